"""Read a meter's logs in true time, behind everything else on its line."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
import time

from homeassistant.util import dt as dt_util

from ..coordinator import MeterCoordinator, local_time
from ..lines.scheduling.scheduler import Priority
from ..meters.driver import Log, MeterError, Record
from .meter_time import MeterTime, season_changes

ENERGY, ALARM, SYSTEM = "energy", "alarm", "system"

_HOUR = 3600
# How long after the change of season a clock is looked for being moved, and how far
# back the logs that this is done for can reach.
_MOVED_WITHIN = 26 * _HOUR
_REACH = 366 * 24 * _HOUR


@asynccontextmanager
async def reading(meter: MeterCoordinator) -> AsyncIterator[None]:
    """Put the exchanges inside last on the line. Raises `LineError`."""
    await meter.scale.async_ensure()
    with meter.line.scheduler.priority(Priority.LOG):
        yield


def log_of(meter: MeterCoordinator, name: str) -> Log:
    """Return one of a meter's logs. Raises `MeterError`."""
    if not (logs := meter.driver.logs):
        raise MeterError(reason="no_logs")
    if name not in logs:
        raise MeterError(reason="unknown_log", logs=", ".join(logs))
    return logs[name]


async def async_meter_time(
    meter: MeterCoordinator, since: float | None = None
) -> MeterTime:
    """Read the meter's clock, and look in the energy log for moves `since` a time."""
    shown = await meter.driver.read_clock() or local_time()
    now, zone = time.time(), dt_util.get_default_time_zone()
    clock = MeterTime.seen(shown, now)
    if since is None or (log := meter.driver.logs.get(ENERGY)) is None:
        return clock
    start = max(since - _MOVED_WITHIN, now - _REACH)
    for when, shift in season_changes(zone, start, now):
        if clock.follows(zone, when):
            records = log.hourly(
                clock.shown(when - 3 * _HOUR), clock.shown(when + _MOVED_WITHIN)
            )
            clock.find_move([record.time async for record in records], shift)
    return clock


async def timed(
    log: Log, clock: MeterTime, start: float, end: float, *, hourly: bool = False
) -> AsyncIterator[tuple[float, Record]]:
    """Yield the records from one true time to another, each with its own."""
    first, last = clock.shown(start), clock.shown(end)
    for moved, _ in clock.moves:
        # A clock that was set back shows times beyond those at the two ends.
        if start - _HOUR < moved < end + _HOUR:
            first = min(
                first, clock.shown(start - _HOUR), clock.shown(start - 2 * _HOUR)
            )
            last = max(last, clock.shown(end + _HOUR), clock.shown(end + 2 * _HOUR))
    when = None
    async for record in (log.hourly if hourly else log.records)(first, last):
        when = clock.true(record.time, when)
        if hourly or start <= when <= end:
            yield when, record
