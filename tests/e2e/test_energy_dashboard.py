import psutil
import pytest

from meterlab.me96 import Me96, ethernet_port
from tests.e2e.watch import complaints, eventually

pytestmark = [pytest.mark.e2e, pytest.mark.timeout(400)]


async def test_an_me96_added_as_in_the_ui_feeds_the_energy_dashboard(real):
    client = real.client
    meter = Me96("ME96SSHB", "3P4W")
    meter.pin(voltage_l1_n=229.7, current_l1=82.2, energy_import=52000.4)
    meter.pin(energy_export=310.2)
    async with ethernet_port(meter) as port:
        entry = await client.add_line(
            "modbus_tcp", {"host": port.host, "port": port.port}
        )

        async def entity_id(key):
            (entity,) = await client.entities(entry, key)
            return entity["entity_id"]

        async def shows(key, state):
            entity = await entity_id(key)
            read = client.state if isinstance(state, str) else client.number
            await eventually(lambda: read(entity), state)

        await shows("voltage_l1_n", 229.7)
        await shows("current_l1", 82.2)
        await shows("energy_import", 52000.4)
        await shows("alarm", "unknown")

        meter.pin(current_l1=41.5, energy_import=52000.5)
        meter.raise_alarm("current_upper")
        await shows("alarm", "on")
        await shows("current_l1", 41.5)
        await shows("energy_import", 52000.5)

        await client.show_energy(
            stat_energy_from=await entity_id("energy_import"),
            stat_energy_to=await entity_id("energy_export"),
        )
        # Any new sensor lacks statistics for up to five minutes. The demo's test,
        # where the backfill supplies them, sees no objection at all.
        assert set(await problems(client)) <= {"statistics_not_defined"}
        # The validation does object to a sensor that is no energy total.
        await client.show_energy(stat_energy_from=await entity_id("current_l1"))
        assert "entity_unexpected_device_class" in await problems(client)

        assert await client.command("repairs/list_issues") == {"issues": []}
        sockets = psutil.Process(real.process.pid).net_connections()
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}

        await client.rest("POST", f"/api/config/config_entries/entry/{entry}/reload")
        await shows("energy_import", 52000.5)
        real.process.terminate()
        assert await real.process.wait() == 0
    assert not port.bus.writes
    assert complaints(real.log) == []


async def problems(client):
    (grid,) = (await client.command("energy/validate"))["energy_sources"]
    return [problem["type"] for problem in grid]
