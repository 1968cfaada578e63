"""The ME96 on CC-Link, most of all against the same meter on Modbus."""

import asyncio
from decimal import Decimal
import math
import re

import pytest

from custom_components.panel_meter.lines.line import NetworkLink, Timing
from custom_components.panel_meter.lines.modbus import ModbusLine
from custom_components.panel_meter.meters.detect import recognise
from custom_components.panel_meter.meters.driver import OtherMeterError
from custom_components.panel_meter.meters.me96.cclink import FAMILY
from custom_components.panel_meter.meters.points import Choice, Counter, Number
from meterlab.bus import Bus
from meterlab.cclink import Me96Station
from meterlab.clock import ManualClock
from meterlab.me96 import MODELS, Me96, Me96Modbus
from meterlab.me96.alarms import ITEMS
from meterlab.ports import TcpPort
from tests.hurry import hurried, now
from tests.lines.cclink.bench import bench, me96, reason_of, when
from tests.meters.cclink.drivers import driver_at, drivers, everything, value_of

pytestmark = pytest.mark.usefixtures("socket_enabled")

WITH_MODULE = [name for name, model in MODELS.items() if model.series != "SSE"]
ONLY_MODBUS = re.compile(
    r"relay_\d|input_5|.*_m(ax|in)_time|clock_drift|.*sync_clock|alarm_\d_limit"
    r"|current_n_(thd|harmonic_\d+_ratio)|.*_unbalance_upper_limit"
)
ONLY_CCLINK = re.compile(r"alarm_\d_item|voltage_l_l_(upper|lower)_limit|(reset_)?co2")


def busy_meter(model, wiring, seed):
    """A meter that stands still, with no two counters alike."""
    meter = Me96(model, wiring, clock=ManualClock(), seed=seed)
    for number, name in enumerate(meter.counters, 1):
        meter.set_counter(name, Decimal("1234.56789") * number)
    meter.inputs |= {1, 4}
    meter.set_alarm(1, "current_upper", 1)
    meter.set_alarm(3, "power_factor_lower", -0.5)
    meter.raise_alarm("current_harmonic_upper")
    return meter


@pytest.mark.parametrize("model", WITH_MODULE)
@hurried
async def test_every_point_of_every_wiring_shows_what_it_does_on_modbus(model):
    wirings = MODELS[model].wirings
    meters = [busy_meter(model, wiring, seed) for seed, wiring in enumerate(wirings)]
    stations = [Me96Station(meter, refresh=1) for meter in meters]
    async with drivers(*stations) as found:
        readings = await asyncio.gather(*map(everything, found))

    async with TcpPort(Bus(dict(enumerate(map(Me96Modbus, meters), 1)))) as port:
        line = ModbusLine(
            NetworkLink(port.host, port.port), Timing(), rtu=False, shared=None
        )
        twins = [await driver_at(line, n) for n in range(1, len(meters) + 1)]
        expected = [await everything(twin) for twin in twins]
        await line.close()

    for wiring, station, driver, twin, ours, theirs in zip(
        wirings, stations, found, twins, readings, expected, strict=True
    ):
        assert (driver.profile.model, driver.profile.wiring) == (model, wiring.lower())
        assert all(
            map(ONLY_MODBUS.fullmatch, twin.points.keys() - driver.points.keys())
        )
        assert all(
            map(ONLY_CCLINK.fullmatch, driver.points.keys() - twin.points.keys())
        )
        # Where Modbus reads 0 for a limit that no alarm watches, CC-Link says so.
        watched = {"current_upper_limit", "power_factor_lower_limit"}
        for key in theirs.keys() - watched:
            if key.endswith("_limit") or re.fullmatch(r"period_\d", key):
                theirs[key] = None
        both = ours.keys() & theirs.keys()
        assert {key: ours[key] for key in both} == {key: theirs[key] for key in both}
        for key in both:
            if not re.fullmatch(r"period_\d|alarm_\d_item|co2", key):
                assert driver.points[key] == twin.points[key]
        assert {command.error for command in station.log} == {None, 0x55}


