"""Rows of statistics. Times are seconds since 1970."""

from bisect import bisect_right
from dataclasses import dataclass, field
import math
from operator import attrgetter
from typing import NamedTuple

HOUR, PERIOD = 3600, 300


class Row(NamedTuple):
    """The sensor's state, and the recorder's sum, at the end of an hour or period."""

    end: float
    # NaN in a row that was imported without one.
    state: float
    sum: float
    last_reset: float | None = None

    @property
    def lead(self) -> float:
        """The sum less the state. Where it changes, the sum was adjusted."""
        return self.sum - self.state


@dataclass(frozen=True, slots=True)
class Statistic:
    """One sensor's rows from some time on, each table with its last row before that."""

    hours: list[Row] = field(default_factory=list)
    periods: list[Row] = field(default_factory=list)

    def timeline(self) -> list[Row]:
        """Return both tables as one, oldest first."""
        return sorted({row.end: row for row in (*self.hours, *self.periods)}.values())


def latest[T](rows: list[T], time: float) -> T | None:
    """Return the last row that has ended by a time."""
    index = bisect_right(rows, time, key=attrgetter("end"))
    return rows[index - 1] if index else None


def ends(start: float, end: float, length: int) -> range:
    """Return the ends of the hours or periods after one time, up to another."""
    return range(int(start // length + 1) * length, int(end) + 1, length)


def same(one: float, other: float) -> bool:
    """Tell if two figures differ only by the noise of floats and of converted units."""
    return math.isclose(one, other, rel_tol=1e-12, abs_tol=1e-6)


def at_most(one: float, other: float) -> bool:
    """Tell if one figure is no more than another, noise aside."""
    return one <= other or same(one, other)


def bars(rows: list[Row]) -> dict[float, float]:
    """Return what each hourly row adds to the sum, by the hour's start."""
    sums = [0, *(row.sum for row in rows)]
    return {row.end - HOUR: row.sum - sums[index] for index, row in enumerate(rows)}
