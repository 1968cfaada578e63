"""Every switch, button, number and select, against the simulated meter's state."""

from datetime import timedelta
import math
import time

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.util import dt as dt_util
import pytest

from meterlab.me96 import Me96, Me96Modbus
from tests.rig import ALL, me96

# By our key: the simulator's name for the item, and a limit.
LIMITS = {
    "current_upper": ("current_upper", 82.25),
    "current_lower": ("current_lower", 5.5),
    "current_n_upper": ("current_n_upper", 20),
    "current_demand_upper": ("current_demand_upper", 90),
    "current_demand_lower": ("current_demand_lower", 4),
    "current_n_demand_upper": ("current_n_demand_upper", 21),
    "voltage_l_n_upper": ("voltage_ln_upper", 253.5),
    "voltage_l_n_lower": ("voltage_ln_lower", 207),
    "active_power_upper": ("active_power_upper", 60000),
    "active_power_lower": ("active_power_lower", -20000),
    "reactive_power_upper": ("reactive_power_upper", 30000),
    "reactive_power_lower": ("reactive_power_lower", -10000),
    "power_factor_upper": ("power_factor_upper", -0.5),
    "power_factor_lower": ("power_factor_lower", 0.85),
    "frequency_upper": ("frequency_upper", 52),
    "frequency_lower": ("frequency_lower", 48.5),
    "voltage_l_l_upper": ("voltage_ll_upper", 240),
    "voltage_l_l_lower": ("voltage_ll_lower", 200),
    "current_harmonics_upper": ("current_harmonic_upper", 35),
    "current_n_harmonics_upper": ("current_n_harmonic_upper", 30),
    "voltage_thd_upper": ("voltage_distortion_upper", 3.5),
    "current_unbalance_upper": ("current_unbalance_upper", 30.25),
    "voltage_unbalance_upper": ("voltage_unbalance_upper", 3),
} | {
    f"{kind}_power_demand{stage}_upper": (f"{kind}_power_demand{stage}_upper", 40000)
    for kind in ("active", "reactive", "apparent")
    for stage in ("", "_present", "_predicted")
}


async def test_switches(rig, exclusive):
    face = me96()
    meter = await rig.meter(face, enable=ALL, exclusive=exclusive)
    outputs = ("relay_1", "relay_2", "period_1", "period_2", "period_3")
    expected = [False] * 5
    for action, on in (("turn_on", True), ("turn_off", False)):
        for index, key in enumerate(outputs):
            await meter.call(action, key)
            expected[index] = on
            assert face.meter.relays + face.meter.periods == expected
            assert meter[key] == action.removeprefix("turn_")


async def test_buttons(rig, exclusive):
    face = me96()
    meter = await rig.meter(face, enable=ALL, exclusive=exclusive)
    face.meter.relays[:] = False, True
    face.meter.periods[:] = True, False, True
    done = {
        "reset_alarms": ["alarms"],
        "reset_min_max": ["min_max"],
        "reset_input_latches": ["inputs"],
        "reset_energy": ["energy"],
        "reset_energy_and_min_max": ["min_max", "energy"],
        "reset_energy_period_1": ["energy_period_1"],
        "reset_energy_period_2": ["energy_period_2"],
        "reset_energy_period_3": ["energy_period_3"],
        "reset_demand_max": ["demand_max"],
        "reset_co2": ["co2"],
        "restart_demand": ["rolling_demand"],
    }
    buttons = {key for key, entry in meter.entries.items() if entry.domain == "button"}
    clock = "sync_clock", "erase_log_and_sync_clock"
    assert buttons == {*done, *clock, "check_installation"}
    for key, commands in done.items():
        face.meter.commands.clear()
        await meter.call("press", key)
        assert list(face.meter.commands) == commands
        assert face.meter.relays + face.meter.periods == [
            False,
            True,
            True,
            False,
            True,
        ]


async def test_restarting_the_demand_sends_the_manuals_frame(rig):
    meter = await rig.meter(me96(), enable=["restart_demand"])
    await meter.call("press", "restart_demand")
    # 5.2, example 2
    assert [write.pdu for write in meter.bus.writes] == [
        bytes.fromhex("10 0249 0001 02 4000")
    ]


