"""The measuring log: a record every 15, 30 or 60 minutes, asked for by its time."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from ...lines.errors import IllegalValueError
from ..bcd import encode_time
from ..confirm import confirm
from ..driver import Log, MeterError, Record
from ..registers import RegisterDriver
from . import log_columns
from .log_access import PRESENT, logging_time, read_log_words, require_built_in_logging
from .log_columns import COLUMNS, WORDS, Item
from .models import Variant
from .scale import Scale

_REQUEST, _RECORD, _CHOICE = 0xE000, 0xE010, 0xE050
_QUARTER, _HALF, _HOUR = (timedelta(minutes=minutes) for minutes in (15, 30, 60))
_CAPACITY = 2880
# A record within this of a time counts as taken at that time.
_NEAR = timedelta(minutes=1)


class MeasuringLog(Log):
    """7.4.3(1) to (3)."""

    def __init__(self, driver: RegisterDriver[Scale], variant: Variant) -> None:
        """Read through a driver, at its scale."""
        self._driver = driver
        self._station = driver.station
        self._variant = variant
        # There is one request register for all readers.
        self._selecting = asyncio.Lock()

    async def records(self, start: datetime, end: datetime) -> AsyncIterator[Record]:
        """Yield the records at the period that the meter logs at now."""
        now = await logging_time(self._station)
        columns = await self._columns()
        period = await self._period(now)
        start = max(start, now - _CAPACITY * period)
        times = _steps(_ceiling(start, period), min(end, now), period)
        async for record in self._fetch_all(times, columns):
            yield record

    async def hourly(self, start: datetime, end: datetime) -> AsyncIterator[Record]:
        """Yield the record at, or the two around, each hour from `start` on."""
        now = await logging_time(self._station)
        columns = await self._columns()
        end = min(end, now)
        on_the_hour = len(_around(start, _HOUR)) == 1
        period = _HOUR if on_the_hour else await self._period(now)
        times = {
            time
            for hour in _steps(start, end + _HOUR, _HOUR)
            for time in _around(hour, period)
            if max(start - _NEAR, now - _CAPACITY * period) <= time <= end
        }
        async for record in self._fetch_all(sorted(times), columns):
            yield record

    async def choose(self, keys: Sequence[str]) -> None:
        """Set what LP00 logs, unless it is so already: a change erases the log."""
        words = log_columns.choice(self._variant, keys)

        async def chosen() -> list[int]:
            return await read_log_words(self._station, _CHOICE, COLUMNS)

        async def applied() -> bool:
            return await chosen() == words

        await logging_time(self._station)
        old = await chosen()
        try:
            if old != words:
                await self._station.write(_CHOICE, words)
                await confirm(applied)
            if words not in await self._fitting():
                await self._rule_out_logging_off()
                raise MeterError(reason="log_pattern_fixed")  # noqa: TRY301
        except MeterError:
            if await chosen() != old:
                await self._station.write(_CHOICE, old)
            raise

    async def is_off(self, shown: datetime | None) -> bool:
        """Tell if built-in logging is off."""
        try:
            await self._rule_out_logging_off()
        except MeterError as err:
            return err.reason == "logging_off"
        return shown is None

    async def _rule_out_logging_off(self) -> None:
        if self._driver.profile.traits.get("logger"):
            await require_built_in_logging(self._station)

    async def _columns(self) -> dict[int, Item]:
        for _ in range(3):
            if columns := log_columns.agreed(self._variant, await self._fitting()):
                return columns
        await self._rule_out_logging_off()
        raise MeterError(reason="logged_items_unknown")

    async def _fitting(self) -> list[Sequence[int]]:
        """Return the patterns that may be in force."""
        variant, items = self._variant, log_columns.loggable(self._variant)
        chosen = await read_log_words(self._station, _CHOICE, COLUMNS)
        patterns = log_columns.patterns(variant, chosen)
        spans = frozenset(
            items[address].span
            for pattern in patterns
            for address in pattern
            if address in items and items[address].telling
        )
        before = await self._driver.gather(spans)
        present = await read_log_words(self._station, PRESENT, WORDS)
        around = before, await self._driver.gather(spans)
        return [p for p in patterns if log_columns.fits(variant, p, present, around)]

    async def _period(self, now: datetime) -> timedelta:
        """Find the period, which no register tells, from the latest records."""
        for period in (_QUARTER, _HALF):
            # Only this period, or a shorter one, has records at these times.
            latest = _floor(now - period, 2 * period) + period
            for time in (latest, latest - 2 * period):
                if (words := await self._fetch(time)) and any(words):
                    return period
        return _HOUR

    async def _fetch_all(
        self, times: Iterable[datetime], columns: dict[int, Item]
    ) -> AsyncIterator[Record]:
        """Yield the records that exist.

        While the meter fills gaps in its log, all records read as zeros. Those are
        asked for again once another has been seen to hold something.
        """
        blank: list[datetime] = []
        good: datetime | None = None
        for time in times:
            if (words := await self._fetch(time)) is None:
                continue
            if not any(words):
                blank.append(time)
                continue
            for earlier in blank:
                if (again := await self._fetch(earlier)) and any(again):
                    yield self._record(earlier, again, columns)
            blank, good = [], time
            yield self._record(time, words, columns)
        if blank and not (good and any(await self._fetch(good) or ())):
            raise MeterError(reason="log_busy")

    async def _fetch(self, time: datetime) -> list[int] | None:
        async with self._selecting:
            with suppress(IllegalValueError):
                await self._station.write(_REQUEST, encode_time(time))
                return await read_log_words(self._station, _RECORD, WORDS)
        return None

    def _record(
        self, time: datetime, words: list[int], columns: dict[int, Item]
    ) -> Record:
        cells, scale = log_columns.split(words), self._driver.scale
        return Record(
            time,
            {
                item.point.key: item.decode(cells[column], scale)
                for column, item in columns.items()
            },
        )


def in_one_period(*times: datetime) -> bool:
    """Tell if the clock can move between these times and keep the log (7.4)."""
    return len({_floor(time, _QUARTER) for time in times}) == 1


def _floor(time: datetime, period: timedelta) -> datetime:
    return time - (time - datetime.min) % period


def _ceiling(time: datetime, period: timedelta) -> datetime:
    return time + (datetime.min - time) % period


def _around(time: datetime, period: timedelta) -> list[datetime]:
    sides = [_floor(time, period), _ceiling(time, period)]
    return [side for side in sides if abs(side - time) <= _NEAR][:1] or sides


def _steps(first: datetime, last: datetime, step: timedelta) -> Iterator[datetime]:
    return (first + step * count for count in range((last - first) // step + 1))
