"""What an MPR60S measures: the 16-bit table (3.10) and its 32-bit twin (3.11)."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
import math
import re

from modbus_connection.decode import decode_int

from ..points import Counter, Measurement, Pace
from ..quantities import Quantity, decimals, exact, scaled
from .scale import MOST_CT, MOST_VT, Scale

PHASES = ("l1", "l2", "l3")
COUNTERS = {
    "energy_import": Quantity.ACTIVE_ENERGY,
    "energy_export": Quantity.ACTIVE_ENERGY,
    "reactive_energy_inductive": Quantity.REACTIVE_ENERGY,
    "reactive_energy_capacitive": Quantity.REACTIVE_ENERGY,
}
# In the 16-bit table, where each counter has two words.
FIRST_COUNTER = 0x003C
_LONG = 0x4000
# Beyond these a word is no reading: 3.10's range with room, or its highest ratio.
_MOST = {
    Quantity.POWER_FACTOR: 1,
    Quantity.PERCENT: 900,
    Quantity.FREQUENCY: 100,
    Quantity.VOLTAGE: 0xFFFF * MOST_VT / 100,
    Quantity.CURRENT: 0xFFFF * MOST_CT / 1000,
}

_DEFAULT = re.compile(
    r"voltage_l\d_n|current_(l\d|n)|active_power(_l\d)?"
    r"|(reactive|apparent)_power|power_factor|frequency"
)
_LINE_VOLTAGE = re.compile(r"voltage_l\d_l\d")
_NEEDS_NEUTRAL = re.compile(r"_n(_|$)")
_PHASE_POWER = re.compile(r"power(_factor)?_l\d")


@dataclass(frozen=True, slots=True)
class Kind:
    """A quantity, its powers of ten in the two tables, and the ratios in it."""

    quantity: Quantity
    short: int
    long: int
    ct: bool = False
    vt: bool = False
    signed: bool = False

    def step(self, scale: Scale) -> Decimal:
        """Return what one count of the 16-bit table is worth."""
        ct, vt = scale.ct if self.ct else 1, scale.vt if self.vt else 1
        return exact(1, self.short) * ct * vt

    def from_short(self, word: int, scale: Scale) -> float | None:
        """Decode a word of the 16-bit table."""
        raw = decode_int([word], signed=self.signed)
        return self._possible(float(raw * self.step(scale)))

    def from_long(self, words: list[int]) -> float | None:
        """Decode two words of the 32-bit table."""
        return self._possible(scaled(decode_int(words, signed=self.signed), self.long))

    def _possible(self, value: float) -> float | None:
        return value if abs(value) <= _MOST.get(self.quantity, math.inf) else None


_VOLTS = Kind(Quantity.VOLTAGE, -1, -2, vt=True)
_AMPS = Kind(Quantity.CURRENT, -3, -3, ct=True)
_FACTOR = Kind(Quantity.POWER_FACTOR, -3, -3, signed=True)
_THD = Kind(Quantity.PERCENT, -1, -1)
_POWERS = {
    "active_power": Kind(Quantity.ACTIVE_POWER, 0, -2, True, True, signed=True),
    "reactive_power": Kind(Quantity.REACTIVE_POWER, 0, -2, True, True, signed=True),
    "apparent_power": Kind(Quantity.APPARENT_POWER, 0, -2, True, True),
}


@dataclass(frozen=True, slots=True)
class Item:
    """A measurement at its address in the 16-bit table."""

    point: Measurement
    kind: Kind
    address: int


def long_address(short: int) -> int:
    """Return where the 32-bit table has what the 16-bit table has at an address."""
    counters_before = min(max(short - FIRST_COUNTER, 0) // 2, len(COUNTERS))
    return _LONG + 2 * (short - counters_before)


def counters() -> Iterator[tuple[Counter, int]]:
    """Yield each counter with its address in the 16-bit table."""
    for number, (key, quantity) in enumerate(COUNTERS.items()):
        enabled = quantity is Quantity.ACTIVE_ENERGY
        counter = Counter(key=key, quantity=quantity, enabled=enabled, presettable=True)
        yield counter, FIRST_COUNTER + 2 * number


@cache
def items(wiring: str) -> dict[str, Item]:
    """Return by key, in the order of the tables, what has a meaning in a wiring."""
    found = {}
    for first, rows in ((0x0000, _rows_before_counters()), (0x004D, _rows_after())):
        for address, (key, kind) in enumerate(rows, first):
            enabled = bool(_DEFAULT.fullmatch(key))
            if wiring != "3p4w":
                key = key.replace("_n_thd", "_thd")
                phase_power = bool(_PHASE_POWER.search(key))
                if _NEEDS_NEUTRAL.search(key) or (phase_power and wiring == "aron"):
                    continue
                enabled = (enabled and not phase_power) or bool(
                    _LINE_VOLTAGE.fullmatch(key)
                )
            extreme = key.endswith(("_max", "_min"))
            point = Measurement(
                key=key,
                quantity=kind.quantity,
                enabled=enabled,
                pace=Pace.SLOW if extreme else Pace.MEASUREMENT,
                statistics=not extreme,
                precision=decimals(kind.long),
            )
            found[key] = Item(point, kind, address)
    return found


type _Rows = Iterator[tuple[str, Kind]]


def _each(key: str, kind: Kind) -> _Rows:
    return ((key.format(phase), kind) for phase in PHASES)


def _powers(suffix: str) -> _Rows:
    return ((name + suffix, kind) for name, kind in _POWERS.items())


def _rows_before_counters() -> _Rows:
    yield from _each("voltage_{}_n", _VOLTS)
    yield from _each("current_{}", _AMPS)
    yield "current_total", _AMPS
    for name, kind in _POWERS.items():
        yield from _each(name + "_{}", kind)
    yield from _each("power_factor_{}", _FACTOR)
    yield from _each("displacement_power_factor_{}", _FACTOR)
    for pair in ("l1_l2", "l2_l3", "l3_l1", "l_n_average", "l_l_average"):
        yield f"voltage_{pair}", _VOLTS
    yield "frequency", Kind(Quantity.FREQUENCY, -2, -2)
    yield from _powers("")
    yield from _each("voltage_{}_n_thd", _THD)
    yield "voltage_thd", _THD
    yield from _each("current_{}_thd", _THD)
    yield "current_thd", _THD
    for suffix in ("_max", "_min"):
        yield from _each("voltage_{}_n" + suffix, _VOLTS)
    for suffix in ("_max", "_min", ""):
        yield from _each("current_{}_demand" + suffix, _AMPS)
    for suffix in ("_max", "_min", ""):
        yield f"current_total_demand{suffix}", _AMPS
    yield from _powers("_demand")


def _rows_after() -> _Rows:
    yield "power_factor", _FACTOR
    yield "current_n", _AMPS
    yield from _powers("_demand_max")
    yield from _powers("_demand_min")
