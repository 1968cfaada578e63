"""Put a counter together from the windows that Modbus gives on its digits (7.1(4)).

A poll reads only the finest window and carries the higher digits over from the last
reading. All windows are read, and must agree, whenever that could go wrong.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from ...lines.line import Span
from ..points import Counter, Reading
from ..quantities import Quantity, exact
from .addresses import DISPLAYED, EXTENDED, FIXED
from .digits import SKEW, Digits, joined
from .models import Variant
from .scale import Scale


@dataclass(frozen=True)
class Window:
    """Some digits of a counter, in a 32-bit register."""

    address: int
    exponent: int
    digits: int

    @cached_property
    def span(self) -> Span:
        """The registers to read."""
        return Span(self.address, 2)

    def shown(self, words: Mapping[int, int]) -> Digits:
        """Return what it shows."""
        number = words[self.address] << 16 | words[self.address + 1]
        return Digits(number, self.exponent, self.digits)

    def raw(self, words: Mapping[int, int]) -> int | None:
        """Return its digits, unless there are more than it can have."""
        raw = self.shown(words).number
        return raw if raw < 10**self.digits else None


def displayed(point: Counter, scale: Scale) -> Window:
    """Return the six digits of the display, which a preset writes."""
    exponent = 0 if point.quantity is Quantity.HOURS else scale.energy
    return Window(DISPLAYED[point.key], exponent, 6)


class Dial:
    """Follows one counter at one scale. Inside, it counts in its finest digit."""

    def __init__(self, point: Counter, variant: Variant, scale: Scale) -> None:
        """Choose the windows, finest first."""
        key = point.key
        if variant.nsr or key not in FIXED[0]:
            windows = [displayed(point, scale)]
        else:
            windows = [Window(at[key], exponent, 9) for exponent, at in FIXED.items()]
        if key in EXTENDED and scale.extended < windows[0].exponent:
            # It overlaps the kWh window too, so the Wh one adds nothing.
            coarse = windows if variant.nsr else windows[1:]
            windows = [Window(EXTENDED[key], scale.extended, 6), *coarse]
        self.windows = windows
        self.fine = windows[0]
        self._resolution = exact(1, self.fine.exponent)
        self._wrap = exact(10 ** windows[-1].digits, windows[-1].exponent)
        hours = point.quantity is Quantity.HOURS
        self._max_rate = Decimal(2) if hours else scale.ratings.max_rate
        self._per_second = float(self._max_rate / self._resolution) / 3600
        self._last: tuple[int, float] | None = None

    @property
    def anchored(self) -> bool:
        """Whether the finest window may be enough."""
        return self._last is not None

    def follow(self, words: Mapping[int, int], now: float) -> Reading | None:
        """Return the reading if the finest window has just moved on believably."""
        assert self._last
        count, then = self._last
        size = 10**self.fine.digits
        reach = self._per_second * (now - then + SKEW) + 1
        raw = self.fine.raw(words)
        # Zero may be a reset as well as a round number.
        if raw is None or (count and not raw) or reach >= size:
            return None
        step = raw - count % size
        return self._reading(count + step, now) if 0 <= step <= reach else None

    def assemble(self, words: Mapping[int, int], now: float) -> Reading | None:
        """Return the reading that all windows agree on, if they do."""
        self._last = None
        reading = joined([w.shown(words) for w in self.windows], self._max_rate)
        return reading and self._reading(int(reading.value / self._resolution), now)

    def _reading(self, count: int, now: float) -> Reading:
        self._last = count, now
        value = exact(count, self.fine.exponent)
        return Reading(value, self._resolution, self._wrap, self._max_rate)
