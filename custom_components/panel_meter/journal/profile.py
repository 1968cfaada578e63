"""A counter's quarter-hours in a period, as read from the journal."""

from array import array
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
import math
from operator import add, sub
import re
from typing import Self

from .entries import BREAKS, CHANGES, QUARTER, SNAP, Event, Kind, Quality, quarters
from .file import CORRECTIONS, QUALITIES, TOTALS, File

# A time, and the total then.
type Point = tuple[float, float]

# A pattern that begins with a plain byte is found many times faster than with `+`.
_BLANKS = re.compile(2 * re.escape(bytes([Quality.MISSING])) + b"*")


def between(points: list[Point], time: float) -> float:
    """Return the total at a time: straight between points, and level beyond them."""
    index = bisect_left(points, (time, math.inf))
    (t0, v0), (t1, v1) = points[max(index - 1, 0)], points[min(index, len(points) - 1)]
    return v0 + (v1 - v0) * (time - t0) / (t1 - t0) if t0 < t1 else v0


def reading_of(events: list[Event], time: float, total: float) -> float | None:
    """Return the meter's own reading for the total at a time, if that is known."""
    offsets = [
        event.offset
        for event in events
        if event.end <= time and not (event.from_log and event.kind is Kind.LEAP)
    ]
    if not offsets or offsets[-1] is None or total - offsets[-1] < -1e-6:
        return None
    return total - offsets[-1]


