"""The ME96NSR's test mode (10.2). The file holds table 10.1, on the secondary side."""

import csv
from decimal import Decimal
from pathlib import Path

import pytest

from custom_components.panel_meter.meters.points import Measurement
from meterlab.cclink import Me96Station
from meterlab.me96 import Me96
from tests.hurry import hurried
from tests.meters.cclink.drivers import drivers, everything

pytestmark = pytest.mark.usefixtures("socket_enabled")

ROWS = list(
    csv.DictReader(Path(__file__).with_name("nsr_replies.csv").read_text().splitlines())
)
# On 3P4W, 6600 V would make a count of power too coarse for the table's last digit.
VOLTS = {"3P4W": 3300, "3P3W_2CT": 6600, "3P3W_3CT": 6600}


def nsr(wiring, volts, amps=100):
    meter = Me96("ME96NSR", wiring, primary_voltage=volts, primary_current=amps)
    meter.test_mode = True
    return Me96Station(meter)


def primary(row, wiring):
    """Return a row in our unit, and in the meter's own."""
    key, value, vt = row["key"], Decimal(row[wiring]), VOLTS[wiring] // 110
    if "factor" in key:
        return value / 100, value
    if "power" in key:
        return value * vt * 20, value * vt * 20 / 1000
    if "thd" not in key and "ratio" not in key and "frequency" not in key:
        value *= vt if "voltage" in key else 20
    return value, value


@pytest.mark.parametrize("wiring", VOLTS)
@hurried
async def test_every_row_is_read_from_its_item_and_shown_under_its_key(wiring):
    meter = nsr(wiring, VOLTS[wiring])
    rows = [row for row in ROWS if row[wiring]]
    async with drivers(meter) as (driver,):
        shown = await everything(driver)
        measured = {k for k, p in driver.points.items() if isinstance(p, Measurement)}
        assert {key: shown[key] for key in measured} == {
            row["key"]: float(primary(row, wiring)[0]) for row in rows
        }

        # Again on a meter that knows only the table's own unit numbers.
        meter.errors = dict.fromkeys((i for i in meter.table if i[1] < 0x80), 0x42)
        for row in rows:
            item = tuple(int(row[part], 16) for part in ("unit", "group", "channel"))
            meter.errors.pop(item, None)
            meter.replies[item] = -2, int(primary(row, wiring)[1] * 100)
        assert await driver.read(frozenset(measured)) == {k: shown[k] for k in measured}


@hurried
async def test_the_worked_example():
    async with drivers(nsr("3P3W_2CT", 6600)) as (driver,):
        keys = frozenset({"current_l1", "voltage_l1_l2", "active_power"})
        assert await driver.read(keys) == {
            "current_l1": 82.2,
            "voltage_l1_l2": 6066,
            "active_power": 1_249_200,
        }


@hurried
async def test_the_counters_and_alarm_states():
    meter = nsr("3P4W", 110, amps=5)
    meter.meter.inputs.add(3)
    async with drivers(meter) as (driver,):
        shown = await everything(driver)
    assert {
        key: str(value.value) for key, value in shown.items() if "energy" in key
    } == {
        "energy_import": "6666.66666",
        "energy_export": "5555.55555",
        "reactive_energy_import_lag": "4444.44444",
        "reactive_energy_export_lag": "3333.33333",
        "reactive_energy_import_lead": "2222.22222",
        "reactive_energy_export_lead": "1111.11111",
    }
    # Notes 2 and 3: b21 and b24, and b23 and b28 to b31.
    assert {key for key, value in shown.items() if value is True} == {
        "input_3",
        "alarm",
        "alarm_voltage",
        "alarm_voltage_l_l_lower",
        *(f"alarm_voltage_{pair}_n_lower" for pair in ("l1", "l2", "l3", "l")),
    }
