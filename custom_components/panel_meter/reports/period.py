"""Settle which time a report covers."""

from dataclasses import dataclass
from datetime import datetime
import math

from homeassistant.util import dt as dt_util

from ..journal.entries import HOUR, QUARTER
from .books import refusal
from .calendar import Calendar

# Meters' clocks have two digits for the year.
_YEARS = range(2000, 2100)


@dataclass(frozen=True, slots=True)
class Period:
    """From one boundary to another, in seconds since 1970."""

    start: int
    end: int
    # The keys of the notes that say how it differs from what was asked for.
    notes: tuple[str, ...]


def seconds(when: datetime) -> float:
    """Return an action's time. One without a zone is Home Assistant's."""
    if when.year not in _YEARS:
        raise refusal(reason="bad_time_range")
    return dt_util.as_utc(when).timestamp()


def period_for(
    calendar: Calendar, start: float | None, end: float | None, now: float, first: float
) -> Period:
    """Return the period to state for a meter whose quarter-hours begin at `first`.

    Before that there are only whole hours. Both ends are rounded up, so periods that
    follow each other share no time and miss none.
    """
    notes, ready = [], int(now // QUARTER) * QUARTER
    if start is None:
        end = calendar.period_start(now) if end is None else end
        start = calendar.period_start(end - 1)
    elif end is None:
        end = calendar.window_start(now, 60)
    elif end <= start:
        raise refusal(reason="statement_reversed")
    low, high = (
        math.ceil(time / step) * step
        for time in (start, end)
        for step in [QUARTER if time > first // HOUR * HOUR else HOUR]
    )
    if low >= ready or high < low:
        raise refusal(reason="statement_in_future", ready=calendar.text(ready))
    if low == high:
        raise refusal(reason="statement_too_short")
    if (low, high) != (start, end):
        notes.append("statement_rounded")
    if high > ready:
        notes.append("statement_cut_short")
    return Period(low, min(high, ready), (*notes,))
