"""Read a meter's logs in true time, behind everything else on its line."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import datetime
import time

from homeassistant.util import dt as dt_util

from ...journal.entries import DAY, HOUR
from ...lines.line import Line
from ...lines.scheduling.turns import Priority
from ...meters.driver import Driver, Log, MeterError, Record
from .meter_time import MeterTime, season_changes

ENERGY, ALARM, SYSTEM = "energy", "alarm", "system"

# How long after the change of season a clock is looked for being moved, and how far
# back the logs that this is done for can reach.
_MOVED_WITHIN = 26 * HOUR
_REACH = 366 * DAY


def local_time() -> datetime:
    """Return the time that a meter's clock should show."""
    return dt_util.now().replace(tzinfo=None)


@dataclass(frozen=True, slots=True)
class LogReader:
    """One meter's logs. Reading them raises `LineError`."""

    driver: Driver
    line: Line
    ensure_scale: Callable[[], Awaitable[None]]

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[None]:
        """Put the exchanges inside last on the line."""
        await self.ensure_scale()
        with self.line.scheduler.priority(Priority.LOG):
            yield

    def log(self, name: str) -> Log:
        """Return one of the logs. Raises `MeterError`."""
        if not (logs := self.driver.logs):
            raise MeterError(reason="no_logs")
        if name not in logs:
            raise MeterError(reason="unknown_log", logs=", ".join(logs))
        return logs[name]

    async def async_clock(self, since: float | None = None) -> MeterTime:
        """Read the meter's clock, and look in its log for moves `since` a time."""
        shown = await self.driver.read_clock() or local_time()
        now, zone = time.time(), dt_util.get_default_time_zone()
        clock = MeterTime.seen(shown, now)
        if since is None or (log := self.driver.logs.get(ENERGY)) is None:
            return clock
        start = max(since - _MOVED_WITHIN, now - _REACH)
        for when, shift in season_changes(zone, start, now):
            if clock.follows(zone, when):
                records = log.hourly(
                    clock.shown(when - 3 * HOUR), clock.shown(when + _MOVED_WITHIN)
                )
                clock.find_move([record.time async for record in records], shift)
        return clock


async def timed(
    log: Log, clock: MeterTime, start: float, end: float
) -> AsyncIterator[tuple[float, Record]]:
    """Yield the records from one true time to another, each with its own."""
    first, last = clock.shown(start), clock.shown(end)
    for moved, _ in clock.moves:
        # A clock that was set back shows times beyond those at the two ends.
        if start - HOUR < moved < end + HOUR:
            first = min(first, clock.shown(start - HOUR), clock.shown(start - 2 * HOUR))
            last = max(last, clock.shown(end + HOUR), clock.shown(end + 2 * HOUR))
    when = None
    async for record in log.records(first, last):
        when = clock.true(record.time, when)
        if start <= when <= end:
            yield when, record
