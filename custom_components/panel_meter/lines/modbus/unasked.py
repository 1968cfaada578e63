"""Finds whole Modbus frames among bytes that answered no request of ours."""

from pymodbus.framer import FramerRTU

from ..transport.port import Unasked
from .port import GATEWAY_CODES

_READS = (0x03, 0x04)
_REFUSED = 0x80
_HEADER = 6
# A read request, or the acknowledgement of a write.
_FIXED_FRAME = 8
_LEAST_GARBLE = 4


def replies_in(heard: bytes, *, rtu: bool) -> tuple[list[Unasked], bool]:
    """Return the replies to reads, and whether the rest could be a damaged frame."""
    replies, rest, at = [], bytearray(), 0
    while at < len(heard):
        frame = (_rtu_frame if rtu else _tcp_frame)(heard[at:])
        if not frame:
            rest.append(heard[at])
        elif reply := _reply(frame[:-2] if rtu else frame[_HEADER:]):
            replies.append(reply)
        at += len(frame) or 1
    # An adapter may add such bytes whenever a driver turns on or off.
    return replies, len(rest.strip(b"\x00\xff")) >= _LEAST_GARBLE


def _rtu_frame(data: bytes) -> bytes:
    if len(data) < 5:
        return b""
    for size in (5,) if data[1] & _REFUSED else (5 + data[2], _FIXED_FRAME):
        crc = int.from_bytes(data[size - 2 : size])
        if len(data) >= size and FramerRTU.check_CRC(data[: size - 2], crc):
            return data[:size]
    return b""


def _tcp_frame(data: bytes) -> bytes:
    whole = len(data) > _HEADER and 3 <= data[5] <= len(data) - _HEADER
    return data[: _HEADER + data[5]] if whole and data[2:5] == bytes(3) else b""


def _reply(body: bytes) -> Unasked | None:
    unit, function, first = body[:3]
    if function - _REFUSED in _READS:
        return Unasked(unit, absent=first in GATEWAY_CODES)
    # An even byte count also rules out the echo of a request.
    if function in _READS and first == len(body) - 3 and not first % 2:
        return Unasked(unit, first // 2)
    return None
