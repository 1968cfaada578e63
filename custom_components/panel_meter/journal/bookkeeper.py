"""Enter one counter's readings in the journal: its quarter-hours and its events."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import Any

from . import changes
from .account import Account
from .entries import CLOSE, DAY, HOUR, QUARTER, SNAP, Event, Kind, Quality, quarters
from .file import File
from .judge import is_use, small
from .timing import STRAY, Suspicion, Timing
from .total import Evidence, Sample, Step

type Change = Callable[[File], None]

# Seconds without a reading that make an absence, if they hide a quarter-hour's end.
ABSENCE = 600
# Without power to refine it, a counter coarser than this is only estimated.
_COARSE = 0.1
# A journal that is this far behind what was shown has missed a commit.
_STALE = 2 * QUARTER
# Of a total that was converted to the user's unit and back.
_NOISE = Decimal("1e-12")


class Bookkeeper:
    """Keeps one account, and gathers the changes to the file that follow."""

    def __init__(self, name: str, account: Account) -> None:
        """Take up an account, under its name in the file."""
        self.name = name
        self.account = account
        self.changes: list[Change] = []
        self.unsaved = False
        # The events that have yet to be told.
        self.news: list[Event] = []
        self._restarted = True
        # The latest event, while the next poll may prolong it.
        self._leap: Event | None = None
        # A total that was shown, and when, for an account that has lost its own.
        self._shown: tuple[Decimal, float] | None = None

    @property
    def value(self) -> Decimal | None:
        """The total, once there is one."""
        if self.account.total.count:
            return self.account.total.value
        return self._shown[0] if self._shown else None

    def later(self, change: Callable[..., None], *args: Any, **options: Any) -> None:
        """Queue a change, which is called with the file and the account's name."""
        self.changes.append(lambda file: change(file, self.name, *args, **options))
        self.unsaved = True

    def revise(self, since: float) -> None:
        """Note that entries have changed from a time on."""
        self.account.revised = min(self.account.revised, since)

    def restart(self) -> None:
        """Note that readings stop here until the meter is set up again."""
        self._restarted = True

    def take(self, new: Sample, evidence: Evidence) -> None:
        """Judge a reading, and enter what follows from it."""
        total = self.account.total
        if self._shown:
            # The best guess is that the total had never left the meter's reading.
            (value, time), self._shown = self._shown, None
            like = replace(new.reading, value=value % new.reading.wrap)
            guess = Sample(min(time, new.time), new.tick - (new.time - time), like)
            self._book(Step(guess, guess, Kind.START, value))
            total.unsure = Kind.RECOVERED
        step, following = total.explain(new, self._restarted, evidence)
        if step:
            self._book(step)
            self._restarted = False
        for sample in following:
            self._book(total.follow(sample))

    def is_behind(self, shown: Decimal) -> bool:
        """Tell whether more was shown than the journal has, as after a kill."""
        total = self.account.total
        return total.count is not None and shown - total.value > shown * _NOISE

    def resume(self, shown: Decimal, time: float) -> None:
        """Go on from a total that is known to have stood at a time."""
        account, total = self.account, self.account.total
        if total.count is None:
            self._shown, account.lost_until = (shown, time), time
            return
        old, unsure = total.count.last, total.unsure
        if not self.is_behind(shown) and time <= old.time:
            return
        seconds = max(time - old.time, 1)
        later = replace(old, time=old.time + seconds, tick=old.tick + seconds)
        # An answer that was shown, but not stored, must not be given twice.
        for doubt in list(account.doubts):
            rise = float(shown - total.value)
            if 0 < doubt.amount <= rise + 1e-6 and not total.supports(rise, old, later):
                self.answer(doubt, used=True)
        shown = shown if self.is_behind(shown) else total.value
        like = replace(old.reading, value=shown - total.count.offset)
        step = Step(old, replace(later, reading=like), None, shown - total.value)
        if account.began is None:
            total.book(step, in_doubt=bool(account.doubts))
        else:
            self._book(step)
        total.unsure = unsure
        if seconds > _STALE:
            total.unsure, account.lost_until = unsure or Kind.RECOVERED, time

    def answer(self, doubt: Event, *, used: bool) -> None:
        """Settle a doubt."""
        account, amount = self.account, Decimal(str(doubt.amount))
        account.doubts.remove(doubt)
        self._leap = None
        self.later(changes.answer, replace(doubt), used=used)
        self.revise(doubt.start)
        if not used:
            # That meter has gone, and what its successor counts is to stay.
            total = account.total
            total.former = [
                count
                for count in total.former
                if doubt.swapped or float(count.last.value) != doubt.before
            ]
            return
        account.total.add(amount, doubt.end - doubt.start)
        suspected = [account.suspicion.span] if account.suspicion else []
        for event in (*account.doubts, *suspected):
            event.opening += doubt.amount if event.start >= doubt.end else 0
        for former in account.total.former:
            former.offset += amount if former.last.time >= doubt.end else 0

    def has_left(self, new: Sample, since: float) -> bool:
        """Tell whether a reading continues a count that stopped here by some time."""
        total = self.account.total
        counts = [*total.former]
        if total.count and (total.held or new.since(total.count.last) > ABSENCE):
            counts.append(total.count)
        return any(
            count.last.time < since + ABSENCE and total.continues(count, new)
            for count in counts
        )

    def _book(self, step: Step) -> None:
        account, total = self.account, self.account.total
        old, new, opening = step.before, step.after, float(total.value)
        # How far the count is behind the total, after a reading that was too high.
        owed = total.value - total.count.total if total.count else 0
        total.book(step, in_doubt=bool(account.doubts))
        assert total.count
        if step.kind is Kind.START:
            opening = float(total.value)
        if account.began is None:
            account.began = account.time = old.time
            self.news.append(first := Event.first(old.time, opening, float(old.value)))
            self.later(File.put_event, first)
        if step.kind is Kind.START:
            return
        span = Event(
            id=f"{step.kind or 'span'} {new.time:.3f}",
            kind=step.kind or Kind.ABSENCE,
            start=account.time,
            end=max(new.time, account.time + 0.001),
            opening=opening,
            closing=float(total.value),
            before=float(old.value),
            after=float(new.value),
            offset=float(total.count.offset),
            amount=float(step.amount),
            swapped=step.swapped,
        )
        self.unsaved |= bool(quarters(old.time, new.time))
        self._enter(step, span, float(max(owed, -step.gain)))

    def _enter(self, step: Step, span: Event, owed: float) -> None:
        """Enter a span, as far as the clock and the power bear it out."""
        account, new, suspicion = self.account, step.after, self.account.suspicion
        timing = Timing.of(step, span.closing - span.opening, restarted=self._restarted)
        counted = step.kind in (None, Kind.ROLLOVER, Kind.LEAP)
        # While a counter that was set is watched, the power stands in for it.
        watched = timing.by_power is not None and new.time - step.before.time <= CLOSE
        span.spoils = (
            timing.stepped
            or timing.leapt
            or not (counted or watched)
            or step.kind is Kind.DOUBT
            or owed > small(new.reading)
        )
        if suspicion and self._corrects(suspicion, step, timing):
            self._correct_clock(step, span, suspicion)
        elif new.time < account.time - STRAY or (suspicion and suspicion.behind):
            self._wait_for_clock(step, span)
        elif step.left and span.offset == float(step.left.offset):
            # Whatever was read since that count was left is void.
            span.start = min(step.left.last.time, span.start)
            span.opening = min(float(step.left.total), span.opening)
            span.before = float(step.left.last.value)
            self._merge(span)
        else:
            if timing.stray or (timing.leapt and self._restarted):
                # Time servers answer within minutes; a count that leapt is proof.
                self._suspect(span, DAY if timing.leapt else HOUR)
            self._go_on(step, span, timing.by_power, counted and not owed)
        if step.left:
            self._withdraw(step.left.last.time)

    def _corrects(self, suspicion: Suspicion, step: Step, timing: Timing) -> bool:
        """Tell whether a suspected clock is now put right, or has caught up."""
        latest, gained = self.account.time, step.after.time - self.account.time
        if suspicion.behind:
            return gained >= 0
        if gained < -STRAY:
            return suspicion.is_corrected(latest, gained)
        return timing.was_set and suspicion.is_corrected(latest, timing.stray)

    def _suspect(self, span: Event, seconds: float) -> None:
        """Suspect the clock since a span, or since an earlier one that still stands."""
        old, new = self.account.suspicion, Suspicion(replace(span), span.end + seconds)
        if old and span.start <= old.until:
            new = Suspicion(changes.joined(old.span, span), max(old.until, new.until))
        self.account.suspicion = new

    def _go_on(
        self, step: Step, span: Event, by_power: float | None, counted: bool
    ) -> None:
        """Enter the quarter-hours that a span ends, and the span if it is an event."""
        account, refined = self.account, self.account.refined
        seconds, booked = span.end - span.start, span.closing - span.opening
        used, size = booked, float(step.after.reading.resolution)
        if refined and by_power is not None:
            if counted and not span.spoils:
                used = refined.fit(by_power, booked, size, seconds <= CLOSE)
            elif seconds <= CLOSE:
                used, refined.least, refined.most = by_power, 0, 1
        passed, hidden = quarters(span.start, span.end), False
        for time in dict.fromkeys((*passed[:1], *passed[-HOUR // QUARTER :])):
            share = (time - span.start) / seconds
            part, exact = share * booked // size * size, share * used
            quality = Quality.MEASURED
            if time - span.start <= SNAP:
                part, exact = 0, _edge(step.before, time - span.start, used, exact)
            elif span.spoils or (seconds >= ABSENCE and span.end - time > SNAP):
                quality, hidden = Quality.MISSING, True
            elif seconds > CLOSE and span.end - time <= SNAP:
                after = _edge(step.after, span.end - time, used, used - exact)
                part, exact = booked, used - after
            elif seconds > CLOSE:
                quality = Quality.ESTIMATED
            if refined and by_power is None and size > _COARSE:
                quality = quality or Quality.ESTIMATED
            correction = refined.cross(time, exact, part, not quality) if refined else 0
            if account.intervals and quality is not Quality.MISSING:
                total = round(span.opening + part, 9)
                self.later(changes.mark, time, total, quality, correction)
        if refined:
            refined.value += used
            refined.lead += used - booked
        if step.kind or (account.intervals and (span.spoils or hidden)):
            self._add(span)
        account.time = span.end

    def _wait_for_clock(self, step: Step, span: Event) -> None:
        """Enter no time while the clock is behind the journal. The total goes on."""
        account = self.account
        if not (account.suspicion and account.suspicion.behind):
            account.time = span.start + 1
            waited = replace(span, end=account.time)
            account.suspicion = Suspicion(waited, account.time, behind=True)
        if step.kind:
            waited = replace(account.suspicion.span, closing=span.closing)
            self._add(replace(changes.within(span, waited), spoils=True))

    def _correct_clock(self, step: Step, span: Event, suspicion: Suspicion) -> None:
        """Make one span of all since the clock went wrong, and judge it anew."""
        account, first, new = self.account, suspicion.span, step.after
        if step.kind:
            self._add(span)
        account.rewound |= new.time < account.time
        whole = replace(span, id=f"{Kind.LEAP} {new.time:.3f}", kind=Kind.LEAP)
        whole.start, whole.end = first.start, max(new.time, first.start + 1)
        whole.opening, whole.before, whole.amount = first.opening, first.before, 0
        self._merge(whole)
        until = whole.end + (DAY if suspicion.behind else HOUR)
        account.suspicion = Suspicion(replace(whole), until)
        seconds = whole.end - whole.start
        load = account.total.record.load(seconds, new.power or 0)
        for doubt in [doubt for doubt in account.doubts if doubt.end == whole.end]:
            rise = doubt.amount + whole.closing - whole.opening
            if not doubt.swapped and is_use(rise, seconds, new.reading, load):
                self.answer(doubt, used=True)

    def _merge(self, span: Event) -> None:
        account, span.spoils, self._leap = self.account, True, None
        self.later(changes.merge, replace(span))
        self.news.append(span)
        self.revise(span.start)
        account.time = span.end
        account.doubts = [
            changes.within(doubt, span) if doubt.end > span.start else doubt
            for doubt in account.doubts
        ]
        if account.refined:
            account.refined.passed = []

    def _withdraw(self, since: float) -> None:
        """Drop the questions and jumps since a count was left, as it is back."""
        account = self.account
        account.jumps = [jump for jump in account.jumps if jump.end <= since]
        for doubt in [doubt for doubt in account.doubts if doubt.end > since]:
            self.answer(doubt, used=False)

    def _add(self, span: Event) -> None:
        account = self.account
        if span.kind is Kind.ABSENCE and span.spoils:
            span.kind = Kind.LEAP
        self.revise(span.start)
        if span.kind is Kind.LEAP and self._leap and self._leap.end == span.start:
            span = changes.joined(self._leap, span)
        else:
            self.news.append(span)
        self._leap = span if span.kind is Kind.LEAP and span.spoils else None
        self.later(File.put_event, replace(span))
        if span.kind is Kind.DOUBT:
            account.doubts.append(span)
        elif span.kind is Kind.PRESET:
            account.jumps.append(span)
        if account.refined and span.spoils:
            account.refined.spoiled = span.end


def _edge(sample: Sample, seconds: float, most: float, otherwise: float) -> float:
    """Return the use in the seconds beside a reading, of which a mean says little."""
    if sample.power is None:
        return otherwise
    return min(sample.power * seconds / HOUR, most)
