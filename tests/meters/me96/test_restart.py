"""An ME96 takes up to 4 s to measure by a new setting (CC-Link manual, 7.2.2)."""

import asyncio
import math

from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.exceptions import HomeAssistantError
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from tests.rig import me96
from tests.runtime.test_writes import states_of

SLOW_METERS = {
    "late": {"write_delay": 4},
    "late_then_restart": {"write_delay": 2, "restart_time": 4},
    **{
        way: {"restart_time": 4, "restarting": way}
        for way in ("old_scale", "old_values", "busy", "silent")
    },
}


async def slow_meter(rig, way, **kwargs):
    """Return a meter whose current reads 300 at its 100 A, and 3000 at 30 A."""
    face = me96(current_l1=30)
    vars(face.meter).update(SLOW_METERS[way])
    enable = ["primary_current", "primary_voltage", "wiring"]
    meter = await rig.meter(face, enable=enable, scan_interval=1, **kwargs)
    return face.meter, meter, async_capture_events(rig.hass, EVENT_STATE_CHANGED)


@pytest.mark.parametrize("way", SLOW_METERS)
async def test_no_value_is_shown_on_the_wrong_scale(rig, exclusive, way):
    sim, meter, events = await slow_meter(rig, way, exclusive=exclusive)
    await meter.call("set_value", "primary_current", value=30)
    assert meter["primary_current"] == "30.0"
    sim.pin(current_l1=30.01)
    await meter.shows("current_l1", "30.01", seconds=6)
    assert states_of(events, meter.entity_id("current_l1")) == ["30.01"]


async def test_nor_when_the_action_is_cancelled(rig):
    sim, meter, events = await slow_meter(rig, "late")
    with pytest.raises(TimeoutError):
        async with asyncio.timeout(0.5):
            await meter.call("set_value", "primary_current", value=30)
    sim.pin(current_l1=30.01)
    await meter.shows("current_l1", "30.01", seconds=6)
    assert states_of(events, meter.entity_id("current_l1")) == ["30.01"]


@pytest.mark.parametrize("way", ["old_scale", "busy", "silent"])
async def test_one_write_may_follow_another(rig, way):
    sim, meter, _ = await slow_meter(rig, way)
    await meter.call("set_value", "primary_current", value=30)
    await meter.call("set_value", "primary_voltage", value=6600)
    await meter.call("turn_on", "relay_1")
    assert (sim.settings.primary_current, sim.settings.primary_voltage) == (30, 6600)
    assert sim.relays[0]


async def test_a_relay_does_not_wait_for_a_restart(rig):
    sim, meter, _ = await slow_meter(rig, "old_scale")
    await meter.call("set_value", "primary_current", value=30)
    await meter.call("turn_on", "relay_1")
    assert sim.before_restart()


async def test_a_rating_is_not_written_by_the_last_wirings_table(rig):
    _, meter, _ = await slow_meter(rig, "old_scale")
    await meter.call("select_option", "wiring", option="3p3w_2ct")
    with pytest.raises(HomeAssistantError) as caught:
        await meter.call("set_value", "primary_voltage", value=6600)
    assert caught.value.translation_key == "profile_changed"
    assert len(meter.bus.writes) == 1


async def test_a_setting_that_is_never_applied_fails_within_8_s(rig):
    sim, meter, _ = await slow_meter(rig, "late")
    sim.write_delay = math.inf
    with pytest.raises(HomeAssistantError) as caught:
        async with asyncio.timeout(8):
            await meter.call("set_value", "primary_current", value=30)
    assert caught.value.translation_key == "write_ignored"


async def test_a_setting_that_is_there_holds_nothing_back(rig):
    sim, meter, _ = await slow_meter(rig, "old_scale")
    await meter.call("set_value", "primary_current", value=100)
    sim.pin(current_l1=31)
    await meter.shows("current_l1", "31.0", seconds=1.5)
