"""Settle which hours a statement covers."""

from dataclasses import dataclass
import math

from homeassistant.exceptions import ServiceValidationError

from ...const import DOMAIN
from ..billing.calendar import Calendar
from ..rows import HOUR


@dataclass(frozen=True, slots=True)
class Period:
    """From one whole hour of the statistics to another, in seconds since 1970."""

    calendar: Calendar
    start: float
    end: float
    # The same on the local clock's hours, which demand windows follow.
    local_start: float
    local_end: float
    # The keys of the notes that say how it differs from what was asked for.
    notes: tuple[str, ...]


def refusal(reason: str, **placeholders: str) -> ServiceValidationError:
    """Return the error for a statement that cannot be given."""
    return ServiceValidationError(
        translation_domain=DOMAIN,
        translation_key=reason,
        translation_placeholders=placeholders,
    )


def period_for(
    calendar: Calendar, start: float | None, end: float | None, now: float, ready: float
) -> Period:
    """Return the period to state, given statistics that are `ready` up to an hour.

    The dashboard counts an hour where it begins, so both ends are rounded up. Then
    periods that follow each other share no hour and miss none.
    """
    notes = []
    if start is None:
        end = calendar.period_start(now) if end is None else end
        start = calendar.period_start(end - 1)
    elif end is None:
        end = ready
    elif end <= start:
        raise refusal(reason="statement_reversed")
    first, last = (math.ceil(time / HOUR) * HOUR for time in (start, end))
    if first >= ready:
        raise refusal(reason="statement_in_future", ready=calendar.text(ready))
    if first == last:
        raise refusal(reason="statement_too_short")
    if (first, last) != (start, end):
        notes.append("statement_rounded")
    if last > ready:
        notes.append("statement_cut_short")
    local_start, local_end = (calendar.window_end(t - 1, 60) for t in (start, end))
    return Period(
        calendar, first, min(last, ready), local_start, min(local_end, ready), (*notes,)
    )
