"""A running meter's billing figures: its past, and the window in progress."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from homeassistant.core import CALLBACK_TYPE, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.util import dt as dt_util

from ..journal.entries import HOUR, QUARTER, SNAP
from ..journal.file import File
from ..journal.keys import IMPORT
from ..journal.profile import Profile
from ..runtime.meter import Meter
from .books import Books
from .demand import Peak, Ratios

# Headroom is spread over at least this many seconds, or it would grow without bound.
_SHORTEST_REST = 10
# Seconds for which the ratios stand, as the reactive counters are read no faster.
_RATIOS_STAND = 55


@dataclass(frozen=True, slots=True)
class Past:
    """The figures up to the window in progress."""

    window_start: int
    latest: Peak
    # For this billing period and for twelve: its start, and its peak.
    peaks: dict[int, tuple[int, Peak]]
    ratios: Ratios


@dataclass(frozen=True, slots=True)
class OpenWindow:
    """The window in progress, as of the last reading. Energy is in kWh, power in W."""

    start: int
    end: int
    rest: float
    used: float
    # Whether `used` was measured. If not, the window never becomes a peak.
    measured: bool
    power: float | None

    def projected(self) -> float | None:
        """Return what it will come to if the load stays as it is."""
        if self.power is None:
            return None
        joules = 1000 * HOUR * self.used + max(self.power, 0) * self.rest
        return joules / (self.end - self.start)

    def headroom(self, limit: float) -> float | None:
        """Return the load that, added from now on, brings it to a limit."""
        if self.power is None:
            return None
        left = limit * (self.end - self.start) - 1000 * HOUR * self.used
        return (left - self.power * self.rest) / max(self.rest, _SHORTEST_REST)


class Billing:
    """Follows the account of a meter's first circuit while a sensor listens."""

    def __init__(self, meter: Meter, minutes: int) -> None:
        """Work nothing out yet."""
        self._meter = meter
        self._minutes = minutes
        self.books = self._books()
        self.past: Past | None = None
        self.window: OpenWindow | None = None
        self._listeners: list[Callable[[], None]] = []
        self._task: asyncio.Task[None] | None = None
        # What `past` was worked out for, and the time of the reading then.
        self._basis: object = None
        self._read_at = 0.0
        meter.totals.listeners.append(self._async_follow)

    def _books(self) -> Books:
        return Books.of(self._meter.totals.site.journal, self._meter.subentry, None)

    @callback
    def async_listen(self, listener: Callable[[], None]) -> CALLBACK_TYPE:
        """Call something when the figures have changed."""
        self._listeners.append(listener)
        self._async_follow()
        return partial(self._listeners.remove, listener)

    @callback
    def _async_follow(self) -> None:
        meter, totals = self._meter, self._meter.totals
        account = totals.keepers[IMPORT].account
        if self.books.calendar.zone is not dt_util.get_default_time_zone():
            self.books, self._basis = self._books(), None
        swapped = any(doubt.swapped for doubt in account.doubts)
        self.window = self._window() if totals.settled and not swapped else None
        basis = account.time // QUARTER, totals.revisions
        stale = abs(account.time - self._read_at) > _RATIOS_STAND
        if (
            self.window
            and self._listeners
            and (basis != self._basis or stale)
            and not self._task
        ):
            whole, self._basis, self._read_at = (
                basis != self._basis,
                basis,
                account.time,
            )
            self._task = meter.config_entry.async_create_task(
                meter.hass,
                self._async_read(self.window.start, whole),
                eager_start=False,
            )
        for listener in self._listeners:
            listener()

    def _window(self) -> OpenWindow | None:
        account, calendar = (
            self._meter.totals.keepers[IMPORT].account,
            self.books.calendar,
        )
        if account.began is None or account.refined is None:
            return None
        now, watts = account.time, self._meter.data.get("active_power")
        power = watts if isinstance(watts, int | float) else None
        start = calendar.window_start(now, self._minutes)
        end = calendar.window_end(now, self._minutes)
        # What was not seen of it is taken to have been like the present.
        used, measured = account.refined.since(start) or (
            max(power or 0, 0) / 1000 * (now - start) / HOUR,
            now - start <= SNAP,
        )
        return OpenWindow(start, end, end - now, used, measured, power)

    async def _async_read(self, start: int, whole: bool) -> None:
        site, last = self._meter.totals.site, self.past
        books = self.books = self._books()
        calendar, now = books.calendar, books.keepers[IMPORT].account.time

        def read(file: File) -> Past:
            period = calendar.period_start(start), now
            ratios = books.ratios(books.profiles(file, period), period)
            if last and not whole:
                return Past(last.window_start, last.latest, last.peaks, ratios)
            starts = {n: calendar.period_start(start, 1 - n) for n in (1, 12)}
            year = starts[12], start
            profile = Profile.read(file, books.keepers[IMPORT].name, *year, demand=True)
            windows = books.windows(profile, year, self._minutes)
            peaks = {n: (t, books.peak(windows, (t, start))) for n, t in starts.items()}
            latest = windows.peak(start - windows.seconds, start)
            return Past(start, latest, peaks, ratios)

        with suppress(HomeAssistantError):
            self.past = await site.async_read(read, books.keepers.values())
        self._task = None
        self._async_follow()
