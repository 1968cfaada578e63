"""All that a ledger remembers of a counter, and how a reading may follow from it."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from typing import Any, Self

from .doubt import ABSENCE, Doubt
from .limits import DAY, LAG, MOST_LAG, Habit, Ratings
from .points import Reading
from .tracks import Kind, Track, stored_number

# Readings for which our own command may still take effect.
READINGS_FOR_COMMAND = 30


@dataclass(slots=True)
class Counts:
    """The total, the tracks that it may go on from, and the limits to its rise."""

    total: Decimal = Decimal(0)
    # The track that is followed, those that are held back, and those that were left.
    track: Track | None = None
    held: list[Track] = field(default_factory=list)
    former: list[Track] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    ratings: Ratings = field(default_factory=Ratings)
    habit: Habit = field(default_factory=Habit)
    # The time of the latest reading, good or not.
    read_at: float = 0
    # What we have set the counter to, and for how many readings that is awaited.
    expected: Decimal = Decimal(0)
    awaited: int = 0
    # Whether it was restored from a store far older than the total that was shown.
    stale: bool = False
    # What the latest reading gained, unless it ended an absence.
    last_rise: Decimal = Decimal(0)

    def jumps_to(self, reading: Reading, now: float) -> bool:
        """Tell whether a reading ends an absence, and no likely use leads to it."""
        track = self.track
        if track is None or track.age(now) < ABSENCE or track.rescaled(reading):
            return False
        rise = track.rise_to(reading, track.age(now), self.ratings)
        if rise is None:
            rise = self.jump(track, reading, now).gain or None
        likely = self.habit.likely(reading, track.age(now))
        return bool(reading.value) and (rise is None or float(rise) > likely)

    def left_for(self, reading: Reading, since: float, now: float) -> bool:
        """Tell whether a reading continues a count that stopped here by some time."""
        current = self.track
        left = current and (self.held or current.age(now) >= ABSENCE)
        return any(
            track.time < since + ABSENCE
            and track.reading.resolution == reading.resolution
            and 0 <= (rise := reading.value - track.reading.value) < track.reading.value
            and float(rise) <= self.habit.usual(reading, track.age(now))
            for track in (current if left else None, *self.former)
            if track
        )

    def step(self, reading: Reading, now: float, kind: Kind, gain: Decimal) -> Track:
        """Return a track that begins with a reading, and adds `gain` to the total."""
        offset = self.total + gain - reading.value
        return Track(reading, now, offset, kind, reading.value, now, gain)

    def rise(self, track: Track, reading: Reading, now: float) -> Decimal | None:
        """Return what was counted, if a reading can continue a track."""
        seconds = track.age(now)
        if not self.doubts:
            # While the meter shows something else, its time counts for a day at most.
            seconds = min(seconds, max(now - self.read_at, 0) + DAY)
        return track.rise_to(reading, seconds, self.ratings)

    def _since_last_reading(self, reading: Reading, now: float, lag: float) -> float:
        return self.ratings.possible(reading, max(now - self.read_at, 0) + lag)

    def explanations(
        self, track: Track, reading: Reading, now: float
    ) -> Iterator[tuple[Decimal, Track, Track]]:
        """Yield what each explanation counts, the track it continues, and the step."""
        for source in (track, *self.held, *self.former):
            rise = self.rise(source, reading, now)
            if rise is None or source.kind is Kind.GLITCH:
                continue
            gain = source.total + rise - self.total
            if not any(source is former for former in self.former):
                fell = reading.value < source.reading.value
                kind = Kind.ROLLOVER if fell else Kind.ORDINARY
                yield rise, source, self.step(reading, now, kind, gain)
            # Rolling over once more from before a rollover leads to this very track.
            elif source.total + rise - reading.value != track.offset:
                # If a little too much was booked meanwhile, the total waits it out.
                little = self.ratings.possible(reading, LAG)
                if self.doubts:
                    little = max(little, self.habit.usual(reading, DAY))
                owed = gain if float(-gain) <= little else Decimal(0)
                yield abs(gain), source, self.step(reading, now, Kind.RETURN, owed)
        # The meter may have dropped digits of a preset that it cannot hold.
        rise = reading.value - self.expected
        most = self._since_last_reading(reading, now, MOST_LAG)
        if self.awaited and -reading.resolution < rise <= most:
            step = self.step(reading, now, Kind.COMMANDED, rise.max(0))
            yield abs(rise), track, step

    def jump(self, track: Track, reading: Reading, now: float) -> Track:
        """Say what a reading that follows from nothing means, should it last."""
        value, last = reading.value, track.reading.value
        kind = Kind.PRESET
        slack = 2 * track.reading.resolution
        if not track.rescaled(reading):
            slack = max(slack, self.last_rise)
        if last / 2 < value < last <= value + slack:
            # The last digit wavers, or the last reading was high: it has to catch up.
            kind = Kind.GLITCH
        elif track.rescaled(reading):
            kind = track.unsure or Kind.RESCALED
        elif self.stale and value < last:
            # The total that was shown may already hold what was counted since a reset.
            kind = Kind.RECOVERED
        elif 0 <= value <= last / 2 and value <= self._since_last_reading(
            reading, now, LAG
        ):
            return self.step(reading, now, Kind.RESET, value)
        return self.step(reading, now, kind, Decimal(0))

    def as_dict(self) -> dict[str, Any] | None:
        """Return what has to be stored, as JSON types."""
        if self.track is None:
            return None
        return {
            "total": str(self.total),
            "track": self.track.as_dict(),
            "held": [held.as_dict() for held in self.held],
            "former": [former.as_dict() for former in self.former],
            "doubts": [doubt.as_dict() for doubt in self.doubts],
            "habit": asdict(self.habit),
            "expected": str(self.expected) if self.awaited else None,
            "pace": self.ratings.overrun,
            "read_at": self.read_at,
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Take up what `as_dict` gave. Raises `ValueError`."""
        try:
            if "held" not in data:
                # The first version called the readings that it held back doubts.
                data = {**data, "held": data["doubts"], "doubts": [], "habit": {}}
            habit = {k: float(stored_number(v)) for k, v in dict(data["habit"]).items()}
            counts = cls(
                total=stored_number(data["total"]),
                track=(track := Track.from_dict(data["track"])),
                held=[Track.from_dict(each) for each in data["held"]],
                former=[Track.from_dict(each) for each in data["former"]],
                doubts=[Doubt.from_dict(each) for each in data["doubts"]],
                ratings=Ratings(overrun=float(stored_number(data["pace"]))),
                habit=Habit(**habit),
                read_at=float(stored_number(data["read_at"])),
                expected=stored_number(data["expected"] or 0),
                awaited=READINGS_FOR_COMMAND if data["expected"] else 0,
            )
        except (ArithmeticError, LookupError, TypeError) as err:
            raise ValueError(repr(err)) from err
        if counts.total < 0 or counts.total < track.total:
            raise ValueError("The total contradicts the reading")
        return counts
