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
        self._displayed = displayed(point, scale)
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

    @property
    def spans(self) -> tuple[Span, ...]:
        """The registers that `follow` needs."""
        if self._on_round_number:
            return self.fine.span, self._displayed.span
        return (self.fine.span,)

    @property
    def _on_round_number(self) -> bool:
        """Whether the finest window shows zero, just as it would after a reset."""
        count = self._last[0] if self._last else 0
        return bool(count) and not count % 10**self.fine.digits

    def follow(self, words: Mapping[int, int], now: float) -> Reading | None:
        """Return the reading if the finest window has just moved on believably."""
        assert self._last
        count, then = self._last
        size = 10**self.fine.digits
        reach = self._per_second * (now - then + SKEW) + 1
        raw = self.fine.raw(words)
        if raw is None or reach >= size:
            return None
        if self._on_round_number and not self._display_agrees(words, count):
            return None
        step = raw - count % size
        return self._reading(count + step, now) if 0 <= step <= reach else None

    def assemble(self, words: Mapping[int, int], now: float) -> Reading | None:
        """Return the reading that all windows agree on, if they do."""
        self._last = None
        reading = joined([w.shown(words) for w in self.windows], self._max_rate)
        return reading and self._reading(int(reading.value / self._resolution), now)

    def _display_agrees(self, words: Mapping[int, int], count: int) -> bool:
        window = self._displayed
        digits = exact(count, self.fine.exponent - window.exponent) % 10**window.digits
        return window.address in words and 0 < digits == window.raw(words)

    def _reading(self, count: int, now: float) -> Reading:
        self._last = count, now
        value = exact(count, self.fine.exponent)
        return Reading(value, self._resolution, self._wrap, self._max_rate)
