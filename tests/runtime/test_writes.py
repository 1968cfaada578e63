"""What holds for every write, shown on the ME96."""

import asyncio
import math

from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from meterlab.faults import Fault
from tests.rig import ALL, me96


def states_of(events, entity_id):
    return [
        e.data["new_state"].state for e in events if e.data["entity_id"] == entity_id
    ]


def lose_reply_to_next_write(meter, face):
    answer = face.answer

    def answer_and_lose(pdu):
        if pdu[0] == 0x10:
            face.answer = answer
            meter.bus.faults.script(Fault.LOST)
        return answer(pdu)

    face.answer = answer_and_lose


async def test_an_alarm_and_an_input_show(rig):
    face = me96()
    face.meter.set_alarm(1, "current_upper", 120)
    meter = await rig.meter(face, enable=["input_2"])
    assert meter.state("alarm").attributes["device_class"] == "problem"
    face.meter.raise_alarm("voltage_ln_upper")
    face.meter.inputs.add(2)
    await meter.shows("alarm_voltage", "on")
    assert [meter[k] for k in ("alarm", "alarm_current", "input_2")] == [
        "on",
        "off",
        "on",
    ]


async def test_resetting_alarms_leaves_both_relays_as_they_were(rig, exclusive):
    face = me96()
    meter = await rig.meter(face, exclusive=exclusive)
    # Behind our back, so that only a fresh read can know.
    face.meter.relays[:] = True, False
    await meter.call("press", "reset_alarms")
    assert list(face.meter.commands) == ["alarms"]
    assert face.meter.relays == [True, False]


@pytest.mark.parametrize("delay", [0, 1])
async def test_writes_to_one_word_at_the_same_moment_all_hold(rig, exclusive, delay):
    face = me96()
    face.meter.write_delay = delay
    meter = await rig.meter(face, exclusive=exclusive)
    await asyncio.gather(
        meter.call("turn_on", "relay_1"),
        meter.call("turn_on", "relay_2"),
        meter.call("press", "reset_alarms"),
    )
    await meter.poll()
    assert face.meter.relays == [True, True]
    assert meter["relay_1"] == meter["relay_2"] == "on"


async def test_the_later_of_two_orders_for_one_relay_wins(rig):
    face = me96()
    face.meter.write_delay = 1
    meter = await rig.meter(face)
    await asyncio.gather(
        meter.call("turn_on", "relay_1"), meter.call("turn_off", "relay_1")
    )
    face.meter.look()
    assert len(meter.bus.writes) == 2
    assert (face.meter.relays[0], meter["relay_1"]) == (False, "off")


async def test_a_write_applied_two_seconds_later_does_not_flicker(hass, rig):
    face = me96()
    face.meter.write_delay = 2
    meter = await rig.meter(face, scan_interval=1)
    events = async_capture_events(hass, EVENT_STATE_CHANGED)
    await meter.call("turn_on", "relay_1")
    assert face.meter.relays[0]
    await meter.poll()
    assert states_of(events, meter.entity_id("relay_1")) == ["on"]


async def test_a_write_that_is_never_applied_fails_and_says_why(hass, rig):
    face = me96()
    face.meter.write_delay = math.inf
    meter = await rig.meter(face, scan_interval=1)
    events = async_capture_events(hass, EVENT_STATE_CHANGED)
    with pytest.raises(
        HomeAssistantError, match="ME96SSHB 1 acknowledged the change but"
    ):
        await meter.call("turn_on", "relay_1")
    assert not states_of(events, meter.entity_id("relay_1"))


async def test_a_reset_that_is_never_applied_fails(rig):
    face = me96(energy_import=870.1)
    face.meter.write_delay = math.inf
    meter = await rig.meter(face, enable=["reset_energy"])
    with pytest.raises(HomeAssistantError) as caught:
        await meter.call("press", "reset_energy")
    assert caught.value.translation_key == "write_ignored"


