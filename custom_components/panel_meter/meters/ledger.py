"""Turn a counter's readings into a total that never falls and never jumps.

The ledger follows one track of readings. Each reading goes through three stages:

1. Explain it, in the way that books the least. It continues the track, one that is
   held back or one that was left; it is what we set the counter to; or it is a jump.
2. Hold it back, unless it is beyond suspicion, until later readings bear it out.
3. Book it. If the circuit is unlikely to have used that much, the total goes on
   without it, and the amount is kept as a doubt until someone answers.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from decimal import Decimal
from typing import Any

from .doubt import ABSENCE, Doubt, Evidence, Judge
from .limits import DAY, ENERGIES, HOUR, LAG, MOST_LAG, Habit, Ratings, burst
from .points import Reading
from .quantities import Quantity
from .tracks import (
    OVERRUN_STEPS,
    Kind as Kind,  # noqa: PLC0414
    Track,
    holds_no_count,
    steady_rate,
    stored_number,
)

# Readings that bear out a count which stands still: one that use explains, or a jump.
_READINGS_FOR_USE = 3
_READINGS_FOR_JUMP = 10
# Readings for which our own command may still take effect.
_READINGS_FOR_COMMAND = 30
# Rises of a new track after which the one before it is not expected back.
_RISES_REMEMBERED = 360
# A stored ledger that is this far behind what was shown is from a backup.
_STALE = 2 * HOUR
_USE = (Kind.ORDINARY, Kind.ROLLOVER, Kind.RETURN)


@dataclass(frozen=True, slots=True)
class Decision:
    """Anything but an ordinary reading: the count went from `before` to `after`."""

    kind: Kind
    time: float
    before: Decimal | None
    after: Decimal
    booked: Decimal
    # The doubt that it raises or settles.
    doubt: Doubt | None = None


class Ledger:
    """The total of one counter. Times are seconds on a clock that may jump."""

    def __init__(self, report: Callable[[Decision], None]) -> None:
        """Start with no total. `report` hears of each decision, once."""
        self.doubts: list[Doubt] = []
        self.habit = Habit()
        self._report = report
        self._ratings = Ratings()
        self._judge: Judge | None = None
        self._total = Decimal(0)
        self._track: Track | None = None
        self._held: list[Track] = []
        self._former: list[Track] = []
        self._jumps_in_a_row: list[Track] = []
        self._expected = Decimal(0)
        self._awaited = 0
        self._read_at = 0.0
        # A stored total may be behind what was shown: it waits for a good reading.
        self._withheld = _READINGS_FOR_JUMP
        self._restarted = self._stale = False
        self._doubt_at_start: Doubt | None = None

    @property
    def offset(self) -> Decimal | None:
        """Return the total less the meter's reading, unless a reading is held back."""
        if self._track is None or self._held or self._withheld:
            return None
        return self._track.offset

    def book(
        self,
        quantity: Quantity,
        reading: Reading,
        now: float,
        evidence: Evidence | None = None,
    ) -> Decimal | None:
        """Take a reading, and return the total to show if there is one.

        Without evidence, the ratings alone decide and no doubt is raised.
        """
        self._ratings.quantity = quantity
        self._judge = (
            Judge(self.habit, evidence, self.habit.power) if evidence else None
        )
        if evidence and quantity in ENERGIES:
            self.habit.measure(evidence.power or 0)
        if (track := self._track) is None:
            self._begin(reading, now)
        elif self._is_routine(track, reading, now):
            self._follow(track, reading, now)
        else:
            self._weigh(track, reading, now)
        self._read_at = now
        self._withheld = max(self._withheld - 1, 0)
        return None if self._withheld or self._track is None else self._total

    def expect(self, value: Decimal) -> None:
        """Note that we are about to set the counter, which may yet fail."""
        if self._track is not None:
            self._expected, self._awaited = value, _READINGS_FOR_COMMAND

    def rescaled(self) -> None:
        """Note that the counter may go on in another scale."""
        if self._track is not None:
            for track in (self._track, *self._former):
                track.unsure = Kind.RESCALED
        for held in self._held:
            if held.kind in (Kind.PRESET, Kind.RESET):
                held.kind, held.offset = Kind.RESCALED, self._total - held.first

    def replaced(self) -> None:
        """Note that the next reading is from another meter."""
        if self._track is not None:
            self._track.unsure, self._held = Kind.REPLACED, []

    def answer(self, doubt: Doubt, now: float, *, used: bool) -> None:
        """Settle a doubt. What was used is in the total from the next reading on."""
        self.doubts.remove(doubt)
        if used and self._track:
            self._total += doubt.amount
            for track in (self._track, *self._held):
                track.offset += doubt.amount
            if self._ratings.quantity in ENERGIES:
                self.habit.learn(float(doubt.amount), 0, doubt.end - doubt.start)
            ends = doubt.before, doubt.after
            self._report(Decision(Kind.CONFIRMED, now, *ends, doubt.amount, doubt))

    def jumps_to(self, reading: Reading, now: float) -> bool:
        """Tell whether a reading ends an absence, and no likely use leads to it."""
        track = self._track
        if track is None or track.age(now) < ABSENCE or track.rescaled(reading):
            return False
        rise = track.rise_to(reading, track.age(now), self._ratings)
        if rise is None:
            rise = self._jump(track, reading, now).gain or None
        likely = self.habit.likely(reading, track.age(now))
        return bool(reading.value) and (rise is None or float(rise) > likely)

    def left_for(self, reading: Reading, since: float, now: float) -> bool:
        """Tell whether a reading continues a count that was last seen here by then."""
        return any(
            track.time < since + ABSENCE
            and track.reading.resolution == reading.resolution
            and 0 <= (rise := reading.value - track.reading.value) < track.reading.value
            and float(rise) <= self.habit.usual(reading, track.age(now))
            for track in (self._track, *self._former)
            if track
        )

    def resume(self, shown: Decimal, time: float, like: Reading) -> None:
        """Go on from a total that is known to have been shown at `time`."""
        track = self._track
        if track is not None and shown <= self._total:
            return
        self._total, self._held = shown, []
        if track is not None and shown - track.offset < track.reading.wrap:
            self._stale = time - self._read_at > _STALE
            track.reading = replace(track.reading, value=shown - track.offset)
            track.time = max(track.time, time)
        else:
            # The best guess is that the total had never left the meter's reading.
            guess = replace(like, value=shown % like.wrap)
            self._track = self._step(guess, time, Kind.RECOVERED, Decimal(0))
            self._track.unsure = Kind.RECOVERED
        self._read_at = max(self._read_at, time)

    def as_dict(self) -> dict[str, Any] | None:
        """Return what has to be stored, as JSON types."""
        if self._track is None:
            return None
        return {
            "total": str(self._total),
            "track": self._track.as_dict(),
            "held": [held.as_dict() for held in self._held],
            "former": [former.as_dict() for former in self._former],
            "doubts": [doubt.as_dict() for doubt in self.doubts],
            "habit": asdict(self.habit),
            "expected": str(self._expected) if self._awaited else None,
            "pace": self._ratings.overrun,
            "read_at": self._read_at,
        }

    def restore(self, data: Mapping[str, Any]) -> None:
        """Take up what `as_dict` gave, or raise `ValueError` and change nothing."""
        try:
            if "held" not in data:
                # The first version called the readings that it held back doubts.
                data = {**data, "held": data["doubts"], "doubts": [], "habit": {}}
            total = stored_number(data["total"])
            track = Track.from_dict(data["track"])
            held = [Track.from_dict(each) for each in data["held"]]
            former = [Track.from_dict(each) for each in data["former"]]
            doubts = [Doubt.from_dict(each) for each in data["doubts"]]
            habit = Habit(
                **{k: float(stored_number(v)) for k, v in dict(data["habit"]).items()}
            )
            expected = data["expected"] and stored_number(data["expected"])
            pace, read_at = stored_number(data["pace"]), stored_number(data["read_at"])
        except (ArithmeticError, LookupError, TypeError) as err:
            raise ValueError(repr(err)) from err
        if total < 0 or total < track.total:
            raise ValueError("The total contradicts the reading")
        self._total, self._track, self._held, self._former = total, track, held, former
        self.doubts, self.habit = doubts, habit
        self._ratings.overrun, self._read_at = float(pace), float(read_at)
        self._restarted = True
        if isinstance(expected, Decimal):
            self.expect(expected)

    def _begin(self, reading: Reading, now: float) -> None:
        """Take a first reading at once, unless it is what a glitch looks like."""
        start = Track(reading, now, Decimal(0), Kind.START, reading.value, now)
        if reading.value == 0 or holds_no_count(reading):
            held = self._held[0] if self._held else None
            if held and self._rise(held, reading, now) is not None:
                start.first, start.count = held.first, held.count + 1
            self._held = [start]
            stuck = reading.value and reading.value == start.first
            if start.count < _READINGS_FOR_USE or stuck:
                return
        self._switch(start)

    def _is_routine(self, track: Track, reading: Reading, now: float) -> bool:
        """Tell cheaply whether a reading is like nearly every other."""
        rise = reading.value - track.reading.value
        return (
            not (self._held or self._former or self._awaited or track.rescaled(reading))
            and 0 <= float(rise) <= burst(reading)
            and not (rise and holds_no_count(reading))
        )

    def _weigh(self, track: Track, reading: Reading, now: float) -> None:
        fits = self._explanations(track, reading, now)
        _, source, step = min(fits, key=lambda fit: fit[0], default=(0, track, None))
        self._awaited = max(self._awaited - 1, 0)
        if step is None:
            self._hold(track, self._jump(track, reading, now))
        elif any(source is held for held in self._held):
            if self._bears_out(source, step):
                self._accept(track, source)
        elif self._is_sure(track, source, step):
            self._accept(track, step)
        else:
            self._hold(track, step)

    # 1. Explain.

    def _step(self, reading: Reading, now: float, kind: Kind, gain: Decimal) -> Track:
        """Return a track that begins with a reading, and adds `gain` to the total."""
        offset = self._total + gain - reading.value
        return Track(reading, now, offset, kind, reading.value, now, gain)

    def _rise(self, track: Track, reading: Reading, now: float) -> Decimal | None:
        seconds = track.age(now)
        if not self.doubts:
            # While the meter shows something else, its time counts for a day at most.
            seconds = min(seconds, max(now - self._read_at, 0) + DAY)
        return track.rise_to(reading, seconds, self._ratings)

    def _since_last_reading(self, reading: Reading, now: float, lag: float) -> float:
        return self._ratings.possible(reading, max(now - self._read_at, 0) + lag)

    def _explanations(
        self, track: Track, reading: Reading, now: float
    ) -> Iterator[tuple[Decimal, Track, Track]]:
        """Yield what each explanation counts, the track it continues, and the step."""
        for source in (track, *self._held, *self._former):
            rise = self._rise(source, reading, now)
            if rise is None or source.kind is Kind.GLITCH:
                continue
            gain = source.total + rise - self._total
            if not any(source is former for former in self._former):
                fell = reading.value < source.reading.value
                kind = Kind.ROLLOVER if fell else Kind.ORDINARY
                yield rise, source, self._step(reading, now, kind, gain)
            # Rolling over once more from before a rollover leads to this very track.
            elif source.total + rise - reading.value != track.offset:
                # If a little too much was booked meanwhile, the total waits it out.
                little = self._ratings.possible(reading, LAG)
                if self.doubts:
                    little = max(little, self.habit.usual(reading, DAY))
                owed = gain if float(-gain) <= little else Decimal(0)
                yield abs(gain), source, self._step(reading, now, Kind.RETURN, owed)
        # The meter may have dropped digits of a preset that it cannot hold.
        rise = reading.value - self._expected
        most = self._since_last_reading(reading, now, MOST_LAG)
        if self._awaited and -reading.resolution < rise <= most:
            step = self._step(reading, now, Kind.COMMANDED, rise.max(0))
            yield abs(rise), track, step

    def _jump(self, track: Track, reading: Reading, now: float) -> Track:
        """Say what a reading that follows from nothing means, should it last."""
        value, last = reading.value, track.reading.value
        kind = Kind.PRESET
        if last / 2 < value < last <= value + 2 * track.reading.resolution:
            # The last digit wavers: it has to catch up.
            kind = Kind.GLITCH
        elif track.rescaled(reading):
            kind = track.unsure or Kind.RESCALED
        elif self._stale and value < last:
            # The total that was shown may already hold what was counted since a reset.
            kind = Kind.RECOVERED
        elif 0 <= value <= last / 2 and value <= self._since_last_reading(
            reading, now, LAG
        ):
            return self._step(reading, now, Kind.RESET, value)
        return self._step(reading, now, kind, Decimal(0))

    # 2. Hold back.

    def _is_sure(self, track: Track, source: Track, step: Track) -> bool:
        """Tell whether a step needs no second reading."""
        if step.kind is Kind.COMMANDED:
            return True
        if step.kind is not Kind.ORDINARY and not step.reading.value:
            return False
        # After odd readings, the time that they took is no excuse for a large rise.
        calm = step.kind is Kind.ORDINARY and not self._held
        gain, seconds = float(step.gain), track.age(step.time) if calm else 0
        judge = self._judge
        return gain <= self._ratings.possible(step.reading, seconds + LAG) and (
            not judge
            or (judge.measured(gain, seconds) and judge.believes(source, step))
        )

    def _hold(self, track: Track, step: Track) -> None:
        """Hold a step back, unless it is one of many that prove the ratings wrong."""
        # The oldest stays: it knows best how long the jump had to happen in.
        self._held = [*self._held[:1], *self._held[1:][-2:], step]
        jumps = self._jumps_in_a_row
        in_a_row = jumps and jumps[-1].time == self._read_at
        jumps = self._jumps_in_a_row = [
            *(jumps[-OVERRUN_STEPS:] if in_a_row else ()),
            step,
        ]
        if (rate := steady_rate(jumps)) is None:
            return
        self._ratings.overrun, first = 4 * rate, jumps[0]
        self._read_at = first.time
        joins = self._rise(track, first.reading, first.time) is not None
        step.offset = track.offset if joins else first.offset
        step.kind, step.first = Kind.OVERRUN, first.first
        self.habit.measure(rate)
        self._switch(step)

    def _bears_out(self, held: Track, step: Track) -> bool:
        """Add a reading to a track that is held back, and tell if that proves it."""
        had_moved = held.reading.value != held.first
        held.reading, held.time, held.offset = step.reading, step.time, step.offset
        held.count += 1
        needed = _READINGS_FOR_USE if held.kind in _USE else _READINGS_FOR_JUMP
        # Zeros that stand still book nothing either way, so they can wait for ever.
        real = bool(step.reading.value) and not holds_no_count(step.reading)
        return had_moved or (held.count >= needed and real)

    # 3. Book.

    def _accept(self, track: Track, new: Track) -> None:
        old = track
        if new.kind is Kind.RETURN:
            old = min(self._former, key=lambda former: abs(former.offset - new.offset))
        judge = self._judge
        if judge and new.count > 1:
            if doubt := judge.doubt(old, new, restarted=self._restarted):
                self.doubts.append(doubt)
                self._doubt_at_start = doubt if self._restarted else None
                new.kind, new.offset = Kind.DOUBT, new.offset - new.gain
                self._switch(new, doubt)
                return
            if new.kind is Kind.RESET and not judge.believes(old, new):
                new.kind, new.offset = Kind.RECOVERED, new.offset - new.gain
        if new.kind is Kind.RETURN:
            settled = [doubt for doubt in self.doubts if doubt.start >= old.time]
            self.doubts = [doubt for doubt in self.doubts if doubt not in settled]
            self._switch(new, settled[0] if settled else None)
        elif new.kind is not Kind.ORDINARY:
            self._switch(new)
        elif new.offset != track.offset:
            self._switch(replace(new, kind=Kind.ROLLOVER))
        else:
            self._carry_on(track, new)

    def _carry_on(self, track: Track, step: Track) -> None:
        """Stay on the track, which shows that any other held back was a glitch."""
        borne_out = step.count > 1
        if glitches := [
            held for held in self._held if not borne_out or held.kind != Kind.ORDINARY
        ]:
            ends = track.reading.value, glitches[0].first
            self._report(Decision(Kind.GLITCH, step.time, *ends, Decimal(0)))
        self._held, self._jumps_in_a_row = [], []
        if step.reading.value > track.reading.value and not self.doubts:
            for former in self._former:
                former.count -= 1
            self._former = [former for former in self._former if former.count > 0]
        self._follow(track, step.reading, step.time)

    def _switch(self, new: Track, doubt: Doubt | None = None) -> None:
        """Follow another track from now on."""
        old, before = self._track, self._total
        if new.kind is Kind.RETURN:
            self._former = []
        elif old is not None and new.kind is not Kind.OVERRUN:
            # After our own command, the old count cannot return once the new has moved.
            old.count = 1 if new.kind is Kind.COMMANDED else _RISES_REMEMBERED
            old.unsure = None if old.unsure is Kind.REPLACED else old.unsure
            self._former = [*self._former[-2:], old]
        if new.kind is Kind.COMMANDED:
            self._awaited = 0
        if new.kind is Kind.RESCALED:
            self._ratings.overrun, self.habit = 0, Habit()
        self._track, self._held, self._jumps_in_a_row = new, [], []
        self._follow(new, new.reading, new.time)
        booked = self._total - before if old else Decimal(0)
        last = old.reading.value if old else None
        self._report(Decision(new.kind, new.time, last, new.first, booked, doubt))

    def _follow(self, track: Track, reading: Reading, now: float) -> None:
        """Book a reading of the track that is being followed."""
        rise, seconds = float(reading.value - track.reading.value), track.age(now)
        if reading.max_rate != track.reading.max_rate:
            self._ratings.overrun = 0
        track.reading, track.time, track.unsure = reading, now, None
        self._total = max(self._total, track.total)
        self._withheld, self._restarted, self._stale = 0, False, False
        if self._doubt_at_start and seconds >= ABSENCE:
            self._check_clock(self._doubt_at_start, track, rise, seconds)
        elif self._ratings.quantity in ENERGIES:
            self.habit.learn(rise, float(reading.resolution), seconds)

    def _check_clock(
        self, doubt: Doubt, track: Track, rise: float, step: float
    ) -> None:
        """Book a doubt if the clock was behind at the start, and has now been set."""
        self._doubt_at_start, reading = None, track.reading
        seconds = doubt.end - doubt.start + step
        limit = self.habit.usual if self.habit.known else self._ratings.possible
        if (
            doubt in self.doubts
            and not doubt.from_neighbour
            and track.time - step - doubt.end < HOUR
            and rise <= limit(reading, MOST_LAG)
            and step > 3 * (doubt.end - doubt.start)
            and float(doubt.amount) <= limit(reading, seconds)
        ):
            self.doubts.remove(doubt)
            self.doubts.append(doubt := replace(doubt, end=doubt.end + step))
            self.answer(doubt, track.time, used=True)
