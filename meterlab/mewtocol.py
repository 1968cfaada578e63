"""The slave's side of MEWTOCOL-COM (1.3 of the KW2M's manual).

A PDU here is a frame's text from `#`, `$` or `!` up to the check code.
"""

from functools import reduce
from operator import xor
import re
import struct

from .framing import Request
from .modbus import RefusedError, Slave

_LONGEST = 118
_GLOBAL = 0xFF
_FRAME = re.compile(rb"%(\d\d|FF)(.*)(..)\r", re.DOTALL)
# Stands for the text of a request whose check code is wrong.
_DAMAGED = b"\x15"
_MOST_MONITORED = 16


def bcc(text: bytes) -> bytes:
    """Give the check code of a frame's characters from `%` on."""
    return b"%02X" % reduce(xor, text, 0)


class Mewtocol:
    """MEWTOCOL-COM frames, the same on a serial port and on TCP."""

    broadcast: int | None = _GLOBAL

    def take(self, buffer: bytearray) -> Request | None:
        """Cut a request at its terminator."""
        while (end := buffer.find(b"\r") + 1) > 0:
            frame = bytes(buffer[max(buffer.rfind(b"%", 0, end), 0) : end])
            del buffer[:end]
            if match := _FRAME.fullmatch(frame):
                station, text, check = match.groups()
                sound = check in {b"**", bcc(frame[:-3])}
                unit = _GLOBAL if station == b"FF" else int(station)
                return Request(unit, text if sound else _DAMAGED, frame)
        del buffer[: -2 * _LONGEST]
        return None

    def wrap(self, request: Request, unit: int, pdu: bytes) -> bytes:
        """Add the header, the station, the check code and the terminator."""
        text = b"%%%02d%b" % (unit, pdu)
        return text + bcc(text) + b"\r"

    def characters(self, frame: bytes) -> int:
        """Count every character."""
        return len(frame)

    def absent(self, request: Request) -> bytes | None:
        """Give nothing: no gateway speaks for a silent station."""
        return None

    def error(self, pdu: bytes) -> int | None:
        """Give the code of an error response."""
        return int(pdu[1:], 16) if pdu.startswith(b"!") else None

    def shorten(self, pdu: bytes) -> bytes:
        """Drop the last word, or else the last character."""
        return pdu[:-4] if len(pdu) >= 7 else pdu[:-1]

    def falsify(self, pdu: bytes) -> bytes:
        """Change every digit of the data."""
        start = {b"$RD": 3, b"$MG": 8}.get(pdu[:3], len(pdu))
        other = bytes.maketrans(b"0123456789ABCDEF", b"123456789ABCDEF0")
        return pdu[:start] + pdu[start:].translate(other)

    def garble(self, frame: bytes) -> bytes:
        """Flip a bit of the text, so that the check code no longer fits."""
        return frame[:-4] + bytes((frame[-4] ^ 0x01,)) + frame[-3:]


class MewtocolSlave:
    """A device's registers, served as data registers."""

    def __init__(self, slave: Slave, status: str = "9940000100000000") -> None:
        """Serve a slave's words, its overrides and limits included."""
        self.slave = slave
        self.status = status
        """The reply to RT. Where the model codes stand in it is not known."""
        self.commands = {"RD", "WD", "MD", "MG", "RT"}
        self.monitored: list[int] = []
        """What MD has registered. Clear it for a power cut."""
        self.forced_error: int | None = None
        """A code to answer everything with."""

    @property
    def missing(self) -> set[int]:
        """Give the addresses that this one device lacks."""
        return self.slave.missing

    @missing.setter
    def missing(self, addresses: set[int]) -> None:
        self.slave.missing = addresses

    def answer(self, pdu: bytes) -> bytes:
        """Answer a command."""
        try:
            return b"$" + pdu[1:3] + self._serve(pdu).encode()
        except RefusedError as refusal:
            return b"!%02X" % refusal.code

    def _serve(self, pdu: bytes) -> str:
        if self.forced_error is not None:
            raise RefusedError(self.forced_error)
        if pdu == _DAMAGED:
            raise RefusedError(0x40)
        text = pdu.decode("latin-1")
        command, rest = text[1:3], text[3:]
        if not text.startswith("#") or len(text) < 3 or len(text) + 6 > _LONGEST:
            raise RefusedError(0x41)
        if command not in self.commands:
            raise RefusedError(0x42)
        if command in {"RD", "WD"}:
            return self._transfer(rest, writes=command == "WD")
        if command == "MD":
            self._register(rest)
            return ""
        if rest:
            raise RefusedError(0x41)
        if command == "RT":
            return self.status
        if not self.monitored:
            raise RefusedError(0x62)
        data = "".join(self._read(address, 1) for address in self.monitored)
        # The base counter, and the characters of contacts and of data.
        return f"000{len(data):02X}{data}"

    def _transfer(self, text: str, *, writes: bool) -> str:
        if len(text) < 11:
            raise RefusedError(0x41)
        first = _address(text[:6])
        count, data = _address("D" + text[6:11]) - first + 1, text[11:]
        if count < 1:
            raise RefusedError(0x61)
        if len(data) != 4 * count * writes:
            raise RefusedError(0x41)
        if count > (self.slave.max_write if writes else self.slave.max_read):
            raise RefusedError(0x43)
        if not writes:
            return self._read(first, count)
        if not re.fullmatch("[0-9A-F]+", data):
            raise RefusedError(0x61)
        if first + count > 0x10000:
            raise RefusedError(0x45)
        self.slave.write(first, struct.unpack(f"<{count}H", bytes.fromhex(data)))
        return ""

    def _read(self, first: int, count: int) -> str:
        reply = None
        if first <= 0xFFFF:
            reply = self.slave.answer(struct.pack(">BHH", 3, first, count))
        if not reply or reply[0] != 3:
            raise RefusedError(0x61)
        words = struct.unpack(f">{count}H", reply[2:])
        return struct.pack(f"<{count}H", *words).hex().upper()

    def _register(self, text: str) -> None:
        if text == "FFFFFF":
            self.monitored = []
            return
        if not text or len(text) % 6:
            raise RefusedError(0x41)
        addresses = [_address(text[at : at + 6]) for at in range(0, len(text), 6)]
        if self.monitored or len(addresses) > _MOST_MONITORED:
            raise RefusedError(0x62)
        self.monitored = addresses


def _address(text: str) -> int:
    if text[0] != "D":
        raise RefusedError(0x60)
    if not re.fullmatch("[0-9]{5}", text[1:]):
        raise RefusedError(0x61)
    return int(text[1:])
