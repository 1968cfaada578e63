"""One meter's peaks and reactive energy over time. Imports no Home Assistant."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import pairwise
from operator import add
from typing import NamedTuple

from ..rows import DAY, HOUR
from .calendar import Calendar
from .demand import NEAR, Demand, Sample, Window
from .timeline import Figures, Stretch, Timeline

ACTIVE = "energy_import"
# The counters behind each ratio. A KW2M has none that tell lag from lead.
REACTIVE = {
    "reactive_ratio_lag": ("reactive_energy_import_lag", "reactive_energy_inductive"),
    "reactive_ratio_lead": (
        "reactive_energy_import_lead",
        "reactive_energy_capacitive",
    ),
}
# Figures are kept by the hour for two billing periods, and by the day after that.
_BY_THE_HOUR = 63 * DAY
_MOST_STRETCHES = 4000
# With fewer counts than these, the last digit would decide a peak or a ratio.
_COUNTS_FOR_A_PEAK = 10
_COUNTS_FOR_A_RATIO = 20

# Readings of one time: `ACTIVE`, and the meter's counter for each key of `REACTIVE`.
type Samples = Mapping[str, Sample]


class Peak(NamedTuple):
    """The highest known window of a period."""

    demand: float | None
    start: float | None
    unknown_hours: float


class Ratios(NamedTuple):
    """Reactive over active energy in percent, for the known part of a period."""

    percent: Mapping[str, float]
    unknown_hours: float


def _higher(one: Figures, other: Figures) -> Figures:
    """Return the higher of two (demand, start); of equal ones, the earlier."""
    return max(one, other, key=lambda peak: (peak[0], -peak[1]))


def _summed(one: Figures, other: Figures) -> Figures:
    return tuple(map(add, one, other, strict=True))


def _unknown_hours(start: float, end: float, known: Sequence[Stretch]) -> float:
    seconds = end - start - sum(stretch.end - stretch.start for stretch in known)
    return round(max(seconds, 0) / HOUR, 2)


class Account:
    """Takes a meter's readings, live or from its log, and answers for any period."""

    def __init__(self, demand: Demand, counters: Mapping[str, str]) -> None:
        """Start empty. `counters` gives the meter's counter for each of its ratios."""
        self.demand = demand
        self.counters = counters
        # By the length of the window, so that trying another length loses nothing.
        self.peaks: defaultdict[int, Timeline] = defaultdict(lambda: Timeline(_higher))
        # Active energy, then the reactive energy of each ratio.
        self.energies = Timeline(_summed)
        self.latest: Window | None = None
        # The last reading of `ACTIVE` that was not held back.
        self.sure: Sample | None = None
        # The last readings of which none was held back.
        self.counted: Samples = {}
        # From when on the log may hold windows that are unknown and were not asked for.
        self.unread_since: float | None = None
        # The readings on either side of the last time that the count did not go on.
        self.jump: tuple[Sample, Sample] | None = None
        # The peaks that were asked for since the last window; every poll asks again.
        self._found: dict[tuple[float, float], Peak] = {}

    @property
    def calendar(self) -> Calendar:
        """Where windows and periods begin."""
        return self.demand.calendar

    @property
    def windows(self) -> Timeline:
        """The peaks for the length of window that is set."""
        return self.peaks[self.demand.minutes]

    def take(self, samples: Samples) -> None:
        """Take the readings of one poll."""
        demand, sample = self.demand, samples[ACTIVE]
        before = demand.open
        for window in demand.take(sample):
            self._add_window(window)
        if demand.open and demand.open is not before:
            since = (
                before.start if before else self.calendar.period_start(sample.time, -11)
            )
            if any(self.windows.gaps(since, demand.open.start)):
                self.unread_since = min(since, self.unread_since or since)
        if sample.offset is not None:
            if self.sure and self.sure.offset != sample.offset:
                self.jump = self.sure, sample
            self.sure = sample
        if self._complete(samples):
            if stretch := self._energies_between(self.counted, samples):
                self.energies.add(stretch, self._hour)
            self.counted = samples

    def take_log(self, records: Sequence[Samples]) -> bool:
        """Fill what is unknown from a log, and tell if it has any whole window."""
        for earlier, later in pairwise(filter(self._complete, records)):
            stretch = self._energies_between(earlier, later)
            if stretch and not self.energies.overlapping(stretch.start, stretch.end):
                self.energies.add(stretch, self._hour)
        samples = [record[ACTIVE] for record in records]
        windows = self._windows_in(samples)
        coarse = []
        for window in windows:
            if self.windows.overlapping(window.start, window.end):
                continue
            count = 1000 * samples[-1].resolution * HOUR / (window.end - window.start)
            if round(window.demand / count, 3) >= _COUNTS_FOR_A_PEAK:
                self._add_window(window)
            else:
                coarse.append((window, window.demand + count))
        # A coarse window leaves no gap if even one more count would make it no peak.
        for window in [w for w, most in coarse if most <= self._peak_around(w.start)]:
            self._add_window(window)
        return bool(windows)

    def log_was_read(self, until: float) -> None:
        """Note that the log has no more to tell about the time before a boundary."""
        assert self.demand.open
        missed_since = any(self.windows.gaps(until, self.demand.open.start))
        self.unread_since = until if missed_since else None

    def peak(self, start: float, end: float) -> Peak:
        """Return the highest window from one boundary to another."""
        if (peak := self._found.get((start, end))) is None:
            known = self.windows.within(start, end)
            peak = Peak(None, None, _unknown_hours(start, end, known))
            if known:
                demand, time = reduce(_higher, (stretch.figures for stretch in known))
                peak = peak._replace(demand=demand, start=time)
            self._found[start, end] = peak
        return peak

    def ratios(self, start: float, end: float) -> Ratios:
        """Return the ratios that can be told for a period."""
        known = self.energies.within(start, end, self.demand.near)
        unknown = _unknown_hours(start, end, known)
        if not known or not self.counted:
            return Ratios({}, unknown)
        active, *reactive = map(sum, zip(*(s.figures for s in known), strict=True))
        if active < _COUNTS_FOR_A_RATIO * self.counted[ACTIVE].resolution:
            return Ratios({}, unknown)
        percent = {
            ratio: round(100 * energy / active, 2)
            for ratio, energy in zip(REACTIVE, reactive, strict=True)
            if ratio in self.counters
        }
        return Ratios(percent, unknown)

    def thin_out(self, now: float) -> None:
        """Keep older figures by the day, and drop the oldest of too many."""
        calendar = self.calendar
        for timeline in (*self.peaks.values(), self.energies):
            timeline.regroup(calendar.day_start, calendar.day_start(now - _BY_THE_HOUR))
            del timeline.stretches[:-_MOST_STRETCHES]

    def _hour(self, time: float) -> float:
        return self.calendar.window_start(time, 60)

    def _add_window(self, window: Window) -> None:
        window = window._replace(demand=round(window.demand, 1))
        figures = window.demand, window.start
        self._found.clear()
        self.windows.add(Stretch(window.start, window.end, figures), self._hour)
        if self.demand.open and window.end == self.demand.open.start:
            self.latest = window

    def _windows_in(self, samples: Sequence[Sample]) -> list[Window]:
        if len(samples) < 2:
            return []
        # A meter's clock that is a little fast leaves the last record just short.
        before, last = samples[-2:]
        rate = (last.counted_since(before) or 0) / (last.time - before.time)
        beyond = last._replace(time=last.time + NEAR, total=last.total + rate * NEAR)
        demand = Demand(self.calendar, self.demand.minutes)
        return [w for sample in (*samples, beyond) for w in demand.take(sample)]

    def _peak_around(self, time: float) -> float:
        start, end = (self.calendar.period_start(time, later) for later in (0, 1))
        return self.peak(start, end).demand or 0

    def _complete(self, samples: Samples) -> bool:
        return bool(self.counters) and all(
            key in samples and samples[key].offset is not None
            for key in (ACTIVE, *self.counters.values())
        )

    def _energies_between(self, earlier: Samples, later: Samples) -> Stretch | None:
        """Return what all counters counted, unless that is shared by two periods."""
        if not self._complete(earlier):
            return None
        rises = []
        for key in (ACTIVE, *map(self.counters.get, REACTIVE)):
            if (rise := later[key].counted_since(earlier[key]) if key else 0) is None:
                return None
            rises.append(rise)
        start, end = round(earlier[ACTIVE].time), round(later[ACTIVE].time)
        near = self.demand.near
        if end < start or self.calendar.period_start(end - near) > start + near:
            return None
        return Stretch(start, end, tuple(rises))
