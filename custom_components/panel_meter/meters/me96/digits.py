"""Join the windows that a meter gives on one counter's digits, for every protocol."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from ..points import Reading
from ..quantities import exact

# The most seconds that pass between the requests for one counter's windows.
SKEW = 10


class Digits(NamedTuple):
    """What one window shows, the power of ten of its last digit, and its width."""

    number: int
    exponent: int
    width: int


def joined(windows: Sequence[Digits], max_rate: Decimal) -> Reading | None:
    """Return the reading that windows, finest first, agree on, if they do."""
    if not all(0 <= window.number < 10**window.width for window in windows):
        return None
    top, *finer = reversed(windows)
    value, step = exact(top.number, top.exponent), exact(1, top.exponent)
    wrap = exact(10**top.width, top.exponent)
    for number, exponent, width in finer:
        shown, size = exact(number, exponent), exact(10**width, exponent)
        if not exact(1, exponent) < step < size:
            return None
        # The counter moves between requests, so a carry may lie between them.
        middle = value + step / 2
        value = shown + round((middle - shown) / size) * size
        if abs(value - middle) > step + max_rate * SKEW / 3600:
            return None
        step = exact(1, exponent)
    return Reading((value + wrap) % wrap, step, wrap, max_rate)
