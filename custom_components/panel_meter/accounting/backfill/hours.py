"""Work out the statistics that a log's records imply. Imports no Home Assistant.

Times are seconds since 1970, and energies are in kWh.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
import math
from typing import NamedTuple

HOUR, PERIOD = 3600, 300
# Anything shorter moves less energy across an hour's end than a coarse log would.
SHORTEST_OUTAGE = 600
# A record this near to a time stands for it.
NEAR = 60
# Float noise, also that of a conversion to the user's unit and back.
NOISE = 1e-6
# kWh in an hour, for a meter that does not tell its ratings.
GENEROUS_RATE = 5000
# Nothing is spread over a longer hole in the history from before the first row.
_LONGEST_HOLE = 24 * HOUR


class Row(NamedTuple):
    """A row of statistics: the total, and the recorder's sum, at the period's end."""

    start: float
    end: float
    state: float
    sum: float


class Sample(NamedTuple):
    """A counter in one record."""

    time: float
    value: float
    resolution: float
    wrap: float
    # The most that it can rise in an hour.
    max_rate: float


class Gap(NamedTuple):
    """Two rows between which the statistics are missing or stand still."""

    before: Row
    after: Row

    @property
    def rise(self) -> float:
        """The energy that turned up at its end."""
        return self.after.state - self.before.state


def hour_of(time: float) -> float:
    """Return the start of the hour that a time is in."""
    return time // HOUR * HOUR


def spans_an_hour_end(start: float, end: float) -> bool:
    """Tell if an outage can have put energy into the wrong hour."""
    return end - start >= SHORTEST_OUTAGE and hour_of(end) >= start


class Course:
    """Straight lines between points, and level beyond them."""

    def __init__(self, points: Sequence[tuple[float, float]]) -> None:
        """Take times and values, in the order of time."""
        self._points = points

    def at(self, time: float) -> float:
        """Return the value at a time."""
        points = self._points
        index = bisect_left(points, (time - 1, -math.inf))
        if index == len(points):
            return points[-1][1]
        (t0, v0), (t1, v1) = points[max(index - 1, 0)], points[index]
        if index == 0 or t1 <= time:
            return v1
        return v0 + (v1 - v0) * (time - t0) / (t1 - t0)


@dataclass(slots=True)
class Statistics:
    """All that is known of one total, apart from the log."""

    hours: list[Row]
    periods: list[Row]
    # Whether `hours` goes back to the first row that there is.
    whole: bool
    now: float
    total: float
    # The total less the meter's reading.
    offset: float
    # The recorder may yet make hourly rows from here on, and fails if they exist.
    horizon: float

    def observed(self) -> list[Row]:
        """Return the finest rows for each time, and last the present."""
        cut = self.periods[0].start if self.periods else math.inf
        if self.periods and any(row.start == hour_of(cut) < cut for row in self.hours):
            cut = hour_of(cut) + HOUR
        rows = [row for row in self.hours if row.end <= cut]
        rows += [row for row in self.periods if row.start >= cut]
        # The recorder carries on from the last five-minute row.
        last = self.periods[-1] if self.periods else rows[-1] if rows else None
        present = last.sum + self.total - last.state if last else 0
        return [*rows, Row(self.now, self.now, self.total, present)]

    def gaps(self, since: float) -> Iterator[Gap]:
        """Yield the gaps that end after a time, oldest first.

        After a restart the recorder repeats the last state for the time that it was
        away, so only the log can tell an outage from an idle circuit.
        """
        before, *rows = self.observed()
        for row in rows:
            if abs(row.state - before.state) > NOISE or row is rows[-1]:
                if row.end >= since and spans_an_hour_end(before.end, row.start):
                    yield Gap(before, row)
                before = row

    def offset_at(self, sample: Sample, rows: Sequence[Row]) -> float | None:
        """Return the offset at a record's time, if it cannot be the present one."""
        index = bisect_right(rows, sample.time - NEAR, key=lambda row: row.end)
        low = rows[max(index - 1, 0)].state - sample.resolution - NOISE
        index = bisect_left(rows, sample.time + NEAR, key=lambda row: row.end)
        high = rows[min(index, len(rows) - 1)].state + NOISE
        if (sample.value + self.offset - low) % sample.wrap <= high - low:
            return None
        then = Course([(row.end, row.state) for row in rows]).at(sample.time)
        return then - sample.value