@hurried
async def test_alarms_cost_a_command_only_while_one_stands():
    async with drivers(meter := me96()) as (driver,):
        keys = frozenset(
            {"alarm", "alarm_current_harmonics", "alarm_voltage", "input_1"}
        )
        assert not any((await driver.read(keys)).values())
        assert not meter.log
        meter.meter.raise_alarm("current_harmonic_upper")
        on = {key for key, value in (await driver.read(keys)).items() if value}
        assert on == {"alarm", "alarm_current_harmonics"}


@hurried
async def test_what_has_none_of_a_meter_s_items_is_a_stranger():
    unwired, stranger, codeless = me96(), me96(), me96("ME96SSRA")
    unwired.replies[0, 0xE0, 0x13] = 0, 9
    stranger.errors = dict.fromkeys(stranger.table, 0x41)
    codeless.errors[0, 0xF0, 0x02] = 0x42
    # An ME110 without voltage says this of its harmonics.
    codeless.errors[0, 0x0A, 0x01] = 0x17
    async with bench(unwired, stranger, codeless) as (_, line):
        assert await recognise(line, 1) is None
        assert await recognise(line, 2) is None
        assert (await recognise(line, 3)).model == "ME96SSRA"
    assert not unwired.sets + stranger.sets + codeless.sets


@pytest.mark.parametrize(
    ("item", "number"),
    [
        ((0, 0xF0, 2), 1),
        ((0, 0xE0, 0x13), 9),
        ((0, 0xE0, 0x11), 0),
        ((0, 0xE0, 0x11), None),
    ],
)
@hurried
async def test_another_meter_in_its_place_is_noticed(item, number):
    async with drivers(meter := me96()) as (driver,):
        if number is None:
            meter.errors[item] = 0x42
        meter.replies[item] = 0, number
        with pytest.raises(OtherMeterError):
            await driver.refresh()


@hurried
async def test_a_meter_without_a_code_or_named_by_hand_is_watched_too():
    meter, code = me96("ME96NSR"), (0, 0xF0, 2)
    meter.errors[code] = 0x42
    async with bench(meter) as (_, line):
        station = line.station(1)
        profile = await FAMILY.driver(FAMILY.models["ME96NSR"], station, None).refresh()
        driver = FAMILY.driver(profile, station, None)
        assert await driver.refresh() == profile
        del meter.errors[code]
        with pytest.raises(OtherMeterError):
            await driver.refresh()


@hurried
async def test_a_model_that_was_named_too_high_loses_only_what_it_lacks():
    async with bench(me96("ME96NSR")) as (_, line):
        driver = FAMILY.driver(FAMILY.models["ME96SSHB"], line.station(1), None)
        await driver.refresh()
        keys = frozenset({"current_l1", "current_unbalance"})
        assert await driver.read(keys) == {"current_l1": 82.2}


SETTINGS = {
    "primary_current": (7.5, "primary_current", 7.5),
    "primary_voltage": (6600, "primary_voltage", 6600),
    "secondary_voltage": (63.5, "secondary_voltage", 63.5),
    "secondary_current": ("1", "secondary_current", 1),
    "rated_frequency": ("60", "frequency", 60),
    "current_demand_time": (300, "demand_time", 300),
    "demand_interval": (30, "interval", 30),
    "demand_subinterval": (5, "subinterval", 5),
    "co2_rate": (0.432, "co2_rate", 0.432),
    "wiring": ("1p2w", "wiring", "1P2W"),
}


@hurried
async def test_each_setting_is_written_once():
    async with drivers(meter := me96()) as (driver,):
        assert SETTINGS.keys() == {
            key
            for key, point in driver.points.items()
            if isinstance(point, Number | Choice)
            and not key.endswith(("_limit", "_item"))
        }
        for key, (value, field, expected) in SETTINGS.items():
            for _ in range(2):
                assert await driver.write(key, value) == value
            assert getattr(meter.meter.settings, field) == expected
    assert len(meter.sets) == len(SETTINGS)


# Whole percents of 100 A, 230 V, 398 V and 69 kW, by the first word that a name has.
LIMITS = {
    "unbalance": 12,
    "harmonics": 35,
    "thd": 3.5,
    "factor": -0.85,
    "frequency": 51,
    "current": 55,
    "l_n": 207,
    "l_l": 199,
    "power": 34_500,
}


