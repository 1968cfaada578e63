"""The four words of a command in RWw, and of its reply in RWr."""

from typing import NamedTuple

from ..errors import BadReplyError

type Words = tuple[int, ...]

MONITOR, SET = 1, 2
ZEROS: Words = (0, 0, 0, 0)
# Error 01h, in either form in which meters report a command number that they lack.
UNDEFINED_COMMAND = ((1, 0, 0, 0), (0, 0, 1, 0))

_ERROR_CODES = (0x17, 0x40, 0x41, 0x42, 0x43, 0x44, 0x51, 0x55, 0xC0, 0xE0)
_EXPONENTS = range(-5, 4)
_LAST_UNIT = 2


class Item(NamedTuple):
    """What a command is about."""

    unit: int
    group: int
    channel: int

    def __str__(self) -> str:
        return f"{self.unit}/{self.group:02X}h/{self.channel:02X}h"


class Data(NamedTuple):
    """A signed 32-bit number, and the power of ten that its index number gives."""

    number: int
    exponent: int = 0


def command(number: int, item: Item, data: Data | None = None) -> Words:
    """Return the words of a monitor or set command."""
    value, exponent = data or (0, 0)
    return (
        item.group << 8 | item.unit << 4 | number,
        (exponent & 0xFF) << 8 | item.channel,
        value & 0xFFFF,
        value >> 16 & 0xFFFF,
    )


def item_of(words: Words) -> Item:
    """Return the item that a command names."""
    return Item(words[0] >> 4 & 0xF, words[0] >> 8, words[1] & 0xFF)


def is_command(words: Words) -> bool:
    """Tell if words have the form of a monitor or set command."""
    unit, group, _ = item_of(words)
    return (
        words[0] & 0xF in (MONITOR, SET)
        and unit <= _LAST_UNIT
        and group > 0
        and _exponent(words) in _EXPONENTS
    )


def is_monitor(words: Words) -> bool:
    """Tell if words are exactly a monitor command."""
    item = item_of(words)
    return is_command(words) and item.channel > 0 and words == command(MONITOR, item)


def disarmed(words: Words) -> Words | None:
    """Return a set command turned into a read, or None for any other words.

    Only one word changes, so no mixture of old and new sets anything else.
    """
    if words[0] & 0xF == SET:
        return (words[0] & ~0xF | MONITOR, *words[1:])
    return None


def echo(words: Words) -> int:
    """Return the first word of the reply to a command: its channel and group."""
    return (words[1] & 0xFF) << 8 | words[0] >> 8


def may_be_error(reply: Words) -> bool:
    """Tell if a reply has the form of an error. So has the value 66, for one."""
    return not (reply[1] or reply[3]) and reply[2] in _ERROR_CODES


def data_in(reply: Words) -> Data:
    """Return the value in a reply, or raise `BadReplyError`."""
    if reply[1] & 0xFF or _exponent(reply) not in _EXPONENTS:
        raise BadReplyError(f"Index number {reply[1]:04X}h")
    return Data(((reply[3] ^ 0x8000) - 0x8000) << 16 | reply[2], _exponent(reply))


def _exponent(words: Words) -> int:
    return (words[1] >> 8 ^ 0x80) - 0x80
