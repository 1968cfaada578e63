"""Work out the hourly rows that a log implies for the time before the first row."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
import math
from typing import NamedTuple

from ..rows import DAY, HOUR, NOISE, Change, Row
from .samples import NEAR, Course, Sample

# Nothing is spread over a longer hole in the log.
_LONGEST_HOLE = DAY


class Join(NamedTuple):
    """Where the history has to meet the statistics."""

    # The start of the first hour that has statistics.
    hour: float
    # A time in that hour, the total then, and that total less the meter's reading.
    time: float
    total: float
    offset: float
    # Whether the hour lacks what was used in it before that time.
    partial: bool = False
    # Whether its row is an earlier sensor's, which may have been of another meter.
    inherited: bool = False


def history(
    join: Join, samples: Sequence[Sample], rescaled: Sequence[float], since: float
) -> Change:
    """Return the hourly rows from `since` up to the first, and a lift for all sums.

    `rescaled` holds the times at which the meter's factors may have changed.
    """
    if samples and samples[-1].time < join.time - NEAR:
        value = (join.total - join.offset) % samples[-1].wrap
        samples = [*samples, samples[-1]._replace(time=join.time, value=value)]
    counts = _count(samples, rescaled)
    if not counts or counts[0][0].time > join.hour + NEAR:
        return Change()
    course = Course([(sample.time, count) for sample, count in counts])
    by_value = _base(join, counts)
    if by_value is None and join.inherited:
        return Change()
    base = join.total - course.at(join.time) if by_value is None else by_value

    def state(time: float) -> float:
        return min(course.at(time) + base, join.total)

    # The first hour is completed only from a log that agrees with what was watched.
    unseen = join.total - state(join.hour)
    if (
        not join.partial
        or by_value is None
        or unseen <= counts[0][0].resolution + NOISE
    ):
        unseen = 0
    zero = state(join.hour) + unseen
    origin = min(
        math.ceil(max(counts[0][0].time - NEAR, since) / HOUR) * HOUR, join.hour
    )
    rows = [
        Row(end - HOUR, end, state(end), state(end) - zero)
        for end in range(int(origin) + HOUR, int(join.hour) + 1, HOUR)
    ]
    return Change(rows, [], origin, zero - state(origin))


def _base(join: Join, counts: list[tuple[Sample, float]]) -> float | None:
    """Return what turns a count into the total, if the log agrees with the join."""
    index = bisect_right(counts, join.time + NEAR, key=lambda pair: pair[0].time)
    sample, count = counts[index - 1]
    back = sample.short_of(join.total - join.offset)
    later = counts[index][1] - count if index < len(counts) else math.inf
    most = min(later, sample.max_rate * max(join.time - sample.time, 0) / HOUR)
    return (
        join.total - back - count if back <= most + sample.resolution + NOISE else None
    )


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