def outages(totals: Sequence[Statistics], since: float) -> Iterator[Gap]:
    """Yield the gaps of a meter's totals that its log may explain.

    One total is merely idle in hours in which another rose, as the export is at
    night. That is trusted only of hourly rows, which have long been dealt with.
    """
    watched = {
        row.start
        for known in totals
        for earlier, row in pairwise(known.hours)
        if row.state - earlier.state > NOISE
    }
    for known in totals:
        idle = watched.intersection(row.start for row in known.hours)
        for gap in known.gaps(since):
            before, after = gap
            if gap.rise > NOISE and not (
                after.end - after.start == HOUR
                and idle.issuperset(range(int(before.end), int(after.start), HOUR))
            ):
                yield gap


def fill(
    known: Statistics, samples: Sequence[Sample], since: float
) -> tuple[list[Row], list[Row]]:
    """Return the hourly and five-minute rows that share each gap's energy out.

    The rows at the end of a gap stay as they are, and so does its sum.
    """
    rows = known.observed()
    old_hours = {row.end: row for row in known.hours}
    hours: list[Row] = []
    periods: list[Row] = []
    for gap in known.gaps(since):
        before, after = gap
        booked = after.sum - before.sum
        rate = samples[0].max_rate if samples else GENEROUS_RATE
        most = max(booked + 1, rate * (after.end - before.start) / HOUR)
        # Otherwise the rows are not of one total, as where the earlier was imported.
        if booked < -NOISE or not -NOISE <= gap.rise <= most:
            continue
        points, moved = _inside(known, rows, gap, samples)
        last = min(after.start, known.horizon)
        if not moved and gap.rise > NOISE:
            last = min(last, points[-1][0] + NEAR if points else -math.inf)
        course = _course(gap, points) if moved else Course([(0, before.state)])
        hours += [
            row
            for row in _rows(gap, course, before.end, last, HOUR)
            if (old := old_hours.get(row.end)) is None
            or (moved and abs(old.sum - row.sum) > NOISE)
        ]
        # The last five-minute row is the recorder's to carry on from. Were its state
        # raised, a repeat of the state from before the outage could pass for a reset.
        if moved and after.end - after.start == PERIOD:
            first = max(before.end, known.periods[0].end)
            periods += _rows(gap, course, first, after.start, PERIOD)
    return hours, periods


def _inside(
    known: Statistics, rows: Sequence[Row], gap: Gap, samples: Sequence[Sample]
) -> tuple[list[tuple[float, float]], bool]:
    """Return the total at a gap's records, and whether it moved unseen.

    A record that does not fit between the two ends is from before a reset or preset,
    or damaged.
    """
    before, after = gap
    first = bisect_right(samples, before.start, key=lambda sample: sample.time)
    last = bisect_left(samples, after.end, key=lambda sample: sample.time)
    estimate = None
    if last < len(samples) and samples[last].time < after.end + 2 * HOUR:
        estimate = known.offset_at(samples[last], rows)
    offset = known.offset if estimate is None else estimate

    points: list[tuple[float, float]] = []
    total, least = after.state, 0.0
    for sample in reversed(samples[first:last]):
        least = sample.resolution + NOISE
        # An estimated offset may be out by a count either way.
        back = (total - sample.value - offset + least) % sample.wrap - least
        if total - back >= before.state - least:
            total -= max(back, 0)
            points.append((sample.time, total))
    points.reverse()

    unseen = [v for t, v in points if before.end - NEAR <= t <= after.start + NEAR]
    if not unseen:
        return [], False
    # Only the meter's own offset lets a single record be compared with a row.
    start = before.state if estimate is None else unseen[0]
    if unseen[0] - before.state <= least and points[0][0] <= before.end + NEAR:
        # Too little to be told from rounding: the last row before is left alone.
        points = [point for point in points if point[0] > before.end + NEAR] or points
    return points, unseen[-1] - start > least


def _course(gap: Gap, points: list[tuple[float, float]]) -> Course:
    before, after = gap
    if points[0][0] > before.end + NEAR:
        points = [(before.end, before.state), *points]
    return Course([*points, (after.end, after.state)])