async def test_settings(rig, exclusive):
    face = Me96Modbus(Me96(primary_voltage=3810, secondary_voltage=63.5))
    face.meter.has_logging_module = True
    meter = await rig.meter(face, enable=ALL, exclusive=exclusive)
    for key, value, field in (
        ("primary_voltage", 6350.5, "primary_voltage"),
        ("secondary_voltage", 110, "secondary_voltage"),
        ("primary_current", 7.5, "primary_current"),
        ("current_demand_time", 300, "demand_time"),
        ("demand_interval", 30, "interval"),
        ("demand_subinterval", 5, "subinterval"),
        ("co2_rate", 0.437, "co2_rate"),
        ("logging_id", 17, "logging_id"),
    ):
        await meter.call("set_value", key, value=value)
        assert getattr(face.meter.settings, field) == float(meter[key]) == value
    for key, option, field in (
        ("secondary_current", "1", "secondary_current"),
        ("rated_frequency", "60", "frequency"),
    ):
        await meter.call("select_option", key, option=option)
        assert str(getattr(face.meter.settings, field)) == meter[key] == option


async def test_entities_follow_a_wiring_that_is_chosen_here(rig):
    face = me96()
    meter = await rig.meter(face, enable=["wiring", "primary_voltage"])
    await meter.call("select_option", "wiring", option="1p2w")
    assert face.meter.settings.wiring == "1P2W"
    face.meter.pin(current_l1=12.5)
    await meter.shows("current", "12.5")
    await meter.shows("wiring", "1p2w")
    await meter.call("set_value", "primary_voltage", value=110)
    assert face.meter.settings.primary_voltage == 110


@pytest.mark.parametrize("wiring", ["3P4W", "3P3W_3CT"])
async def test_every_limit_moves_the_alarm_that_watches_its_item(rig, wiring):
    face = Me96Modbus(Me96("ME96SSHB", wiring))
    meter = await rig.meter(face, enable=ALL)
    keys = {
        key.removesuffix("_limit")
        for key in meter.entries
        if key.endswith(("_upper_limit", "_lower_limit"))
    }
    assert keys <= LIMITS.keys()
    for key in sorted(keys):
        item, limit = LIMITS[key]
        face.meter.set_alarm(1, item, limit / 2)
        await meter.call("set_value", f"{key}_limit", value=limit)
        assert face.meter.alarms.slots[0].limit == pytest.approx(limit), key
        assert float(meter[f"{key}_limit"]) == limit


async def test_a_limit_that_the_meter_rounds_is_shown_as_rounded(rig):
    face = me96()
    face.meter.rounds_limits = True
    face.meter.set_alarm(1, "current_upper", 100)
    meter = await rig.meter(face, enable=["current_upper_limit"])
    await meter.call("set_value", "current_upper_limit", value=55.7)
    assert meter["current_upper_limit"] == "56.0"


async def test_the_four_alarms_take_an_item_and_a_limit_in_its_unit(rig):
    face = me96()
    meter = await rig.meter(face, enable=ALL)
    assert meter["alarm_1_limit"] == "unknown"
    with pytest.raises(HomeAssistantError, match="watches nothing"):
        await meter.call("set_value", "alarm_1_limit", value=50)
    for number, (option, item, value, limit) in enumerate(
        (
            ("current_upper", "current_upper", 80.5, 80.5),  # % of 100 A
            ("voltage_l_n_lower", "voltage_ln_lower", 90, 207),  # % of 230 V
            ("frequency_upper", "frequency_upper", 51.5, 51.5),
            ("current_unbalance_upper", "current_unbalance_upper", 12.3, 12.3),
        ),
        1,
    ):
        await meter.call("select_option", f"alarm_{number}_item", option=option)
        await meter.call("set_value", f"alarm_{number}_limit", value=value)
        slot = face.meter.alarms.slots[number - 1]
        assert (slot.item, slot.limit) == (item, pytest.approx(limit))
        assert float(meter[f"alarm_{number}_limit"]) == value
    with pytest.raises(ServiceValidationError, match="45 … 65"):
        await meter.call("set_value", "alarm_3_limit", value=70)


async def test_unity_power_factor_is_written_without_a_sign(rig):
    face = me96()
    face.meter.set_alarm(1, "power_factor_upper", 0.5)
    meter = await rig.meter(face, enable=["power_factor_upper_limit"])
    await meter.call("set_value", "power_factor_upper_limit", value=-1)
    assert face.meter.alarms.slots[0].limit == 1


