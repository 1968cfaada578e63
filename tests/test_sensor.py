from datetime import datetime

from homeassistant.const import EVENT_STATE_CHANGED
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from meterlab.me96 import Me96, Me96Modbus
from tests.rig import ALL, me96, until

POWERS = {"active_power", "reactive_power", "apparent_power"}
ALWAYS = POWERS | {"power_factor", "frequency", "energy_import", "energy_export"}
CURRENTS = {"current_l1", "current_l2", "current_l3"}


@pytest.mark.parametrize(
    ("wiring", "keys"),
    [
        (
            "3P4W",
            {*CURRENTS, "current_n", "voltage_l1_n", "voltage_l2_n", "voltage_l3_n"}
            | {"active_power_l1", "active_power_l2", "active_power_l3"},
        ),
        ("3P3W_2CT", {*CURRENTS, "voltage_l1_l2", "voltage_l2_l3", "voltage_l3_l1"}),
        (
            "1P3W_1N2",
            {"current_l1", "current_n", "current_l2"}
            | {"voltage_l1_n", "voltage_l2_n", "voltage_l1_l2"},
        ),
        ("1P2W", {"current", "voltage"}),
    ],
)
async def test_the_everyday_sensors_start_enabled(rig, wiring, keys):
    meter = await rig.meter(Me96Modbus(Me96("ME96SSHB", wiring)))
    assert {
        key
        for key, entry in meter.entries.items()
        if entry.domain == "sensor" and not entry.disabled
    } == keys | ALWAYS


async def test_sensors_have_their_class_unit_and_name_and_no_float_noise(
    rig, exclusive
):
    expected = {
        "voltage_l1_n": (229.7, "229.7", "V", "voltage", "measurement", "Voltage L1-N"),
        "current_l2": (82.3, "82.3", "A", "current", "measurement", "Current L2"),
        "active_power": (-12340, "-12340", "W", "power", "measurement", "Active power"),
        "reactive_power": (
            570,
            "570",
            "var",
            "reactive_power",
            "measurement",
            "Reactive power",
        ),
        "apparent_power": (
            1150,
            "1150",
            "VA",
            "apparent_power",
            "measurement",
            "Apparent power",
        ),
        "power_factor": (
            -0.841,
            "0.841",
            None,
            "power_factor",
            "measurement",
            "Power factor",
        ),
        "frequency": (49.9, "49.9", "Hz", "frequency", "measurement", "Frequency"),
        "frequency_max": (50.3, "50.3", "Hz", "frequency", None, "Frequency maximum"),
        "energy_import": (
            870.1,
            "870.1",
            "kWh",
            "energy",
            "total_increasing",
            "Energy import",
        ),
    }
    face = me96(**{key: row[0] for key, row in expected.items()})
    meter = await rig.meter(face, enable=expected, exclusive=exclusive)
    for key, (_, *shown, name) in expected.items():
        state = meter.state(key)
        attributes = ("unit_of_measurement", "device_class", "state_class")
        assert [state.state, *map(state.attributes.get, attributes)] == shown
        assert state.name == f"ME96SSHB 1 {name}"
    for key, decimals in (("voltage_l1_n", 1), ("frequency", 1), ("active_power", 0)):
        options = meter.entries[key].options["sensor"]
        assert options["suggested_display_precision"] == decimals


async def test_a_time_is_shown_in_the_local_zone(hass, rig):
    await hass.config.async_set_time_zone("Asia/Tokyo")
    face = me96()
    face.registers.update({0x03D8: 0x1610, 0x03D9: 0x2302, 0x03DA: 0x3456})
    face.registers.update({0x03DB: 0, 0x03DC: 0, 0x03DD: 0})
    meter = await rig.meter(
        face, enable=("active_power_max_time", "active_power_min_time")
    )
    assert datetime.fromisoformat(
        meter["active_power_max_time"]
    ) == datetime.fromisoformat("2016-10-23T02:34:56+09:00")
    assert meter["active_power_min_time"] == "unknown"


async def test_a_word_that_no_meter_sends_is_not_shown_as_a_number(rig):
    face = me96()
    face.registers.update({0x0300: 0xFFFF, 0x0315: 1001})
    meter = await rig.meter(face)
    assert meter["current_l1"] == meter["power_factor"] == "unknown"


async def test_only_enabled_entities_are_read_and_in_blocks(rig):
    meter = await rig.meter(me96(energy_import=12.5, energy_export=0), scan_interval=1)
    # Past the first polls, which read the factors, whole counters and the alarm log.
    settled = meter.bus.count + 12
    await until(lambda: meter.bus.count > settled)
    meter.bus.log.clear()
    await until(lambda: len(meter.bus.log) >= 9)
    assert {(read.address, read.quantity) for read in meter.bus.log} == {
        # The ratings come along with the alarms.
        (0x0203, 10),
        (0x0300, 39),
        (0x0524, 4),
    }


async def test_values_that_stand_still_change_no_state(hass, rig):
    face = me96()
    meter = await rig.meter(face, enable=ALL)
    own = [
        e
        for key, e in meter.entries.items()
        if key not in ("line_load", "error_rate", "response_time", "clock_drift")
    ]
    for exchange in meter.bus.log:
        if exchange.function == 3 and not exchange.error:
            for i in range(exchange.quantity):
                face.registers[exchange.address + i] = int.from_bytes(
                    exchange.reply[2 + 2 * i :][:2]
                )
    for _ in range(3):
        await meter.poll()
    events = async_capture_events(hass, EVENT_STATE_CHANGED)
    await meter.poll()
    assert not {event.data["entity_id"] for event in events} & {
        e.entity_id for e in own
    }


async def test_the_health_sensors_start_disabled_and_report(rig):
    keys = ("line_load", "error_rate", "response_time")
    entries = (await rig.meter(me96())).entries
    assert all(entries[key].disabled for key in keys)
    meter = await rig.meter(me96(), enable=keys, scan_interval=1)
    meter.bus.slow[1] = 0.05
    await until(
        lambda: all(meter[key].isdigit() and int(meter[key]) for key in keys[::2])
    )
    assert meter["error_rate"] == "0"
