"""The ME96 driver's register map, against the simulator's.

The two were written apart from each other. The simulator says which addresses apply and
what the manual calls them; the keys, units and factors expected here are worked out
from the manual's notes.
"""

from contextlib import asynccontextmanager
from datetime import datetime, timedelta
from decimal import Decimal
import re
from zoneinfo import ZoneInfo

import pytest

from custom_components.panel_meter.meters.me96.modbus import FAMILY
from custom_components.panel_meter.meters.points import (
    Command,
    Counter,
    Measurement,
    Moment,
)
from custom_components.panel_meter.runtime.link.connection import line_for_flow
from meterlab.me96 import MODELS, Me96, Me96Modbus
from meterlab.me96.registers import Form, register_map
from tests.meters.me96.reply_tables import TABLE_8_1
from tests.rig import ALL, form_for

VARIANTS = [
    (model.name, str(wiring)) for model in MODELS.values() for wiring in model.wirings
]

# The note in 7.1: what the three-phase channels are on one phase.
CONDUCTORS = {
    "1P2W": {"_l1": "", "_l1_l2": "", "_ll": ""},
    "1P3W_1N2": {
        "_l2": "_n",
        "_l3": "_l2",
        "_l1_l2": "_l1_n",
        "_l2_l3": "_l2_n",
        "_l3_l1": "_l1_l2",
        "_ll": "",
    },
    "1P3W_1N3": {"_l2": "_n", "_l1_l2": "_l1_n", "_l2_l3": "_l3_n", "_ll": ""},
}
# Ratings that give unlike factors (7.3), and then one count of V (L-N), V (L-L) and W.
# All have 30 A, so a count of current is 0.01 A.
RATINGS = {
    "3P4W": (1905, "1", "10", "100"),  # 3300 V between lines, 171 kW
    "3P3W": (3300, None, "10", "100"),  # 171 kW
    "1P3W": (220, None, "0.1", "10"),  # 13.2 kW
    "1P2W": (6600, None, "10", "100"),  # 198 kW
}
POWER_UNITS = {"active": "W", "reactive": "var", "apparent": "VA"}
COUNTER_UNITS = {
    "energy": "kWh",
    "reactive": "kvarh",
    "apparent": "kVAh",
    "operating": "h",
    "co2": "kg",
}


def key_for(register, wiring):
    """Say the simulator's name for a register in the public keys' words."""
    key = register.name
    if register.form is Form.OCCURRENCE:
        key = (key.replace("_average", "") if wiring == "1P2W" else key) + "_time"
    names = {"_ll": "_l_l", "_ln": "_l_n"} | CONDUCTORS.get(wiring, {})
    key = re.sub(r"_l\d_l\d|_l[\dln](?![a-z])", lambda m: names.get(m[0], m[0]), key)
    key = key.replace("harmonic_total", "harmonics").replace("distortion_total", "thd")
    return re.sub(r"distortion_(\d+)", r"harmonic_\1_ratio", key)


def registers_of(meter, *forms):
    registers = register_map(meter.model, meter.settings.wiring).values()
    return [register for register in dict.fromkeys(registers) if register.form in forms]


def marked_meter(model, wiring):
    """A meter with another number in every register, and each key's value and unit."""
    volts, to_neutral, between_lines, watts = RATINGS[wiring[:4]]
    meter = Me96(model, wiring, primary_voltage=volts, primary_current=30)
    face, expected = Me96Modbus(meter), {}
    counts = {
        "current": ("0.01", "A"),
        "voltage": (to_neutral, "V"),
        "line_voltage": (between_lines, "V"),
        "power": (watts, None),
        "power_factor": ("0.001", None),
        "frequency": ("0.1", "Hz"),
        "distortion": ("0.1", "%"),
        "unbalance": ("0.01", "%"),
    }
    for raw, register in enumerate(registers_of(meter, Form.CHANNEL), 450):
        step, unit = counts[register.scale]
        if register.scale == "power":
            unit = POWER_UNITS[register.name.partition("_")[0]]
        if unit in {"W", "var", None} and raw % 2:
            raw = -raw
        if register.words == 2:
            raw += 0x10000
        words = divmod(raw, 0x10000)[-register.words :]
        face.registers.update(enumerate(words, register.address))
        expected[key_for(register, wiring)] = float(raw * Decimal(step)), unit
    for index, register in enumerate(registers_of(meter, Form.OCCURRENCE)):
        time = datetime(2025, 11, 28, 21, 43, 10) + index * timedelta(
            hours=25, seconds=61
        )
        words = [int(f"{time:{pair}}", 16) for pair in ("%y%m", "%d%H", "%M%S")]
        face.registers.update(enumerate(words, register.address))
        expected[key_for(register, wiring)] = time, None
    names = dict.fromkeys(r.name for r in registers_of(meter, Form.SIX_DIGITS))
    for reading, name in enumerate(names, 54321):
        meter.pin(**{name: reading})
        expected[name] = reading, COUNTER_UNITS[name.partition("_")[0]]
    # No two registers may come under one key.
    assert len(expected) == len(names) + len(
        registers_of(meter, Form.CHANNEL, Form.OCCURRENCE)
    )
    return face, expected


