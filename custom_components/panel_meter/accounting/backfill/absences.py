"""Move the energy of an absence from the row where it turned up into its own hours.

Only the rows from its start up to that one change. Each keeps whatever its sum holds
beyond its state, which is where a user's adjustments are.
"""

from collections.abc import Sequence
from itertools import pairwise
import math

from ...meters.doubt import Doubt
from ..attendance import Absence
from ..rows import DAY, HOUR, NOISE, PERIOD, Change, Row, Statistic
from .samples import NEAR, Course, Sample

# By default the recorder keeps five-minute rows no longer than this.
_PERIODS_KEPT = 10 * DAY


def is_compiled(known: Statistic, absence: Absence, now: float) -> bool:
    """Tell whether the recorder has made a row since the absence's energy turned up.

    It has then passed every hour of the absence, so no row of ours can be in its way.
    """
    return any(
        absence.shown < row.end <= now + PERIOD and row.start <= now
        for rows in (known.periods, known.hours)
        for row in reversed(rows)
    )


def last_seen_moving(known: Statistic, absence: Absence) -> float:
    """Return the start of an absence, or later if the rows show the total watched."""
    if absence.booked_at is not None:
        return absence.start
    moved = [
        row.end
        for rows in (known.hours, known.periods)
        for earlier, row in pairwise(rows)
        if absence.start < row.start
        and row.end <= absence.end
        and earlier.state + NOISE < row.state <= absence.before + NOISE
    ]
    return max([absence.start, *moved])


def logged_course(absence: Absence, samples: Sequence[Sample]) -> Course | None:
    """Return how the total rose in an absence, if the log has records that fit.

    A record that does not fit between the two ends is from before a reset or preset,
    or damaged.
    """
    points: list[tuple[float, float]] = []
    total, least = absence.after, 0.0
    for sample in reversed(samples):
        if absence.start < sample.time < absence.end:
            least = sample.resolution + NOISE
            back = sample.short_of(total - absence.offset)
            if total - back >= absence.before - least:
                total = max(total - max(back, 0), absence.before)
                points.append((sample.time, total))
    if not points:
        return None
    ends = (absence.start, absence.before), (absence.end, absence.after)
    return Course([ends[0], *reversed(points), ends[1]])


def even_course(absence: Absence) -> Course:
    """Return a steady rise from the start of an absence to its end."""
    return Course([(absence.start, absence.before), (absence.end, absence.after)])


def fill(known: Statistic, absence: Absence, course: Course) -> Change:
    """Return the rows that give each hour and five minutes of an absence its energy."""
    hours = known.hours
    if known.periods:
        # Five-minute rows stand in for an hour at either end that has no row.
        last = known.periods[-1]
        if not hours or hours[0].start > absence.start:
            hours = [r for r in known.periods if r.end <= absence.start][-1:] + hours
        if not hours or last.end > hours[-1].end:
            hours = [*hours, last._replace(start=last.start // HOUR * HOUR)]
    return Change(
        _moved(hours, absence, course, HOUR, -math.inf),
        _moved(known.periods, absence, course, PERIOD, absence.end - _PERIODS_KEPT),
    )


def _moved(
    rows: list[Row], absence: Absence, course: Course, size: int, add_from: float
) -> list[Row]:
    late = absence.booked_at is not None
    index = next((i for i, row in enumerate(rows) if row.end > absence.shown), 0)
    if not index:
        return []
    # A total may reach the recorder a moment after it was booked.
    if abs(rows[index].state - rows[index - 1].state) <= NOISE < absence.rise:
        index = min(index + 1, len(rows) - 1)
    before, tower = rows[index - 1], rows[index]
    step = tower.state - before.state
    # Otherwise it is filled already, the rows are another's, or the user has cut it.
    if not absence.rise - NOISE <= step <= tower.sum - before.sum + NOISE:
        return []
    if (
        not late
        and not before.state <= absence.before + NOISE <= tower.state + 2 * NOISE
    ):
        return []

    old = {row.end: row for row in rows[:index]}
    first = max(absence.start, rows[0].start) // size * size + size
    last = next((row for row in reversed(rows) if row.end < first), rows[0])
    moved = []
    for end in range(int(first), int(tower.start) + 1, size):
        last = old.get(end, last)
        if end in old or add_from <= end <= absence.end:
            gain = course.at(end) - (0 if late else last.state)
            gain = min(max(gain, 0), step)
            if gain > NOISE or end not in old:
                moved.append(Row(end - size, end, last.state + gain, last.sum + gain))
    return moved


def bears_out(doubt: Doubt, samples: Sequence[Sample]) -> bool:
    """Tell whether a log leads from the count before a doubt to the one after it.

    Another meter's log begins with a step, and a preset is one.
    """
    inside = [sample for sample in samples if doubt.start < sample.time < doubt.end]
    if not inside:
        return False
    amount, like = float(doubt.amount), inside[0]
    ends = [
        like._replace(time=time, value=float(value))
        for time, value in ((doubt.start, doubt.before), (doubt.end, doubt.after))
    ]
    rate = min(5 * amount * HOUR / (doubt.end - doubt.start), like.max_rate)
    steps = [
        (a.short_of(b.value), rate * (b.time - a.time + NEAR) / HOUR)
        for a, b in pairwise([ends[0], *inside, ends[1]])
    ]
    whole = abs(sum(step for step, _ in steps) - amount) <= 2 * like.resolution + NOISE
    return whole and all(
        step <= min(most, amount / 2) + like.resolution for step, most in steps
    )