async def test_a_meter_in_its_menu_is_reported_busy(rig, exclusive):
    face = me96()
    face.meter.in_menu = True
    meter = await rig.meter(face, exclusive=exclusive)
    with pytest.raises(HomeAssistantError, match=r"is busy\. Close its set-up menu"):
        await meter.call("turn_on", "relay_1")
    face.meter.in_menu = False
    await meter.poll()
    assert (face.meter.relays[0], meter["relay_1"]) == (False, "off")


async def test_a_refused_value_is_reported(rig, exclusive):
    meter = await rig.meter(me96(), enable=["demand_subinterval"], exclusive=exclusive)
    # 7.2(8): it must divide the interval of 15 minutes.
    with pytest.raises(HomeAssistantError, match="refused the value"):
        await meter.call("set_value", "demand_subinterval", value=4)
    assert meter["demand_subinterval"] == "1"


async def test_a_value_out_of_range_is_not_sent(rig):
    face = me96()
    face.meter.set_alarm(1, "power_factor_lower", -0.5)
    meter = await rig.meter(face, enable=["power_factor_lower_limit"])
    with pytest.raises(ServiceValidationError, match="out of range"):
        await meter.call("set_value", "power_factor_lower_limit", value=0.01)
    assert not meter.bus.writes


async def test_a_silent_meter_fails_the_action_even_with_a_long_timeout(rig):
    meter = await rig.meter(me96(), timeout=6)
    meter.bus.slow[1] = 5.5
    with pytest.raises(HomeAssistantError) as caught:
        await meter.call("turn_on", "relay_1")
    assert caught.value.translation_key == "write_timeout"
    assert not meter.bus.writes


async def test_a_value_that_is_there_is_not_written_again(rig):
    meter = await rig.meter(me96(), enable=["primary_current", "rated_frequency"])
    await meter.call("turn_off", "relay_1")
    await meter.call("set_value", "primary_current", value=100)
    await meter.call("select_option", "rated_frequency", option="50")
    assert not meter.bus.writes


async def test_a_command_is_not_repeated_after_a_lost_reply(rig, exclusive):
    face = me96()
    meter = await rig.meter(
        face, enable=["reset_min_max"], exclusive=exclusive, timeout=0.5
    )
    lose_reply_to_next_write(meter, face)
    with pytest.raises(HomeAssistantError, match="may or may not"):
        await meter.call("press", "reset_min_max")
    assert list(face.meter.commands) == ["min_max"]


async def test_a_switch_survives_a_lost_reply(rig, exclusive):
    face = me96()
    meter = await rig.meter(face, exclusive=exclusive, timeout=0.5)
    lose_reply_to_next_write(meter, face)
    await meter.call("turn_on", "relay_2")
    assert (face.meter.relays, meter["relay_2"]) == ([False, True], "on")


async def test_nothing_is_written_by_set_up_or_a_restart(rig):
    port = await rig.serve({1: me96()})
    line = await rig.add(port, enable=ALL)
    await line.reload()
    await line[1].poll()
    assert port.bus.count
    assert not port.bus.writes


async def test_only_harmless_controls_start_enabled(rig):
    meter = await rig.meter(me96())
    assert {
        key
        for key, entry in meter.entries.items()
        if entry.domain in ("button", "number", "select", "switch")
        and not entry.disabled
    } == {"relay_1", "relay_2", "reset_alarms", "check_installation"}


async def test_no_value_is_shown_at_the_old_scale_after_a_ratio_is_written(hass, rig):
    face = me96(current_l1=30)
    face.meter.write_delay = 1
    meter = await rig.meter(face, enable=["primary_current"], scan_interval=1)
    events = async_capture_events(hass, EVENT_STATE_CHANGED)
    await meter.call("set_value", "primary_current", value=30)
    face.meter.pin(current_l1=30.01)
    await meter.shows("current_l1", "30.01")
    assert states_of(events, meter.entity_id("current_l1")) == ["30.01"]