@pytest.mark.starts_at("2027-03-10 08:01")
async def test_the_clock_is_set_to_local_time_and_its_drift_shown(hass, rig):
    await hass.config.async_set_time_zone("Asia/Kolkata")
    face = Me96Modbus(Me96(ahead=5.5 * 3600 + 600))
    meter = await rig.meter(face, enable=["clock_drift", "sync_clock"])
    assert float(meter["clock_drift"]) == pytest.approx(600, abs=5)
    await meter.call("press", "sync_clock")
    assert abs(face.meter.time - dt_util.now().replace(tzinfo=None)) < timedelta(
        seconds=5
    )
    await meter.poll()
    assert float(meter["clock_drift"]) == pytest.approx(0, abs=5)
    assert face.meter.log.since < time.time() - 3600


@pytest.mark.starts_at("2027-03-10 08:00")
@pytest.mark.parametrize("ahead", [-60, 3600])
async def test_only_the_button_that_says_so_erases_the_log(hass, rig, ahead):
    await hass.config.async_set_time_zone("UTC")
    sim, buttons = Me96(ahead=ahead), ["sync_clock", "erase_log_and_sync_clock"]
    meter = await rig.meter(Me96Modbus(sim), enable=buttons)
    with pytest.raises(HomeAssistantError) as caught:
        await meter.call("press", "sync_clock")
    assert caught.value.translation_key == "clock_erases_log"
    assert not meter.bus.writes
    await meter.call("press", "erase_log_and_sync_clock")
    assert abs(sim.time - dt_util.now().replace(tzinfo=None)) < timedelta(seconds=5)


@pytest.mark.parametrize(
    "counter",
    [
        "energy_import",
        "reactive_energy_export_lead",
        "apparent_energy",
        "energy_period_3",
        "co2",
    ],
)
async def test_a_counter_is_preset(rig, counter):
    face = me96(**{counter: 870.1})
    meter = await rig.meter(face)
    await meter.act("preset_counter", counter=counter, value=5000.5)
    assert face.meter.value(counter) == 5000.5
    await meter.act("preset_counter", counter=counter, value=5000.5)
    assert len(meter.bus.writes) == 1


@pytest.mark.parametrize(
    ("counter", "value", "reason"),
    [
        ("energy_import", 100000, "out_of_range"),
        ("energy_import", 1.25, "too_fine"),
        ("operating_time_1", 1, "unknown_counter"),
    ],
)
async def test_a_preset_that_the_meter_cannot_hold_is_not_sent(
    rig, counter, value, reason
):
    meter = await rig.meter(me96())
    with pytest.raises(ServiceValidationError) as caught:
        await meter.act("preset_counter", counter=counter, value=value)
    assert caught.value.translation_key == reason
    assert not meter.bus.writes


async def test_the_network_settings_are_shown_and_cannot_be_set(rig):
    face = me96()
    face.meter.has_ethernet = True
    # 7.2(18) and (19)
    face.registers.update({0x042A: 0, 0x042B: 0x0026, 0x042C: 0x92FF, 0x042D: 0x6FA9})
    face.registers.update({0x042E: 0xC0A8, 0x042F: 0x030A})
    meter = await rig.meter(face, enable=ALL)
    assert meter["mac_address"].upper() == "00:26:92:FF:6F:A9"
    assert meter["ip_address"] == "192.168.3.10"
    assert meter.entries["ip_address"].domain == "sensor"


@pytest.mark.parametrize(
    ("item", "key", "present", "near", "far"),
    [
        # Steps of 1% of 100 A, 230 V and 69 kW, and of 1 Hz (CC-Link manual, 7.2.2).
        ("current_upper", "current_upper_limit", 80, 80.3, 80.6),
        ("voltage_ln_upper", "voltage_l_n_upper_limit", 253, 252.2, 250),
        ("active_power_upper", "active_power_upper_limit", 55_200, 55_500, 55_900),
        ("frequency_upper", "frequency_upper_limit", 52, 52.4, 53),
        ("current_upper", "alarm_1_limit", 80, 80.3, 81),
    ],
)
async def test_a_limit_may_round_to_the_present_one(rig, item, key, present, near, far):
    face = me96()
    face.meter.rounds_limits = True
    face.meter.set_alarm(1, item, present)
    meter = await rig.meter(face, enable=[key])
    await meter.call("set_value", key, value=near)
    assert float(meter[key]) == present

    face.meter.write_delay = math.inf
    with pytest.raises(HomeAssistantError, match="did not apply"):
        await meter.call("set_value", key, value=far)