def refused(bus):
    """Return what drew an exception, but for an NSR's lack of a model code."""
    return [e for e in bus.exceptions if (e.address, e.quantity) != (0x02FB, 1)]


@pytest.fixture
def driver_for(hass, rig, exclusive):
    """Recognise a meter through the wire, and give its driver with every harmonic."""

    @asynccontextmanager
    async def connect(face):
        port = await rig.serve({1: face})
        kind, fields = form_for(port)
        async with line_for_flow(
            hass, {"type": kind, **fields}, {"exclusive": exclusive}
        ) as line:
            profile = await FAMILY.recognise(line.station(1))
            meter = face.meter
            assert (profile.model, profile.wiring) == (
                meter.model.name,
                meter.settings.wiring.lower(),
            )
            profile = profile.answered({"harmonics": True})
            port.bus.log.clear()
            driver = FAMILY.driver(profile, line.station(1), datetime.now)
            assert await driver.refresh() == profile
            yield driver
        assert refused(port.bus) == []
        assert not port.bus.writes

    return connect


async def read_all(driver):
    keys = {
        key for key, point in driver.points.items() if not isinstance(point, Command)
    }
    values = await driver.read(frozenset(keys))
    assert values.keys() == keys
    return values


@pytest.mark.parametrize(("model", "wiring"), VARIANTS)
async def test_the_points_are_the_applicable_registers(driver_for, model, wiring):
    face, expected = marked_meter(model, wiring)
    async with driver_for(face) as driver:
        values = await read_all(driver)
    shown = {}
    for key, point in driver.points.items():
        if isinstance(point, Counter):
            shown[key] = values[key].value, point.quantity.unit
        elif isinstance(point, Moment):
            shown[key] = values[key], None
        elif isinstance(point, Measurement) and key != "clock_drift":
            shown[key] = values[key], point.quantity.unit
    assert shown == expected


@pytest.mark.parametrize(
    ("model", "wiring"),
    [("ME96SSHB", "3P4W"), ("ME96NSR", "3P3W_2CT"), ("ME96SSEA", "1P3W_1N2")],
)
async def test_with_every_entity_enabled_each_sensor_shows_its_register(
    rig, exclusive, model, wiring
):
    face, expected = marked_meter(model, wiring)
    port = await rig.serve({1: face})
    line = await rig.add(
        port, enable=ALL, answers={"harmonics": True}, exclusive=exclusive
    )
    port.bus.log.clear()
    await line[1].poll()
    assert port.bus.log
    assert refused(port.bus) == []
    entries = line[1].entries
    for key, (value, unit) in expected.items():
        state = rig.hass.states.get(entries[key].entity_id)
        if "power_factor" in key:
            # Its extremes are put in order, which has a test of its own.
            if "_max" not in key and "_min" not in key:
                assert float(state.state) == abs(value), key
        elif isinstance(value, datetime):
            local = datetime.fromisoformat(state.state).astimezone(
                ZoneInfo(rig.hass.config.time_zone)
            )
            assert local.replace(tzinfo=None) == value, key
        else:
            assert (
                float(state.state),
                state.attributes.get("unit_of_measurement"),
            ) == (value, unit), key


# 7.1(4): one row for each class of total load, from 8.66 kW to 173 MW.
@pytest.mark.parametrize(
    ("volts", "amps", "on_ss", "on_nsr", "nsr_wrap"),
    [
        (1000, 5, "876543210987.65432", "987.65432", 10**4),
        (1000, 10, "876543210987.6543", "10987.6543", 10**5),
        (1000, 100, "876543210987.654", "210987.654", 10**6),
        (1000, 1000, "876543210987.654", "3210987.65", 10**7),
        (100_000, 100, "876543210987.654", "43210987.6", 10**8),
        (100_000, 1000, "876543210987.654", "543210987", 10**9),
    ],
)
@pytest.mark.parametrize("model", ["ME96SSHB", "ME96NSR"])
async def test_energy_has_its_full_range_at_its_finest_digit(
    driver_for, model, volts, amps, on_ss, on_nsr, nsr_wrap
):
    meter = Me96(model, "3P3W_3CT", primary_voltage=volts, primary_current=amps)
    meter.pin(energy_import=Decimal("876543210987.654321"))
    digits, wrap = (on_nsr, nsr_wrap) if model == "ME96NSR" else (on_ss, 10**12)
    async with driver_for(Me96Modbus(meter)) as driver:
        for _ in range(2):  # the second read may take a short cut
            reading = (await driver.read(frozenset({"energy_import"})))["energy_import"]
            assert (str(reading.value), reading.wrap) == (digits, wrap)
            assert reading.resolution == Decimal(1).scaleb(
                -len(digits.partition(".")[2])
            )


