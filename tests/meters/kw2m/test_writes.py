"""Each control, through the wire, against the simulator's state."""

import asyncio
from datetime import timedelta
import math

from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from meterlab.clock import ManualClock
from meterlab.kw2m import Kw2m

CIRCUITS = ("", "ch2_", "unit1_ch1_", "unit1_ch2_")
RELAYS = ("relay_1", "relay_2", *(f"unit3_relay_{n}" for n in (1, 2, 3, 4)))


@pytest.fixture
def simulated():
    return Kw2m(units=("power", "leakage", "digital"), ch2=True, clock=ManualClock())


async def failure(call):
    with pytest.raises(HomeAssistantError) as caught:
        await call
    return caught.value.translation_key


async def test_every_switch(add, simulated, protocol):
    modes = [f"{prefix}maintenance_mode" for prefix in CIRCUITS]
    simulated.level_outputs_at = 0xC478 if protocol == "modbus" else 50294
    meter = await add(simulated, protocol, enable=modes)
    for key in (*RELAYS, *modes):
        name = key.replace("relay", "output").removesuffix("maintenance_mode")
        for action, state, on in (
            ("turn_on", "on", {name}),
            ("turn_off", "off", set()),
        ):
            writes = len(simulated.written)
            for _ in range(2):
                await meter.call(action, key)
            assert (meter[key], simulated.levels | simulated.maintenance) == (state, on)
            assert len(simulated.written) == writes + 1


async def test_every_reset(add, simulated, protocol):
    resets = {
        "reset_pulse_count_1": "pulse_count_1",
        "unit3_reset_pulse_count_1": "unit3_pulse_count_1",
        "unit3_reset_pulse_count_2": "unit3_pulse_count_2",
    }
    for n in (1, 2, 3):
        simulated.latched.add(f"unit2_alarm_leakage_{n}")
        resets[f"unit2_reset_leakage_alarm_{n}"] = f"unit2_alarm_leakage_{n}"
    for prefix in CIRCUITS:
        for key, cleared in (
            ("reset_energy_l1", "energy_import_l1"),
            ("reset_energy_l2", "apparent_energy_l2"),
            ("reset_energy_l3", "reactive_energy_import_l3"),
            ("reset_hour_meters", "load_on_time"),
            ("reset_logs", "active_power_demand_max"),
            ("reset_energy", "energy_import"),
        ):
            resets[prefix + key] = prefix + cleared
    buttons = {*resets, "unit2_reset_alarms", "sync_clock"}
    buttons |= {f"{prefix}check_installation" for prefix in CIRCUITS}
    meter = await add(simulated, protocol, enable=buttons)
    assert {k for k, e in meter.entries.items() if e.domain == "button"} == buttons
    assert not simulated.written
    for key, cleared in resets.items():
        if key.endswith("reset_energy"):
            simulated.set_counter(cleared, 5)
        assert simulated.value(cleared)
        await meter.call("press", key)
        assert not simulated.value(cleared)
    assert list(simulated.commands) == list(resets)


async def test_a_total_carries_on_after_a_reset(add):
    simulated = Kw2m()
    simulated.pin(energy_import=870.1)
    meter = await add(simulated, enable={"reset_energy", "energy_import_reading"})
    await meter.call("press", "reset_energy")
    for reading in (0, 0.1, 0.2, 0.3):
        simulated.pin(energy_import=reading)
        await meter.poll()
    assert (meter["energy_import"], meter["energy_import_reading"]) == (
        "870.4",
        "0.3",
    )


@pytest.mark.parametrize(("prefix", "preset"), [("ch2_", 0), ("", 340)])
async def test_a_phase_that_is_reset_or_preset_leaves_the_total_as_it_was(
    add, issue_registry, prefix, preset
):
    total, reset = f"{prefix}energy_import", f"{prefix}reset_energy_l1"
    simulated = Kw2m(ch2=True)
    simulated.pin(**{total: 900, f"{total}_l1": 337.5})
    meter = await add(simulated, enable={reset})
    if preset:
        await meter.act("preset_counter", counter="energy_import_l1", value=preset)
    else:
        await meter.call("press", reset)
    moved = simulated.value(total)
    assert moved == 562.5 + preset
    for used in (0.25, 0.5, 0.75, 1):
        simulated.pin(**{total: moved + used})
        await meter.poll()
    assert float(meter[total]) == 901
    assert not issue_registry.issues