@hurried
async def test_each_item_can_be_watched_and_its_limit_set():
    async with drivers(meter := me96()) as (driver,):
        options = driver.points["alarm_1_item"].options[1:]
        assert len(options) == len(ITEMS)
        for turn, item in enumerate(options):
            slot, key = turn % 4, f"{item}_limit"
            limit = next(value for word, value in LIMITS.items() if word in item)
            assert await reason_of(driver.write(key, limit)) == "limit_not_watched"
            others = [
                s.item for n, s in enumerate(meter.meter.alarms.slots) if n != slot
            ]
            assert await driver.write(f"alarm_{slot + 1}_item", item) == item
            assert await driver.write(key, limit) == limit

            slots = list(meter.meter.alarms.slots)
            watching = slots.pop(slot)
            assert [other.item for other in slots] == others
            assert watching.limit == pytest.approx(limit)
            assert watching.item == (
                item.replace("l_l", "ll")
                .replace("l_n", "ln")
                .replace("harmonics", "harmonic")
                .replace("thd", "distortion")
            )


@hurried
async def test_two_alarm_items_set_at_once_both_hold():
    async with drivers(meter := me96("ME96NSR")) as (driver,):
        await asyncio.gather(
            driver.write("alarm_1_item", "frequency_upper"),
            driver.write("alarm_4_item", "current_lower"),
        )
    assert meter.sets[-1].value == 0x1D000002


@hurried
async def test_a_limit_is_rounded_as_in_note_8():
    meter = me96("ME96SSH", "1P2W", primary_voltage=1000, primary_current=100)
    meter.meter.set_alarm(1, "active_power_upper", 100_000)
    async with drivers(meter) as (driver,):
        assert await driver.write("active_power_upper_limit", 55_500) == 56_000
        assert await driver.write("active_power_upper_limit", 70_001) == 70_000
        assert await driver.write("active_power_upper_limit", 70_300) == 70_000
        refusal = driver.write("active_power_upper_limit", 121_000)
        assert await reason_of(refusal) == "illegal_value"


@hurried
async def test_a_write_that_is_never_applied_fails_in_time():
    async with drivers(meter := me96()) as (driver,):
        meter.meter.write_delay = math.inf
        began = now()
        assert await reason_of(driver.write("demand_interval", 30)) == "write_ignored"
        assert now() - began < 7.8
    assert len(meter.sets) == 1


@hurried
async def test_a_setting_that_the_meter_made_something_else_of_is_put_back():
    async with drivers(meter := me96()) as (driver,):
        before, take = await value_of(driver, "demand_interval"), meter.set
        meter.set = lambda item, exponent, n: take(item, exponent, min(n, 20))
        assert await reason_of(driver.write("demand_interval", 30)) == "write_ignored"
        assert await value_of(driver, "demand_interval") == before
    assert len(meter.sets) == 2


@hurried
async def test_a_meter_that_restarts_its_measurement_is_waited_for():
    async with bench(meter := me96()) as (plc, line):
        driver = await driver_at(line, 1)

        def restart():
            meter.meter.in_menu = True
            asyncio.get_running_loop().call_later(
                2, setattr, meter.meter, "in_menu", False
            )

        when(plc, lambda: meter.sets, restart)
        assert await driver.write("demand_interval", 30) == 30
        await asyncio.sleep(5)
        meter.meter.in_menu = True
        assert await reason_of(value_of(driver, "frequency")) == "busy"


@hurried
async def test_each_counter_can_be_preset():
    async with drivers(meter := me96(clock=ManualClock())) as (driver,):
        keys = [
            k
            for k, p in driver.points.items()
            if isinstance(p, Counter) and p.presettable
        ]
        # Table 7.14: ten energies, and neither CO2 nor an operating time.
        assert len(keys) == 10
        assert all("energy" in key for key in keys)
        for number, key in enumerate(keys):
            for _ in range(2):
                await driver.preset(key, Decimal("4321.5") + number)
        assert [meter.meter.value(key) for key in keys] == [
            4321.5 + n for n in range(10)
        ]
        for value, reason in (("0.05", "too_fine"), ("100000", "out_of_range")):
            assert await reason_of(driver.preset(keys[0], Decimal(value))) == reason
    assert len(meter.sets) == 10


