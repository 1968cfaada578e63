"""One pass over a meter's statistics: see what they lack, read it, and write it."""

from collections import defaultdict
from collections.abc import Iterable
import math
import time

from homeassistant.util import dt as dt_util

from ...const import LOGGER
from ...coordinator import MeterCoordinator
from ...logs.meter_time import MeterTime
from ...logs.reader import ENERGY, SYSTEM, async_meter_time, log_of, timed
from ...meters.driver import MeterError
from ...meters.journal import SETTING_CHANGED
from ...meters.points import Reading, Value
from . import hours
from .hours import GENEROUS_RATE, HOUR, NEAR, NOISE, Sample, Statistics, hour_of
from .progress import Progress
from .tables import Tables

KEYS = ("energy_import", "energy_export")
LONGEST = 120 * 24 * HOUR
# What has been read is written this often, so that a restart loses little of it.
_BATCH = 7 * 24 * HOUR


class Run:
    """Its methods are for use inside `reading`, and raise `LineError`."""

    def __init__(self, meter: MeterCoordinator, back: float) -> None:
        """Prepare for a meter that has been watched since it came `back`."""
        self._meter = meter
        self._log = log_of(meter, ENERGY)
        tables = (Tables(meter, key, back) for key in KEYS)
        self.tables = [table for table in tables if table.entity_id]
        self._progress = Progress(meter)
        self._samples: defaultdict[str, dict[float, Sample]] = defaultdict(dict)
        self._clock: MeterTime | None = None
        self._earliest = hour_of(time.time() - LONGEST)
        # The starts of the hours written, by key.
        self.written: dict[str, set[float]] = {t.key: set() for t in self.tables}
        # Work is left: because a total is not known, or the recorder not far enough.
        self.in_doubt = self.early = False
        self._logged = False

    async def async_fill(self, since: float, *, history: bool) -> None:
        """Fill the gaps that end after a time, and the `history` back to it."""
        known = await self._async_known(lift=history)
        ranges = _merged(
            (max(hour_of(a.end) - HOUR, self._earliest), hour_of(b.end) + 2 * HOUR)
            for a, b in hours.outages(list(known.values()), since)
        )
        firsts = [hours.first_hour(each).start for each in known.values() if each.whole]
        until = max([since, *firsts]) if history else since
        self._earliest = max(
            self._earliest, min([since, *(start for start, _ in ranges)])
        )
        self._progress.hours = (sum(b - a for a, b in ranges) + until - since) / HOUR
        try:
            unwritten = 0.0
            for start, end in reversed(ranges):
                await self._async_read(start, end)
                if (unwritten := unwritten + end - start) >= _BATCH:
                    unwritten = 0
                    await self._async_write_gaps(since)
            if any(any(each.gaps(since)) for each in known.values()):
                await self._async_write_gaps(since)
            if history and any(first >= since for first in firsts):
                await self._async_write_history(since, until)
        finally:
            self._progress.async_end()
        for key, written in self.written.items():
            if written:
                LOGGER.info(
                    "%s: %s hours of %s were filled in, from %s on",
                    *(self._meter.name, len(written), key),
                    dt_util.utc_from_timestamp(min(written)),
                )

    async def async_check_log(self) -> None:
        """Raise the reason why the log is of no use, if there is one."""
        if self._logged:
            return
        now = time.time()
        if await self._async_read(hour_of(now) - 2 * HOUR, now) and not self._logged:
            raise MeterError(reason="energy_not_logged")

    async def _async_known(self, *, lift: bool) -> dict[Tables, Statistics]:
        found = {}
        for table in self.tables:
            reading = self._meter.data.get(table.key)
            if known := await table.async_mend(lift=lift):
                found[table] = known
            # A counter at zero has nothing to share out.
            elif not isinstance(reading, Reading) or reading.value:
                self.in_doubt = True
        return found

    async def _async_write_gaps(self, since: float) -> None:
        for table, known in (await self._async_known(lift=False)).items():
            hourly, periods = hours.fill(known, self._sorted(table.key), since)
            table.write(hourly, periods)
            self.written[table.key].update(row.start for row in hourly)
            self.early |= any(
                gap.after.start >= known.horizon + HOUR
                or (gap.after.start == known.now and gap.rise > NOISE)
                for gap in known.gaps(since)
            )

    async def _async_write_history(self, since: float, until: float) -> None:
        """Go back a batch at a time, until the log has no more."""
        rescaled: list[float] | None = None
        read_from = math.inf
        while True:
            start = max(until - _BATCH, since)
            await self._async_read(start - HOUR, min(until + 2 * HOUR, read_from))
            read_from = start - HOUR
            if rescaled is None:
                rescaled = await self._async_setting_changes()
            firsts = [
                await self._async_prepend(table, rescaled, start)
                for table in self.tables
            ]
            # A total whose statistics begin earlier has its turn in a later batch.
            ahead = [first for first in firsts if since < first <= start + _BATCH // 2]
            if not ahead or start == since:
                return
            until = min(max(ahead), start)

    async def _async_prepend(
        self, table: Tables, rescaled: list[float], start: float
    ) -> float:
        """Write the hours before the first, and return where they now begin."""
        if not (known := await table.async_mend(lift=True)) or not known.whole:
            return math.inf
        first = hours.first_hour(known)
        samples = self._sorted(table.key)
        present = _sample(known.now, self._meter.data.get(table.key))
        if samples and present and samples[-1].time < first.end:
            last = samples[-1]
            samples.append(
                last._replace(time=known.now, value=present.value % last.wrap)
            )
        rows, lift = hours.history(known, samples, rescaled, start)
        if not rows and not (lift and (known.hours or known.periods)):
            return first.start
        begin = rows[0].start if rows else first.start
        table.write(rows, [])
        # The lift is another transaction, which must not come without the rows.
        known = await table.async_mend(lift=False)
        if not known or hours.first_hour(known).start != begin:
            self.in_doubt = True
            return math.inf
        table.shift(begin, lift)
        self.written[table.key].update(row.start for row in rows)
        return begin

    async def _async_read(self, start: float, end: float) -> int:
        """Take in the records around each hour, and tell how many there were."""
        if self._clock is None:
            self._clock = await async_meter_time(self._meter, self._earliest)
        progress, count = self._progress, 0
        await progress.async_show(0)
        async for when, record in timed(
            self._log, self._clock, start, end, hourly=True
        ):
            count += 1
            for key in self.written:
                if sample := _sample(when, record.values.get(key)):
                    self._samples[key][when] = sample
                    self._logged = True
            await progress.async_show((when - start) / HOUR)
        progress.done += (end - start) / HOUR
        return count

    async def _async_setting_changes(self) -> list[float]:
        if (log := self._meter.driver.logs.get(SYSTEM)) is None:
            return []
        assert self._clock
        return [
            when
            async for when, record in timed(
                log, self._clock, self._earliest - HOUR, time.time() + NEAR
            )
            if record.values.get("event") == SETTING_CHANGED
        ]

    def _sorted(self, key: str) -> list[Sample]:
        return sorted(self._samples[key].values())


def _sample(when: float, value: Value) -> Sample | None:
    if not isinstance(value, Reading):
        return None
    figures = (
        value.value,
        value.resolution,
        value.wrap,
        value.max_rate or GENEROUS_RATE,
    )
    return Sample(when, *map(float, figures))


def _merged(ranges: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for start, end in sorted(ranges):
        if merged and start <= merged[-1][1]:
            start, last = merged.pop()
            end = max(end, last)
        if start < end:
            merged.append((start, end))
    return merged
