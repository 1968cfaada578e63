"""What a circuit measures, by the DT numbers of the main unit's CH1 (1.3.3, 1.4.3).

The list comes in fours: elements 1, 2 and 3, and then their total or average.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from ..points import Counter, Measurement, Pace, Point
from ..quantities import Quantity
from . import formats
from .formats import Format
from .models import ELEMENTS, LOADS

ENERGY = 100
POWER_FACTOR = 194
ACTIVE_POWER = 200
VOLTAGE = 262
LINE_VOLTAGE = 270
CURRENT = 278
FREQUENCY = 288
HOUR_METERS = 329
# Each is a date and time in three words and then the value, seven words apart.
MAXIMUM_DEMAND = 1444
TARIFF_CONVERSION = 4872

ENERGIES = {
    "energy_import": Quantity.ACTIVE_ENERGY,
    "reactive_energy_import": Quantity.REACTIVE_ENERGY,
    "apparent_energy": Quantity.APPARENT_ENERGY,
    "energy_export": Quantity.ACTIVE_ENERGY,
    "reactive_energy_export": Quantity.REACTIVE_ENERGY,
}
POWER_DEMANDS = {
    "active_power": Quantity.ACTIVE_POWER,
    "reactive_power": Quantity.REACTIVE_POWER,
    "apparent_power": Quantity.APPARENT_POWER,
    "active_power_export": Quantity.ACTIVE_POWER,
    "reactive_power_export": Quantity.REACTIVE_POWER,
}
LOAD_TIMES = tuple(f"load_{s}_time" for s in ("on", "standby", "off", "maintenance"))
TARIFFS = (1, 2, 3, 4)

_ORDERS = range(2, 32)
_TOTAL = 3
_PAIRS = ("_l1_l2", "_l2_l3", "_l3_l1")


class Item(NamedTuple):
    """A number in the list. Its point's key lacks the prefix of a circuit or unit."""

    point: Point
    address: int
    format: Format


@dataclass(frozen=True, slots=True)
class Columns:
    """Which of each four a wiring uses, as suffixes of keys by their index."""

    phases: dict[int, str]
    totals: dict[int, str]
    averages: dict[int, str]
    neutrals: dict[int, str]
    lines: dict[int, str]
    currents: dict[int, str]

    @classmethod
    def of(cls, wiring: str) -> Columns:
        """Return the columns of a wiring."""
        if wiring == "1p2w":
            only = {0: ""}
            return cls(only, {_TOTAL: ""}, only, only, {}, only)
        if wiring == LOADS:
            loads = {0: "_l1", 1: "_l2", 2: "_l3"}
            return cls(loads, loads | {_TOTAL: ""}, loads, {}, {}, loads)
        phases = {element - 1: f"_l{element}" for element in ELEMENTS[wiring]}
        currents = phases | {_TOTAL: "_average"}
        lines = {
            index: pair
            for index, pair in enumerate(_PAIRS)
            if index in phases and (index + 1) % 3 in phases
        }
        if len(lines) > 1:
            lines[_TOTAL] = "_l_l_average"
        # Without a neutral, one element's power means nothing by itself.
        if wiring == "3p3w":
            return cls(phases, {_TOTAL: ""}, {_TOTAL: ""}, {}, lines, currents)
        totals = phases | {_TOTAL: ""}
        neutrals = {index: f"{phase}_n" for index, phase in phases.items()}
        neutrals[_TOTAL] = "_l_n_average"
        return cls(phases, totals, totals, neutrals, lines, currents)


def counters(wiring: str) -> Iterator[Item]:
    """Yield the energies, their conversion values and the hour meters."""
    totals = Columns.of(wiring).totals
    for index, suffix in totals.items():
        for row, (name, quantity) in enumerate(ENERGIES.items()):
            point = Counter(
                key=name + suffix,
                quantity=quantity,
                enabled=quantity is Quantity.ACTIVE_ENERGY and not suffix,
                presettable=True,
                part_of=name if suffix else None,
            )
            yield Item(point, ENERGY + 16 * row + 4 * index, formats.ENERGY)
        fine = Counter(
            key=f"energy_import{suffix}_fine", quantity=Quantity.ACTIVE_ENERGY
        )
        yield Item(fine, 345 + 2 * index, formats.FINE_ENERGY)
        for name, address in (("import", 720), ("export", 736)):
            yield _conversion(f"{name}{suffix}", address + 4 * index, Pace.MEASUREMENT)
    for row, name in enumerate(LOAD_TIMES):
        hours = Counter(key=name, quantity=Quantity.HOURS)
        yield Item(hours, HOUR_METERS + 2 * row, formats.HOURS)


