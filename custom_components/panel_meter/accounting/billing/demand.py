"""Derive demand windows from the readings of a total. Imports no Home Assistant.

Times are seconds since 1970, energy is in kWh and power in W.
"""

from dataclasses import dataclass
from typing import NamedTuple

from .calendar import Calendar

# Seconds from a window boundary within which a reading tells the total there.
NEAR = 60
_JOULES = 3_600_000  # in a kWh
# Headroom is spread over at least this many seconds, or it would grow without bound.
_SHORTEST_REST = 10
# What may come and go unseen between two polls: this many times the load around them,
# or else this many W, up to this many kWh. A count that gains more has leapt.
_SURGE, _UNSEEN_POWER, _UNSEEN_ENERGY = 3, 180_000, 1
# Seconds by which a counter may lag the time of its reading.
_LAG = 20


class Sample(NamedTuple):
    """One reading of a total."""

    time: float
    total: float
    # The total less the meter's own count; None while the reading is held back.
    offset: float | None
    resolution: float
    power: float | None = None

    def counted_since(self, earlier: Sample) -> float | None:
        """Return the rise of the total, if the meter counted just that meanwhile.

        Resets, replacements and energy that is booked late all change the offset.
        """
        if self.offset is None or self.offset != earlier.offset:
            return None
        return self.total - earlier.total if self.total >= earlier.total else None


class Window(NamedTuple):
    """A window that is over, and its mean power."""

    start: float
    end: float
    demand: float


@dataclass(slots=True)
class OpenWindow:
    """The window in progress."""

    start: float
    end: float
    used: float
    # Whether `used` was measured. If not it is an estimate, and never becomes a peak.
    measured: bool


def _energy(power: float, seconds: float) -> float:
    return max(power, 0) * seconds / _JOULES


class Demand:
    """Follows one total through its windows."""

    def __init__(self, calendar: Calendar, minutes: int, near: float = NEAR) -> None:
        """Start with no reading. `near` must be under half a window."""
        self.calendar = calendar
        self.minutes = minutes
        self.near = near
        self.last: Sample | None = None
        self.open: OpenWindow | None = None
        # The least and the most that the meter can have gathered toward its next count.
        self.fraction = 0.0, 1.0
        # The mean power between the last two readings, by the counter.
        self._counted_power = 0.0

    def take(self, sample: Sample) -> list[Window]:
        """Take a reading, and return the measured windows that it completes."""
        last, window = self.last, self.open
        if last is None or window is None or sample.time < last.time - self.near:
            self._begin(sample)
            return []
        seconds = sample.time - last.time
        unbroken = seconds <= 2 * self.near
        # After an outage only the count can tell what was used, so wait for it.
        if seconds <= 0 or (sample.offset is None and not unbroken):
            return []
        used, measured = self._use(last, sample, unbroken)
        # Measured power can still tell the seconds at either end of an outage.
        powered = last.power is not None and sample.power is not None
        reach = self.near if powered and not unbroken else 0
        windows, since, taken = [], last.time, 0.0
        for boundary in self._boundaries(window, sample.time):
            before = self._share(last, sample, used, boundary)
            known = min(boundary - last.time, sample.time - boundary) <= self.near
            length = boundary - window.start
            if (
                window.measured
                and known
                and (measured or boundary - since <= reach)
                and boundary == window.end
                # Shorter only where the time zone was changed.
                and length >= 60 * self.minutes
            ):
                demand = (window.used + before - taken) * _JOULES / length
                windows.append(Window(window.start, boundary, demand))
            window = self._open(boundary, 0, known)
            since, taken = boundary, before
        window.used += used - taken
        window.measured &= measured or sample.time - since <= reach
        self.last = sample
        return windows

    def projected(self) -> float | None:
        """Return what the open window will come to if the load stays as it is."""
        last, window = self.last, self.open
        if last is None or window is None or last.power is None:
            return None
        energy = window.used + _energy(last.power, window.end - last.time)
        return energy * _JOULES / (window.end - window.start)

    def headroom(self, limit: float) -> float | None:
        """Return the load that, added from now on, brings the window to a limit."""
        last, window = self.last, self.open
        if last is None or window is None or last.power is None:
            return None
        rest = window.end - last.time
        left = limit * (window.end - window.start) - window.used * _JOULES
        return (left - last.power * rest) / max(rest, _SHORTEST_REST)

    def _begin(self, sample: Sample) -> None:
        start = self.calendar.window_start(sample.time, self.minutes)
        missed = sample.time - start
        reach = 0 if sample.power is None else self.near
        self._open(start, _energy(sample.power or 0, missed), missed <= reach)
        self.last, self.fraction = sample, (0, 1)

    def _open(self, start: float, used: float, measured: bool) -> OpenWindow:
        end = self.calendar.window_end(start, self.minutes)
        self.open = OpenWindow(start, end, used, measured)
        return self.open

    def _boundaries(self, window: OpenWindow, time: float) -> list[float]:
        """Return the first and last boundary passed; no reading is near the others."""
        if time < window.end:
            return []
        last = self.calendar.window_start(time, self.minutes)
        return [window.end, last] if last > window.end else [window.end]

    def _use(self, last: Sample, sample: Sample, unbroken: bool) -> tuple[float, bool]:
        """Return the energy between two readings, and whether it was measured.

        It is the integral of measured power, changed by as little as makes it agree
        with the counter. So a fine counter decides, and a coarse one only corrects.
        """
        counted = sample.counted_since(last)
        (least, most), self.fraction = self.fraction, (0, 1)
        if last.power is None or sample.power is None:
            return counted or 0, counted is not None
        seconds = sample.time - last.time
        used = (_energy(last.power, seconds) + _energy(sample.power, seconds)) / 2
        if counted is None:
            return used, unbroken
        step = sample.resolution
        load = max(last.power, sample.power, self._counted_power)
        self._counted_power = counted * _JOULES / seconds
        unseen = min(_energy(_UNSEEN_POWER, seconds), _UNSEEN_ENERGY)
        surge = max(_energy(_SURGE * load, seconds), unseen)
        most_likely = _energy(load, seconds + _LAG) + surge + step
        if seconds <= 2 * NEAR and counted > most_likely:
            # A glitch, a small preset, or a host clock that stood still meanwhile.
            return used, False
        used = min(max(used, counted - most * step), counted + (1 - least) * step)
        if unbroken:
            gained = (used - counted) / step
            self.fraction = max(least + gained, 0), min(most + gained, 1)
        return used, True

    def _share(self, last: Sample, sample: Sample, used: float, time: float) -> float:
        """Return how much of the energy between two readings came before a time."""
        before, after = time - last.time, sample.time - time
        # An outage's mean says little about the seconds at either end of it.
        if before + after > 2 * self.near:
            if before <= self.near and last.power is not None:
                return min(_energy(last.power, before), used)
            if after <= self.near and sample.power is not None:
                return max(used - _energy(sample.power, after), 0)
        return used * before / (before + after)
