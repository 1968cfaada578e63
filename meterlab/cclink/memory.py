"""A PLC's devices."""

from collections import defaultdict
from collections.abc import Sequence
import re
from typing import NamedTuple

BIT_DEVICES = frozenset({"X", "Y", "M", "L", "B"})
_HEX = frozenset({"X", "Y", "B", "W", "SW"})


class Place(NamedTuple):
    """A device, by its number on the wire."""

    device: str
    number: int

    @classmethod
    def named(cls, name: str, *, octal: bool = False) -> Place:
        """Read a name such as `W300`. An FX5 counts X and Y in `octal`."""
        match = re.fullmatch(r"(ZR|S[WD]|[A-Z])([0-9A-F]+)", name)
        if not match:
            raise ValueError(name)
        base = 8 if octal and match[1] in "XY" else 16 if match[1] in _HEX else 10
        return cls(match[1], int(match[2], base))

    def plus(self, words: int) -> Place:
        """The place so many words on."""
        step = 16 if self.device in BIT_DEVICES else 1
        return Place(self.device, self.number + step * words)


class Memory:
    """Words by device. A bit device is numbered in bits, also when read as words."""

    def __init__(self) -> None:
        self._words: defaultdict[str, dict[int, int]] = defaultdict(dict)

    def read_words(self, device: str, number: int, count: int) -> Sequence[int]:
        """Read words."""
        words = self._words[device]
        first, shift = divmod(number, 16) if device in BIT_DEVICES else (number, 0)
        found = [words.get(at, 0) for at in range(first, first + count + bool(shift))]
        if shift:
            return [
                (found[n] | found[n + 1] << 16) >> shift & 0xFFFF for n in range(count)
            ]
        return found

    def write_words(self, device: str, number: int, values: Sequence[int]) -> None:
        """Write words."""
        first, shift = divmod(number, 16) if device in BIT_DEVICES else (number, 0)
        if not shift:
            self._words[device].update(enumerate(values, first))
            return
        for bit in range(16 * len(values)):
            self.write_bit(device, number + bit, values[bit // 16] >> bit % 16 & 1)

    def write_bit(self, device: str, number: int, on: int) -> None:
        """Write one bit of a bit device."""
        words, (at, bit) = self._words[device], divmod(number, 16)
        words[at] = words.get(at, 0) & ~(1 << bit) | bool(on) << bit

    def take(self, device: str) -> dict[int, int]:
        """Clear a device, and give what it held."""
        return self._words.pop(device, {})

    def put_back(self, device: str, words: dict[int, int]) -> None:
        """Undo `take`."""
        self._words[device] = words
