"""A counter's values in a meter's log. Times are seconds since 1970."""

from bisect import bisect_left
from collections.abc import Sequence
import math
from typing import NamedTuple

from ..rows import NOISE

# A record this near to a time stands for it.
NEAR = 60


class Sample(NamedTuple):
    """A counter in one record."""

    time: float
    value: float
    resolution: float
    wrap: float
    # The most that it can rise in an hour.
    max_rate: float

    def short_of(self, reading: float) -> float:
        """Return what was counted from here to a later, and maybe finer, reading."""
        least = self.resolution + NOISE
        return (reading - self.value + least) % self.wrap - least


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
