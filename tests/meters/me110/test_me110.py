"""The ME110SR-C."""

import asyncio
from decimal import Decimal

import pytest

from custom_components.panel_meter.meters.points import Command, Counter, Label, Number
from meterlab.cclink import Me110Station
from meterlab.cclink.tables import Kind
from meterlab.clock import ManualClock
from tests.hurry import hurried
from tests.lines.cclink.bench import reason_of
from tests.meters.cclink.drivers import drivers, everything, value_of

pytestmark = pytest.mark.usefixtures("socket_enabled")

PINS = {
    "current_l1": 11.1,
    "current_l2": 22.2,
    "current_l3": 33.3,
    "voltage_l1_l2": 101.5,
    "voltage_l2_l3": 102.5,
    "voltage_l3_l1": 204,
    "active_power": -5000,
}
# What the meter's three currents and three voltages are in each wiring.
KEYS = {
    "3P4W": ("l1 l2 l3", "l1_l2 l2_l3 l3_l1"),
    "3P3W": ("l1 l2 l3", "l1_l2 l2_l3 l3_l1"),
    "1P3W_1N2": ("l1 n l2", "l1_n l2_n l1_l2"),
    "1P3W_1N3": ("l1 n l3", "l1_n l3_n l3_l1"),
    "1P2W": ("", ""),
}


@hurried
async def test_every_item_of_every_wiring_is_read():
    stations = [Me110Station(wiring, clock=ManualClock(), refresh=1) for wiring in KEYS]
    for station in stations:
        station.meter.pin(**PINS, energy_import=Decimal("52000.4321"))
    async with drivers(*stations) as found:
        readings = await asyncio.gather(*map(everything, found))

    for wiring, station, driver, shown in zip(
        KEYS, stations, found, readings, strict=True
    ):
        assert (driver.profile.model, driver.profile.wiring) == (
            "ME110SR-C",
            wiring.lower(),
        )
        currents, voltages = KEYS[wiring]
        for name, conductors, values in (
            ("current", currents, (11.1, 22.2, 33.3)),
            ("voltage", voltages, (101.5, 102.5, 204)),
        ):
            keys = [f"{name}_{conductor}" for conductor in conductors.split()] or [name]
            assert tuple(shown[key] for key in keys) == values[: len(keys)]
        assert (shown["active_power"], shown["active_power_demand"]) == (-5000, -4900)
        assert shown["energy_import"].value == Decimal("52000.4321")
        assert {command.error for command in station.log} == {None, 0x55}
        kinds = (Kind.CHANNEL, Kind.DISPLAYED, Kind.WINDOW, Kind.LIMIT)
        assert {command.item for command in station.log} >= {
            item for item, row in station.table.items() if row.kind in kinds
        }


@pytest.mark.parametrize(
    ("item", "key"),
    [
        ("current_demand_upper", "alarm_current_demand"),
        ("active_power_demand_upper", "alarm_power_demand"),
        ("voltage_ll_lower", "alarm_voltage"),
        ("current_upper", "alarm_current"),
        ("active_power_upper", "alarm_active_power"),
        ("reactive_power_upper", "alarm_reactive_power"),
        ("frequency_upper", "alarm_frequency"),
        ("power_factor_upper", "alarm_power_factor"),
        ("voltage_distortion_upper", "alarm_voltage_thd"),
        ("current_harmonic_upper", "alarm_current_harmonics"),
    ],
)
@hurried
async def test_each_alarm_has_its_own_bit(item, key):
    meter = Me110Station()
    meter.meter.raise_alarm(item)
    async with drivers(meter) as (driver,):
        shown = await driver.read(frozenset(k for k in driver.points if "alarm" in k))
    assert {name for name, value in shown.items() if value is True} == {"alarm", key}


@hurried
async def test_without_voltage_only_frequency_and_harmonics_have_no_value():
    meter = Me110Station()
    meter.has_voltage = False
    meter.meter.pin(current_l1=0)
    async with drivers(meter) as (driver,):
        keys = frozenset({"frequency", "current_l1_thd", "current_l1"})
        assert await driver.read(keys) == {
            "frequency": None,
            "current_l1_thd": None,
            "current_l1": 0,
        }


