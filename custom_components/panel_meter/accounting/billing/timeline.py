"""Figures for the stretches of time that were measured. Imports no Home Assistant."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import NamedTuple

type Figures = tuple[float, ...]


class Stretch(NamedTuple):
    """A time without a gap, and what was measured in it."""

    start: float
    end: float
    figures: Figures

    @property
    def middle(self) -> float:
        """The time that decides which hour, day or period it belongs to."""
        return (self.start + self.end) / 2


_START, _END = attrgetter("start"), attrgetter("end")


class Timeline:
    """Stretches in order of time. What lies between them is unknown."""

    def __init__(self, combine: Callable[[Figures, Figures], Figures]) -> None:
        """Start empty. `combine` gives the figures of two stretches as one."""
        self._combine = combine
        self.stretches: list[Stretch] = []

    def add(self, new: Stretch, slot: Callable[[float], float]) -> None:
        """Add a stretch, and join it to those that it touches in the same slot.

        It also absorbs any that it overlaps, as it does after the clock was set back.
        """
        first = bisect_left(self.stretches, new.start, key=_END)
        last = bisect_right(self.stretches, new.end, key=_START)
        own, apart, joined = slot(new.middle), [], new
        for old in self.stretches[first:last]:
            overlaps = old.start < new.end and new.start < old.end
            if overlaps or slot(old.middle) == own:
                joined = Stretch(
                    min(old.start, joined.start),
                    max(old.end, joined.end),
                    self._combine(old.figures, joined.figures),
                )
            else:
                apart.append(old)
        self.stretches[first:last] = sorted([*apart, joined])

    def regroup(self, slot: Callable[[float], float], until: float) -> None:
        """Join the stretches that end before a time by larger slots."""
        count = bisect_right(self.stretches, until, key=_END)
        old, recent = self.stretches[:count], self.stretches[count:]
        self.stretches = []
        for stretch in old:
            self.add(stretch, slot)
        self.stretches += recent

    def overlapping(self, start: float, end: float) -> list[Stretch]:
        """Return the stretches that have any time in a range."""
        first = bisect_right(self.stretches, start, key=_END)
        return self.stretches[first : bisect_left(self.stretches, end, key=_START)]

    def within(self, start: float, end: float, slack: float = 0) -> list[Stretch]:
        """Return the stretches of a range that stick out by no more than `slack`."""
        found = self.overlapping(start, end)
        for edge in (0, -1):
            if found and not (
                start - slack <= found[edge].start
                and found[edge].end <= end + slack
                and start <= found[edge].middle < end
            ):
                del found[edge]
        return found

    def gaps(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """Yield the parts of a range that are unknown, oldest first."""
        for stretch in self.overlapping(start, end):
            if start < stretch.start:
                yield start, stretch.start
            start = stretch.end
        if start < end:
            yield start, end
