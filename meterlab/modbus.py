"""The slave's side of Modbus: register functions and exceptions."""

from collections.abc import Sequence
from enum import IntEnum
import struct


class Code(IntEnum):
    """Modbus exception codes."""

    ILLEGAL_FUNCTION = 0x01
    ILLEGAL_ADDRESS = 0x02
    ILLEGAL_VALUE = 0x03
    DEVICE_FAILURE = 0x04
    BUSY = 0x06
    GATEWAY_UNUSABLE = 0x0A
    NO_ANSWER = 0x0B


class RefusedError(Exception):
    """Raised by a slave to answer with an exception."""

    def __init__(self, code: int) -> None:
        """Name the exception code."""
        super().__init__(code)
        self.code = code


def exception(request: bytes, code: int) -> bytes:
    """Build the exception reply to a request."""
    return bytes((request[0] | 0x80, code))


class Slave:
    """A device with registers. Subclasses give `read`, and `write` if they take any."""

    functions: frozenset[int] = frozenset({0x03, 0x10})
    """Any of 03, 04, 06, 08 and 10h; override `serve` for others."""
    max_read = 125
    max_write = 123

    def __init__(self) -> None:
        """Start with no register overridden."""
        self.registers: dict[int, int] = {}
        """Raw words that are answered in place of the device's own."""
        self.missing: set[int] = set()
        """Addresses that this one device lacks."""

    def read(self, address: int, count: int) -> Sequence[int]:
        """Give the words at an address, or raise `RefusedError`."""
        raise RefusedError(Code.ILLEGAL_ADDRESS)

    def write(self, address: int, words: Sequence[int]) -> None:
        """Take words at an address, or raise `RefusedError`."""
        raise RefusedError(Code.ILLEGAL_ADDRESS)

    def answer(self, pdu: bytes) -> bytes | None:
        """Answer a request."""
        try:
            return self.serve(pdu)
        except RefusedError as refusal:
            return exception(pdu, refusal.code)
        except struct.error:
            return exception(pdu, Code.ILLEGAL_VALUE)

    def serve(self, pdu: bytes) -> bytes | None:
        """Carry out a request, or raise `RefusedError`."""
        function = pdu[0]
        if function not in self.functions:
            raise RefusedError(Code.ILLEGAL_FUNCTION)
        if function == 0x08:
            if pdu[1:3] != b"\0\0":
                raise RefusedError(Code.ILLEGAL_FUNCTION)
            return pdu
        if function == 0x06:
            address, word = struct.unpack(">HH", pdu[1:])
            self._check(address, 1, self.max_write)
            self.write(address, [word])
            return pdu
        if function == 0x10:
            address, count, size = struct.unpack(">HHB", pdu[1:6])
            if size != 2 * count:
                raise RefusedError(Code.ILLEGAL_VALUE)
            self._check(address, count, self.max_write)
            self.write(address, struct.unpack(f">{count}H", pdu[6:]))
            return pdu[:5]
        address, count = struct.unpack(">HH", pdu[1:])
        self._check(address, count, self.max_read)
        words = [
            self.registers.get(at, word) & 0xFFFF
            for at, word in enumerate(self.read(address, count), address)
        ]
        return struct.pack(f">BB{count}H", function, 2 * count, *words)

    def _check(self, address: int, count: int, limit: int) -> None:
        if not 1 <= count <= limit:
            raise RefusedError(Code.ILLEGAL_VALUE)
        if address + count > 0x10000 or any(
            0 <= at - address < count for at in self.missing
        ):
            raise RefusedError(Code.ILLEGAL_ADDRESS)


class Registers(Slave):
    """A slave that is nothing but a table of words."""

    functions = frozenset({0x03, 0x04, 0x06, 0x10})

    def __init__(self, words: dict[int, int], default: int | None = None) -> None:
        """Hold these words. Other addresses read `default`, or are illegal."""
        super().__init__()
        self.words = words
        self.default = default

    def read(self, address: int, count: int) -> Sequence[int]:
        """Give the words at an address."""
        addresses = range(address, address + count)
        if self.default is None and not all(at in self.words for at in addresses):
            raise RefusedError(Code.ILLEGAL_ADDRESS)
        return [self.words.get(at, self.default or 0) for at in addresses]

    def write(self, address: int, words: Sequence[int]) -> None:
        """Store words wherever they could be read."""
        self.read(address, len(words))
        self.words.update(enumerate(words, address))
