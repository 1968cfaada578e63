"""Read the counters in a meter's energy log, as the journal takes them."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
import time

from ...journal.bookkeeper import Bookkeeper
from ...journal.keys import DIRECTIONS
from ...journal.log import NEAR, Records
from ...meters.driver import MeterError
from ...meters.event_log import CLOCK_SET, SETTING_CHANGED
from ...meters.points import Reading
from .meter_time import MeterTime
from .reader import ENERGY, SYSTEM, LogReader, timed


@dataclass(frozen=True, slots=True)
class Page:
    """The records of a time, by counter, and when the meter's clock was set."""

    values: defaultdict[str, list[tuple[float, Reading]]]
    clock_set: list[float]

    def of(self, key: str, keeper: Bookkeeper) -> Records:
        """Return one counter's records."""
        return Records(
            self.values.get(key, []), self.clock_set, keeper.account.total.record
        )


@dataclass(slots=True)
class EnergyLog:
    """The log as it is for one job. Reading it raises `LineError`."""

    reader: LogReader
    # Nothing older is read. A changed setting moves it: older records may be on
    # another scale, which the meter no longer tells.
    earliest: float
    _clock: MeterTime | None = None
    _clock_set: list[float] = field(default_factory=list)

    async def async_read(self, start: float, end: float) -> Page:
        """Return the records from one time to another."""
        page, times = Page(defaultdict(list), [*self._clock_set]), []
        async with self.reader.reading():
            if self._clock is None:
                self._clock = await self._async_open()
                page.clock_set.extend(self._clock_set)
            log, start = self.reader.log(ENERGY), max(start, self.earliest)
            async for when, record in timed(log, self._clock, start, max(start, end)):
                times.append(when)
                for key, value in record.values.items():
                    if isinstance(value, Reading):
                        page.values[key].append((when, value))
        if times and page.values.keys().isdisjoint(DIRECTIONS):
            raise MeterError(reason="energy_not_logged")
        # Without a system log, a time that repeats shows a clock that was set back.
        page.clock_set.extend(t for a, b in pairwise(times) if b <= a for t in (a, b))
        return page

    async def _async_open(self) -> MeterTime:
        clock = await self.reader.async_clock(self.earliest)
        if system := self.reader.driver.logs.get(SYSTEM):
            async for when, record in timed(
                system, clock, self.earliest, time.time() + NEAR
            ):
                if record.values.get("event") == SETTING_CHANGED:
                    self.earliest = max(self.earliest, when)
                elif record.values.get("event") == CLOCK_SET:
                    self._clock_set.append(when)
        return clock
