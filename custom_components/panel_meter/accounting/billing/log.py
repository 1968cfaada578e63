"""Take the windows that were not watched from a meter's energy log."""

from collections.abc import Iterable, Mapping
import time

from ...coordinator import MeterCoordinator
from ...logs.meter_time import MeterTime
from ...logs.reader import ENERGY, SYSTEM, async_meter_time, log_of, reading, timed
from ...meters.journal import SETTING_CHANGED
from ...meters.limits import UNRATED_ENERGY
from ...meters.points import Reading, Value
from ..rows import DAY, HOUR
from .account import ACTIVE, Account, Samples
from .demand import NEAR, Sample

# The records of a time, with their true times.
type _Records = list[tuple[float, Mapping[str, Value]]]

_CLOCK_SET = "clock_set"


async def async_read_windows(
    meter: MeterCoordinator, account: Account, since: float, until: float
) -> None:
    """Fill the unknown windows of a time, the latest first. Raises `LineError`."""
    log = log_of(meter, ENERGY)
    async with reading(meter):
        clock = await async_meter_time(meter, since)

        async def read(start: float, end: float) -> _Records:
            records = timed(log, clock, start, end)
            return [(when, record.values) async for when, record in records]

        events = await _async_events(meter, clock, since)
        # Older records may be on another scale.
        changes = [when for when, event in events if event == SETTING_CHANGED]
        oldest = max([since - HOUR, *changes])
        if account.jump and account.jump[1].time > oldest:
            before, after = account.jump
            if not _leads_to(await read(before.time - HOUR, before.time), before):
                # The log is of another meter, which may have stood elsewhere.
                oldest = after.time
        breaks = [when for when, event in events if event == _CLOCK_SET]
        keys = ACTIVE, *account.counters.values()
        period_start = account.calendar.period_start(until)
        gaps = list(account.windows.gaps(max(since, oldest), until))
        batch = DAY
        while gaps:
            first, end = gaps.pop()
            if (start := max(first, end - batch)) > first:
                gaps.append((first, start))
            margin = 60 * account.demand.minutes
            records = await read(max(start - HOUR, oldest), end + margin)
            fine = account.take_log(_samples(records, keys, breaks))
            # A log that is too coarse for windows still serves this period's ratios.
            if records and not fine and start <= period_start and end - start >= DAY:
                return
            # Stride through the time before the log began.
            batch = DAY if records else 2 * batch


async def _async_events(
    meter: MeterCoordinator, clock: MeterTime, since: float
) -> list[tuple[float, Value]]:
    if (log := meter.driver.logs.get(SYSTEM)) is None:
        return []
    records = timed(log, clock, since - HOUR, time.time() + NEAR)
    return [(when, record.values.get("event")) async for when, record in records]


def _rise(earlier: float, later: float, like: Reading, seconds: float) -> float | None:
    """Return what a counter counted between two values, if its ratings allow that."""
    rise = round(later - earlier, 6) % float(like.wrap)
    most = float(like.max_rate or UNRATED_ENERGY) * (seconds + NEAR) / HOUR
    return rise if rise <= most + float(like.resolution) else None


def _leads_to(records: _Records, sample: Sample) -> bool:
    """Tell if the last of some records is of the count that was then read live."""
    count = sample.total - (sample.offset or 0)
    return any(
        isinstance(logged := values.get(ACTIVE), Reading)
        and _rise(float(logged.value), count, logged, sample.time - when) is not None
        for when, values in records[-1:]
    )


def _samples(
    records: _Records, keys: Iterable[str], breaks: list[float]
) -> list[Samples]:
    """Return records as totals, whose offset changes wherever a step was not use."""
    last: dict[str, tuple[Sample, Reading]] = {}
    found: list[Samples] = []
    for when, values in records:
        samples = {}
        for key in keys:
            if not isinstance(value := values.get(key), Reading):
                continue
            total, offset = 0.0, when
            if key in last:
                before, earlier = last[key]
                ends = float(earlier.value), float(value.value)
                rise = _rise(*ends, value, when - before.time)
                # Without a system log, a time that repeats shows a clock set back.
                moved = when <= before.time or any(
                    before.time <= set_at <= when for set_at in breaks
                )
                if rise is not None and earlier.wrap == value.wrap and not moved:
                    total, offset = before.total + rise, before.offset or 0
            samples[key] = Sample(when, total, offset, float(value.resolution))
            last[key] = samples[key], value
        if ACTIVE in samples and not (found and when <= found[-1][ACTIVE].time):
            found.append(samples)
    return found
