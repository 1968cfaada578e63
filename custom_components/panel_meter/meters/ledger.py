"""Turn a counter's readings into a total that never falls and never jumps.

A track is a run of readings that can follow from each other, with the offset that
turns them into the total. The ledger follows one track. A reading that does not
fit it opens a doubtful track, which takes over only if later readings bear it out.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum, auto
from itertools import pairwise
from typing import Any, Self

from .points import Reading
from .quantities import Quantity

# The most that a counter rises in an hour, where the meter's ratings do not tell.
_GENEROUS = {
    Quantity.HOURS: 1.1,
    Quantity.MINUTES: 66.0,
    Quantity.SECONDS: 3960.0,
    Quantity.COUNT: 1e7,
    Quantity.NUMBER: 1e7,
}
_GENEROUS_ENERGY = 5000.0
# Seconds by which a reading may lag its time stamp: commonly, and at the very most.
_LAG = 20.0
_SLACK = 300.0
# A rise that is always believed, for counters that move in bursts.
_BURST = 0.5
_DAY = 86400.0
# Readings that bear out a track which the ledger expected, and one that stands still.
_FEW = 3
_MANY = 10
# Readings for which our own command may still take effect.
_AWAITED = 30
# Rises of a new track after which the one before it is not expected back.
_REMEMBERED = 360
# Even steps, each too large, that prove the ratings wrong.
_CLIMB = 6
_ALL_ONES = frozenset(2**bits - 1 for bits in (31, 32, 63, 64))


class Kind(StrEnum):
    """What the ledger took a reading for."""

    START = auto()
    ORDINARY = auto()
    GLITCH = auto()
    ROLLOVER = auto()
    RESET = auto()
    PRESET = auto()
    COMMANDED = auto()
    RESCALED = auto()
    RETURN = auto()
    RECOVERED = auto()
    OVERRUN = auto()


@dataclass(frozen=True, slots=True)
class Decision:
    """Anything but an ordinary reading: the count went from `before` to `after`."""

    kind: Kind
    time: float
    before: Decimal | None
    after: Decimal
    booked: Decimal


@dataclass(slots=True)
class _Track:
    reading: Reading
    time: float
    offset: Decimal
    kind: Kind
    first: Decimal
    # In doubt: the readings seen. Left behind: the rises until it is forgotten.
    count: int = 1
    # Why the next reading may be on another scale, if it may.
    unsure: Kind | None = None

    @property
    def total(self) -> Decimal:
        return self.reading.value + self.offset

    def as_dict(self) -> dict[str, Any]:
        reading = self.reading
        return {
            "value": str(reading.value),
            "resolution": str(reading.resolution),
            "wrap": str(reading.wrap),
            "max_rate": None if reading.max_rate is None else str(reading.max_rate),
            "time": self.time,
            "offset": str(self.offset),
            "kind": self.kind,
            "first": str(self.first),
            "count": self.count,
            "unsure": self.unsure,
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        return cls(
            Reading(
                _number(data["value"]),
                _number(data["resolution"]),
                _number(data["wrap"]),
                None if data["max_rate"] is None else _number(data["max_rate"]),
            ),
            float(_number(data["time"])),
            _number(data["offset"]),
            Kind(data["kind"]),
            _number(data["first"]),
            int(data["count"]),
            None if data["unsure"] is None else Kind(data["unsure"]),
        )


def _number(stored: object) -> Decimal:
    number = Decimal(str(stored))
    if not number.is_finite():
        raise ValueError(stored)
    return number


def _same_scale(one: Reading, other: Reading) -> bool:
    return one.resolution == other.resolution and one.wrap == other.wrap


def _rescaled(track: _Track, reading: Reading) -> bool:
    return (
        track.unsure is not None
        or track.reading.max_rate != reading.max_rate
        or not _same_scale(track.reading, reading)
    )


def _since(then: float, now: float) -> float:
    return max(now - then, 0)


def _impossible(reading: Reading) -> bool:
    """Tell whether a reading looks like a register that holds no count."""
    return (
        not 0 <= reading.value < reading.wrap
        or reading.value / reading.resolution in _ALL_ONES
    )


class Ledger:
    """The total of one counter. Times are seconds on a clock that may jump."""

    def __init__(self, report: Callable[[Decision], None]) -> None:
        """Start with no total. `report` hears of each decision, once."""
        self._generous = _GENEROUS_ENERGY
        self._report = report
        self._total = Decimal(0)
        self._track: _Track | None = None
        self._doubts: list[_Track] = []
        self._former: list[_Track] = []
        self._expected: Decimal | None = None
        self._awaited = 0
        # A rate above the ratings that the counter has been seen to keep up.
        self._pace = 0.0
        self._climb: list[_Track] = []
        self._read_at = 0.0
        # A stored total may be behind what was shown: it waits for a good reading.
        self._withheld = _MANY

    @property
    def offset(self) -> Decimal | None:
        """Return the total less the meter's reading, unless that is in doubt."""
        if self._track is None or self._doubts or self._withheld:
            return None
        return self._track.offset

    def book(self, quantity: Quantity, reading: Reading, now: float) -> Decimal | None:
        """Take a reading, and return the total to show if there is one."""
        self._generous = _GENEROUS.get(quantity, _GENEROUS_ENERGY)
        track = self._track
        if track is None:
            self._begin(reading, now)
        elif not (self._doubts or self._former or self._awaited) and self._plain(
            track, reading, now
        ):
            self._follow(track, reading, now)
        else:
            self._weigh(track, reading, now)
        self._read_at = now
        if self._withheld:
            self._withheld -= 1
        return None if self._withheld or self._track is None else self._total

    def expect(self, value: Decimal) -> None:
        """Note that we are about to set the counter, which may yet fail."""
        if self._track is not None:
            self._expected, self._awaited = value, _AWAITED

    def rescaled(self) -> None:
        """Note that the counter may go on in another scale."""
        if self._track is not None:
            for track in (self._track, *self._former):
                track.unsure = Kind.RESCALED
        for doubt in self._doubts:
            if doubt.kind in (Kind.PRESET, Kind.RESET):
                doubt.kind, doubt.offset = Kind.RESCALED, self._total - doubt.first

    def resume(self, shown: Decimal, time: float, like: Reading) -> None:
        """Go on from a total that is known to have been shown at `time`."""
        track = self._track
        if track is not None and shown <= self._total:
            return
        self._total, self._doubts = shown, []
        if track is not None and shown - track.offset < track.reading.wrap:
            track.reading = replace(track.reading, value=shown - track.offset)
            track.time = max(track.time, time)
        else:
            # The best guess is that the total had never left the meter's reading.
            value = shown % like.wrap
            self._track = _Track(
                replace(like, value=value), time, shown - value, Kind.RECOVERED, value
            )
            self._track.unsure = Kind.RECOVERED
        self._read_at = max(self._read_at, time)

    def as_dict(self) -> dict[str, Any] | None:
        """Return what has to be stored, as JSON types."""
        if self._track is None:
            return None
        return {
            "total": str(self._total),
            "track": self._track.as_dict(),
            "doubts": [doubt.as_dict() for doubt in self._doubts],
            "former": [former.as_dict() for former in self._former],
            "expected": str(self._expected) if self._awaited else None,
            "pace": self._pace,
            "read_at": self._read_at,
        }

    def restore(self, data: Mapping[str, Any]) -> None:
        """Take up what `as_dict` gave, or raise `ValueError` and change nothing."""
        try:
            total = _number(data["total"])
            track = _Track.from_dict(data["track"])
            doubts = [_Track.from_dict(doubt) for doubt in data["doubts"]]
            former = [_Track.from_dict(former) for former in data["former"]]
            expected = None if data["expected"] is None else _number(data["expected"])
            pace, read_at = _number(data["pace"]), _number(data["read_at"])
        except (ArithmeticError, LookupError, TypeError) as err:
            raise ValueError(repr(err)) from err
        if total < 0 or total < track.total:
            raise ValueError("The total contradicts the reading")
        self._total, self._track = total, track
        self._doubts, self._former = doubts, former
        self._pace, self._read_at = float(pace), float(read_at)
        if expected is not None:
            self.expect(expected)

    def _most(self, reading: Reading, seconds: float) -> float:
        """Return the most that the counter can rise in a time."""
        rate = max(float(reading.max_rate or self._generous), self._pace)
        return rate * seconds / 3600 + max(2 * float(reading.resolution), _BURST)

    def _plain(self, track: _Track, reading: Reading, now: float) -> bool:
        """Tell cheaply whether a reading is like nearly every other."""
        rise = reading.value - track.reading.value
        return (
            not _rescaled(track, reading)
            and 0 <= float(rise) <= self._most(reading, _since(track.time, now) + _LAG)
            and not (rise and _impossible(reading))
        )

    def _rise(self, track: _Track, reading: Reading, now: float) -> Decimal | None:
        """Return what was counted if the reading can continue a track, else None."""
        last = track.reading
        rise = reading.value - last.value
        # While the meter shows something else, the benefit of the doubt ends at a day.
        seconds = min(_since(track.time, now), _since(self._read_at, now) + _DAY)
        most = self._most(reading, seconds + _SLACK)
        same_scale = _same_scale(last, reading)
        if _rescaled(track, reading):
            # A new factor multiplies the count; use adds only a little to it.
            little = self._most(reading, _LAG) if same_scale else reading.resolution
            most = min(most, float(last.value) / 10 + float(little))
        if rise < 0 and same_scale:
            rise += self._turn(last)
        if not 0 <= float(rise) <= most:
            return None
        return None if rise and _impossible(reading) and not _impossible(last) else rise

    def _turn(self, last: Reading) -> Decimal:
        """Return the value at which the counter may just have rolled over, or 0."""
        if 0 < last.wrap - last.value <= last.wrap / 10:
            return last.wrap
        # A register may have more digits than the counter behind it.
        nines = Decimal(10 ** max(last.value.adjusted() + 1, 4))
        near = min(self._most(last, _LAG), float(nines) / 1000)
        return nines if float(nines - last.value) <= near else Decimal(0)

    def _begin(self, reading: Reading, now: float) -> None:
        """Take a first reading at once, unless it is what a glitch looks like."""
        start = _Track(reading, now, Decimal(0), Kind.START, reading.value)
        if reading.value == 0 or _impossible(reading):
            held = self._doubts[0] if self._doubts else None
            if held and self._rise(held, reading, now) is not None:
                start.first, start.count = held.first, held.count + 1
            self._doubts = [start]
            if start.count < _FEW or (reading.value and reading.value == start.first):
                return
        self._doubts = []
        self._settle(start, now)

    def _follow(self, track: _Track, reading: Reading, now: float) -> None:
        """Book a reading of the track that is being followed."""
        if reading.max_rate != track.reading.max_rate:
            self._pace = 0.0
        track.reading, track.time, track.unsure = reading, now, None
        self._total = max(self._total, reading.value + track.offset)
        self._withheld = 0

    def _weigh(self, track: _Track, reading: Reading, now: float) -> None:
        """Take the explanation of a reading that books the least."""
        fits = min(self._fits(track, reading, now), key=lambda f: f[0], default=None)
        self._awaited = max(self._awaited - 1, 0)
        if fits is None:
            self._doubt(self._jump(track, reading, now), now)
            return
        _, source, step = fits
        # After odd readings, the time that they took is no excuse for a large rise.
        calm = step.kind is Kind.ORDINARY and not self._doubts
        seconds = _since(track.time, now) if calm else 0
        sure = float(step.total - self._total) <= self._most(reading, seconds + _LAG)
        if any(source is doubt for doubt in self._doubts):
            self._bear_out(track, source, step, now)
        elif step.kind is Kind.COMMANDED:
            self._settle(step, now)
        elif not sure or (step.kind is not Kind.ORDINARY and not reading.value):
            self._doubt(step, now)
        elif step.kind is Kind.ORDINARY:
            self._carry_on(track, reading, now)
        else:
            self._settle(step, now)

    def _fits(
        self, track: _Track, reading: Reading, now: float
    ) -> Iterator[tuple[Decimal, _Track, _Track]]:
        """Yield each way to explain a reading: its cost, whence, and whither."""
        value = reading.value

        def step(total: Decimal, kind: Kind) -> _Track:
            return _Track(reading, now, total - value, kind, value)

        if (rise := self._rise(track, reading, now)) is not None:
            kind = Kind.ROLLOVER if value < track.reading.value else Kind.ORDINARY
            yield rise, track, step(track.total + rise, kind)
        for doubt in self._doubts:
            rise = self._rise(doubt, reading, now)
            if rise is not None and doubt.kind is not Kind.GLITCH:
                yield rise, doubt, step(doubt.total + rise, doubt.kind)
        for former in self._former:
            rise = self._rise(former, reading, now)
            # Rolling over once more from before a rollover leads to this very track.
            if rise is not None and former.total + rise - value != track.offset:
                gain = former.total + rise - self._total
                # A little too much, booked meanwhile, is made up for by waiting.
                owed = gain if float(-gain) <= self._most(reading, _LAG) else 0
                yield abs(gain), former, step(self._total + owed, Kind.RETURN)
        if self._awaited and self._expected is not None:
            # The meter may have dropped digits of a preset that it cannot hold.
            rise = value - self._expected
            most = self._most(reading, _since(self._read_at, now) + _SLACK)
            if rise > -reading.resolution and float(rise) <= most:
                total = self._total + rise.max(0)
                yield abs(rise), track, step(total, Kind.COMMANDED)

    def _jump(self, track: _Track, reading: Reading, now: float) -> _Track:
        """Say what a reading that follows from nothing means, should it last."""
        value, last = reading.value, track.reading.value
        kind, offset = Kind.PRESET, self._total - value
        if last / 2 < value < last <= value + 2 * track.reading.resolution:
            # The last digit wavers: it has to catch up.
            kind = Kind.GLITCH
        elif _rescaled(track, reading):
            kind = track.unsure or Kind.RESCALED
        elif 0 <= value <= last / 2 and float(value) <= self._most(
            reading, _since(self._read_at, now) + _LAG
        ):
            kind, offset = Kind.RESET, self._total
        return _Track(reading, now, offset, kind, value)

    def _doubt(self, doubt: _Track, now: float) -> None:
        """Hold a reading back, unless it ends a climb that the ratings rule out."""
        steady = self._climb and self._climb[-1].time == self._read_at
        self._climb = [*self._climb[-_CLIMB:], doubt] if steady else [doubt]
        # The oldest stays: it knows best how long the jump had to happen in.
        self._doubts = [*self._doubts[:1], *self._doubts[1:][-2:], doubt]
        rates = [
            float(after.first - before.first) * 3600 / max(after.time - before.time, 1)
            for before, after in pairwise(self._climb)
        ]
        if len(rates) < _CLIMB or not 0 < max(rates) <= 4 * min(rates):
            return
        self._pace = 4 * max(rates)
        first, track = self._climb[0], self._track
        self._read_at = first.time
        if track and self._rise(track, first.reading, first.time) is not None:
            doubt.offset = track.offset
        else:
            doubt.offset = first.offset
        doubt.kind, doubt.first = Kind.OVERRUN, first.first
        self._settle(doubt, now)

    def _bear_out(self, track: _Track, doubt: _Track, step: _Track, now: float) -> None:
        """Add a reading to a doubtful track, and follow that once it is proved."""
        counted = doubt.reading.value != doubt.first
        doubt.reading, doubt.time, doubt.offset = step.reading, now, step.offset
        doubt.count += 1
        likely = doubt.kind in (Kind.ORDINARY, Kind.RETURN, Kind.ROLLOVER)
        # Zeros that stand still book nothing either way, so they can wait for ever.
        lasted = (
            doubt.count >= (_FEW if likely else _MANY)
            and step.reading.value
            and not _impossible(step.reading)
        )
        if not (counted or lasted):
            return
        if doubt.offset == track.offset and doubt.kind is Kind.ORDINARY:
            self._doubts = [d for d in self._doubts if d.kind is not Kind.ORDINARY]
            self._carry_on(track, step.reading, now)
            return
        if doubt.kind is Kind.ORDINARY:
            doubt.kind = Kind.ROLLOVER
        self._settle(doubt, now)

    def _carry_on(self, track: _Track, reading: Reading, now: float) -> None:
        """Stay on the track, which shows that what was held back was a glitch."""
        if self._doubts:
            before, after = track.reading.value, self._doubts[0].first
            self._report(Decision(Kind.GLITCH, now, before, after, Decimal(0)))
            self._doubts = []
        if reading.value > track.reading.value:
            for former in self._former:
                former.count -= 1
            self._former = [former for former in self._former if former.count > 0]
        self._follow(track, reading, now)

    def _settle(self, new: _Track, now: float) -> None:
        """Follow another track from now on."""
        old, before = self._track, self._total
        if new.kind is Kind.RETURN:
            self._former = []
        elif old is not None and new.kind is not Kind.OVERRUN:
            # Our own command leaves no doubt once the counter has moved on from it.
            old.count = 1 if new.kind is Kind.COMMANDED else _REMEMBERED
            self._former = [*self._former[-2:], old]
        if new.kind is Kind.COMMANDED:
            self._awaited = 0
        if new.kind is Kind.RESCALED:
            self._pace = 0.0
        self._track, self._doubts, self._climb = new, [], []
        self._follow(new, new.reading, now)
        self._report(
            Decision(
                new.kind,
                now,
                old.reading.value if old else None,
                new.first,
                self._total - before if old else Decimal(0),
            )
        )