def _rows(gap: Gap, course: Course, first: float, last: float, size: int) -> list[Row]:
    """Return the rows that end from one time to another."""
    before, after = gap
    # Not 1 only where the user has adjusted the sum.
    share = (after.sum - before.sum) / gap.rise if gap.rise > NOISE else 0
    rows = []
    for end in range(math.ceil(first / size) * size, int(max(last, 0)) + 1, size):
        state = min(max(course.at(end), before.state), after.state)
        total = min(before.sum + (state - before.state) * share, after.sum)
        rows.append(Row(end - size, end, state, total))
    return rows


def first_hour(known: Statistics) -> Row:
    """Return the first hour that has statistics, as far as it has come."""
    if known.hours:
        return known.hours[0]
    rows = known.observed()
    return rows[-1]._replace(start=min(hour_of(rows[0].start), known.horizon))


def history(
    known: Statistics,
    samples: Sequence[Sample],
    rescaled: Sequence[float],
    since: float,
) -> tuple[list[Row], float]:
    """Return the hourly rows from `since` up to the first, and a lift for all sums.

    The rows' sums lead up to the existing ones, so they are negative until lifted.
    The first hour gains what was used in it before its statistics began. `rescaled`
    holds the times at which the meter's factors may have changed.
    """
    first = first_hour(known)
    counts = _count(samples, rescaled)
    if not counts or counts[0][0].time > first.start + NEAR:
        return [], 0
    course = Course([(sample.time, count) for sample, count in counts])
    base = _base(known, first, counts, course)

    def state(time: float) -> float:
        return min(course.at(time) + base, first.state)

    unseen = first.state - state(first.start) - first.sum
    if unseen <= counts[0][0].resolution + NOISE:
        unseen = 0
    origin = math.ceil(max(counts[0][0].time - NEAR, since) / HOUR) * HOUR
    rows = [
        Row(end - HOUR, end, state(end), state(end) - state(first.start) - unseen)
        for end in range(origin + HOUR, int(first.start) + 1, HOUR)
    ]
    return rows, state(first.start) - state(min(origin, first.start)) + unseen


def _base(
    known: Statistics, first: Row, counts: list[tuple[Sample, float]], course: Course
) -> float:
    """Return what turns a count into the total: by value if it fits, else by time."""
    index = bisect_right(counts, first.end + NEAR, key=lambda pair: pair[0].time)
    sample, count = counts[index - 1]
    least = sample.resolution + NOISE
    back = (first.state - sample.value - known.offset + least) % sample.wrap - least
    later = counts[index][1] - count if index < len(counts) else 0
    if back <= later * (first.end - sample.time > 1) + least:
        return first.state - back - count
    return first.state - course.at(first.end)


def _count(
    samples: Sequence[Sample], rescaled: Sequence[float]
) -> list[tuple[Sample, float]]:
    """Add up the steps from record to record, leaving out those that were not use."""
    peak = max(
        (
            rise / (b.time - a.time) * HOUR
            for a, b in pairwise(samples)
            if (rise := _rise(a, b, 0)) and b.time > a.time
        ),
        default=math.inf,
    )
    counts: list[tuple[Sample, float]] = []
    for index, sample in enumerate(samples):
        if not counts:
            counts.append((sample, 0))
            continue
        last, count = counts[-1]
        rise = _rise(last, sample, peak)
        if rise is None:
            following = samples[index + 1 : index + 2]
            if any(
                _rise(last, other, peak) is not None
                and _rise(sample, other, peak) is None
                for other in following
            ):
                continue  # one damaged record
            if any(last.time - NEAR <= time <= sample.time + NEAR for time in rescaled):
                counts = []  # older records are on a scale that is not known
        if sample.time - last.time > _LONGEST_HOLE:
            rise = None
        counts.append((sample, count + (rise or 0)))
    return counts


def _rise(a: Sample, b: Sample, peak: float) -> float | None:
    """Return the energy used between two records, unless the counter was set."""
    rise, rate = b.value - a.value, b.max_rate
    if rise < 0:
        # A reset looks the same, so a wrap must fit the load and not just the ratings.
        rise, rate = rise + b.wrap, min(rate, 2 * peak)
    return rise if rise <= rate * (b.time - a.time) / HOUR + b.resolution else None
