from decimal import Decimal

import pytest

from custom_components.panel_meter.meters.plausibility import Plausibility
from custom_components.panel_meter.meters.points import Counter, Measurement, Reading
from custom_components.panel_meter.meters.quantities import Quantity

QUANTITIES = {
    "voltage": Quantity.VOLTAGE,
    "current": Quantity.CURRENT,
    "active": Quantity.ACTIVE_POWER,
    "reactive": Quantity.REACTIVE_POWER,
    "apparent": Quantity.APPARENT_POWER,
}
STEADY = {
    "voltage_l1_n": 230,
    "current_l1": 10,
    "current_n": 0.05,
    "active_power": 6900,
    **{f"active_power_l{n}": 2300 for n in (1, 2, 3)},
    "reactive_power": 20,
    "apparent_power": 6900,
}
POINTS = {
    key: Measurement(key=key, quantity=QUANTITIES[key.partition("_")[0]])
    for key in STEADY
} | {"energy_import": Counter(key="energy_import", quantity=Quantity.ACTIVE_ENERGY)}


def kwh(value, step="0.01"):
    return {"energy_import": Reading(Decimal(value), Decimal(step), Decimal(10**6))}


@pytest.mark.parametrize(
    ("change", "believed"),
    [
        ({"reactive_power": -900, "current_n": 2}, True),
        ({key: 2 * v for key, v in STEADY.items() if "voltage" not in key}, True),
        (kwh("1000.02"), True),
        ({"voltage_l1_n": 23}, False),
        ({"current_l1": 50}, False),
        ({"active_power": None}, False),
        # Each is less than threefold, but they no longer agree.
        ({"current_l1": 4}, False),
        ({"active_power": 3000}, False),
        (kwh(10_000), False),
        (kwh(100), False),
        (kwh(1001), False),
        (kwh(1000, step=1), False),
        ({"energy_import": None}, False),
    ],
)
def test_a_poll_is_doubted_once(change, believed):
    plausibility, first = Plausibility(POINTS), STEADY | kwh(1000)
    assert plausibility.believes(first, 0)
    assert plausibility.believes(first | change, 10) == believed
    plausibility.accept(first | change, 10)
    assert plausibility.believes(first | change, 20)


@pytest.mark.parametrize(("after", "believed"), [("0.6", True), ("5", False)])
def test_a_counter_is_watched_without_any_power(after, believed):
    plausibility = Plausibility(POINTS)
    assert plausibility.believes(kwh("0.5"), 0)
    assert plausibility.believes(kwh(after), 10) == believed
