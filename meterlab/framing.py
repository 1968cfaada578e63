"""How requests and replies are cut out of, and put into, a stream of bytes."""

from dataclasses import dataclass
import struct
from typing import NamedTuple, Protocol

from .modbus import exception


class Request(NamedTuple):
    """A frame from the master."""

    unit: int
    pdu: bytes
    frame: bytes


class HangUpError(Exception):
    """The bytes are such that the device cuts the connection."""


class Framing(Protocol):
    """A protocol's frames. It keeps no state, so connections can share it."""

    @property
    def broadcast(self) -> int | None:
        """Give the address that all obey and none answers."""

    def take(self, buffer: bytearray) -> Request | None:
        """Remove the next request, and junk, from the buffer; None if there is none."""

    def wrap(self, request: Request, unit: int, pdu: bytes) -> bytes:
        """Frame a reply."""

    def characters(self, frame: bytes) -> int:
        """Give the length of a frame on the serial wire."""

    def absent(self, request: Request) -> bytes | None:
        """Give the PDU that a gateway sends when no device answers, if any."""

    def error(self, pdu: bytes) -> int | None:
        """Give the error code in a reply, if it is one."""

    def shorten(self, pdu: bytes) -> bytes:
        """Make a well-formed reply that lacks its last word."""

    def falsify(self, pdu: bytes) -> bytes:
        """Make a reply of the same shape with other values."""

    def garble(self, frame: bytes) -> bytes:
        """Give what reaches the master when the wire damages a frame."""


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ 0xA001 if value & 1 else value >> 1
    return value


_CRC = [_crc_of_byte(byte) for byte in range(256)]


def crc(data: bytes | bytearray) -> bytes:
    """Give the Modbus CRC, in the order in which it is sent."""
    value = 0xFFFF
    for byte in data:
        value = value >> 8 ^ _CRC[(value ^ byte) & 0xFF]
    return value.to_bytes(2, "little")


class _Modbus:
    broadcast: int | None = 0

    def absent(self, request: Request) -> bytes | None:
        return None

    def error(self, pdu: bytes) -> int | None:
        return pdu[1] if pdu[0] & 0x80 else None

    def shorten(self, pdu: bytes) -> bytes:
        if pdu[0] in {0x03, 0x04}:
            return bytes((pdu[0], pdu[1] - 2)) + pdu[2:-2]
        return pdu[: max(len(pdu) - 2, 1)]

    def falsify(self, pdu: bytes) -> bytes:
        if pdu[0] in {0x03, 0x04}:
            return pdu[:2] + bytes(byte ^ 0x15 for byte in pdu[2:])
        return pdu


class ModbusRtu(_Modbus):
    """Modbus RTU, on a serial port or through a transparent gateway."""

    def take(self, buffer: bytearray) -> Request | None:
        """Cut a request by its length, since a stream keeps no silences."""
        if len(buffer) < 4:
            return None
        size = self._size(buffer)
        if len(buffer) < size or crc(buffer[: size - 2]) != buffer[size - 2 : size]:
            if crc(buffer[:-2]) != buffer[-2:]:
                if len(buffer) >= size:
                    buffer.clear()
                return None
            size = len(buffer)
        frame = bytes(buffer[:size])
        del buffer[:size]
        return Request(frame[0], frame[1:-2], frame)

    def wrap(self, request: Request, unit: int, pdu: bytes) -> bytes:
        """Add the address and the CRC."""
        body = bytes((unit,)) + pdu
        return body + crc(body)

    def characters(self, frame: bytes) -> int:
        """Count every byte."""
        return len(frame)

    def garble(self, frame: bytes) -> bytes:
        """Flip a bit of the data, so that the CRC no longer fits."""
        return frame[:-3] + bytes((frame[-3] ^ 0x40,)) + frame[-2:]

    @staticmethod
    def _size(buffer: bytearray) -> int:
        match buffer[1]:
            case 0x0F | 0x10:
                return 9 + (buffer[6] if len(buffer) > 6 else 0)
            case 0x14 | 0x15:
                return 5 + buffer[2]
            case 0x2B:
                return 7
        return 8


@dataclass
class ModbusTcp(_Modbus):
    """Modbus TCP, from a gateway or from a meter's own port."""

    absent_code: int | None = None
    """The exception for a unit that does not answer, usually 0Bh; None is silence."""
    zero_transaction: bool = False
    """Answer with transaction id 0, whatever was asked."""
    broadcast: int | None = 0
    trailer: bytes = b""
    """What a gateway leaves behind each reply, and counts in the header's length."""

    def take(self, buffer: bytearray) -> Request | None:
        """Cut a request by its header."""
        if len(buffer) < 7:
            return None
        protocol, length, unit = struct.unpack_from(">HHB", buffer, 2)
        if protocol or not 2 <= length <= 254:
            raise HangUpError
        if len(buffer) < 6 + length:
            return None
        frame = bytes(buffer[: 6 + length])
        del buffer[: 6 + length]
        return Request(unit, frame[7:], frame)

    def wrap(self, request: Request, unit: int, pdu: bytes) -> bytes:
        """Add the header."""
        transaction = b"\0\0" if self.zero_transaction else request.frame[:2]
        pdu += self.trailer
        return transaction + struct.pack(">HHB", 0, len(pdu) + 1, unit) + pdu

    def characters(self, frame: bytes) -> int:
        """Count the RTU frame behind the gateway: no header, but a CRC."""
        return len(frame) - 4

    def absent(self, request: Request) -> bytes | None:
        """Give the gateway's exception, if it sends one."""
        if self.absent_code is None:
            return None
        return exception(request.pdu, self.absent_code)

    def garble(self, frame: bytes) -> bytes:
        """Give nothing: a gateway drops a frame whose CRC is wrong."""
        return b""