async def test_resetting_alarms_leaves_the_outputs_as_they_were(add, simulated):
    meter = await add(simulated)
    await asyncio.gather(*(meter.call("turn_on", key) for key in RELAYS[:2]))
    simulated.latched |= {"unit2_alarm_leakage_1", "unit2_alarm_leakage_3"}
    await meter.shows("unit2_alarm", "on")
    await meter.call("press", "unit2_reset_alarms")
    assert not simulated.latched
    assert simulated.levels == {"output_1", "output_2"}
    await meter.shows("unit2_alarm", "off")


async def test_the_clock_is_set_once_in_local_time(hass, add, protocol):
    await hass.config.async_set_time_zone("Asia/Tokyo")
    simulated = Kw2m(ahead=9 * 3600 - 600)
    meter = await add(simulated, protocol, enable={"clock_drift", "sync_clock"})
    assert int(meter["clock_drift"]) == pytest.approx(-600, abs=5)
    await meter.call("press", "sync_clock")
    assert abs(simulated.time - dt_util.now().replace(tzinfo=None)) < timedelta(
        seconds=5
    )
    assert len(simulated.written) == 1


async def test_the_rate_of_the_manuals_example(add, simulated, protocol):
    meter = await add(simulated, protocol, enable={"electricity_rate"})
    assert meter["electricity_rate"] == "10.0"
    await meter.call("set_value", "electricity_rate", value=20)
    with pytest.raises(ServiceValidationError):
        await meter.call("set_value", "electricity_rate", value=20.005)
    assert list(simulated.written) == [(0x5D, (0x07D0,))]
    assert meter["electricity_rate"] == "20.0"


async def test_presets(add, simulated, protocol):
    meter = await add(simulated, protocol)
    for counter, value in (
        ("energy_import", 5_000_000.125),
        ("reactive_energy_export_l3", 0),
        ("energy_pulse", 1),
        ("pulse_count_1", 999_999),
    ):
        for _ in range(2):
            await meter.act("preset_counter", counter=counter, value=value)
        assert simulated.value(counter) == value
    for counter, value in (("pulse_count_1", 1_000_000), ("energy_import", 0.0005)):
        with pytest.raises(ServiceValidationError):
            await meter.act("preset_counter", counter=counter, value=value)
    assert len(simulated.written) == 4


@pytest.mark.parametrize(
    ("protocol", "address", "tried"),
    [
        ("modbus", 0xC479, []),
        ("modbus", 50295, [0xC479]),
        ("mewtocol", 50295, []),
        ("mewtocol", 0xC479, [50295]),
    ],
)
async def test_the_other_list_s_level_output_is_tried_second_and_once(
    add, protocol, address, tried
):
    simulated = Kw2m()
    simulated.level_outputs_at = address - 1
    meter = await add(simulated, protocol)
    for action in ("turn_on", "turn_off", "turn_on"):
        await meter.call(action, "relay_2")
    assert simulated.levels == {"output_2"}
    assert list(simulated.written) == [
        *((at, (1,)) for at in tried),
        *((address, (on,)) for on in (1, 0, 1)),
    ]


async def test_an_output_left_on_before_a_restart_is_switched_off(add, simulated):
    simulated.level_outputs_at = 50294
    simulated.levels.add("output_1")
    await (await add(simulated)).call("turn_off", "relay_1")
    assert list(simulated.written) == [(50294, (0,))]


@pytest.mark.parametrize("address", [50294, 50296])
async def test_a_write_applied_two_seconds_later_does_not_flicker(hass, add, address):
    simulated = Kw2m()
    simulated.write_delay, simulated.level_outputs_at = 2, address
    meter = await add(simulated, scan_interval=1)
    events = async_capture_events(hass, EVENT_STATE_CHANGED)
    await meter.call("turn_on", "relay_1")
    await meter.poll()
    assert [
        event.data["new_state"].state
        for event in events
        if event.data["entity_id"] == meter.entity_id("relay_1")
    ] == ["on"]


async def test_an_output_that_is_never_switched_fails_in_time(add, simulated):
    simulated.write_delay = math.inf
    meter = await add(simulated)
    # On a loaded machine the action's own deadline may come first.
    reason = await failure(meter.call("turn_on", "relay_1"))
    assert reason in {"write_ignored", "write_timeout"}
    assert meter["relay_1"] == "off"


async def test_what_is_acknowledged_and_not_applied_fails(add, simulated, protocol):
    simulated.write_delay = math.inf
    simulated.levels.add("output_2")
    buttons = ("reset_energy", "reset_hour_meters", "ch2_reset_logs", "sync_clock")
    others = ("maintenance_mode", "electricity_rate", "unit3_reset_pulse_count_2")
    meter = await add(simulated, protocol, enable=buttons + others)
    for call in (
        *(meter.call("press", key) for key in (*buttons, others[2])),
        meter.call("turn_on", "unit3_relay_1"),
        meter.call("turn_off", "relay_2"),
        meter.call("turn_on", "maintenance_mode"),
        meter.call("set_value", "electricity_rate", value=1),
        meter.act("preset_counter", counter="energy_import", value=1),
    ):
        assert await failure(call) == "write_ignored"