@dataclass
class Profile:
    """The total at each boundary from `start` to `end`, level where none is known."""

    start: int
    end: int
    totals: array[float]
    # Each boundary's `Quality`.
    ends: bytearray
    # All of the counter's events, also those outside the period.
    events: list[Event]
    first: Point
    latest: Point
    corrections: array[float] | None = None

    @classmethod
    def read(
        cls, file: File, name: str, start: float, end: float, *, demand: bool = False
    ) -> Self | None:
        """Read the quarter-hours that hold a period. None if nothing was ever read."""
        events = file.events(name)
        if not events or name not in file.latest:
            return None
        start, end = int(start // QUARTER) * QUARTER, math.ceil(end / QUARTER) * QUARTER
        count = (end - start) // QUARTER + 1
        profile = cls(
            start,
            end,
            file.read(name, TOTALS, start, count),
            bytearray(file.read(name, QUALITIES, start, count)),
            events,
            min((event.start, event.opening) for event in events),
            file.latest[name],
            file.read(name, CORRECTIONS, start, count - 1) if demand else None,
        )
        profile._estimate()
        return profile

    def _estimate(self) -> None:
        """Share each rise out over the boundaries that it hides."""
        totals, ends = self.totals, self.ends
        for low, high in [run.span() for run in _BLANKS.finditer(ends)]:
            least = totals[low - 1] if low else -math.inf
            most = totals[high] if high < len(totals) else math.inf
            # Whole years may lie before the first reading.
            begin = min(max(self.index(self.first[0]), low), high)
            totals[low:begin] = array("d", [self.first[1]]) * (begin - low)
            for index in range(begin, high):
                share = between(self._points, self.time(index))
                totals[index] = min(max(share, least), most)
            ends[low:high] = bytes([Quality.ESTIMATED]) * (high - low)
        for time in quarters(self.latest[0], self.latest[0] + SNAP):
            if self.start <= time <= self.end:
                ends[self.index(time)] = Quality.MEASURED

    @cached_property
    def _points(self) -> list[Point]:
        """The totals that are known between the boundaries."""
        ends = (((e.start, e.opening), (e.end, e.closing)) for e in self.events)
        return sorted({self.latest, *(point for pair in ends for point in pair)})

    def time(self, index: int) -> int:
        """Return the time of a boundary."""
        return self.start + index * QUARTER

    def index(self, time: float) -> int:
        """Return the number of the last boundary at or before a time."""
        return int((time - self.start) // QUARTER)

    def part(self, start: int, end: int) -> Self:
        """Return the quarter-hours between two of its boundaries."""
        low, high = self.index(start), self.index(end)
        return replace(
            self,
            start=start,
            end=end,
            totals=self.totals[low : high + 1],
            ends=self.ends[low : high + 1],
            corrections=self.corrections and self.corrections[low:high],
        )

    def at(self, time: float) -> float:
        """Return the total at a time of the period."""
        index = self.index(time)
        low, points = self.time(index), self._points
        if time == low:
            return self.totals[index]
        inner = slice(
            *(bisect_left(points, (edge, math.inf)) for edge in (low, low + QUARTER))
        )
        ends = (low, self.totals[index]), (low + QUARTER, self.totals[index + 1])
        return between([ends[0], *points[inner], ends[1]], time)

    def nearest(self, time: float) -> float:
        """Return the total at a time, or at the period's nearer end."""
        return self.at(min(max(time, self.start), self.end))

    def reading(self, time: float) -> float | None:
        """Return what the meter itself showed at a boundary, if that is known."""
        index = self.index(time)
        quality, total = self.ends[index], self.totals[index]
        for event in self.events:
            if event.start < time <= event.end:
                if time - event.start <= SNAP or event.before == event.after:
                    return event.before
                # A boundary from the log lies on the count that the event ended with.
                known = quality or event.end - time <= SNAP or event.kind not in CHANGES
                quality |= 0 if known else Quality.ESTIMATED
                time = event.end
                break
        if quality & Quality.ESTIMATED:
            return None
        return reading_of(self.events, time, total)

    def uses(self, size: int = 1) -> list[float]:
        """Return the use in each interval of so many quarter-hours."""
        return list(self._rises(size))

    def _rises(self, size: int) -> Iterator[float]:
        totals = self.totals[::size].tolist()
        return map(sub, totals[1:], totals, strict=False)

    def refined_uses(self, size: int) -> list[float]:
        """Like `uses`, and corrected by the measured power."""
        uses = self._rises(size)
        if self.corrections:
            for quarter in range(size):
                uses = map(add, uses, self.corrections[quarter::size], strict=False)
        return list(uses)

    def qualities(self, size: int = 1) -> bytearray:
        """Return the `Quality` of each interval of so many quarter-hours."""
        ends, length = self.ends[::size], size * QUARTER
        count = len(ends) - 1
        # One large number's bits, as a loop over a year would be slow.
        both = int.from_bytes(ends[:-1]) | int.from_bytes(ends[1:])
        qualities = bytearray(both.to_bytes(count))

        def flag(low: float, high: float, quality: Quality) -> None:
            part = slice(*(int(min(max(edge, 0), count)) for edge in (low, high)))
            flagged = bytes(old | quality for old in range(16)).ljust(256)
            qualities[part] = qualities[part].translate(flagged)

        for start, end, quality in self._spans():
            low, high = (start - self.start) / length, (end - self.start) / length
            if quality is Quality.MISSING:
                flag(math.ceil(low), math.floor(high), quality)
                quality = Quality.ESTIMATED
            flag(math.floor(low), math.ceil(high), quality)
        return qualities

    def _spans(self) -> Iterator[tuple[float, float, Quality]]:
        """Yield the times whose quality is worse than their boundaries tell."""
        yield min(self.start, self.first[0]) - QUARTER, self.first[0], Quality.MISSING
        if self.latest[0] + SNAP < self.end:
            yield self.latest[0] + SNAP, self.end + QUARTER, Quality.MISSING
        for event in self.events:
            if event.kind is Kind.DOUBT:
                yield event.start, event.end, Quality.IN_DOUBT
            # The log mends an absence, but not what was lost before a reset in it.
            elif event.spoils and (
                event.from_log or not event.fill or event.after < event.before
            ):
                lost = event.kind in BREAKS
                quality = Quality.MISSING if lost else Quality.ESTIMATED
                yield event.start, event.end, quality
