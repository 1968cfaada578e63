"""The energy log (3.7) and the data log (3.5), as the values of points."""

from collections.abc import AsyncIterator, Mapping, Sequence
from datetime import datetime

from ...lines.modbus import ModbusStation
from ..driver import Clock, Log, MeterError, OtherMeterError, Record
from ..points import Value
from . import addresses
from .files import DATA_FILES, ENERGY_FILE, FILE_SIZE, Shelf, record_counts
from .measurements import COUNTERS, FIRST_COUNTER, PHASES, items
from .scale import Scale
from .set_up import SCALE, scale_from
from .settings import LOG_ITEMS, watchable
from .times import clock_time

# The words of an energy record after its counters. The last two are the ratios.
_ENERGY_WORDS = (
    *(f"voltage_{phase}_n_max" for phase in PHASES),
    *(f"current_{phase}_demand_max" for phase in PHASES),
    *(f"current_{phase}_demand" for phase in PHASES),
    "current_total_demand_max",
    "energy_unit",
    "current_total_demand",
    "active_power_demand",
    "reactive_power_demand",
    "apparent_power_demand",
    "frequency",
    "power_factor",
)
_UNIT, _CT, _VT = 18, 25, 26
_LOW = 10_000


class _FileLog(Log):
    """What both logs need of the meter."""

    def __init__(
        self, station: ModbusStation, wiring: str, clock: Clock, kwh_only: bool = False
    ) -> None:
        self._kwh_only = kwh_only
        self._station = station
        self._wiring = wiring
        self._clock = clock

    async def _now(self) -> datetime:
        return clock_time(await self._station.read(addresses.CLOCK, 6)) or self._clock()

    async def _energy_shelf(self, count: int, period: int, now: datetime) -> Shelf:
        slots = [(ENERGY_FILE, number) for number in range(count)]
        shelf = Shelf(self._station, slots, period, now)
        await shelf.check()
        if count == FILE_SIZE:
            await shelf.unroll()
        return shelf

    def _scale_of(self, words: Sequence[int]) -> Scale | None:
        """Return the scale of an energy record."""
        return Scale.of(words[_CT], words[_VT], 0 if self._kwh_only else words[_UNIT])


class EnergyLog(_FileLog):
    """Counters and demands. Each record has the ratios and unit that it is in."""

    def records(self, start: datetime, end: datetime) -> AsyncIterator[Record]:
        """Yield every record of a time range."""
        return self._records(start, end, hourly=False)

    def hourly(self, start: datetime, end: datetime) -> AsyncIterator[Record]:
        """Yield the record at, or the two around, each whole hour from `start`."""
        return self._records(start, end, hourly=True)

    async def is_off(self, shown: datetime | None) -> bool:
        """Tell if its period is 0."""
        return await self._station.read(addresses.ENERGY_LOG_PERIOD, 1) == [0]

    async def _records(
        self, start: datetime, end: datetime, *, hourly: bool
    ) -> AsyncIterator[Record]:
        (period,) = await self._station.read(addresses.ENERGY_LOG_PERIOD, 1)
        _, counts = await record_counts(self._station)
        shelf = await self._energy_shelf(counts[ENERGY_FILE], period, await self._now())
        if not shelf.have_crc and not await self._agrees_with_meter(shelf):
            raise MeterError(reason="log_damaged")
        measured, empty = items(self._wiring), True
        async for _, time, words in shelf.between(start, end, hourly=hourly):
            if scale := self._scale_of(words):
                values = _counters(dict(enumerate(words, FIRST_COUNTER)), scale)
                for key, word in zip(_ENERGY_WORDS, words[8:], strict=False):
                    if item := measured.get(key):
                        values[key] = item.kind.from_short(word, scale)
                empty = False
                yield Record(time, values)
        if empty and not period:
            raise MeterError(reason="energy_log_off")

    async def _agrees_with_meter(self, shelf: Shelf) -> bool:
        """Tell if the last record's imported energy is no more than the meter's."""
        if not (last := await shelf.sound(len(shelf) - 1)):
            return True
        low, high = await self._station.read(FIRST_COUNTER, 2)
        return (last.words[1], last.words[0]) <= (high, low)


class DataLog(_FileLog):
    """The chosen items. A record does not say which they were, nor their ratios."""

    async def records(self, start: datetime, end: datetime) -> AsyncIterator[Record]:
        """Yield every record of a time range."""
        station = self._station
        period, events, energy_period, *codes = await station.read(
            addresses.DATA_LOG_PERIOD, 3 + LOG_ITEMS
        )
        if not (scale := scale_from(await station.gather(SCALE, addresses.LAYOUT))):
            raise OtherMeterError
        open_file, counts = await record_counts(station)
        files = [(open_file + 1 + n) % len(DATA_FILES) for n in DATA_FILES]
        slots = [(file, number) for file in files for number in range(counts[file])]
        now = await self._now()
        watched = watchable(self._wiring)
        scaled_since: datetime | None = None
        shelf = Shelf(station, slots, period, now)
        await shelf.check()
        async for _, time, words in shelf.between(start, end):
            scaled_since = scaled_since or await self._unchanged_since(
                await self._energy_shelf(counts[ENERGY_FILE], energy_period, now),
                scale,
                time,
            )
            logged = _by_code(codes, words)
            trusted = time >= scaled_since
            values = _counters(logged, scale) if trusted else {}
            for code, word in logged.items():
                if item := watched.get(code):
                    kind = item.kind
                    known = trusted or not (kind.ct or kind.vt)
                    value = kind.from_short(word, scale) if known else None
                    values[item.point.key] = value
            yield Record(time, values)
        if scaled_since is None and not (period or events):
            raise MeterError(reason="data_log_off")

    async def _unchanged_since(
        self, shelf: Shelf, scale: Scale, time: datetime
    ) -> datetime:
        """Return since when the energy log shows this scale, looking back to `time`."""
        low = max(await shelf.place_of(time) - 1, 0)
        first = await shelf.sound(low)
        if first is None or self._scale_of(first.words) == scale:
            return datetime.min
        high, since = len(shelf), datetime.max
        while low < high:
            middle = (low + high) // 2
            found = await shelf.sound(middle, high)
            if found and self._scale_of(found.words) != scale:
                low = found.place + 1
            else:
                high, since = middle, found.time if found else since
        return since


def _by_code(codes: Sequence[int], words: Sequence[int]) -> dict[int, int]:
    """Return a data record's words by item. Slots of code 0 at the end are unused."""
    last = max((slot for slot, code in enumerate(codes) if code), default=0)
    logged: dict[int, int] = {}
    for code, word in zip(codes[: last + 1], words, strict=False):
        logged.setdefault(code, word)
    return logged


def _counters(words: Mapping[int, int], scale: Scale) -> dict[str, Value]:
    """Return the counters of which both words are there, by their 16-bit addresses."""
    values: dict[str, Value] = {}
    for number, key in enumerate(COUNTERS):
        at = FIRST_COUNTER + 2 * number
        if at in words and at + 1 in words:
            low, high = words[at], words[at + 1]
            values[key] = scale.reading(high * _LOW + low) if low < _LOW else None
    return values
