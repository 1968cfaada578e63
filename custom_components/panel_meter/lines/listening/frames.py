"""Cut Modbus RTU frames, in both directions, out of a stream of bytes.

Silence cannot delimit them: a USB adapter hands a reply over in pieces 30 ms apart, and
a serial server joins frames. So they are found by their length and CRC.
"""

from collections import deque
from collections.abc import Container, Iterator
from enum import Enum, auto
from typing import NamedTuple

from pymodbus.framer import FramerRTU

READS = (0x03, 0x04)
REFUSED = 0x80
_REQUEST_SIZE = 8
# The bytes around a reply's data: unit, function, byte count and CRC.
_REPLY_FRAMING = 5
_MOST_REGISTERS = 125
# Seconds after which the rest of a frame is no longer awaited.
_ABANDONED = 0.5


class Kind(Enum):
    """Which way a frame went."""

    REQUEST = auto()
    REPLY = auto()


class Frame(NamedTuple):
    """A frame with a good CRC. Its times are those at which the port was read."""

    kind: Kind
    # Unit, function and data.
    body: bytes
    # The read before the one that held its first byte.
    after: float
    began: float
    ended: float
    # The bytes since the last frame that belong to none.
    skipped: int


class _Chunk(NamedTuple):
    # Where it ends in the stream.
    end: int
    time: float
    previous: float


class Cutter:
    """Finds the frames of one connection."""

    def __init__(self, answered: Container[bytes]) -> None:
        """Take the read requests that are known to have drawn a reply."""
        self._answered = answered
        self._held = b""
        self._position = 0
        self._chunks: deque[_Chunk] = deque()
        self._read_at: float | None = None
        self._skipped = 0
        self._request = b""
        # All the bytes that belonged to no frame.
        self.noise = 0

    def feed(self, data: bytes, now: float) -> Iterator[Frame]:
        """Yield the frames that these bytes complete."""
        previous = now if self._read_at is None else self._read_at
        if now - previous > _ABANDONED:
            yield from self._cut(final=True)
        self._held += data
        self._chunks.append(_Chunk(self._position + len(self._held), now, previous))
        self._read_at = now
        yield from self._cut(final=False)

    def _cut(self, *, final: bool) -> Iterator[Frame]:
        while len(self._held) >= (1 if final else _REPLY_FRAMING):
            for kind, size in self._readings() if len(self._held) > 2 else ():
                if size > len(self._held):
                    if final:
                        continue
                    return
                body, crc = self._held[: size - 2], self._held[size - 2 : size]
                if FramerRTU.compute_CRC(body) == int.from_bytes(crc):
                    yield self._take(kind, body)
                    break
            else:
                self._drop(1)
                self._skipped += 1
                self.noise += 1

    def _readings(self) -> Iterator[tuple[Kind, int]]:
        """Yield what the held bytes may begin, the likeliest first.

        A frame and a 00h behind it have a good CRC too, so a short reply can pass for
        a request, and a request for a short reply.
        """
        held, request = self._held, self._request
        unit, function, count = held[:3]
        reply = Kind.REPLY, _REPLY_FRAMING + count
        if not function:
            return
        if function & REFUSED:
            yield Kind.REPLY, _REPLY_FRAMING
        elif function in READS:
            repeated = held[:6] == request or held[:6] in self._answered
            awaited = request in self._answered and request[:2] == held[:2]
            if awaited and count == 2 * request[5] and not repeated:
                yield reply
            if unit and int.from_bytes(held[4:6]) <= _MOST_REGISTERS:
                yield Kind.REQUEST, _REQUEST_SIZE
            if unit and 0 < count <= 2 * _MOST_REGISTERS and not count % 2:
                yield reply
        elif function in (0x0F, 0x10):
            yield Kind.REPLY, _REQUEST_SIZE
            yield Kind.REQUEST, 9 + held[6] if len(held) > 6 else _REQUEST_SIZE
        else:
            # Most other requests are this long, makers' own functions included.
            yield Kind.REQUEST, _REQUEST_SIZE
            if function in (0x01, 0x02):
                yield reply

    def _take(self, kind: Kind, body: bytes) -> Frame:
        first, end = self._chunks[0], self._position + len(body) + 2
        last = next(chunk for chunk in self._chunks if chunk.end >= end)
        frame = Frame(kind, body, first.previous, first.time, last.time, self._skipped)
        self._request = body if kind is Kind.REQUEST else b""
        self._skipped = 0
        self._drop(len(body) + 2)
        return frame

    def _drop(self, size: int) -> None:
        self._held = self._held[size:]
        self._position += size
        while self._chunks and self._chunks[0].end <= self._position:
            self._chunks.popleft()