@hurried
async def test_co2_is_counted_on_two_wires_too():
    meter = me96("ME96SSRB", "1P2W", clock=ManualClock())
    # Note *8 of table 7.12, at 10 kW to 100 kW.
    meter.replies[0, 0x80, 0x6A] = -1, 678901
    async with drivers(meter) as (driver,):
        assert (await value_of(driver, "co2")).value == Decimal("67890.1")
        await driver.press("reset_co2")
    assert [(c.item, c.value) for c in meter.sets] == [((0, 0xA1, 0x3B), 1 << 25)]


@hurried
async def test_each_command_does_its_own_job_and_keeps_the_periods():
    async with drivers(meter := me96(clock=(clock := ManualClock()))) as (driver,):
        clock.advance(10)
        await asyncio.gather(
            driver.write("period_1", True), driver.write("period_3", True)
        )
        for key, done in {
            "reset_alarms": ["alarms"],
            "reset_min_max": ["min_max"],
            "reset_energy": ["energy"],
            "reset_energy_and_min_max": ["min_max", "energy"],
            "reset_input_latches": ["inputs"],
            "reset_energy_period_1": ["energy_period_1"],
            "reset_energy_period_2": ["energy_period_2"],
            "reset_energy_period_3": ["energy_period_3"],
            "reset_demand_max": ["demand_max"],
            "restart_demand": ["rolling_demand"],
            "reset_co2": ["co2"],
        }.items():
            meter.meter.commands.clear()
            await driver.press(key)
            assert list(meter.meter.commands) == done
            assert meter.meter.periods == [True, False, True]
        meter.log.clear()
        await driver.write("period_1", True)
        assert not meter.log
        await driver.write("period_1", False)
        assert meter.meter.periods == [False, False, True]


async def periods(driver):
    return [await value_of(driver, f"period_{number}") for number in (1, 2, 3)]


@hurried
async def test_a_selection_that_was_made_elsewhere_is_told_from_the_counters():
    clock = ManualClock()
    meter = me96(clock=clock, counters={"energy_period_1": 5, "energy_period_2": 7})
    meter.meter.load.hold(clock(), 3600)
    meter.meter.command(2, 0b010)
    async with drivers(meter) as (driver,):
        assert await periods(driver) == [None, None, None]
        assert await reason_of(driver.press("restart_demand")) == "periods_unknown"
        clock.advance(10)
        assert await periods(driver) == [False, True, False]

        await driver.preset("energy_period_1", Decimal(100))
        await driver.press("reset_energy_period_2")
        for _ in range(2):
            clock.advance(10)
            assert await periods(driver) == [False, True, False]
        meter.meter.reset("energy_period_2")
        meter.meter.command(2, 0b110)
        clock.advance(5)
        assert await periods(driver) == [False, True, True]


@hurried
async def test_periods_that_were_never_used_do_not_stand_in_a_command_s_way():
    async with drivers(meter := me96(clock=ManualClock())) as (driver,):
        await driver.press("restart_demand")
    assert list(meter.meter.commands) == ["rolling_demand"]


@hurried
async def test_a_selection_whose_reply_is_lost_is_unknown():
    async with bench(me96(clock=(clock := ManualClock()))) as (plc, line):
        driver = await driver_at(line, 1)
        clock.advance(10)
        await driver.write("period_1", True)
        when(plc, lambda: plc["Y10F"], plc.hang_up)
        assert await reason_of(driver.write("period_2", True)) == "command_unconfirmed"
        assert await periods(driver) == [True, None, False]
        await driver.write("period_2", True)
        assert await periods(driver) == [True, True, False]


@pytest.mark.parametrize("counted", ["energy_period_1", "energy_period_2"])
@hurried
async def test_setting_one_period_never_changes_another(counted):
    meter = me96(clock=(clock := ManualClock()), counters={counted: 7})
    meter.meter.command(2, 0b010)
    async with drivers(meter) as (driver,):
        assert await reason_of(driver.write("period_1", True)) == "periods_unknown"
        assert meter.meter.periods == [False, True, False]
        clock.advance(10)
        await driver.write("period_1", True)
        assert meter.meter.periods == [True, True, False]
