"""Hold the host's clock against the monotonic one, and against the counter."""

from dataclasses import dataclass
from typing import Self

from .entries import CLOSE, DAY, HOUR, Event, Kind
from .judge import LAG, small
from .total import Step

# Seconds by which the wall clock may stray from the monotonic one between readings.
STRAY = 15
# A clock that is set by more seconds than these may have been wrong for a day.
_FAR = 300
# A count that gains this many times the power around it has leapt.
_SURGE = 3


@dataclass(frozen=True, slots=True)
class Timing:
    """What is known of the time between two readings."""

    # The energy that the power at both tells for it.
    by_power: float | None
    # Seconds that the wall clock gained on the monotonic one, if those are not few.
    stray: float
    # Whether the counter denies the wall clock, and whether that was then set.
    stepped: bool
    was_set: bool
    # Whether the counter gained more than the time allows.
    leapt: bool

    @classmethod
    def of(cls, step: Step, booked: float, *, restarted: bool) -> Self:
        """Look at a step. After a suspend or reboot, only the counter kept time."""
        old, new = step.before, step.after
        seconds, ticks = new.time - old.time, new.tick - old.tick
        stray = seconds - ticks
        stray = stray if abs(stray) > STRAY + abs(seconds) / 1000 else 0
        if old.power is None or new.power is None or seconds < 0:
            leapt = step.kind is Kind.LEAP
            return cls(None, stray, bool(stray), bool(stray) and not restarted, leapt)
        mean, digit = (old.power + new.power) / 2, float(new.reading.resolution)
        by_power, by_ticks = mean * seconds / HOUR, mean * ticks / HOUR
        stepped = bool(stray) and abs(booked - by_power) > by_power / 4 + digit
        rise = booked + float(step.amount)
        was_set = stepped and abs(rise - by_ticks) < abs(rise - by_power)
        most = _SURGE * max(old.power, new.power) * (seconds + LAG) / HOUR
        excess = rise - most
        if restarted:
            return cls(by_power, stray, stepped, False, excess > 2 * digit)
        leapt = seconds <= CLOSE and excess > small(new.reading)
        return cls(by_power, stray, stepped, was_set, leapt)


@dataclass(slots=True)
class Suspicion:
    """A span in which the host's clock may have gone wrong."""

    span: Event
    # Until when any step of the clock is taken for its correction.
    until: float
    # Whether the clock is behind the journal, which then waits for it.
    behind: bool = False

    def is_corrected(self, time: float, step: float) -> bool:
        """Tell whether a clock that is set at a time had gone wrong in this span."""
        length = self.span.end - self.span.start
        if step < 0 and (self.behind or -step > length):
            return False
        # One that ran ahead by the whole span may have done so for as long again.
        reach = max(length, DAY) if abs(step) > length / 2 else DAY
        return time <= self.until or (
            abs(step) > _FAR and time <= self.span.end + reach
        )
