"""Each entity's write, against what the simulator then holds."""

import asyncio
from datetime import timedelta
import math

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from meterlab.faults import Fault
from meterlab.modbus import Code, RefusedError
from meterlab.mpr60s import MODELS, Mpr60s, Mpr60sModbus
from meterlab.mpr60s.channels import COUNTERS, EXTREMES, ROWS
from tests.meterlab.master import read
from tests.rig import ALL, until

# By key: what is written, and the register and word that must come of it (3.12 on).
# A limit is in steps of its item's 16-bit register, here at CT 20 and VT 1.
COMMON = {
    "demand_interval": (30, 0x0156, 30),
    "energy_mode": ("separately", 0x0160, 1),
    "data_log_period": (60, 0x0131, 60),
    "log_events": (True, 0x0132, 1),
    "energy_log_period": (3600, 0x0133, 3600),
    **{f"data_log_item_{n + 1}": ("power_factor", 0x0134 + n, 0x4D) for n in range(28)},
}
for alarm, at, item, code, upper, lower, words in (
    ("1_alarm_1", 0x0108, "voltage_l2_n", 0x01, 253.1, 207, (2531, 2070)),
    ("1_alarm_2", 0x010E, "current_l3", 0x05, 90, 0.5, (4500, 25)),
    ("1_alarm_3", 0x0114, "active_power", 0x1C, 50_000, -2000, (2500, 0xFF9C)),
    ("2_alarm_1", 0x011B, "frequency", 0x1B, 50.5, 49.5, (5050, 4950)),
    ("2_alarm_2", 0x0121, "power_factor", 0x4D, 0.99, -0.78, (990, 0xFCF4)),
    ("2_alarm_3", 0x0127, "current_thd", 0x26, 20, 0.1, (200, 1)),
):
    COMMON |= {
        f"relay_{alarm}_item": (item, at, code),
        f"relay_{alarm}_upper_limit": (upper, at + 1, words[0]),
        f"relay_{alarm}_lower_limit": (lower, at + 2, words[1]),
        f"relay_{alarm}_delay": (at, at + 3, at),
        f"relay_{alarm}_hysteresis": (upper, at + 4, words[0]),
    }
LAST = {
    "energy_unit": ("mega", 0x016C, 1),
    "ct_ratio": (100, 0x0100, 100),
    "vt_ratio": (2, 0x0101, 20),
}
PULSES = {
    "active_pulse_energy": (10, 0x0104, 10),
    "active_pulse_duration": (100, 0x0105, 100),
    "reactive_pulse_energy": (20, 0x0106, 20),
    "reactive_pulse_duration": (500, 0x0107, 500),
}
INPUTS = {
    "input_1_function": ("latch", 0x0165, 1),
    "input_2_function": ("latch", 0x0166, 1),
}
ANALOG = {
    "analog_output_item": ("current_l1", 0x012E, 3),
    "analog_output_low": (10, 0x012F, 500),
    "analog_output_high": (100, 0x0130, 5000),
}
VOLTS = ANALOG | {"analog_output_range": ("0_10_v", 0x0167, 1)}
MILLIAMPS = ANALOG | {"analog_output_range": ("0_20_ma", 0x0167, 1)}
OWN = {
    "MPR60S": PULSES,
    "MPR60S-10": INPUTS,
    "MPR60S-20": INPUTS | VOLTS,
    "MPR60S-21": PULSES | VOLTS,
    "MPR60S-40": INPUTS | MILLIAMPS,
    "MPR60S-41": PULSES | MILLIAMPS,
}
# These rebuild the entities, and have tests of their own.
REBUILDING = {"wiring", "relay_1_function", "relay_2_function"}
OUTPUTS = {"relay_1_function": 1, "relay_2_function": 1}


async def put(meter, key, value):
    if value is True:
        await meter.call("turn_on", key)
        assert meter[key] == "on"
    elif isinstance(value, str):
        await meter.call("select_option", key, option=value)
        assert meter[key] == value
    else:
        await meter.call("set_value", key, value=value)
        assert float(meter[key]) == value


async def failure(action):
    with pytest.raises(HomeAssistantError) as caught:
        await action
    return caught.value.translation_key