@hurried
async def test_its_alarm_items_are_shown_but_set_only_at_the_panel():
    meter = Me110Station("3P4W")
    meter.meter.set_alarm(2, "voltage_ln_upper", 253)
    meter.lower_demand_limit = 690
    async with drivers(meter) as (driver,):
        assert isinstance(driver.points["alarm_1_item"], Label)
        assert [await value_of(driver, f"alarm_{n}_item") for n in (1, 2, 3, 4)] == [
            "none",
            "voltage_upper",
            "none",
            "active_power_demand_lower",
        ]
        assert await driver.write("active_power_demand_lower_limit", 6900) == 6900
    assert meter.lower_demand_limit == pytest.approx(6900)


@hurried
async def test_each_limit_is_written():
    # Whole percents of 100 A, 500 V and 50 kW, by the first word that a name has.
    limits = {"harmonic": 35, "distortion": 3.5, "factor": 0.5, "frequency": 55}
    limits |= {"current": 55, "voltage": 450, "power": 25_000}
    meter = Me110Station("1P2W", primary_voltage=500)
    items = [row.name for row in meter.table.values() if row.kind is Kind.LIMIT]
    items.remove("active_power_demand_lower")
    async with drivers(meter) as (driver,):
        for item in items:
            key = item.replace("_ll", "").replace("distortion", "thd")
            limit = next(value for word, value in limits.items() if word in item)
            meter.meter.set_alarm(1, item, 1)
            await driver.write(f"{key.replace('harmonic', 'harmonics')}_limit", limit)
            assert meter.meter.alarms.limit(item) == pytest.approx(limit)
    assert len(meter.sets) == 17


@hurried
async def test_each_setting_is_written():
    star, delta = Me110Station("3P4W"), Me110Station("3P3W")
    async with drivers(star, delta) as (four_wire, three_wire):
        values = {
            "primary_current": 123,
            "primary_voltage": 3810,
            "secondary_voltage": 63.5,
            "current_demand_time": 30,
            "power_demand_time": 900,
        }
        assert values.keys() == {
            key
            for key, point in four_wire.points.items()
            if isinstance(point, Number) and not key.endswith("_limit")
        }
        for key, value in values.items():
            assert await four_wire.write(key, value) == value
        assert "wiring" not in four_wire.points

        assert (
            await reason_of(three_wire.write("primary_current", 123)) == "illegal_value"
        )
        await three_wire.write("wiring", "1p3w_1n2")
        assert (await three_wire.refresh()).wiring == "1p3w_1n2"
    now = star.meter.settings
    assert (now.primary_current, now.primary_voltage, now.secondary_voltage) == (
        123,
        3810,
        63.5,
    )
    assert (now.demand_time, star.power_demand_time) == (30, 900)
    assert delta.meter.settings.wiring == "1P3W_1N2"


@hurried
async def test_presets_and_the_three_resets():
    async with drivers(meter := Me110Station(clock=ManualClock())) as (driver,):
        counters = [
            k
            for k, point in driver.points.items()
            if isinstance(point, Counter) and point.presettable
        ]
        # Tables 6.2 and 6.5 swap the channels of the other two.
        assert counters == [
            "energy_import",
            "energy_export",
            "reactive_energy_import_lag",
            "reactive_energy_export_lead",
        ]
        for number, key in enumerate(counters):
            await driver.preset(key, Decimal(100 + number))
        assert [meter.meter.value(key) for key in counters] == list(range(100, 104))
        meter.log.clear()
        commands = [
            k for k, point in driver.points.items() if isinstance(point, Command)
        ]
        for key in commands:
            await driver.press(key)
    # Table 6.5: b17, b18 and b30.
    assert dict(zip(commands, (c.value for c in meter.sets), strict=True)) == {
        "reset_energy_and_min_max": 1 << 17,
        "reset_min_max": 1 << 18,
        "reset_energy": 1 << 30,
    }
