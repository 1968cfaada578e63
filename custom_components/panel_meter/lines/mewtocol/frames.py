"""MEWTOCOL-COM as text: commands, the frames around them, and error codes."""

from collections.abc import Sequence
from functools import reduce
from operator import xor
import re
import struct
from typing import NamedTuple

from ..errors import (
    BadReplyError,
    IllegalAddressError,
    IllegalFunctionError,
    IllegalValueError,
    LineError,
    RefusedError,
)

# The most characters in a frame that starts with `%`.
LONGEST = 118

_FRAME = re.compile(rb"%([0-9]{2})([#$!][\x20-\x7e]*)([0-9A-F]{2})")


class RegistrationError(RefusedError):
    """MD met a registration that exists, or MG met none."""

    default_reason = "mewtocol_registration"


_ERRORS: dict[str, tuple[type[LineError], str | None]] = {
    # The command was damaged on its way, so it is worth another try.
    "40": (BadReplyError, "mewtocol_check"),
    "41": (RefusedError, "mewtocol_format"),
    "42": (IllegalFunctionError, None),
    "43": (RefusedError, "mewtocol_procedure"),
    "45": (IllegalValueError, None),
    "60": (RefusedError, "mewtocol_parameter"),
    "61": (IllegalAddressError, "mewtocol_data"),
    "62": (RegistrationError, None),
}


class Frame(NamedTuple):
    """A frame with a good check code. Its text starts with `#`, `$` or `!`."""

    station: int
    text: str

    def encode(self) -> bytes:
        """Return the bytes on the wire."""
        body = f"%{self.station:02d}{self.text}".encode("ascii")
        return b"%b%02X\r" % (body, reduce(xor, body))


class Parser:
    """Cuts frames out of a stream, and holds no more than one frame's worth."""

    def __init__(self) -> None:
        """Start between frames."""
        self.pending = b""

    def feed(self, data: bytes) -> list[Frame | BadReplyError]:
        """Return a frame or an error for each terminator in the data."""
        *ended, rest = (self.pending + data).split(b"\r")
        self.pending = _from_header(rest)
        return [_parse(_from_header(text)) for text in ended]


def _from_header(text: bytes) -> bytes:
    """Drop what precedes the last header, and a frame that has grown too long."""
    start = text.rfind(b"%", -(LONGEST - 1))
    return text[start:] if start >= 0 else b""


def _parse(text: bytes) -> Frame | BadReplyError:
    if not (match := _FRAME.fullmatch(text)):
        return BadReplyError(f"No frame: {text!r}")
    if reduce(xor, text[:-2]) != int(match[3], 16):
        return BadReplyError(f"Wrong check code: {text!r}")
    return Frame(int(match[1]), match[2].decode("ascii"))


def refusal(code: str) -> LineError:
    """Return the error for the two characters of an error response."""
    kind, reason = _ERRORS.get(code, (RefusedError, "mewtocol_error"))
    return kind(f"MEWTOCOL error {code}h", reason, code=code)


def read_command(address: int, count: int) -> str:
    """Return RD for data registers."""
    return f"#RDD{address:05d}{address + count - 1:05d}"


def write_command(address: int, words: Sequence[int]) -> str:
    """Return WD for data registers."""
    data = struct.pack(f"<{len(words)}H", *words).hex().upper()
    return f"#WDD{address:05d}{address + len(words) - 1:05d}{data}"


def monitor_command(addresses: Sequence[int]) -> str:
    """Return MD, which registers data registers for MG; without any it clears."""
    return "#MD" + ("".join(f"D{address:05d}" for address in addresses) or "FFFFFF")


def words_in(digits: str) -> list[int]:
    """Return the words that groups of four hex digits stand for, low byte first."""
    return [word for (word,) in struct.iter_unpack("<H", bytes.fromhex(digits))]
