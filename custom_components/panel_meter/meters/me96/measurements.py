"""What each variant measures (7.1), stated once for every protocol.

An item goes by the manual's name for it, which is its meaning on three phases. Its
point's key is what it means in the wiring at hand.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
import re

from ..points import Counter, Measurement, Moment, Pace, Point
from ..quantities import Quantity
from .models import Variant

PHASES = ("l1", "l2", "l3")
LINE_PAIRS = ("l1_l2", "l2_l3", "l3_l1")
NEUTRAL_PAIRS = ("l1_n", "l2_n", "l3_n")
REACTIVE_ENERGIES = tuple(
    f"reactive_energy_{direction}_{kind}"
    for kind in ("lag", "lead")
    for direction in ("import", "export")
)
POWERS = {
    "active_power": Quantity.ACTIVE_POWER,
    "reactive_power": Quantity.REACTIVE_POWER,
    "apparent_power": Quantity.APPARENT_POWER,
}

# The note in 7.1: on one phase, the registers of three stand for other conductors.
_CONDUCTORS = {
    "1p2w": {"l1": "", "l1_l2": "", "l_l": ""},
    "1p3w_1n2": {
        "l2": "_n",
        "l3": "_l2",
        "l_l": "",
        "l1_l2": "_l1_n",
        "l2_l3": "_l2_n",
        "l3_l1": "_l1_l2",
    },
    "1p3w_1n3": {"l2": "_n", "l_l": "", "l1_l2": "_l1_n", "l2_l3": "_l3_n"},
}
_CONDUCTOR = re.compile(r"_(l[123]?_l[123]?|l[123])(?=_|$)")


@dataclass(frozen=True, slots=True)
class Item:
    """A point, with the field of `Scale` that scales it or a fixed power of ten."""

    point: Point
    factor: str | int = 0


@dataclass(frozen=True, slots=True)
class _Source:
    """Something measured, of which a variant may also keep extremes or harmonics."""

    name: str
    quantity: Quantity
    factor: str | int
    enabled: bool = False


def key_of(name: str, variant: Variant) -> str:
    """Return the key that an item has in a wiring."""
    meaning = _CONDUCTORS.get(variant.wiring, {})
    return _CONDUCTOR.sub(lambda match: meaning.get(match[1], match[0]), name)


@cache
def measurements(variant: Variant, harmonics: bool) -> dict[str, Item]:
    """Return by name every item that the manual marks applicable.

    Per-order harmonics are included only when asked for.
    """
    items: dict[str, Item] = {}

    def add(source: _Source, suffix: str = "", pace: Pace = Pace.SLOW) -> None:
        name = source.name + suffix
        point = Measurement(
            key=key_of(name, variant),
            quantity=source.quantity,
            pace=pace,
            enabled=source.enabled and not suffix,
            statistics=not name.endswith(("_max", "_min")),
            precision=1 if source.quantity is Quantity.FREQUENCY else None,
        )
        items[name] = Item(point, source.factor)

    for source in _instantaneous(variant):
        add(source, pace=Pace.MEASUREMENT)
        add(source, "_max")
        add(source, "_min")
    for source in _demand_and_unbalance(variant):
        add(source, pace=Pace.MEASUREMENT)
        if not source.name.endswith(("_present", "_predicted")):
            add(source, "_max")
    if variant.has_demand:
        orders = variant.orders if harmonics else range(0)
        for source in _harmonics(variant, orders):
            add(source, pace=Pace.MEASUREMENT if _is_thd(source) else Pace.SLOW)
        for source in _harmonic_maxima(variant, orders):
            add(source, "_max")
    for name in _timed_extremes(variant):
        items[f"{name}_time"] = Item(Moment(key=_time_key(name, variant)))
    for point in _counters(variant):
        items[point.key] = Item(
            point, 0 if point.quantity is Quantity.HOURS else "energy"
        )
    return items


def _is_thd(source: _Source) -> bool:
    return source.name.endswith("_thd")


def _instantaneous(variant: Variant) -> Iterator[_Source]:
    four_wire = variant.four_wire
    currents = ["l1"] if variant.two_wire else [*PHASES, "average"]
    for phase in currents + ["n"] * four_wire:
        name = f"current_{phase}"
        yield _Source(name, Quantity.CURRENT, "current", phase != "average")
        if variant.has_demand:
            yield _Source(f"{name}_demand", Quantity.CURRENT, "current")
    for pair in ["l1_l2"] if variant.two_wire else [*LINE_PAIRS, "l_l_average"]:
        enabled = not four_wire and pair in LINE_PAIRS
        yield _Source(f"voltage_{pair}", Quantity.VOLTAGE, "line_voltage", enabled)
    for pair in [*NEUTRAL_PAIRS, "l_n_average"] * four_wire:
        enabled = pair in NEUTRAL_PAIRS
        yield _Source(f"voltage_{pair}", Quantity.VOLTAGE, "voltage", enabled)
    yield _Source("frequency", Quantity.FREQUENCY, "frequency", enabled=True)

    totals = {"power_factor": True, "active_power": True}
    totals["reactive_power"] = variant.has_reactive
    totals["apparent_power"] = variant.has_reactive and (four_wire or variant.since_a)
    for name in filter(totals.get, totals):
        quantity = POWERS.get(name, Quantity.POWER_FACTOR)
        factor = "power" if name in POWERS else name
        yield _Source(name, quantity, factor, enabled=True)
        for phase in PHASES * four_wire:
            yield _Source(f"{name}_{phase}", quantity, factor, name == "active_power")


def _demand_and_unbalance(variant: Variant) -> Iterator[_Source]:
    for name, quantity in POWERS.items():
        if variant.has_rolling_demand if name == "active_power" else variant.full_a:
            yield _Source(f"{name}_demand", quantity, "power")
        for stage in ("present", "predicted") * variant.full_b:
            yield _Source(f"{name}_demand_{stage}", quantity, "power")
    for name in ("current", "voltage") * variant.has_unbalance:
        yield _Source(f"{name}_unbalance", Quantity.PERCENT, -2)


def _harmonics(variant: Variant, orders: range) -> Iterator[_Source]:
    """7.1(6) to (11)."""
    pairs: tuple[str, ...]
    phases: tuple[str, ...]
    if variant.four_wire:
        pairs, phases = NEUTRAL_PAIRS, (*PHASES, "n")
    elif variant.two_wire:
        pairs, phases = ("l1_l2",), ("l1",)
    elif variant.nsr or variant.wiring == "3p3w_3ct":
        pairs, phases = LINE_PAIRS[:2], PHASES
    else:
        pairs, phases = LINE_PAIRS[:2], ("l1", "l3")
    for kind, quantity, conductors in (
        ("voltage", Quantity.VOLTAGE, pairs),
        ("current", Quantity.CURRENT, phases),
    ):
        for conductor in conductors:
            name = f"{kind}_{conductor}"
            for part in _levels(orders):
                yield _Source(f"{name}_{part}", quantity, kind)
            for part in _ratios(orders):
                yield _Source(f"{name}_{part}", Quantity.PERCENT, f"{kind}_thd")


def _harmonic_maxima(variant: Variant, orders: range) -> Iterator[_Source]:
    """7.1(12) to (16): each is the highest of all phases."""
    voltage = "voltage_l_n" if variant.four_wire else "voltage_l_l"
    if orders:
        yield _Source(f"{voltage}_harmonic_1", Quantity.VOLTAGE, "voltage")
    for part in _ratios(orders):
        yield _Source(f"{voltage}_{part}", Quantity.PERCENT, "voltage_thd")
    for current in ("current", "current_n") if variant.four_wire else ("current",):
        for part in _levels(orders):
            yield _Source(f"{current}_{part}", Quantity.CURRENT, "current")


def _levels(orders: range) -> list[str]:
    return ["harmonics", *(f"harmonic_{order}" for order in orders)]


def _ratios(orders: range) -> list[str]:
    return ["thd", *(f"harmonic_{order}_ratio" for order in orders[1:])]


def _timed_extremes(variant: Variant) -> Iterator[str]:
    if not variant.full_b:
        return
    names = ["current_average", "voltage_l_l_average", "power_factor", "frequency"]
    for name in [*names, *POWERS] + ["voltage_l_n_average"] * variant.four_wire:
        yield from (f"{name}_max", f"{name}_min")
    yield "current_harmonics_max"
    yield "voltage_l_n_thd_max" if variant.four_wire else "voltage_l_l_thd_max"


def _time_key(name: str, variant: Variant) -> str:
    # 7.1(2) note 2: with one phase there is no average, and the time is that phase's.
    if variant.two_wire:
        name = name.replace("_average", "")
    return f"{key_of(name, variant)}_time"


def _counters(variant: Variant) -> Iterator[Counter]:
    """7.1(4)."""
    active = Quantity.ACTIVE_ENERGY
    yield Counter(key="energy_import", quantity=active, enabled=True, presettable=True)
    if variant.has_reactive:
        yield Counter(
            key="energy_export", quantity=active, enabled=True, presettable=True
        )
        for key in REACTIVE_ENERGIES:
            yield Counter(key=key, quantity=Quantity.REACTIVE_ENERGY, presettable=True)
    if variant.since_b or variant.full_a or (variant.high and variant.four_wire):
        yield Counter(
            key="apparent_energy", quantity=Quantity.APPARENT_ENERGY, presettable=True
        )
    for number in variant.periods:
        yield Counter(
            key=f"energy_period_{number}",
            quantity=active,
            follows_meter=True,
            presettable=True,
        )
    for number in () if variant.nsr else (1, 2):
        yield Counter(key=f"operating_time_{number}", quantity=Quantity.HOURS)
    if variant.full_b and not variant.two_wire:
        yield Counter(key="co2", quantity=Quantity.MASS, presettable=True)
