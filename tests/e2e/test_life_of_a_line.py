import asyncio

import pytest

from meterlab.bus import Bus
from meterlab.hass.client import FLOWS
from meterlab.hass.process import home_assistant
from meterlab.ports import TcpPort
from tests.e2e.watch import complaints, eventually
from tests.rig import me96

pytestmark = [pytest.mark.e2e, pytest.mark.timeout(600)]

METER_FLOWS = "/api/config/config_entries/subentries/flow"
OPTION_FLOWS = "/api/config/config_entries/options/flow"


async def run_flow(client, path, start, *forms):
    """Send each form in turn, waiting out scans, and return the last step."""
    step = await client.rest("POST", path, json=start)
    flow = f"{path}/{step['flow_id']}"
    for form in forms:
        step = await client.rest("POST", flow, json=form)
        while step["type"] == "progress":
            await asyncio.sleep(0.25)
            step = await client.rest("GET", flow)
        assert not step.get("errors")
    return step


async def values(client, entry, key):
    """Return the state of a key on each of a line's meters that shows it."""
    wanted = {entity["entity_id"] for entity in await client.entities(entry, key)}
    states = await client.rest("GET", "/api/states")
    return sorted(state["state"] for state in states if state["entity_id"] in wanted)


async def test_a_line_is_changed_in_every_way_without_a_warning(real):
    client = real.client
    first, second = me96(current_l1=1), me96(current_l1=2)
    bus = Bus({1: first, 2: second})
    async with TcpPort(bus) as old, TcpPort(bus) as new:
        where = {"host": old.host, "port": old.port}
        entry = await client.add_line("modbus_tcp", where | {"addresses": "1"})

        async def shows(key, *states):
            await eventually(lambda: values(client, entry, key), list(states))

        meters = {"handler": [entry, "meter"]}
        await run_flow(client, METER_FLOWS, meters, {"addresses": "2"}, {})
        await shows("current_l1", "1.0", "2.0")
        _, added = await client.command(
            "config_entries/subentries/list", entry_id=entry
        )
        which = {"subentry_id": added["subentry_id"]}
        await run_flow(client, METER_FLOWS, meters | which, {"name": "Kitchen"})

        options = {"scan_interval": 1, "advanced": {"exclusive": True}}
        second.meter.change(wiring="1P2W")
        await run_flow(client, OPTION_FLOWS, {"handler": entry}, options)
        await shows("current", "2.0")
        (notice,) = (await client.command("repairs/list_issues"))["issues"]
        assert notice["translation_placeholders"]["meter"] == "Kitchen"
        repair = {"handler": "panel_meter", "issue_id": notice["issue_id"]}
        await run_flow(client, "/api/repairs/issues/fix", repair, {})

        await old.stop()
        line = {"handler": "panel_meter", "entry_id": entry}
        step = await run_flow(client, FLOWS, line, where | {"port": new.port}, {})
        assert step["reason"] == "reconfigure_successful"
        first.meter.pin(current_l1=1.5)
        await shows("current_l1", "1.5")

        report = await client.rest("GET", f"/api/diagnostics/config_entry/{entry}")
        assert [meter["wiring"] for meter in report["data"]["meters"]] == [
            "3p4w",
            "1p2w",
        ]

        await client.command(
            "config_entries/subentries/delete", entry_id=entry, **which
        )
        await shows("current")
        await client.rest("DELETE", f"/api/config/config_entries/entry/{entry}")
        assert await client.command("repairs/list_issues") == {"issues": []}
    assert [line for line in complaints(real.log) if "is unavailable" not in line] == []


async def test_a_total_outlives_a_restart_and_a_kill(python, tmp_path):
    face = me96(energy_import=870.1)
    async with TcpPort(Bus({1: face})) as port:
        async with home_assistant(tmp_path, python=python) as hass:
            where = {"host": port.host, "port": port.port, "addresses": "1"}
            entry = await hass.client.add_line("modbus_tcp", where)
            options = {"scan_interval": 1}
            await run_flow(hass.client, OPTION_FLOWS, {"handler": entry}, options)

            async def shows(state):
                await eventually(
                    lambda: values(hass.client, entry, "energy_import"), [state]
                )

            await shows("870.1")

        async with home_assistant(tmp_path, python=python, after=hass) as hass:
            await shows("870.1")
            # A reset at the panel, after which the total is no longer the reading.
            for reading in (0, 0.1, 0.2, 0.3):
                face.meter.pin(energy_import=reading)
                polled = port.bus.count + 12
                while port.bus.count < polled:
                    await asyncio.sleep(0.1)
            await shows("870.4")
            (total,) = await hass.client.entities(entry, "energy_import")

            async def last_recorded():
                path = f"/api/history/period?filter_entity_id={total['entity_id']}"
                return (await hass.client.rest("GET", path))[0][-1]["state"]

            # What the recorder has yet to commit is lost in a kill, and shown by none.
            await eventually(last_recorded, "870.4")
            hass.process.kill()
            await hass.process.wait()

        port.bus.dead.add(1)
        face.meter.pin(energy_import=0.5)
        async with home_assistant(tmp_path, python=python, after=hass) as hass:
            await shows("870.4")
            port.bus.dead.clear()
            await shows("870.6")