@pytest.mark.parametrize("model", MODELS)
async def test_every_setting_reaches_its_own_register(rig, exclusive, model):
    face = Mpr60sModbus(Mpr60s(model))
    every = COMMON | OWN[model] | LAST
    writes = every if model == "MPR60S-41" else OWN[model]
    meter = await rig.meter(face, enable=writes, exclusive=exclusive)
    assert every.keys() | REBUILDING == {
        key
        for key, entry in meter.entries.items()
        if entry.domain in {"number", "select", "switch"}
    }

    for key, (value, address, word) in writes.items():
        meter.bus.log.clear()
        await put(meter, key, value)
        await put(meter, key, value)
        assert read(face, address) == [word], key
        assert [(w.function, w.address) for w in meter.bus.writes] == [(6, address)]


async def test_settings_made_at_the_panel_show_in_the_users_units(rig):
    sim = Mpr60s(ct_ratio=50, vt_ratio=110.5, relay_2_parameter_3=7)
    sim.change(relay_2_hi_3=1000, relay_2_lo_3=0xFFFF, relay_1_hi_1=700)
    meter = await rig.meter(Mpr60sModbus(sim), enable=ALL)
    assert meter["vt_ratio"] == "110.5"
    assert meter["relay_2_alarm_3_item"] == "active_power_l1"
    assert float(meter["relay_2_alarm_3_upper_limit"]) == 5_525_000
    assert float(meter["relay_2_alarm_3_lower_limit"]) == -5525
    assert float(meter["relay_1_alarm_1_upper_limit"]) == 7735


async def test_a_limit_is_written_at_the_ratio_that_the_meter_has_now(rig):
    sim = Mpr60s(relay_1_parameter_1=3)
    meter = await rig.meter(Mpr60sModbus(sim), enable=["relay_1_alarm_1_upper_limit"])
    sim.change(ct_ratio=100)
    await put(meter, "relay_1_alarm_1_upper_limit", 400)
    assert sim.settings["relay_1_hi_1"] == 4000


async def test_a_limit_that_cannot_be_right_is_not_sent(rig):
    face = Mpr60sModbus(Mpr60s())
    key = "relay_1_alarm_1_upper_limit"
    meter = await rig.meter(face, enable=[key])
    with pytest.raises(ServiceValidationError) as caught:
        await put(meter, key, 7000)
    assert caught.value.translation_placeholders["allowed"] == "0 … 6553.5"

    face.meter.change(relay_1_parameter_1=0x44)
    await meter.poll()
    assert meter[key] == "unknown"
    assert await failure(put(meter, key, 1)) == "limit_without_item"
    assert not meter.bus.writes


async def test_a_value_that_the_meter_refuses_fails_the_action(rig, exclusive):
    meter = await rig.meter(
        Mpr60sModbus(Mpr60s()), enable=["demand_interval"], exclusive=exclusive
    )
    assert await failure(put(meter, "demand_interval", 61)) == "illegal_value"
    assert meter["demand_interval"] == "15"


async def test_choosing_a_wiring_changes_the_entities(rig, exclusive):
    sim = Mpr60s()
    sim.pin(voltage_l1_l2=400)
    meter = await rig.meter(Mpr60sModbus(sim), enable=["wiring"], exclusive=exclusive)
    await meter.call("select_option", "wiring", option="aron")
    assert sim.settings["wiring"] == 2
    await meter.shows("voltage_l1_l2", "400.0")
    assert "voltage_l1_n" not in meter.entries


@pytest.mark.parametrize("delay", [0, 1])
async def test_both_relays_at_the_same_moment(rig, exclusive, delay):
    sim = Mpr60s("MPR60S-10", **OUTPUTS)
    sim.write_delay, sim.inputs = delay, {1, 2}
    meter = await rig.meter(Mpr60sModbus(sim), exclusive=exclusive)
    changes = async_capture_events(rig.hass, "state_changed")
    await asyncio.gather(*(meter.call("turn_on", f"relay_{n}") for n in (1, 2)))
    assert sim.relays == [True, True]
    await meter.call("turn_off", "relay_1")
    await meter.poll()
    assert sim.relays == [False, True]
    assert [
        change.data["new_state"].state
        for change in changes
        if change.data["entity_id"].startswith("switch.")
    ] == ["on", "on", "off"]
    assert not {"alarm", "alarm_event"} & meter.entries.keys()


