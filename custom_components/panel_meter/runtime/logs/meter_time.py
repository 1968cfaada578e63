"""Relate the times in a log to true time. Imports no Home Assistant.

A meter's clock knows no zone and no summer time. It is taken to have been as far from
UTC as it is now, except where the records show that it was moved with the seasons.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from statistics import median

_EPOCH = datetime(1970, 1, 1)
_QUARTER, _HOUR, _DAY = 900, 3600, 86400
# Seconds: a clock shows whole ones, and reading it takes a while.
_UNCERTAIN = 5


def _face(time: datetime) -> float:
    return (time - _EPOCH).total_seconds()


@dataclass(slots=True)
class MeterTime:
    """True times are seconds since 1970."""

    # Seconds by which the clock is ahead of UTC now.
    ahead: float
    # When it was moved, and how far ahead it was until then; the latest first.
    moves: list[tuple[float, float]] = field(default_factory=list)

    @classmethod
    def seen(cls, shown: datetime, now: float) -> MeterTime:
        """Go by what the clock shows now."""
        ahead = round(_face(shown) - now)
        zone = round(ahead / _QUARTER) * _QUARTER
        return cls(zone if abs(ahead - zone) <= _UNCERTAIN else ahead)

    def shown(self, when: float) -> datetime:
        """Return what the clock showed at a true time."""
        return _EPOCH + timedelta(seconds=when + self._ahead_at(when))

    def true(self, shown: datetime, after: float | None = None) -> float:
        """Return when the clock showed a time: if twice, the first `after` another."""
        aheads = [self.ahead, *(ahead for _, ahead in self.moves)]
        face = _face(shown)
        times = sorted(face - a for a in aheads if self._ahead_at(face - a) == a)
        later = [time for time in times if after is None or time > after]
        return (later or times or [face - self.ahead])[0]

    def follows(self, zone: tzinfo, when: float) -> bool:
        """Tell if the clock kept a zone's time, give or take some drift."""
        return abs(self._ahead_at(when) - _offset(zone, when)) < _QUARTER

    def find_move(self, times: Sequence[datetime], shift: float) -> None:
        """Note if hourly records, older than any move so far, show this move."""
        pairs = [(_face(a), _face(b)) for a, b in pairwise(times)]
        if shift < 0:
            jumps = [(a, b) for a, b in pairs if b <= a]
        elif pairs and median(b - a for a, b in pairs) <= _HOUR + _UNCERTAIN:
            jumps = [(a, b) for a, b in pairs if b - a > _HOUR + _UNCERTAIN]
        else:
            return
        if jumps:
            after = self.moves[-1][1] if self.moves else self.ahead
            last, first = jumps[0]
            when = (last - (after - shift) + first - after) / 2
            self.moves.append((when, after - shift))

    def _ahead_at(self, when: float) -> float:
        earlier = (ahead for moved, ahead in reversed(self.moves) if when < moved)
        return next(earlier, self.ahead)


def season_changes(
    zone: tzinfo, start: float, end: float
) -> Iterator[tuple[int, float]]:
    """Yield the hour and the shift of each change of a zone's time, latest first."""
    for day in range(int(end // _HOUR * _HOUR), int(start), -_DAY):
        if shift := _offset(zone, day) - _offset(zone, day - _DAY):
            hours = range(day - _DAY, day + 1, _HOUR)
            yield (
                next(h for h in hours if _offset(zone, h) == _offset(zone, day)),
                shift,
            )


def _offset(zone: tzinfo, when: float) -> float:
    offset = datetime.fromtimestamp(when, UTC).astimezone(zone).utcoffset()
    return offset.total_seconds() if offset else 0
