"""Read the counters in a meter's energy log, at each hour of the times asked for."""

from collections import defaultdict
import time

from ...coordinator import MeterCoordinator
from ...logs.meter_time import MeterTime
from ...logs.reader import ENERGY, SYSTEM, async_meter_time, log_of, reading, timed
from ...meters.journal import SETTING_CHANGED
from ...meters.limits import UNRATED_ENERGY
from ...meters.points import Reading
from ..rows import DAY, HOUR, hour_of
from .progress import Progress
from .samples import NEAR, Sample

KEYS = ("energy_import", "energy_export")
LONGEST = 120 * DAY


class EnergyLog:
    """The records read in one pass. Its methods raise `LineError`."""

    def __init__(self, meter: MeterCoordinator, since: float) -> None:
        """Prepare to read back to a time, as far as any log reaches."""
        self._meter = meter
        self._earliest = hour_of(max(since, time.time() - LONGEST)) - HOUR
        self._clock: MeterTime | None = None
        self._samples: defaultdict[str, dict[float, Sample]] = defaultdict(dict)
        self._hours_read: set[int] = set()
        self.progress = Progress(meter)
        self.records = 0

    @property
    def has_energy(self) -> bool:
        """Whether any record so far has held an energy counter."""
        return any(self._samples.values())

    def samples(self, key: str) -> list[Sample]:
        """Return what has been read of a counter, oldest first."""
        return sorted(self._samples[key].values())

    async def async_clock(self) -> MeterTime:
        """Return how the log's times relate to true time."""
        if self._clock is None:
            async with reading(self._meter):
                self._clock = await async_meter_time(self._meter, self._earliest)
        return self._clock

    async def async_read(self, start: float, end: float) -> None:
        """Take in the records around each hour from one time to another."""
        first = int(max(hour_of(start), self._earliest))
        hours = set(range(first, int(hour_of(end)) + HOUR + 1, HOUR)) - self._hours_read
        if not hours:
            return
        log, clock = log_of(self._meter, ENERGY), await self.async_clock()
        start, end = min(hours), max(hours)
        await self.progress.async_show(0)
        async with reading(self._meter):
            async for when, record in timed(log, clock, start, end + NEAR, hourly=True):
                self.records += 1
                for key in KEYS:
                    if isinstance(value := record.values.get(key), Reading):
                        rate = value.max_rate or UNRATED_ENERGY
                        figures = value.value, value.resolution, value.wrap, rate
                        self._samples[key][when] = Sample(when, *map(float, figures))
                await self.progress.async_show((when - start) / HOUR)
        self._hours_read |= hours
        self.progress.done += (end - start) / HOUR

    async def async_setting_changes(self) -> list[float]:
        """Return the times at which the meter's factors may have changed."""
        if (log := self._meter.driver.logs.get(SYSTEM)) is None:
            return []
        clock = await self.async_clock()
        async with reading(self._meter):
            records = timed(log, clock, self._earliest, time.time() + NEAR)
            return [
                when
                async for when, record in records
                if record.values.get("event") == SETTING_CHANGED
            ]
