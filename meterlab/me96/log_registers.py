"""The Modbus registers of the built-in logs (7.4.2 and 7.4.3)."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import partial

from meterlab.modbus import Code, RefusedError

from .meter import Me96, View
from .registers import Form, Register, register_map
from .words import exponent, time_from, time_words, words_of

FIRST = _TIME = 0xE000
_RECORD, _FACTORS, _ITEMS, _PRESENT = 0xE010, 0xE030, 0xE050, 0xE070
_ALARMS, _EVENTS = 0xE100, 0xE300
_SIZES = {
    _TIME: 3,
    _RECORD: 25,
    _FACTORS: 20,
    _ITEMS: 20,
    _PRESENT: 25,
    _ALARMS: 400,
    _EVENTS: 400,
}
_WORDS = [2] * 5 + [1] * 15

# 7.4.2(2). What a wiring does not measure is "non".
_COMMON = (0x518, 0x51A, 0x51C, 0x520, 0x56C, 0x31A, 0x315, 0x316)
_DEMANDS = (0x31E, 0x327, 0x328, 0x34D, 0x356, 0x357)
_LP02 = (
    *_COMMON,
    0x304,
    0x30D,
    0x300,
    0x301,
    0x302,
    0x303,
    0x30A,
    0x30B,
    0x30C,
    0x30E,
    0x30F,
    0x310,
)
# 7.4.2(3)
_LONG_ITEMS = {0x39D, 0x39F, *range(0x518, 0x524), *range(0x55E, 0x5D4)}
_SHORT_ITEMS = {
    *range(0x300, 0x312),
    0x315,
    0x316,
    0x31A,
    0x322,
    0x326,
    *_DEMANDS,
    *range(0x700, 0xD00),
}


class LogRegisters:
    """Serves the logs, and remembers which record the master asked for."""

    def __init__(self, meter: Me96) -> None:
        self._meter = meter
        self._wanted: datetime | None = None

    def read(self, address: int, count: int, view: View) -> Sequence[int]:
        """The words at an address."""
        start = _block(address, count)
        return self._words(start, view)[address - start :][:count]

    def write(self, address: int, words: Sequence[int]) -> None:
        """Take a request time, or a choice of items."""
        meter, start = self._meter, _block(address, len(words))
        if start == _TIME and len(words) == 3:
            try:
                self._wanted = time_from(words)
            except ValueError:
                raise RefusedError(Code.ILLEGAL_VALUE) from None
            return
        if start != _ITEMS:
            raise RefusedError(Code.ILLEGAL_ADDRESS)
        if meter.in_menu:
            raise RefusedError(Code.BUSY)
        items = list(meter.log.items)
        for index, item in enumerate(words, address - start):
            if item == 0x8000:
                continue
            allowed = _LONG_ITEMS if _WORDS[index] == 2 else _SHORT_ITEMS
            if item and not (item in allowed and self._register(item)):
                raise RefusedError(Code.ILLEGAL_VALUE)
            items[index] = item
        meter.submit(partial(meter.set_log_items, items))

    def _words(self, start: int, view: View) -> Sequence[int]:
        log = self._meter.log
        if start == _TIME:
            return time_words(self._wanted)
        if start == _ITEMS:
            return log.items
        if start == _RECORD:
            return self._record(view.when)
        if not log.enabled:
            return [0] * _SIZES[start]
        if start == _PRESENT:
            return self._values(view)
        if start == _FACTORS:
            return [
                exponent(item, view.settings)
                if item and item.form is not Form.NINE_DIGITS
                else 0
                for item in self._logged()
            ]
        if log.broken:
            raise RefusedError(Code.DEVICE_FAILURE)
        entries = log.alarms if start == _ALARMS else log.events
        words = [word for code, time in entries for word in (code, *time_words(time))]
        return words + [0] * (_SIZES[start] - len(words))

    def _record(self, now: float) -> list[int]:
        meter, log = self._meter, self._meter.log
        if log.broken:
            raise RefusedError(Code.DEVICE_FAILURE)
        if log.enabled and (now < log.filling_until or self._wanted in log.blank):
            return [0] * _SIZES[_RECORD]
        if not self._wanted or (when := log.made(self._wanted, meter.rtc, now)) is None:
            raise RefusedError(Code.ILLEGAL_VALUE)
        return self._values(meter.look_back(when))

    def _values(self, view: View) -> list[int]:
        words = []
        for item, size in zip(self._logged(), _WORDS, strict=True):
            words += words_of(item, self._meter, view) if item else [0] * size
        return words

    def _logged(self) -> list[Register | None]:
        log, system = self._meter.log, self._meter.settings.wiring.system
        averages = (0x300, 0x30A) if system == "1P2W" else (0x304, 0x30D)
        distortion = 0xA00 if system == "3P4W" else 0xB00
        patterns: dict[str, Iterable[int]] = {
            "LP00": log.items,
            "LP01": (*_COMMON, 0x322, 0x326, *averages, *_DEMANDS, 0x900, distortion),
            "LP02": _LP02,
        }
        return [self._register(item) for item in patterns[log.pattern]]

    def _register(self, address: int) -> Register | None:
        register = register_map(self._meter.model, self._meter.settings.wiring).get(
            address
        )
        if (
            register
            and register.address == address
            and register.form is not Form.RESERVED
        ):
            return register
        return None


def _block(address: int, count: int) -> int:
    for start, size in _SIZES.items():
        if start <= address and address + count <= start + size:
            return start
    raise RefusedError(Code.ILLEGAL_ADDRESS)
