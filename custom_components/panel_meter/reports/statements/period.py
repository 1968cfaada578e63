"""Settle which time a statement covers."""

from dataclasses import dataclass
import math

from ...journal.entries import HOUR, QUARTER
from ..books import refusal
from ..calendar import Calendar


@dataclass(frozen=True, slots=True)
class Period:
    """From one boundary to another, in seconds since 1970."""

    start: int
    end: int
    # The keys of the notes that say how it differs from what was asked for.
    notes: tuple[str, ...] = ()


def period_for(
    calendar: Calendar, start: float | None, end: float | None, now: float, first: float
) -> Period:
    """Return the period to state for a meter whose quarter-hours begin at `first`.

    Before that there are only whole hours. Both ends are rounded up, so periods that
    follow each other share no time and miss none.
    """

    def step(time: float) -> int:
        return QUARTER if math.ceil(time / HOUR) * HOUR > first else HOUR

    notes, ready = [], int(now // step(now)) * step(now)
    if start is None:
        end = calendar.period_start(now) if end is None else end
        start = calendar.period_start(end - 1)
    elif end is None:
        end = calendar.window_start(now, 60)
    low, high = (math.ceil(time / step(time)) * step(time) for time in (start, end))
    if low >= ready or high < low:
        raise refusal(reason="statement_in_future", ready=calendar.text(ready))
    if low == high:
        raise refusal(reason="statement_too_short")
    if (low, high) != (start, end):
        notes.append("rounded")
    if high > ready:
        notes.append("cut_short")
    return Period(low, min(high, ready), (*notes,))
