"""The PLC's side of SLMP: binary 3E and 4E frames, and reads and writes of devices."""

from collections import deque
from collections.abc import Callable
from io import BytesIO
import struct
from typing import NamedTuple

from meterlab.framing import HangUpError, Request

from .memory import BIT_DEVICES, Memory, Place

_CODES = {
    0x90: "M", 0x92: "L", 0x9C: "X", 0x9D: "Y", 0xA0: "B", 0xA8: "D", 0xA9: "SD",
    0xAF: "R", 0xB0: "ZR", 0xB4: "W", 0xB5: "SW",
}  # fmt: skip
_POINTS = {
    "X": 8192, "Y": 8192, "M": 15360, "L": 8192, "B": 8192, "D": 22528, "SD": 2048,
    "R": 32768, "ZR": 32768, "W": 8192, "SW": 2048,
}  # fmt: skip
_READ, _RANDOM_READ, _WRITE, _RANDOM_WRITE = 0x0401, 0x0403, 0x1401, 0x1402
# By subheader: the bytes before the route.
_PREAMBLES = {b"\x50\x00": 2, b"\x54\x00": 6}


class Slmp:
    """A `Framing` whose PDU starts at the command, or at the end code."""

    broadcast = None

    def take(self, buffer: bytearray) -> Request | None:
        """Remove the next request from the buffer."""
        if len(buffer) < 15:
            return None
        if not (preamble := _PREAMBLES.get(bytes(buffer[:2]))):
            raise HangUpError
        body = preamble + 7
        end = body + int.from_bytes(buffer[body - 2 : body], "little")
        if len(buffer) < end:
            return None
        frame = bytes(buffer[:end])
        del buffer[:end]
        return Request(0, frame[body + 2 :], frame)

    def wrap(self, request: Request, unit: int, pdu: bytes) -> bytes:
        """Frame a reply; one that is an error names the route and the command."""
        frame = request.frame
        length = _PREAMBLES[frame[:2]] + 5
        if self.error(pdu):
            pdu += frame[length - 5 : length] + request.pdu[:4]
        head = bytes([frame[0] | 0x80]) + frame[1:length]
        return head + len(pdu).to_bytes(2, "little") + pdu

    def characters(self, frame: bytes) -> int:
        """Give the length of a frame."""
        return len(frame)

    def absent(self, request: Request) -> None:
        """A PLC has no units to be absent."""

    def error(self, pdu: bytes) -> int | None:
        """Give the end code, unless it is 0."""
        return int.from_bytes(pdu[:2], "little") or None

    def shorten(self, pdu: bytes) -> bytes:
        """Drop the last word."""
        return pdu[:-2]

    def falsify(self, pdu: bytes) -> bytes:
        """Invert the words."""
        return pdu[:2] + bytes(byte ^ 0xFF for byte in pdu[2:])

    def garble(self, frame: bytes) -> bytes:
        """Spoil the subheader."""
        return b"??" + frame[2:]


class Write(NamedTuple):
    """One bit, or one word, that was written over SLMP."""

    place: Place
    value: int
    bit: bool


class _EndCodeError(Exception):
    pass


class Cpu:
    """Answers what every family's built-in port answers, and nothing more."""

    def __init__(self, memory: Memory, catch_up: Callable[[], None]) -> None:
        """Call `catch_up` before each request."""
        self.points = dict(_POINTS)
        """How many of each device there are."""
        self.end_code = 0
        """What every request is answered with, unless 0."""
        self.write_end_code = 0
        """The same for writes alone."""
        self.reads_at_random = True
        """Whether it has the random read command."""
        self.writes: deque[Write] = deque(maxlen=100_000)
        self._memory = memory
        self._catch_up = catch_up

    def answer(self, pdu: bytes) -> bytes:
        """Carry out a request."""
        self._catch_up()
        try:
            return bytes(2) + self._serve(pdu)
        except _EndCodeError as err:
            return struct.pack("<H", *err.args)

    def _serve(self, pdu: bytes) -> bytes:
        command, subcommand = struct.unpack_from("<HH", pdu)
        bits, wide = subcommand & 1, subcommand & 2
        data = BytesIO(pdu[4:])

        def number(size: int) -> int:
            return int.from_bytes(data.read(size), "little")

        def place() -> Place:
            at, code = number(4 if wide else 3), number(2 if wide else 1)
            _require(code in _CODES, 0xC05B)
            return Place(_CODES[code], at)

        def words(first: Place, count: int) -> list[Write]:
            self._check(first, count)
            return [Write(first.plus(n), number(2), bit=False) for n in range(count)]

        _require(not self.end_code, self.end_code)
        _require(subcommand < 4, 0xC059)
        if command == _READ and not bits:
            return self._read(place(), number(2))
        if command == _RANDOM_READ and not bits and self.reads_at_random:
            sizes = [1] * number(1) + [2] * number(1)
            _require(0 < len(sizes) <= (96 if wide else 192), 0xC054)
            return b"".join(self._read(place(), size) for size in sizes)
        if command == _WRITE and not bits:
            writes = words(place(), number(2))
        elif command == _RANDOM_WRITE and bits:
            count = number(1)
            _require(0 < count <= (94 if wide else 188), 0xC053)
            writes = [
                Write(place(), number(2 if wide else 1), True) for _ in range(count)
            ]
            for (device, at), _, _ in writes:
                _require(device in BIT_DEVICES, 0xC05C)
                _require(at < self.points[device], 0xC056)
        else:
            _require(command == _RANDOM_WRITE, 0xC059)
            single, double = number(1), number(1)
            _require(0 < 12 * single + 14 * double <= (960 if wide else 1920), 0xC054)
            sizes = [1] * single + [2] * double
            writes = [write for size in sizes for write in words(place(), size)]
        _require(not self.write_end_code, self.write_end_code)
        self.writes.extend(writes)
        for write in writes:
            if write.bit:
                self._memory.write_bit(*write.place, write.value)
            else:
                self._memory.write_words(*write.place, [write.value])
        return b""

    def _read(self, first: Place, count: int) -> bytes:
        self._check(first, count)
        return struct.pack(f"<{count}H", *self._memory.read_words(*first, count))

    def _check(self, first: Place, count: int) -> None:
        _require(0 < count <= 960, 0xC051)
        _require(first.plus(count).number <= self.points[first.device], 0xC056)


def _require(condition: bool, end_code: int) -> None:
    if not condition:
        raise _EndCodeError(end_code)