async def test_alarm_relays_and_inputs_show(rig, exclusive):
    sim = Mpr60s("MPR60S-20", relay_1_function=1)
    inputs = ["input_1", "input_2"]
    meter = await rig.meter(
        Mpr60sModbus(sim), enable=inputs, exclusive=exclusive, scan_interval=1
    )
    assert meter.state("relay_2").attributes["device_class"] == "problem"
    keys = ["relay_1", "relay_2", "alarm", *inputs]
    await meter.call("turn_on", "relay_1")
    sim.inputs = {1}
    await meter.poll()
    assert [meter[key] for key in keys] == ["on", "off", "off", "on", "off"]

    sim.inputs = {2}
    sim.raise_alarm(2)
    await meter.shows("relay_2", "on")
    assert [meter[key] for key in keys] == ["on", "on", "on", "off", "on"]
    event = meter.state("alarm_event").attributes
    assert (event["event_type"], event["alarm"]) == ("alarm_raised", "relay_2")
    await meter.call("turn_off", "relay_1")
    assert sim.relays == [False, True]
    sim.clear_alarm(2)
    await meter.shows("alarm", "off")


async def becomes(meter, key, domain):
    await until(
        lambda: (
            key in meter.entries
            and meter.entries[key].domain == domain
            and meter.state(key)
            and meter[key] != "unavailable"
        )
    )


@pytest.mark.parametrize("number", [1, 2])
async def test_a_relay_follows_its_function(rig, exclusive, number):
    sim = Mpr60s()
    relay, function = f"relay_{number}", f"relay_{number}_function"
    meter = await rig.meter(Mpr60sModbus(sim), enable=[function], exclusive=exclusive)
    sensor = meter.entity_id(relay)

    await meter.call("select_option", function, option="digital_output")
    await becomes(meter, relay, "switch")
    assert rig.hass.states.get(sensor) is None
    await meter.call("turn_on", relay)
    assert sim.relays == [number == 1, number == 2]

    sim.change(**{function: 0})
    meter.bus.log.clear()
    assert await failure(meter.call("turn_on", relay)) == "relay_is_alarm"
    await meter.poll()
    await becomes(meter, relay, "binary_sensor")
    assert meter[relay] == "off"
    assert not meter.bus.writes


# At this time a demand grows by a count between two requests.
@pytest.mark.starts_at("2026-12-21 09:00")
@pytest.mark.parametrize(
    ("button", "cleared"),
    [
        ("reset_min_max", EXTREMES),
        ("reset_demand", [name for name in ROWS if name.startswith("demand_")]),
        ("reset_energy", COUNTERS),
    ],
)
async def test_a_reset_clears_what_it_names(rig, exclusive, button, cleared):
    sim = Mpr60s(wiring="ARON")
    meter = await rig.meter(Mpr60sModbus(sim), enable=[button], exclusive=exclusive)
    await meter.call("press", button)
    assert sorted(sim.cleared) == sorted(cleared)
    await meter.call("press", button)


@pytest.mark.parametrize(
    ("button", "left"),
    [("reset_data_log", [0] * 15 + [1000]), ("reset_energy_log", [1000] * 15 + [0])],
)
async def test_a_log_is_erased_file_by_file(rig, exclusive, button, left):
    now = 900 * 2_000_000
    face = Mpr60sModbus(Mpr60s(clock=lambda: now, age=15_000 * 900))
    meter = await rig.meter(face, enable=[button], exclusive=exclusive)
    await meter.call("press", button)
    await meter.call("press", button)
    assert read(face, 0x0401, 16) == left
    assert [write.function for write in meter.bus.writes] == [6] * left.count(0)


async def test_the_total_carries_on_after_a_reset(rig):
    sim = Mpr60s(counters={"energy_import": 870})
    sim.load.hold(sim.clock(), 0)
    meter = await rig.meter(
        Mpr60sModbus(sim), enable=["reset_energy", "energy_import_reading"]
    )
    sim.set_counter("energy_import", 871)
    await meter.call("press", "reset_energy")
    for count in (0, 0, 1, 1, 2, 2):
        sim.set_counter("energy_import", count)
        await meter.poll()
    assert (meter["energy_import_reading"], meter["energy_import"]) == ("2", "873")