async def test_an_output_that_the_meter_drives_is_named_and_left_as_it_was(
    add, simulated
):
    simulated.driven |= {"output_1": False, "output_2": True}
    meter = await add(simulated)
    assert await failure(meter.call("turn_on", "relay_1")) == "output_not_level"
    assert await failure(meter.call("turn_off", "relay_2")) == "output_not_level"
    assert (meter["relay_1"], meter["relay_2"], simulated.levels) == (
        "off",
        "on",
        set(),
    )


async def test_a_leak_that_goes_on_fails_the_reset(add, simulated):
    simulated.pin(unit2_alarm_leakage_1=True)
    meter = await add(simulated)
    assert (
        await failure(meter.call("press", "unit2_reset_alarms")) == "leakage_persists"
    )


async def test_a_reset_is_not_repeated_after_a_lost_reply(add, simulated, protocol):
    meter = await add(simulated, protocol, enable={"reset_pulse_count_1"}, timeout=1)

    class Deaf:
        def answer(self, pdu):
            writes = len(simulated.written)
            reply = face.answer(pdu)
            return reply if len(simulated.written) == writes else None

    face, meter.bus.devices[1] = meter.bus.devices[1], Deaf()
    reason = await failure(meter.call("press", "reset_pulse_count_1"))
    assert reason == "command_unconfirmed"
    assert list(simulated.commands) == ["reset_pulse_count_1"]


async def test_a_total_carries_on_when_a_phases_reset_lowers_the_meters(add):
    counters = {"energy_import": 900, "energy_import_l2": 300}
    simulated = Kw2m(clock=ManualClock(), counters=counters)
    meter = await add(simulated, enable={"reset_energy_l2"})
    await meter.call("press", "reset_energy_l2")
    assert simulated.value("energy_import") == 600
    for step in range(6):
        simulated.pin(energy_import=600 + step / 10)
        await meter.poll()
    assert meter["energy_import"] == "900.5"


async def test_a_circuit_is_preset_through_its_own_device(add, simulated):
    meter = await add(simulated)
    device_id = meter.entries["unit1_ch2_energy_export"].device_id
    await meter.act(
        "preset_counter", device_id=device_id, counter="energy_export", value=65.536
    )
    assert list(simulated.written) == [(15000 + 0xA0, (0, 1, 0, 0))]


@pytest.mark.parametrize("period", [2, 3, 4])
@pytest.mark.parametrize("wait", [0, 1])
async def test_a_passing_pulse_confirms_nothing(add, protocol, period, wait):
    simulated = Kw2m()
    simulated.pulsing["output_1"], simulated.unlisted[50294] = period, 0
    meter = await add(simulated, protocol)
    await asyncio.sleep(period - simulated.clock() % period + wait)
    assert await failure(meter.call("turn_on", "relay_1")) == "output_not_level"
    assert (simulated.levels, simulated.unlisted) == (set(), {50294: 0})


async def test_nor_does_the_end_of_one(add):
    simulated = Kw2m()
    simulated.pulsing["output_1"] = 3
    meter = await add(simulated)
    await asyncio.sleep(3 - simulated.clock() % 3)
    assert await failure(meter.call("turn_off", "relay_1")) == "output_not_level"
    assert not simulated.written


@pytest.mark.parametrize("delay", [0, 2])
@pytest.mark.parametrize(("level", "other"), [(50294, 50296), (50296, 50294)])
async def test_the_register_that_is_not_the_output_is_put_back(
    add, level, other, delay
):
    simulated = Kw2m()
    simulated.level_outputs_at, simulated.unlisted[other] = level, 0
    simulated.write_delay = delay
    meter = await add(simulated)
    await meter.call("turn_on", "relay_1")
    await asyncio.sleep(delay)
    simulated.catch_up()
    assert (simulated.levels, simulated.unlisted) == ({"output_1"}, {other: 0})


async def test_a_cancelled_write_is_put_back_unless_it_has_worked(add):
    simulated = Kw2m()
    simulated.driven["output_1"] = False
    meter = await add(simulated)
    for key in ("relay_1", "relay_2"):
        with pytest.raises(TimeoutError):
            async with asyncio.timeout(0.5):
                await meter.call("turn_on", key)
    assert simulated.levels == {"output_2"}