@pytest.mark.parametrize(
    ("amps", "kilograms"),
    [(5, "7890.12"), (10, "67890.1"), (100, "567890"), (1000, "4567890")],
)
async def test_co2_shows_the_six_digits_of_its_load_class(driver_for, amps, kilograms):
    meter = Me96("ME96SSRB", "3P3W_3CT", primary_voltage=1000, primary_current=amps)
    meter.pin(co2=Decimal("234567890.12"))
    async with driver_for(Me96Modbus(meter)) as driver:
        assert str((await driver.read(frozenset({"co2"})))["co2"].value) == kilograms


@pytest.mark.parametrize("wiring", TABLE_8_1)
async def test_an_nsr_in_test_mode_gives_the_manuals_reply_tables(driver_for, wiring):
    meter = Me96(
        "ME96NSR",
        wiring,
        primary_voltage=6600,
        secondary_voltage=110,
        primary_current=100,
    )
    meter.test_mode = True
    async with driver_for(Me96Modbus(meter)) as driver:
        values = await read_all(driver)

    # The total load is 1980 kW on 3P4W, and 1143 kW on 3P3W.
    ratios_and_steps = {
        "current": (20, 0.1),
        "voltage": (60, 10),
        "line_voltage": (60, 10),
        "power": (1200, 1000 if wiring == "3P4W" else 100),
        "power_factor": (0.01, 0),
    }
    table = {
        address: float(cell)
        for first, cells in TABLE_8_1[wiring].items()
        for address, cell in enumerate(cells.split(), first)
        if cell != "-"
    }
    registers = register_map(meter.model, meter.settings.wiring)
    expected = {}
    for address, secondary in table.items():
        ratio, step = ratios_and_steps.get(registers[address].scale, (1, 0))
        expected[key_for(registers[address], wiring)] = pytest.approx(
            secondary * ratio, abs=step / 2 + 1e-6
        )
    assert {
        key: values[key]
        for key, point in driver.points.items()
        if isinstance(point, Measurement)
    } == expected

    counters = ["energy_import", "energy_export"] + [
        f"reactive_energy_{way}_{kind}"
        for kind in ("lag", "lead")
        for way in ("import", "export")
    ]
    assert [str(values[key].value) for key in counters] == [
        f"{digit * 7}.{digit * 2}" for digit in "654321"
    ]
    lower = {"l_l"} | ({"l_n", "l1_n", "l2_n", "l3_n"} if wiring == "3P4W" else set())
    assert {key for key, value in values.items() if value is True} == {
        "alarm",
        "alarm_voltage",
        *(f"alarm_voltage_{pair}_lower" for pair in lower),
    }


async def test_the_worked_example_of_8_2_shows_in_home_assistant(rig, exclusive):
    meter = Me96(
        "ME96NSR",
        "3P3W_2CT",
        primary_voltage=6600,
        secondary_voltage=110,
        primary_current=100,
    )
    meter.test_mode = True
    shown = await rig.meter(Me96Modbus(meter), exclusive=exclusive)
    assert shown["current_l1"] == "82.2"
    assert float(shown["active_power"]) == 1_249_200
    assert float(shown["voltage_l1_l2"]) == 6070  # 6066 V, in counts of 10 V


@pytest.mark.parametrize(
    ("wiring", "item", "phase", "keys"),
    [
        ("3P4W", "current_upper", 3, "current current_upper current_l3_upper"),
        ("3P4W", "current_lower", 1, "current current_lower"),
        ("3P4W", "current_n_upper", 1, "current current_n_upper"),
        ("3P4W", "current_demand_upper", 1, "current_demand"),
        ("3P4W", "voltage_ln_upper", 2, "voltage voltage_l_n_upper voltage_l2_n_upper"),
        ("3P4W", "voltage_ln_lower", 1, "voltage voltage_l_n_lower voltage_l1_n_lower"),
        ("3P4W", "active_power_upper", 1, "active_power"),
        ("3P4W", "reactive_power_lower", 1, "reactive_power"),
        ("3P4W", "apparent_power_demand_upper", 1, "power_demand"),
        ("3P4W", "frequency_lower", 1, "frequency"),
        ("3P4W", "power_factor_upper", 1, "power_factor"),
        ("3P4W", "voltage_distortion_upper", 1, "voltage_thd"),
        ("3P4W", "current_harmonic_upper", 1, "current_harmonics"),
        ("3P4W", "current_unbalance_upper", 1, "current_unbalance"),
        ("3P4W", "voltage_unbalance_upper", 1, "voltage_unbalance"),
        ("3P3W_2CT", "voltage_ll_upper", 1, "voltage voltage_l_l_upper"),
        ("1P3W_1N2", "current_upper", 3, "current current_upper current_l2_upper"),
    ],
)
async def test_each_alarm_sets_its_own_bits(driver_for, wiring, item, phase, keys):
    meter = Me96(wiring=wiring)
    meter.raise_alarm(item, phase)
    async with driver_for(Me96Modbus(meter)) as driver:
        values = await read_all(driver)
    raised = {key for key, value in values.items() if value is True}
    assert raised == {"alarm", *(f"alarm_{key}" for key in keys.split())}
