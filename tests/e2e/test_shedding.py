import pytest

from meterlab.bus import Bus
from meterlab.hass.process import home_assistant
from meterlab.ports import TcpPort
from tests.e2e.watch import complaints, eventually
from tests.rig import me96, until

pytestmark = [
    pytest.mark.e2e,
    pytest.mark.timeout(400),
]


@pytest.mark.parametrize("python", ["newest"], indirect=True)
async def test_a_shed_load_is_restored_after_a_power_cut(python, tmp_path):
    face = me96(active_power=48_000)
    face.meter.relays[0] = True
    async with TcpPort(Bus({1: face})) as port:
        async with home_assistant(tmp_path, python=python) as hass:
            where = {"host": port.host, "port": port.port, "addresses": "1"}
            entry = await hass.client.add_line("modbus_tcp", where)
            (power,) = await hass.client.entities(entry, "active_power")
            (relay,) = await hass.client.entities(entry, "relay_1")
            inputs = {
                "demand": power["entity_id"],
                "limit": 50_000,
                "restore_after": {"seconds": 1},
                "load": relay["entity_id"],
            }
            use = {"path": "panel_meter/shed_load.yaml", "input": inputs}
            await hass.client.rest(
                "POST", "/api/config/automation/config/1", json={"use_blueprint": use}
            )
            await until(lambda: not face.meter.relays[0], 60)

            async def line_is_saved():
                file = tmp_path / ".storage/core.config_entries"
                return file.exists() and entry in file.read_text()

            await eventually(line_is_saved, True)
            hass.process.kill()
            await hass.process.wait()

        face.meter.pin(active_power=20_000)
        async with home_assistant(tmp_path, python=python, after=hass) as hass:
            await until(lambda: face.meter.relays[0], 60)
            assert complaints(hass.log) == []
