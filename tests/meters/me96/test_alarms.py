"""An alarm that nothing watches is not "OK", and a reset must show."""

import asyncio
import math
import time

from homeassistant.exceptions import HomeAssistantError
import pytest

from meterlab.cclink import Me96Station, Me110Station
from meterlab.me96 import Me96, Me96Modbus
from tests.rig import me96
from tests.runtime.kinds.test_cclink import add

LIMITS = ["current_upper_limit", "frequency_lower_limit"]


async def added(rig, kind, **kwargs):
    if kind.startswith("ME96"):
        sim = Me96(kind)
        return sim, await rig.meter(Me96Modbus(sim), **kwargs)
    station = Me110Station() if kind == "ME110" else Me96Station(Me96())
    return station.meter, (await add(rig, station, **kwargs))[1]


def known_alarms(meter):
    return {
        key: meter[key]
        for key, entry in meter.entries.items()
        if entry.domain == "binary_sensor" and not entry.disabled
        if meter[key] != "unknown" and key != "connected"
    }


async def failure(call):
    with pytest.raises(HomeAssistantError) as caught:
        await call
    return caught.value.translation_key


@pytest.mark.parametrize("kind", ["ME96SSHB", "ME96SSH", "ME96NSR", "CC-Link", "ME110"])
async def test_only_a_watched_alarm_is_ok(rig, kind):
    sim, meter = await added(rig, kind, enable=LIMITS, scan_interval=30)
    assert known_alarms(meter) == {}
    assert [meter[key] for key in LIMITS] == ["unknown", "unknown"]
    setting = meter.call("set_value", "current_upper_limit", value=90)
    assert await failure(setting) == "limit_not_watched"

    sim.raise_alarm("frequency_lower")
    await meter.shows("alarm_frequency", "on")
    assert meter.state("alarm_event").attributes["event_type"] == "alarm_raised"
    sim.clear_alarm("frequency_lower")
    await meter.shows("alarm_frequency", "unknown")
    assert meter.state("alarm_event").attributes["event_type"] == "alarm_cleared"

    sim.set_alarm(4, "current_upper", 99)
    await meter.shows("alarm_current", "off", 70)
    await meter.shows("current_upper_limit", "99.0")
    assert known_alarms(meter) == {"alarm": "off", "alarm_current": "off"}


async def test_the_bits_of_each_phase_follow_their_item(rig):
    face = me96()
    face.meter.set_alarm(1, "voltage_ln_upper", 280)
    keys = ["alarm_voltage_l2_n_upper", "alarm_voltage_l2_n_lower", "alarm_2_item"]
    meter = await rig.meter(face, enable=[*keys, "alarm_current_l1_upper"])
    assert [meter[key] for key in keys] == ["off", "unknown", "none"]
    await meter.call("select_option", "alarm_2_item", option="current_upper")
    await meter.shows("alarm_current_l1_upper", "off", 7)


@pytest.mark.parametrize(
    ("kind", "button", "key"),
    [
        ("ME96SSHB", "reset_min_max", "active_power_max"),
        ("ME96SSHB", "reset_demand_max", "active_power_demand_max"),
        ("ME96NSR", "reset_min_max", "active_power_max"),
        ("CC-Link", "reset_min_max", "active_power_max"),
        ("ME110", "reset_min_max", "active_power_max"),
    ],
)
async def test_a_reset_of_maxima_fails_if_ignored_and_shows_if_late(
    rig, kind, button, key
):
    sim, meter = await added(rig, kind, enable=[button, key], scan_interval=30)
    sim.load.hold(time.time() - 3600, 1000)
    old = meter[key]
    sim.write_delay = math.inf
    assert await failure(meter.call("press", button)) == "write_ignored"
    assert meter[key] == old != "1000"
    sim.write_delay = 1.5
    await meter.call("press", button)
    await meter.shows(key, "1000", 12)
    # With nothing left to erase, there is nothing to wait for.
    await meter.call("press", button)


async def test_a_reset_that_ends_no_alarm_fails(rig):
    sim, meter = await added(rig, "ME96SSHB")
    sim.alarms.latching = True
    sim.raise_alarm("current_upper")
    assert await failure(meter.call("press", "reset_alarms")) == "alarm_persists"
    sim.clear_alarm("current_upper")
    sim.write_delay = 1.5
    await meter.call("press", "reset_alarms")
    await asyncio.sleep(0.5)
    assert meter["alarm_current"] != "on"
