"""Find the outages from before absences were noted, for the action alone to fill.

Rows cannot tell an outage from an idle circuit, so the log has to prove each one.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from ..attendance import Absence, Attendance, spans_an_hour_end
from ..rows import HOUR, NOISE, Row, Statistic, hour_of
from .samples import NEAR, Sample


def moving_hours(known: Statistic) -> set[float]:
    """Return the starts of the hours in which a total rose, so was watched."""
    return {b.start for a, b in pairwise(known.hours) if b.state - a.state > NOISE}


def gaps(
    known: Statistic, record: Attendance, since: float, watched: set[float]
) -> Iterator[tuple[Row, Row]]:
    """Yield the rows on either side of a gap or a standstill that ends in a rise.

    A standstill is ruled out while the record was kept, and in `watched` hours.
    """
    rows = _finest(known)
    starts = {hour_of(row.start) for row in rows}
    moves = (
        [rows[0], *(b for a, b in pairwise(rows) if b.state != a.state)] if rows else []
    )
    for before, after in pairwise(moves):
        if not (
            after.end >= since
            and after.state > before.state + NOISE
            and spans_an_hour_end(before.end, after.start)
            and not any(
                a.start < after.end and a.end > before.end for a in record.absences
            )
        ):
            continue
        hours = set(map(float, range(int(hour_of(before.end)), int(after.start), HOUR)))
        if not hours <= starts or (
            after.start <= record.since and not hours <= watched
        ):
            yield before, after


def _finest(known: Statistic) -> list[Row]:
    """Return the five-minute rows, after the hourly rows of the time before them."""
    if not known.periods:
        return known.hours
    first = known.periods[0].start
    hours = [row for row in known.hours if row.start < first]
    cut = hours[-1].end if hours else first
    return hours + [row for row in known.periods if row.start >= cut]


def proved(
    known: Statistic, before: Row, after: Row, samples: Sequence[Sample], offset: float
) -> Absence | None:
    """Return the absence between two rows, if the log agrees with both of them."""
    near = [s for s in samples if before.start - HOUR <= s.time <= after.end + HOUR]
    rise = after.state - before.state
    # The total may have left the meter's reading only since then.
    for guess in (offset, 0):
        slack = NOISE + rise * NEAR / HOUR + (near[0].resolution if near else 0)
        # What each record is short of the total after the gap; below 0 if it is later.
        short = [
            (s.time, s.short_of(after.state - guess + s.wrap / 2) - s.wrap / 2)
            for s in near
        ]
        agrees = all(
            (time > before.start + NEAR or amount >= rise - slack)
            and (time < before.end - NEAR or amount <= rise + slack)
            and (time > after.start + NEAR or amount >= -slack)
            and (time < after.end - NEAR or amount <= slack)
            for time, amount in short
        )
        higher = [
            time
            for time, amount in short
            if time <= after.start + NEAR and amount < rise - slack
        ]
        if agrees and higher:
            # Rows that no record shows to be too low are taken to have been watched.
            start = max(
                [before.end - NEAR]
                + [r.end for r in _finest(known) if r.end < higher[0] - NEAR]
            )
            return Absence(start, after.end - 1, before.state, after.state, guess)
    return None
