"""The X's records of each circuit: monthly maximum demands, and tariff totals."""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from ...lines.line import RegisterStation, Span
from ..bcd import decode_time
from ..driver import Log, Record
from ..points import Value
from . import circuit
from .formats import Format
from .models import Place
from .table import LAYOUT

_TARIFFS = ("t1", "t2", "t3", "t4", "all")
_POWERS = len(circuit.POWER_DEMANDS)
_DATE = 3
# A range that was meant to end now ends a little earlier by the time it is read.
_JUST_NOW = timedelta(minutes=1)


@dataclass(frozen=True)
class _CircuitLog(Log):
    station: RegisterStation
    place: Place
    wiring: str

    async def _read(self, spans: list[Span]) -> dict[Span, list[int]]:
        words = await self.station.gather(frozenset(spans), LAYOUT)
        return {
            span: [words[span.address + i] for i in range(span.size)]
            for span in spans
            if span.address in words
        }


class MonthlyDemandLog(_CircuitLog):
    """The highest of each demand in each of twelve months, by tariff and overall."""

    async def records(self, start: datetime, end: datetime) -> AsyncIterator[Record]:
        """Yield a record for each maximum, at the time when it occurred."""
        first, last = (12 * time.year + time.month - 1 for time in (start, end))
        records = []
        for month in range(max(first, last - 11), last + 1):
            slots = dict(self._slots(month % 12 + 1))
            for span, words in (await self._read(list(slots))).items():
                key, tariff, kind = slots[span]
                time, value = decode_time(words[:_DATE]), kind.number(words[_DATE:])
                if time and start <= time <= end and value is not None:
                    records.append(Record(time, {"tariff": tariff, key: value}))
        for record in sorted(records, key=lambda record: record.time):
            yield record

    def _slots(self, month: int) -> Iterator[tuple[Span, tuple[str, str, Format]]]:
        for row, _, (point, _, kind) in circuit.demands(self.wiring):
            for t, tariff in enumerate(_TARIFFS):
                if row < _POWERS:
                    address = 1500 + 455 * row + 35 * month + 7 * t
                else:
                    address = 3775 + 75 * month + 15 * t + 5 * (row - _POWERS)
                span = Span(self.place.value(address), _DATE + kind.size)
                yield span, (self.place.key(point.key), tariff, kind)


@dataclass(frozen=True)
class TariffLog(_CircuitLog):
    """The conversion values that each tariff has gathered. The meter keeps no past."""

    now: Callable[[], Awaitable[datetime]]

    async def records(self, start: datetime, end: datetime) -> AsyncIterator[Record]:
        """Yield a record for each tariff as it stands, if the range reaches now."""
        if not start <= (now := await self.now()) <= end + _JUST_NOW:
            return
        for tariff in circuit.TARIFFS:
            items = {
                Span(self.place.value(item.address), item.format.size): item
                for item in circuit.tariff_conversions(self.wiring, tariff)
            }
            values: dict[str, Value] = {"tariff": _TARIFFS[tariff - 1]}
            for span, words in (await self._read(list(items))).items():
                point, _, kind = items[span]
                key = self.place.key(point.key.removesuffix(f"_tariff_{tariff}"))
                values[key] = kind.reading(words)
            yield Record(min(now, end).replace(microsecond=0), values)
