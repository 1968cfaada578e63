"""The alarm log and the system log: the latest 100 events each, 7.4.3(4) and (6)."""

from collections.abc import AsyncIterator, Callable, Iterator
from datetime import datetime

from ...lines.line import RegisterStation
from ..bcd import decode_time
from ..driver import MeterError, Record
from ..event_log import CLEARED, HELD, RAISED, SETTING_CHANGED, EventLog
from ..points import Value
from .alarms import alarm_of
from .log_access import logging_time, read_log_words, require_built_in_logging
from .settings import ALARM_ITEMS

_ALARMS, _SYSTEM = 0xE100, 0xE300
# In words. An entry is a code and a time, and the latest comes first.
_ENTRY, _PAGE, _SIZE = 4, 100, 400
# Three phases make three equal entries, so a bookmark needs four to be unique.
_MARK = 4 * _ENTRY
# Enough to show any news. One entry would look like a late reply with the counters.
_HEAD = 2 * _ENTRY

_ALARM_EVENTS = {1: RAISED, 2: CLEARED, 3: HELD}
_SYSTEM_EVENTS = {
    1301: "start_up",
    1302: "clock_set",
    1303: "log_cleared",
    1304: SETTING_CHANGED,
    1305: "logging_switched",
    1306: "log_pattern_changed",
    1307: "log_period_changed",
    1308: "logged_items_changed",
    1309: "module_changed",
    1901: "clock_error",
}


class _Me96EventLog(EventLog):
    def __init__(
        self,
        station: RegisterStation,
        address: int,
        decode: Callable[[int], dict[str, Value]],
        logger: bool,
    ) -> None:
        self._logger = logger
        self._station = station
        self._address = address
        self._decode = decode

    async def records(self, start: datetime, end: datetime) -> AsyncIterator[Record]:
        await logging_time(self._station)
        words = await self._words_until(None)
        if self._logger and not any(words):
            await require_built_in_logging(self._station)
        for record in self._oldest_first(words):
            if start <= record.time <= end:
                yield record

    async def news(self, mark: list[int] | None) -> tuple[list[Record], list[int]]:
        if mark is None:
            return [], await self._read(0, _MARK)
        head = await self._read(0, _HEAD)
        # With logging off it may read as empty, and have its old entries again later.
        if head == mark[:_HEAD] or not any(head):
            return [], mark
        words = await self._words_until(mark)
        return list(self._oldest_first(words[: _place(words, mark)])), words[:_MARK]

    async def _words_until(self, mark: list[int] | None) -> list[int]:
        """Read from the latest entry back to a mark, or to the end."""
        for _ in range(3):
            words = await self._read(0, _PAGE)
            while len(words) < _SIZE and words[-_ENTRY] and _place(words, mark) is None:
                words += await self._read(len(words), _PAGE)
            # An event between two pages moves every entry on by one.
            if len(words) == _PAGE or await self._read(0, _MARK) == words[:_MARK]:
                return words
        raise MeterError(reason="log_busy")

    async def _read(self, offset: int, count: int) -> list[int]:
        return await read_log_words(self._station, self._address + offset, count)

    def _oldest_first(self, words: list[int]) -> Iterator[Record]:
        for at in reversed(range(0, len(words), _ENTRY)):
            code, *time_words = words[at : at + _ENTRY]
            if (time := decode_time(time_words)) and (values := self._decode(code)):
                yield Record(time, values)


def _place(words: list[int], mark: list[int] | None) -> int | None:
    places = range(0, len(words), _ENTRY)
    return next((at for at in places if words[at : at + _MARK] == mark), None)


def _alarm(code: int) -> dict[str, Value]:
    event, number = divmod(code, 256)
    if event not in _ALARM_EVENTS or number not in ALARM_ITEMS:
        return {}
    item = ALARM_ITEMS[number][0]
    return {"event": _ALARM_EVENTS[event], "alarm": alarm_of(item), "item": item}


def _system(code: int) -> dict[str, Value]:
    return {"event": _SYSTEM_EVENTS.get(code, f"code_{code}")} if code else {}


def event_logs(
    station: RegisterStation, *, logger: bool = False
) -> dict[str, EventLog]:
    """Return both logs by name, of a meter with or without the logging module."""
    return {
        "alarm": _Me96EventLog(station, _ALARMS, _alarm, logger),
        "system": _Me96EventLog(station, _SYSTEM, _system, logger),
    }
