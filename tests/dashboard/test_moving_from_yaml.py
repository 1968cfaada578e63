"""The steps in docs/guide/moving-from-yaml.md keep the old sensor's history."""

from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest

from tests.recording import ENERGY_ONLY, compile_statistics, rows
from tests.rig import me96, until

OLD = "sensor.mains_energy"


@pytest.fixture
def recorder_config():
    return ENERGY_ONLY


@pytest.mark.starts_at("2026-03-02 10:01:00+00:00", timers_follow=False)
@pytest.mark.parametrize(
    ("unit", "scale", "per_kwh"), [("kWh", 0.001, 1), ("Wh", 1, 1000)]
)
async def test_the_old_statistics_go_on(
    clock, recorder_mock, hass, rig, unit, scale, per_kwh
):
    start = dt_util.utcnow()
    face = me96(energy_import=870)
    port = await rig.serve({1: face})
    sensor = {
        "name": "Mains energy",
        "unique_id": "mains",
        "address": 0x056E,
        "data_type": "uint32",
        "scale": scale,
        "precision": 3,
        "scan_interval": 1,
        "unit_of_measurement": unit,
        "device_class": "energy",
        "state_class": "total_increasing",
    }
    hub = {"name": "old", "type": "tcp", "host": port.host, "port": port.port}
    assert await async_setup_component(
        hass, "modbus", {"modbus": [hub | {"sensors": [sensor]}]}
    )
    for kwh in (870, 872):
        face.meter.pin(energy_import=kwh)
        shown = f"{kwh * per_kwh}.000"
        await until(lambda shown=shown: hass.states.is_state(OLD, shown))
    await compile_statistics(hass, start)
    clock.skip(300)
    start = dt_util.utcnow()

    registry = er.async_get(hass)
    await hass.services.async_call("modbus", "stop", {"hub": "old"}, blocking=True)
    registry.async_remove(OLD)
    face.meter.pin(energy_import=872.5)
    meter = (await rig.add(port))[1]
    await compile_statistics(hass, start)
    clock.skip(300)
    start = dt_util.utcnow()
    registry.async_update_entity(meter.entity_id("energy_import"), new_entity_id=OLD)
    await hass.async_block_till_done()
    face.meter.pin(energy_import=875)
    await meter.poll()
    await compile_statistics(hass, start)

    sums = [row["sum"] for row in await rows(hass, OLD)]
    assert (sums[0], sums[-1]) == pytest.approx((2, 5))
