"""Which item is in which column of the measuring log, 7.4.2(2) and (3).

An item is named by its register's address. No register tells which of the three
patterns is in force, so the columns' present values are compared with the items' own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from ...lines.line import Span
from ..driver import MeterError
from ..points import Counter, Point, Reading, Value
from ..quantities import Quantity, exact
from ..registers import Register
from . import addresses
from .counters import Window, displayed
from .models import Variant
from .scale import Scale
from .table import table

_LONG_COLUMNS, _SHORT_COLUMNS = 5, 15
COLUMNS = _LONG_COLUMNS + _SHORT_COLUMNS
WORDS = 2 * _LONG_COLUMNS + _SHORT_COLUMNS

_COUNTERS = (0x0518, 0x051A, 0x051C, 0x0520, 0x056C)
_POWER_AND_FREQUENCY = (0x031A, 0x0315, 0x0316)
_DEMANDS = (0x031E, 0x0327, 0x0328, 0x034D, 0x0356, 0x0357)
_UNBALANCES = (0x039D, 0x039F)
# With the counters, all that LP00 can log.
_MEASURED = frozenset(
    (
        *range(0x0300, 0x0312),
        *_POWER_AND_FREQUENCY,
        *(0x0322, 0x0326),
        *_DEMANDS,
        *_UNBALANCES,
        *range(0x0700, 0x0D00),
    )
)
# What hardly moves between two reads: frequency and the voltages. And by how much.
_STEADY = frozenset((0x0316, *range(0x030A, 0x0312)))
_SWAY = 0.1


@dataclass(frozen=True, slots=True)
class Item:
    """Something that can be logged."""

    address: int
    register: Register[Scale]
    # The power of ten of a counter's window that has a fixed unit.
    fixed: int | None = None

    @property
    def point(self) -> Point:
        """What it is a value of."""
        return self.register.point

    @property
    def span(self) -> Span:
        """Where its live value is."""
        return Span(self.address, self.register.size)

    @property
    def telling(self) -> bool:
        """Whether a column that differs from its live value cannot be this item."""
        return isinstance(self.point, Counter) or self.address in _STEADY

    def decode(self, words: list[int], scale: Scale) -> Value:
        """Return what a column's words mean."""
        if not isinstance(point := self.point, Counter):
            assert self.register.decode
            return self.register.decode(words, scale)
        if self.fixed is None:
            window = displayed(point, scale)
        else:
            window = Window(self.address, self.fixed, 9)
        if (raw := window.raw(dict(enumerate(words, window.address)))) is None:
            return None
        return Reading(
            exact(raw, window.exponent),
            exact(1, window.exponent),
            exact(10**window.digits, window.exponent),
            None if point.quantity is Quantity.HOURS else scale.ratings.max_rate,
        )


@cache
def loggable(variant: Variant) -> dict[int, Item]:
    """Return the items by address; of a counter's windows, the finest comes last."""
    items = []
    for key, register in table(variant, True, False, False).registers.items():
        if isinstance(register.point, Counter):
            windows = [(at.get(key), fixed) for fixed, at in addresses.FIXED.items()]
            *coarse, fine = reversed(windows)
            for address, fixed in (*coarse, (register.address, None), fine):
                if address:
                    items.append(Item(address, register, fixed))
        elif register.address in _MEASURED:
            items.append(Item(register.address, register))
    return {item.address: item for item in items}


def patterns(variant: Variant, chosen: Sequence[int]) -> list[Sequence[int]]:
    """Return LP01, LP02 and LP00 as addresses, with 0 for an empty column."""
    common = (*_COUNTERS, *_POWER_AND_FREQUENCY)
    averages = (0x0300, 0x030A) if variant.two_wire else (0x0304, 0x030D)
    harmonics = (0x0900, 0x0A00 if variant.four_wire else 0x0B00)
    phases = (*range(0x0300, 0x0304), *range(0x030A, 0x030D), *range(0x030E, 0x0311))
    fixed = (
        (*common, 0x0322, 0x0326, *averages, *_DEMANDS, *harmonics),
        (*common, 0x0304, 0x030D, *phases),
    )
    items = loggable(variant)
    return [*([at if at in items else 0 for at in lp] for lp in fixed), chosen]


def split(words: Sequence[int]) -> list[list[int]]:
    """Return a record's words by column."""
    long = 2 * _LONG_COLUMNS
    return [
        *(list(words[at : at + 2]) for at in range(0, long, 2)),
        *([word] for word in words[long:]),
    ]


def fits(
    variant: Variant,
    pattern: Sequence[int],
    present: Sequence[int],
    around: Sequence[Mapping[int, int]],
) -> bool:
    """Tell if present values may be a pattern's, by live words read around them."""
    items = loggable(variant)
    for address, words in zip(pattern, split(present), strict=True):
        if not address and any(words):
            return False
        if (item := items.get(address)) is None:
            continue
        if item.register.size != len(words):
            return False
        if not item.telling or not all(address in live for live in around):
            continue
        at = range(address, address + len(words))
        seen = [_number([live[a] for a in at]) for live in around]
        sway = 0 if isinstance(item.point, Counter) else _SWAY
        if not min(seen) * (1 - sway) <= _number(words) <= max(seen) * (1 + sway):
            return False
    return True


def agreed(variant: Variant, candidates: Sequence[Sequence[int]]) -> dict[int, Item]:
    """Return by column the items that every pattern which fits has there."""
    items = loggable(variant)
    columns = {
        column: items[first]
        for column, (first, *others) in enumerate(zip(*candidates, strict=True))
        if first in items and all(other == first for other in others)
    }
    # A counter that is logged twice is read last, and so kept, in its finer unit.
    order = list(items)
    return dict(sorted(columns.items(), key=lambda pair: order.index(pair[1].address)))


def choice(variant: Variant, keys: Sequence[str]) -> list[int]:
    """Return the words that make LP00 log these points, energies in Wh."""
    by_key = {item.point.key: item for item in loggable(variant).values()}
    if unknown := [key for key in keys if key not in by_key]:
        raise MeterError(reason="not_loggable", items=", ".join(unknown))
    words: list[int] = []
    for size, room in ((2, _LONG_COLUMNS), (1, _SHORT_COLUMNS)):
        items = [by_key[key] for key in dict.fromkeys(keys)]
        own = [item.address for item in items if item.register.size == size]
        if len(own) > room:
            raise MeterError(reason="too_many_logged_items")
        words += own + [0] * (room - len(own))
    return words


def _number(words: Sequence[int]) -> int:
    return words[0] << 16 | words[1] if len(words) == 2 else words[0]
