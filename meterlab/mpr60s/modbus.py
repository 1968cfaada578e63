"""An MPR60S as a Modbus slave."""

from collections.abc import Callable, Sequence
from functools import partial
import struct
from typing import NamedTuple

from meterlab.modbus import Code, RefusedError, Slave

from .channels import CLEARABLE, LONG, ROWS, SHORT
from .log import ENERGY_FILE
from .meter import Mpr60s
from .settings import FIRST, LAST, settings_of

_FILES = 0x0400
_LONG = 0x4000
_SERIAL_NUMBER = 0x0161
_CLOCK = {
    0x0157: "hour",
    0x0158: "minute",
    0x0159: "second",
    0x015B: "day",
    0x015C: "month",
    0x015D: "year",
}


class LogReply(NamedTuple):
    """The byte count that a 14h reply claims, and the bytes of record that it has."""

    claimed: int
    size: int


# 3.5 prints 46h, and leaves open whether its last two bytes are the record's CRC.
LOG_REPLIES = (
    LogReply(0x46, 64),
    LogReply(0x42, 64),
    LogReply(0x40, 64),
    LogReply(0x46, 62),
    LogReply(0x40, 62),
)


class Mpr60sModbus(Slave):
    """The Modbus face of a meter."""

    functions = frozenset({0x03, 0x06, 0x10})

    def __init__(
        self,
        meter: Mpr60s,
        *,
        log_reply: LogReply = LOG_REPLIES[0],
        identifies: bool = True,
    ) -> None:
        """Serve a meter, with or without function 2Bh."""
        super().__init__()
        self.meter = meter
        self.log_reply = log_reply
        self.identity: list[bytes] | bytes | None = (
            [b"ENTES", meter.model.encode(), b"V1.67"] if identifies else None
        )
        """The objects of a standard 2Bh reply, or a whole reply of another layout."""
        self._names = {s.address: n for n, s in settings_of(meter.model).items()}

    def serve(self, pdu: bytes) -> bytes | None:
        """Carry out a request."""
        if pdu[0] == 0x14:
            return self._read_record(pdu)
        if pdu[0] == 0x2B and self.identity is not None:
            if pdu != b"\x2b\x0e\x01\x00":
                raise RefusedError(Code.ILLEGAL_VALUE)
            if isinstance(self.identity, bytes):
                return self.identity
            return bytes((0x2B, 0x0E, 1, 1, 0, 0, len(self.identity))) + b"".join(
                bytes((n, len(text))) + text for n, text in enumerate(self.identity)
            )
        return super().serve(pdu)

    def read(self, address: int, count: int) -> Sequence[int]:
        """The words at an address; one that is in no table fails them all."""
        meter, values = self.meter, self.meter.look()
        end = address + count
        if end <= len(SHORT):
            return [meter.state.short(values, *row) for row in SHORT[address:end]]
        if address >= _LONG and end <= _LONG + len(LONG):
            return [
                round(values[name] * ROWS[name].long) >> 16 * (1 - half) & 0xFFFF
                for name, half in LONG[address - _LONG : end - _LONG]
            ]
        if address >= FIRST and end <= LAST + 1:
            words = {at: meter.state.settings[n] for at, n in self._names.items()}
            words |= {at: int(values[name]) for at, name in _CLOCK.items()}
            text = meter.serial_number.encode().ljust(8, b"\0")
            words.update(enumerate(struct.unpack(">4H", text), _SERIAL_NUMBER))
            return [words.get(at, 0) for at in range(address, end)]
        if address >= _FILES and end <= _FILES + 18:
            counts = [meter.log.count(file) for file in range(16)]
            table = [meter.log.open_file, *counts, sum(counts)]
            return table[address - _FILES : end - _FILES]
        raise RefusedError(Code.ILLEGAL_ADDRESS)

    def write(self, address: int, words: Sequence[int]) -> None:
        """Take all of the words, or none."""
        self.meter.look()
        if FIRST <= address <= LAST:
            self.meter.submit(self._set_up(dict(enumerate(words, address))))
        elif _FILES < address <= _FILES + 16 and len(words) == 1:
            _require(not words[0], Code.ILLEGAL_VALUE)
            self.meter.submit(partial(self.meter.log.erase, address - _FILES - 1))
        else:
            self.meter.submit(self._command(address, words))

    def _command(self, address: int, words: Sequence[int]) -> Callable[[], None]:
        table, start = (LONG, address - _LONG) if address >= _LONG else (SHORT, address)
        rows = table[start : start + len(words)]
        if table is SHORT and rows == (("io", 0),):
            _require(words[0] <= 3, Code.ILLEGAL_VALUE)
            return partial(self.meter.switch, words[0])
        names = dict.fromkeys(name for name, _ in rows)
        _require(
            len(rows) == len(words) and names.keys() <= CLEARABLE, Code.ILLEGAL_ADDRESS
        )
        _require(not any(words), Code.ILLEGAL_VALUE)
        return partial(self.meter.clear, names)

    def _set_up(self, words: dict[int, int]) -> Callable[[], None]:
        meter = self.meter
        _require(words.keys() <= {*self._names, *_CLOCK}, Code.ILLEGAL_ADDRESS)
        settings = {n: words[at] for at, n in self._names.items() if at in words}
        for name, word in settings.items():
            _require(word in settings_of(meter.model)[name].takes, Code.ILLEGAL_VALUE)
        fields = {name: words[at] for at, name in _CLOCK.items() if at in words}
        if "year" in fields:
            _require(fields["year"] < 100, Code.ILLEGAL_VALUE)
            fields["year"] += 2000
        try:
            meter.time.replace(**fields, tzinfo=None)
        except ValueError:
            raise RefusedError(Code.ILLEGAL_VALUE) from None

        def apply() -> None:
            meter.set_words(settings)
            if fields:
                time = meter.state.time(meter.clock())
                meter.set_time(time.replace(**fields, tzinfo=None))

        return apply

    def _read_record(self, pdu: bytes) -> bytes:
        size, kind, file, index, length = struct.unpack(">BBHHH", pdu[1:])
        _require((size, length) == (7, 1), Code.ILLEGAL_VALUE)
        self.meter.look()
        log = self.meter.log
        _require(
            kind == 6 and file <= ENERGY_FILE and index < log.count(file),
            Code.ILLEGAL_ADDRESS,
        )
        claimed, size = self.log_reply
        return bytes((0x14, claimed, 0x20, 6)) + log.record(file, index)[:size]


def _require(condition: bool, code: Code) -> None:
    if not condition:
        raise RefusedError(code)