async def test_one_counter_can_be_preset_but_only_to_zero(rig, exclusive):
    sim = Mpr60s(counters=dict.fromkeys(COUNTERS, 123_456))
    sim.load.hold(sim.clock(), 0)
    meter = await rig.meter(Mpr60sModbus(sim), exclusive=exclusive)
    refused = meter.act("preset_counter", counter="energy_import", value=5)
    assert await failure(refused) == "only_zero"
    keys = "energy_import energy_export reactive_energy_inductive"
    for done, key in enumerate([*keys.split(), "reactive_energy_capacitive"], 1):
        await meter.act("preset_counter", counter=key, value=0)
        await meter.act("preset_counter", counter=key, value=0)
        assert list(sim.cleared) == list(COUNTERS[:done])


@pytest.mark.parametrize(("ahead", "writes"), [(-600, 1), (400 * 86400, 2)])
async def test_the_clock_is_set_to_local_time(rig, exclusive, ahead, writes):
    # A zone in which it is about noon, so that the date is not about to change.
    offset = 12 - dt_util.utcnow().hour
    await rig.hass.config.async_set_time_zone(f"Etc/GMT{-offset:+d}")
    sim = Mpr60s(ahead=3600 * offset + ahead)
    meter = await rig.meter(
        Mpr60sModbus(sim), enable=["sync_clock", "clock_drift"], exclusive=exclusive
    )
    assert int(meter["clock_drift"]) == pytest.approx(ahead, abs=5)
    await meter.call("press", "sync_clock")
    assert abs(sim.time - dt_util.now().replace(tzinfo=None)) < timedelta(seconds=5)
    assert len(meter.bus.writes) == writes
    await meter.poll()
    assert int(meter["clock_drift"]) == pytest.approx(0, abs=5)


@pytest.mark.parametrize("refused", [True, False], ids=["refused", "ignored"])
async def test_a_clock_that_takes_the_time_but_not_the_date_is_put_back(rig, refused):
    sim = Mpr60s(ahead=-(40 * 86400 + 5000))
    face = Mpr60sModbus(sim)
    meter = await rig.meter(face, enable=["sync_clock"])
    write = face.write

    def all_but_the_date(address, words):
        if address != 0x015B:
            write(address, words)
        elif refused:
            raise RefusedError(Code.ILLEGAL_VALUE)

    face.write = all_but_the_date
    behind = dt_util.now().replace(tzinfo=None) - sim.time
    reason = await failure(meter.call("press", "sync_clock"))
    assert reason == ("illegal_value" if refused else "write_ignored")
    moved = dt_util.now().replace(tzinfo=None) - sim.time - behind
    assert abs(moved) < timedelta(seconds=3)


async def test_a_fast_poll_has_the_relays_in_the_energies_request(rig):
    sim = Mpr60s(**OUTPUTS)
    meter = await rig.meter(Mpr60sModbus(sim), scan_interval=1)
    await asyncio.sleep(2)
    meter.bus.log.clear()
    sim.switch(0b10)
    await meter.shows("relay_2", "on", seconds=2)
    assert meter["relay_1"] == "off"
    assert 0x004C not in {request.address for request in meter.bus.log}


async def test_whatever_is_acknowledged_but_not_applied_fails(rig):
    sim = Mpr60s(ahead=86400, **OUTPUTS)
    sim.write_delay = math.inf
    meter = await rig.meter(Mpr60sModbus(sim), enable=ALL)
    buttons = [key for key, entry in meter.entries.items() if entry.domain == "button"]
    buttons.remove("check_installation")
    assert len(buttons) == 6
    for key in buttons:
        assert await failure(meter.call("press", key)) == "write_ignored", key
    for action in (
        meter.call("turn_on", "relay_1"),
        put(meter, "ct_ratio", 5),
        meter.act("preset_counter", counter="energy_import", value=0),
    ):
        assert await failure(action) == "write_ignored"
    assert (meter["relay_1"], meter["ct_ratio"]) == ("off", "20")


@pytest.mark.parametrize("button", ["reset_energy", "reset_min_max", "reset_data_log"])
async def test_a_reset_is_not_repeated_after_a_lost_reply(rig, button):
    face = Mpr60sModbus(Mpr60s())
    meter = await rig.meter(face, enable=[button], exclusive=True, timeout=0.5)
    write = face.write

    def write_and_lose(*request):
        meter.bus.faults.script(Fault.LOST)
        write(*request)

    face.write = write_and_lose
    assert await failure(meter.call("press", button)) == "command_unconfirmed"
    assert len(meter.bus.writes) == 1
