"""Turn a counter's readings into a total that never falls and never jumps.

The ledger follows one track of readings. Each reading goes through three stages:

1. Explain it (`counts.py`), in the way that books the least. It continues the track,
   one that is held back or one that was left; it is what we set; or it is a jump.
2. Hold it back, unless it is beyond suspicion, until later readings bear it out.
3. Book it. If the circuit is unlikely to have used that much, the total goes on
   without it, and the amount is kept as a doubt (`doubt.py`) until it is answered.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from .counts import READINGS_FOR_COMMAND, Counts
from .doubt import ABSENCE, Doubt, Evidence, Judge
from .limits import ENERGIES, HOUR, LAG, MOST_LAG, Habit, burst
from .points import Reading
from .quantities import Quantity
from .tracks import (
    OVERRUN_STEPS,
    Kind as Kind,  # noqa: PLC0414
    Track,
    holds_no_count,
    steady_rate,
)

# Readings that bear out a count which stands still: one that use explains, or a jump.
_READINGS_FOR_USE = 3
_READINGS_FOR_JUMP = 10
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
        self.counts = Counts()
        self._report = report
        self._judge: Judge | None = None
        self._jumps_in_a_row: list[Track] = []
        # A stored total may be behind what was shown: it waits for a good reading.
        self._withheld = _READINGS_FOR_JUMP
        self._restarted = False
        self._doubt_at_start: Doubt | None = None

    @property
    def offset(self) -> Decimal | None:
        """Return the total less the meter's reading, unless a reading is held back."""
        counts = self.counts
        if counts.track is None or counts.held or self._withheld:
            return None
        return counts.track.offset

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
        counts = self.counts
        counts.ratings.quantity = quantity
        self._judge = (
            Judge(counts.habit, evidence, counts.habit.power) if evidence else None
        )
        if evidence and quantity in ENERGIES:
            counts.habit.measure(evidence.power or 0)
        if (track := counts.track) is None:
            self._begin(reading, now)
        elif self._is_routine(track, reading, now):
            self._follow(track, reading, now)
        else:
            self._weigh(track, reading, now)
        counts.read_at = now
        self._withheld = max(self._withheld - 1, 0)
        return None if self._withheld or counts.track is None else counts.total

    def expect(self, value: Decimal) -> None:
        """Note that we are about to set the counter, which may yet fail."""
        counts = self.counts
        if counts.track is not None:
            counts.expected, counts.awaited = value, READINGS_FOR_COMMAND

    def rescaled(self) -> None:
        """Note that the counter may go on in another scale."""
        counts = self.counts
        if counts.track is not None:
            for track in (counts.track, *counts.former):
                track.unsure = Kind.RESCALED
        for held in counts.held:
            if held.kind in (Kind.PRESET, Kind.RESET):
                held.kind, held.offset = Kind.RESCALED, counts.total - held.first

    def replaced(self) -> None:
        """Note that the next reading is from another meter."""
        counts = self.counts
        if counts.track is not None:
            counts.track.unsure, counts.held = Kind.REPLACED, []

    def answer(self, doubt: Doubt, now: float, *, used: bool) -> None:
        """Settle a doubt. What was used is in the total from the next reading on."""
        counts = self.counts
        counts.doubts.remove(doubt)
        if used and counts.track:
            counts.total += doubt.amount
            for track in (counts.track, *counts.held):
                track.offset += doubt.amount
            if counts.ratings.quantity in ENERGIES:
                counts.habit.learn(float(doubt.amount), 0, doubt.end - doubt.start)
            ends = doubt.before, doubt.after
            self._report(Decision(Kind.CONFIRMED, now, *ends, doubt.amount, doubt))

    def resume(self, shown: Decimal, time: float, like: Reading) -> None:
        """Go on from a total that is known to have been shown at `time`."""
        counts = self.counts
        track = counts.track
        if track is not None and shown <= counts.total:
            return
        counts.total, counts.held = shown, []
        if track is not None and shown - track.offset < track.reading.wrap:
            counts.stale = time - counts.read_at > _STALE
            track.reading = replace(track.reading, value=shown - track.offset)
            track.time = max(track.time, time)
        else:
            # The best guess is that the total had never left the meter's reading.
            guess = replace(like, value=shown % like.wrap)
            counts.track = counts.step(guess, time, Kind.RECOVERED, Decimal(0))
            counts.track.unsure = Kind.RECOVERED
        counts.read_at = max(counts.read_at, time)

    def as_dict(self) -> dict[str, Any] | None:
        """Return what has to be stored, as JSON types."""
        return self.counts.as_dict()

    def restore(self, data: Mapping[str, Any]) -> None:
        """Take up what `as_dict` gave, or raise `ValueError` and change nothing."""
        self.counts, self._restarted = Counts.from_dict(data), True

    def _begin(self, reading: Reading, now: float) -> None:
        """Take a first reading at once, unless it is what a glitch looks like."""
        counts = self.counts
        start = Track(reading, now, Decimal(0), Kind.START, reading.value, now)
        if reading.value == 0 or holds_no_count(reading):
            held = counts.held[0] if counts.held else None
            if held and counts.rise(held, reading, now) is not None:
                start.first, start.count = held.first, held.count + 1
            counts.held = [start]
            stuck = reading.value and reading.value == start.first
            if start.count < _READINGS_FOR_USE or stuck:
                return
        self._switch(start)

    def _is_routine(self, track: Track, reading: Reading, now: float) -> bool:
        """Tell cheaply whether a reading is like nearly every other."""
        counts = self.counts
        rise = reading.value - track.reading.value
        return (
            not (
                counts.held
                or counts.former
                or counts.awaited
                or track.rescaled(reading)
            )
            and 0 <= float(rise) <= burst(reading)
            and not (rise and holds_no_count(reading))
        )

    def _weigh(self, track: Track, reading: Reading, now: float) -> None:
        """Take a reading through the three stages."""
        counts = self.counts
        fits = counts.explanations(track, reading, now)
        _, source, step = min(fits, key=lambda fit: fit[0], default=(0, track, None))
        counts.awaited = max(counts.awaited - 1, 0)
        if step is None:
            self._hold(track, counts.jump(track, reading, now))
        elif any(source is held for held in counts.held):
            if self._bears_out(source, step):
                self._accept(track, source)
        elif self._is_sure(track, source, step):
            self._accept(track, step)
        else:
            self._hold(track, step)

    def _is_sure(self, track: Track, source: Track, step: Track) -> bool:
        """Tell whether a step needs no second reading."""
        counts = self.counts
        if step.kind is Kind.COMMANDED:
            return True
        if step.kind is not Kind.ORDINARY and not step.reading.value:
            return False
        # After odd readings, the time that they took is no excuse for a large rise.
        calm = step.kind is Kind.ORDINARY and not counts.held
        gain, seconds = float(step.gain), track.age(step.time) if calm else 0
        judge = self._judge
        return gain <= counts.ratings.possible(step.reading, seconds + LAG) and (
            not judge
            or (judge.measured(gain, seconds) and judge.believes(source, step))
        )

    def _hold(self, track: Track, step: Track) -> None:
        """Hold a step back, unless it is one of many that prove the ratings wrong."""
        counts = self.counts
        # The oldest stays: it knows best how long the jump had to happen in.
        counts.held = [*counts.held[:1], *counts.held[1:][-2:], step]
        if step.kind is Kind.GLITCH:
            return
        jumps = self._jumps_in_a_row
        in_a_row = jumps and jumps[-1].time == counts.read_at
        jumps = self._jumps_in_a_row = [
            *(jumps[-OVERRUN_STEPS:] if in_a_row else ()),
            step,
        ]
        if (rate := steady_rate(jumps)) is None:
            return
        counts.ratings.overrun, first = 4 * rate, jumps[0]
        counts.read_at = first.time
        joins = counts.rise(track, first.reading, first.time) is not None
        step.offset = track.offset if joins else first.offset
        step.kind, step.first = Kind.OVERRUN, first.first
        counts.habit.measure(rate)
        self._switch(step)

    def _bears_out(self, held: Track, step: Track) -> bool:
        """Add a reading to a track that is held back, and tell if that proves it."""
        counts = self.counts
        had_moved = held.reading.value != held.first
        held.reading, held.time, held.offset = step.reading, step.time, step.offset
        held.count += 1
        needed = _READINGS_FOR_USE if held.kind in _USE else _READINGS_FOR_JUMP
        # Zeros that stand still book nothing either way, so they can wait for ever.
        real = bool(step.reading.value) and not holds_no_count(step.reading)
        if held.kind is Kind.RETURN and any(
            not doubt.before for doubt in counts.doubts
        ):
            real = True  # unless they are the count that a doubt began from
        return had_moved or (held.count >= needed and real)

    def _accept(self, track: Track, new: Track) -> None:
        """Book a step that is sure or borne out, less any part of it in doubt."""
        counts = self.counts
        old = track
        if new.kind is Kind.RETURN:
            old = min(counts.former, key=lambda former: abs(former.offset - new.offset))
        judge = self._judge
        if judge and new.count > 1:
            if doubt := judge.doubt(old, new, restarted=self._restarted):
                counts.doubts.append(doubt)
                self._doubt_at_start = doubt if self._restarted else None
                new.kind, new.offset = Kind.DOUBT, new.offset - new.gain
                self._switch(new, doubt)
                return
            if new.kind is Kind.RESET and not judge.believes(old, new):
                new.kind, new.offset = Kind.RECOVERED, new.offset - new.gain
        if new.kind is Kind.RETURN:
            settled = [doubt for doubt in counts.doubts if doubt.start >= old.time]
            counts.doubts = [doubt for doubt in counts.doubts if doubt not in settled]
            self._switch(new, settled[0] if settled else None)
        elif new.kind is not Kind.ORDINARY:
            self._switch(new)
        elif new.offset != track.offset:
            self._switch(replace(new, kind=Kind.ROLLOVER))
        else:
            self._carry_on(track, new)

    def _carry_on(self, track: Track, step: Track) -> None:
        """Stay on the track, which shows that any other held back was a glitch."""
        counts = self.counts
        borne_out = step.count > 1
        if glitches := [
            held for held in counts.held if not borne_out or held.kind != Kind.ORDINARY
        ]:
            ends = track.reading.value, glitches[0].first
            self._report(Decision(Kind.GLITCH, step.time, *ends, Decimal(0)))
        counts.held, self._jumps_in_a_row = [], []
        if step.reading.value > track.reading.value and not counts.doubts:
            for former in counts.former:
                former.count -= 1
            counts.former = [former for former in counts.former if former.count > 0]
        self._follow(track, step.reading, step.time)

    def _switch(self, new: Track, doubt: Doubt | None = None) -> None:
        """Follow another track from now on."""
        counts = self.counts
        old, before = counts.track, counts.total
        if new.kind is Kind.RETURN:
            counts.former = []
        elif old is not None and new.kind is not Kind.OVERRUN:
            # After our own command, the old count cannot return once the new has moved.
            old.count = 1 if new.kind is Kind.COMMANDED else _RISES_REMEMBERED
            old.unsure = None if old.unsure is Kind.REPLACED else old.unsure
            counts.former = [*counts.former[-2:], old]
        if new.kind is Kind.COMMANDED:
            counts.awaited = 0
        if new.kind is Kind.RESCALED:
            counts.ratings.overrun, counts.habit = 0, Habit()
        counts.track, counts.held, self._jumps_in_a_row = new, [], []
        self._follow(new, new.reading, new.time)
        booked = counts.total - before if old else Decimal(0)
        last = old.reading.value if old else None
        self._report(Decision(new.kind, new.time, last, new.first, booked, doubt))

    def _follow(self, track: Track, reading: Reading, now: float) -> None:
        """Book a reading of the track that is being followed."""
        counts = self.counts
        gained, seconds = reading.value - track.reading.value, track.age(now)
        rise, counts.last_rise = float(gained), gained * (seconds < ABSENCE)
        if reading.max_rate != track.reading.max_rate:
            counts.ratings.overrun = 0
        track.reading, track.time, track.unsure = reading, now, None
        counts.total = max(counts.total, track.total)
        self._withheld, self._restarted, counts.stale = 0, False, False
        if self._doubt_at_start and seconds >= ABSENCE:
            self._check_clock(self._doubt_at_start, track, rise, seconds)
        elif counts.ratings.quantity in ENERGIES:
            counts.habit.learn(rise, float(reading.resolution), seconds)

    def _check_clock(
        self, doubt: Doubt, track: Track, rise: float, step: float
    ) -> None:
        """Book a doubt if the clock was behind at the start, and has now been set."""
        counts = self.counts
        self._doubt_at_start, reading = None, track.reading
        seconds = doubt.end - doubt.start + step
        limit = counts.habit.usual if counts.habit.known else counts.ratings.possible
        if (
            doubt in counts.doubts
            and not doubt.from_neighbour
            and track.time - step - doubt.end < HOUR
            and rise <= limit(reading, MOST_LAG)
            and step > 3 * (doubt.end - doubt.start)
            and float(doubt.amount) <= limit(reading, seconds)
        ):
            counts.doubts.remove(doubt)
            counts.doubts.append(doubt := replace(doubt, end=doubt.end + step))
            self.answer(doubt, track.time, used=True)
