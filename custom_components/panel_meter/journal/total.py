"""Turn a counter's readings into a total that never falls and never jumps.

A reading that follows from the last by use is booked at once. Any other is held back
until later ones bear it out, and is then explained in the way that books the least.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import pairwise

from ..meters.points import Reading
from .entries import CLOSE, DAY, HOUR, Kind
from .judge import LAG, UNRATED, Record, is_use, small

_ZERO = Decimal(0)
_ALL_ONES = frozenset(2**bits - 1 for bits in (31, 32, 63, 64))
# Readings that bear out a count: as a rule, and where the measured power denies it.
_FEW, _MANY = 3, 10
# Readings for which our own command may still take effect.
_AWAITED = 30
# Rises of a new count after which the one before it is not expected back.
_REMEMBERED = 360
# A lasting rise is not worth a question up to an hour's load, plus this many kW for
# the time that it took, and never beyond this many kWh.
_ANY_CIRCUIT, _WORTH_ASKING = 3, 20


@dataclass(frozen=True, slots=True)
class Sample:
    """A reading, its time by the wall clock and the monotonic one, and the power."""

    time: float
    tick: float
    reading: Reading
    # In the counter's direction, so never negative.
    power: float | None = None

    @property
    def value(self) -> Decimal:
        """The count."""
        return self.reading.value

    def since(self, earlier: Sample) -> float:
        """Return the seconds that passed. Ticks stop in a suspend or a reboot."""
        return max(self.tick - earlier.tick, self.time - earlier.time, 0)


@dataclass(frozen=True, slots=True)
class Step:
    """From one good reading to the next. `kind` is None if the count just went on."""

    before: Sample
    after: Sample
    kind: Kind | None
    # Negative where too much was booked before: the total then waits for the count.
    gain: Decimal = _ZERO
    amount: Decimal = _ZERO
    swapped: bool = False
    # For a count that returns: where it was left.
    left: Count | None = None


@dataclass(frozen=True, slots=True)
class Evidence:
    """What other counters tell about a reading."""

    # Whether it continues a count that another meter has left.
    swapped: Callable[[Sample], bool] = lambda _: False
    # The circuit's imported energy speaks for its meter: whether that is held back,
    # and the end of its latest open question.
    unsettled: bool = False
    doubted: float = 0


@dataclass(slots=True)
class Count:
    """The latest of a run of readings, and what turns them into the total."""

    last: Sample
    offset: Decimal
    remembered: int = _REMEMBERED

    @property
    def total(self) -> Decimal:
        """The total at that reading."""
        return self.last.value + self.offset


@dataclass(slots=True)
class Total:
    """The total of one counter."""

    # The most that it counts in an hour. None for energy, which goes by its load.
    rate: float | None = None
    value: Decimal = _ZERO
    count: Count | None = None
    last_gain: Decimal = _ZERO
    # Runs of readings that are held back, and counts that were left.
    held: list[list[Sample]] = field(default_factory=list)
    former: list[Count] = field(default_factory=list)
    record: Record = field(default_factory=Record)
    # What we have set the counter to, and for how many readings that is awaited.
    expected: Decimal = _ZERO
    awaited: int = 0
    # Why the next reading may not continue the count, if that is known beforehand.
    unsure: Kind | None = None

    def explain(
        self, new: Sample, restarted: bool, evidence: Evidence
    ) -> tuple[Step | None, list[Sample]]:
        """Return the step to `book`, if any, and the readings that follow it."""
        value, count = new.value, self.count
        if value < 0 or value / new.reading.resolution in _ALL_ONES:
            return None, []
        self.awaited = max(self.awaited - 1, 0)
        if count is None:
            if 0 < value < new.reading.wrap or _starts(self._hold(new)):
                return Step(new, new, Kind.START, value), []
            return None, []
        doubted = evidence.doubted > count.last.time + CLOSE
        waits = evidence.unsettled and new.since(count.last) > CLOSE
        if step := self._at_once(count, new, wary=doubted or waits or bool(self.held)):
            return step, []
        run = self._hold(new)
        away = restarted or run[0].since(count.last) > CLOSE
        power = self._borne_out(count, run, away)
        if power is None or (waits and len(run) < _MANY):
            return None, []
        swapped = evidence.swapped(new)
        step = self._jump(count, run[0], power, away, swapped or (doubted and away))
        return replace(step, swapped=swapped and step.kind is Kind.DOUBT), run[1:]

    def follow(self, new: Sample) -> Step:
        """Return the step to a reading that is known to continue the count."""
        assert self.count
        old = self.count.last
        rise = _rise(old, new)
        kind = Kind.ROLLOVER if new.value < old.value <= old.value + rise else None
        return Step(old, new, kind, self.count.total + rise - self.value)

    def book(self, step: Step, *, in_doubt: bool) -> None:
        """Take a step. While a question is open, no former count is forgotten."""
        old, new, gain = self.count, step.after, max(step.gain, _ZERO)
        if step.kind is Kind.RETURN:
            self.former = []
        elif step.kind in (None, Kind.ROLLOVER):
            if gain and not in_doubt:
                for former in self.former:
                    former.remembered -= 1
                self.former = [former for former in self.former if former.remembered]
            resolution, seconds = new.reading.resolution, new.since(step.before)
            self.record.learn(float(gain), float(resolution), seconds, new.power or 0)
        elif old and step.kind is not Kind.LEAP:
            # After our own command, the old count cannot return once the new has moved.
            old.remembered = 1 if step.kind is Kind.COMMANDED else _REMEMBERED
            self.former = [*self.former[-2:], old]
        if step.kind is Kind.COMMANDED:
            self.awaited = 0
        self.count = Count(new, self.value + step.gain - new.value)
        self.value += gain
        self.last_gain, self.held, self.unsure = gain if old else _ZERO, [], None

    def expect(self, value: Decimal) -> None:
        """Note that we are about to set the counter, which may yet fail."""
        self.expected, self.awaited = value, _AWAITED

    def add(self, amount: Decimal, seconds: float) -> None:
        """Book what was in doubt about a time."""
        assert self.count
        self.value += amount
        self.count.offset += amount
        self.record.learn(float(amount), 0, seconds, 0)

    def supports(self, rise: Decimal | float, old: Sample, new: Sample) -> bool:
        """Tell whether a rise between two readings is use."""
        return self._is_use(rise, old, new, self._load(old, new))

    def continues(self, count: Count, new: Sample) -> bool:
        """Tell whether a reading is of a count, and not by chance like it."""
        rise = new.value - count.last.value
        return rise < count.last.value and self.supports(rise, count.last, new)

    def _is_use(
        self, rise: Decimal | float, old: Sample, new: Sample, load: float | None
    ) -> bool:
        return is_use(rise, new.since(old), new.reading, load, self.rate or UNRATED)

    def _load(self, old: Sample, new: Sample, power: float = 0) -> float | None:
        seconds = new.since(old)
        if self.rate or (old.power is None and new.power is None and seconds <= CLOSE):
            return None
        return self.record.load(seconds, max(old.power or 0, new.power or 0, power))

    def _rescaled(self, old: Sample, new: Sample) -> bool:
        scales = {(each.reading.wrap, each.reading.max_rate) for each in (old, new)}
        return len(scales) > 1 or self.unsure in (Kind.RESCALED, Kind.REPLACED)

    def _at_once(self, count: Count, new: Sample, *, wary: bool) -> Step | None:
        """Return the step to a reading that needs no second one."""
        old = count.last
        fall, digits = old.value - new.value, 2 * new.reading.resolution
        wavers = 0 < fall <= max(digits, self.last_gain) and fall < new.value
        if wavers and not self._rescaled(old, new):
            # It is the last digit, or the last reading was high.
            return Step(old, new, None, count.total - fall - self.value)
        steps = self._counted_on(new, wary=wary), self._commanded(old, new)
        least = min(filter(None, steps), key=lambda step: step.gain, default=None)
        return least or self._return(old, new)

    def _counted_on(self, new: Sample, *, wary: bool) -> Step | None:
        """Return the step to a reading that plainly continues the count."""
        step = self.follow(new)
        old, rise = step.before, new.value - step.before.value
        if self._rescaled(old, new):
            # A new factor multiplies the count; use adds only a little to it.
            little = old.value / 10 + 2 * new.reading.resolution
            fits = self.unsure is not Kind.REPLACED and 0 <= rise <= little
        else:
            # A zero is what a glitch looks like, so it is never a rollover yet.
            fits = rise >= 0 or bool(step.kind and new.value)
        # After an odd reading only a small rise is sure; in a rollover, a slight one.
        if step.gain > small(new.reading):
            fits &= not (wary or (step.kind and step.gain > self._slight(old, new)))
        return step if fits and self.supports(max(step.gain, _ZERO), old, new) else None

    def _commanded(self, old: Sample, new: Sample) -> Step | None:
        """Return the step to a reading that follows from what we set the counter to."""
        # The meter may have dropped digits of a preset that it cannot hold.
        took = self.awaited and new.value > self.expected - new.reading.resolution
        rise = max(new.value - self.expected, _ZERO)
        if took and self.supports(rise, old, new):
            return Step(old, new, Kind.COMMANDED, rise)
        return None

    def _return(self, old: Sample, new: Sample) -> Step | None:
        """Return the step to a reading that continues a count that was left."""
        for left in reversed(self.former):
            rise = new.value - left.last.value
            if self._rescaled(left.last, new) or not self.supports(
                rise, left.last, new
            ):
                continue
            gain = left.total + rise - self.value
            # Too much was booked meanwhile. That stays if it was counted by a stand-in
            # while this meter was off, or would take over a day to make up.
            limit = self.record.load(DAY) * 24 if rise > small(new.reading) else 0
            if -gain > limit + small(new.reading):
                gain = _ZERO
            return Step(old, new, Kind.RETURN, gain, left=left)
        return None

    def _hold(self, new: Sample) -> list[Sample]:
        """Add a reading to the run that it continues, or begin one."""
        for run in self.held:
            rise = _rise(run[-1], new)
            if self.supports(rise, run[-1], new) or self._is_use(
                rise, run[-1], new, None
            ):
                run[_MANY:] = [new]
                return run
        # The oldest stays: it knows best how long the jump had to happen in.
        self.held = [*self.held[:1], *self.held[1:][-1:], [new]]
        return self.held[-1]

    def _borne_out(self, count: Count, run: list[Sample], away: bool) -> float | None:
        """Return the load that a run has shown, once it has lasted long enough."""
        first, last = run[0], run[-1]
        if not (_starts(run) and last.value):
            return None
        if not all(self.supports(_rise(a, b), a, b) for a, b in pairwise(run)):
            # The power may be wrong, and must not stop the total for good.
            rate = float(_rise(first, last)) * HOUR / (last.since(first) + LAG)
            return rate if len(run) >= _MANY else None
        moved = run[-2].value != first.value
        slight = 0 <= first.value - count.last.value <= self._slight(count.last, first)
        return 0 if moved or away or slight or len(run) >= _MANY else None

    def _slight(self, old: Sample, new: Sample) -> float:
        if self.rate:
            return 0
        unseen = _ANY_CIRCUIT * new.since(old) / HOUR
        return min((self._load(old, new) or 0) + unseen, _WORTH_ASKING)

    def _jump(
        self, count: Count, new: Sample, power: float, away: bool, suspect: bool
    ) -> Step:
        """Explain a count that has lasted. A `suspect` one may be another meter's."""
        old, step = count.last, self.follow(new)
        load, fell = self._load(old, new, power), new.value < old.value
        if self._rescaled(old, new):
            return Step(old, new, self.unsure or Kind.RESCALED)
        if self._is_use(step.gain, old, new, load) and not suspect:
            return step
        if fell and self.unsure is Kind.RECOVERED:
            # The total that was shown may hold what was counted since a reset.
            return Step(old, new, Kind.RECOVERED)
        amount = step.gain
        # A rollover needs the ratings' support, unless it was about to come.
        near = step.kind is Kind.ROLLOVER and amount <= 2 * new.value
        if fell and not (away and (near or self._is_use(amount, old, new, None))):
            halved = new.value <= old.value / 2
            from_zero = self._is_use(new.value, old, new, load)
            if halved and from_zero and not suspect:
                return Step(old, new, Kind.RESET, new.value)
            amount = new.value if halved or from_zero else _ZERO
        elif 0 <= amount <= self._slight(old, new) and not suspect:
            return replace(step, kind=Kind.LEAP)
        # Between two polls the power tells that it was not used, so nobody is asked.
        if suspect or (away and amount > 0):
            return Step(old, new, Kind.DOUBT, amount=max(amount, _ZERO))
        return Step(old, new, Kind.PRESET)


def _starts(run: list[Sample]) -> bool:
    """Tell whether a run has lasted. A count that its counter cannot hold must move."""
    last = run[-1].reading
    return len(run) >= _FEW and (last.value < last.wrap or last.value != run[0].value)


def _rise(old: Sample, new: Sample) -> Decimal:
    """Return the difference of two readings, through a rollover if there can be one."""
    rise, wrap = new.value - old.value, old.reading.wrap
    if new.value >= old.value / 2:
        return rise
    if 0 < wrap - old.value <= wrap / 10:
        return rise + wrap
    # A register may have more digits than the counter behind it.
    nines = Decimal(10 ** max(old.value.adjusted() + 1, 4))
    return rise + nines if nines - old.value <= nines / 1000 else rise