def tariff_conversions(wiring: str, tariff: int) -> Iterator[Item]:
    """Yield the X's conversion values in one tariff."""
    for row, name in enumerate(("import", "export")):
        first = TARIFF_CONVERSION + 64 * row + 16 * (tariff - 1)
        for index, suffix in Columns.of(wiring).totals.items():
            key = f"{name}{suffix}_tariff_{tariff}"
            yield _conversion(key, first + 4 * index, Pace.SLOW)


def _conversion(name: str, address: int, pace: Pace) -> Item:
    # It is energy times a rate that may be changed, so no total is made of it.
    point = Counter(
        key=f"conversion_{name}",
        quantity=Quantity.NUMBER,
        pace=pace,
        follows_meter=True,
    )
    return Item(point, address, formats.CONVERSION)


def _four(
    name: str,
    columns: dict[int, str],
    address: int,
    quantity: Quantity,
    kind: Format,
    enabled: tuple[str, ...] = (),
    pace: Pace = Pace.MEASUREMENT,
) -> Iterator[Item]:
    """Yield a row of four, with the columns' suffixes put in place of `{}`."""
    for index, suffix in columns.items():
        point = Measurement(
            key=name.format(suffix),
            quantity=quantity,
            pace=pace,
            enabled=suffix in enabled,
        )
        yield Item(point, address + kind.size * index, kind)


def instantaneous(wiring: str) -> Iterator[Item]:
    """Yield powers, voltages, currents and frequencies."""
    use = Columns.of(wiring)
    total, phases = ("",), tuple(use.phases.values())
    neutrals = ("", "_l1_n", "_l2_n", "_l3_n")
    lines = () if wiring == "3p4w" else _PAIRS
    frequencies = use.phases | use.averages
    currents = use.phases | ({3: "_n"} if wiring == "3p4w" else {})
    if _TOTAL in use.currents:
        currents[4] = "_average"
    q, f = Quantity, formats
    for name, columns, address, quantity, kind, enabled in (
        (
            "power_factor",
            use.averages,
            POWER_FACTOR,
            q.POWER_FACTOR,
            f.POWER_FACTOR,
            total,
        ),
        (
            "active_power",
            use.totals,
            ACTIVE_POWER,
            q.ACTIVE_POWER,
            f.POWER,
            total + phases,
        ),
        ("reactive_power", use.totals, 216, q.REACTIVE_POWER, f.POWER, total),
        ("apparent_power", use.totals, 232, q.APPARENT_POWER, f.UNSIGNED_POWER, total),
        ("voltage", use.neutrals, VOLTAGE, q.VOLTAGE, f.VOLTAGE, neutrals),
        ("voltage", use.lines, LINE_VOLTAGE, q.VOLTAGE, f.VOLTAGE, lines),
        ("current", currents, CURRENT, q.CURRENT, f.CURRENT, (*phases, "_n")),
        ("frequency", frequencies, FREQUENCY, q.FREQUENCY, f.FREQUENCY, total),
    ):
        yield from _four(name + "{}", columns, address, quantity, kind, enabled)


def demands(wiring: str) -> Iterator[tuple[int, Item, Item]]:
    """Yield each present demand and its maximum, with their row in the list."""
    rows = {
        row: (name, quantity, formats.DEMAND, formats.UNSIGNED_POWER)
        for row, (name, quantity) in enumerate(POWER_DEMANDS.items())
    }
    for index, suffix in Columns.of(wiring).phases.items():
        amperes = Quantity.CURRENT, formats.CURRENT, formats.CURRENT
        rows[len(POWER_DEMANDS) + index] = f"current{suffix}", *amperes
    for row, (name, quantity, present, highest) in rows.items():
        now = Measurement(key=f"{name}_demand", quantity=quantity)
        most = Measurement(
            key=f"{name}_demand_max",
            quantity=quantity,
            pace=Pace.SLOW,
            statistics=False,
        )
        yield (
            row,
            Item(now, 305 + 2 * row, present),
            Item(most, MAXIMUM_DEMAND + 7 * row + 3, highest),
        )


def power_quality(wiring: str, harmonics: bool) -> Iterator[Item]:
    """Yield unbalance and THD, and each harmonic order if that is asked for."""
    use = Columns.of(wiring)
    if not wiring.startswith("1p2w"):
        for address, name in enumerate(("voltage", "current"), 1000):
            point = Measurement(key=f"{name}_unbalance", quantity=Quantity.PERCENT)
            yield Item(point, address, formats.UNBALANCE)
    row = partial(_four, quantity=Quantity.PERCENT, kind=formats.DISTORTION)
    for name, columns, thd, second in (
        ("voltage{}", use.neutrals, 1002, 1014),
        ("voltage{}", use.lines, 1006, 1134),
        ("current{}", use.currents, 1010, 1254),
    ):
        yield from row(f"{name}_thd", columns, thd)
        for order in _ORDERS if harmonics else ():
            address = second + 4 * (order - 2)
            key = f"{name}_harmonic_{order}_ratio"
            yield from row(key, columns, address, pace=Pace.SLOW)
