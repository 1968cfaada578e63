"""Where in a PLC's devices each station's RX, RY, RWr and RWw are refreshed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations
import re
from typing import NamedTuple, Self

from slmp import DeviceRef, parse_device

# RY, by bit: command execution request, initial data setting completion, error reset.
FLAG_BITS = (0x0F, 0x18, 0x1A)
# The words that a ver. 1 station has of RX, RY, RWr and RWw.
SIZES = (2, 2, 4, 4)

_BIT_DEVICES = frozenset("XYMLB")
_MEMORY = ("M", "L", "B", "D", "W", "R", "ZR")
CODES = {
    "rx": ("X", *_MEMORY),
    "ry": ("Y", *_MEMORY),
    "rwr": _MEMORY,
    "rww": _MEMORY,
    "sw": ("SW", *_MEMORY),
}
_DEVICE = re.compile(r"(ZR|SW|[A-Z])[0-9A-F]{1,8}")
# A request has three bytes for the number, and the last station must fit too.
_HIGHEST = 0xFF0000
_FX5 = "melsec:iq-f"
_LINK_STATUS = 0x80


class Device(NamedTuple):
    """A place in a PLC's memory, counted in bits whatever the kind of device."""

    code: str
    bit: int

    @classmethod
    def parse(cls, text: str, role: str, family: str) -> Self:
        """Read the first device of one of the `CODES`, or raise `ValueError`."""
        match = _DEVICE.fullmatch(re.sub(r"\s", "", text).upper())
        if not match or match[1] not in CODES[role]:
            raise ValueError(text)
        ref = parse_device(match[0], plc_profile=family)
        device = cls(ref.code, ref.number * (1 if ref.code in _BIT_DEVICES else 16))
        step = 8 if family == _FX5 and ref.code in "XY" else 16
        if ref.code != match[1] or ref.number > _HIGHEST or device.bit % step:
            raise ValueError(text)
        return device

    @property
    def has_bits(self) -> bool:
        """Whether its bits can be written one by one."""
        return self.code in _BIT_DEVICES

    def plus(self, words: int = 0, bits: int = 0) -> Device:
        """Return a place further on."""
        return Device(self.code, self.bit + 16 * words + bits)


@lru_cache(maxsize=1024)
def reference(device: Device, family: str) -> DeviceRef:
    """Return a bit or word as the PLC numbers it; as text it is what people call it."""
    return DeviceRef(device.code, device.bit // (1 if device.has_bits else 16), family)


class Areas(NamedTuple):
    """The first device of each of a station's four areas."""

    rx: Device
    ry: Device
    rwr: Device
    rww: Device


@dataclass(frozen=True)
class Refresh:
    """A master's refresh parameters."""

    family: str
    first: Areas
    sw: Device | None = None
    # The stations that do not follow from `first` in ver. 1 order.
    own: Mapping[int, Areas] = field(default_factory=dict)

    def areas(self, station: int) -> Areas:
        """Return where a station is."""
        return self.own.get(station) or Areas(
            *(
                device.plus(size * (station - 1))
                for device, size in zip(self.first, SIZES, strict=True)
            )
        )

    def link_status(self, station: int) -> tuple[Device, int] | None:
        """Return the word of SW0080 to SW0083, and the mask, for a station's error."""
        word, bit = divmod(station - 1, 16)
        return (self.sw.plus(_LINK_STATUS + word), 1 << bit) if self.sw else None

    def name(self, device: Device, words: int = 1) -> str:
        """Return what a bit, or some words, are called on this PLC."""
        first = str(reference(device, self.family))
        if words == 1:
            return first
        return f"{first}–{reference(device.plus(words, -1), self.family)}"

    def written(self, station: int) -> str:
        """Name every device that driving a station writes."""
        areas = self.areas(station)
        flags = [areas.ry.plus(bits=bit) for bit in FLAG_BITS]
        names = [
            self.name(flag) if flag.has_bits else f"{self.name(flag)}.{flag.bit % 16:X}"
            for flag in flags
        ]
        return ", ".join([*names, self.name(areas.rww, 4)])

    def overlap(self, stations: Iterable[int]) -> tuple[str, str] | None:
        """Name two ranges that share a device, if there are any."""
        regular = set(stations) - self.own.keys()
        listed = [
            pair
            for station in sorted(regular | self.own.keys())
            for pair in zip(self.areas(station), SIZES, strict=True)
        ]
        # The master refreshes every station up to the last, meter or not.
        last = max(regular, default=1)
        whole = [(d, size * last) for d, size in zip(self.first, SIZES, strict=True)]
        status = [(self.sw.plus(_LINK_STATUS), 4)] if self.sw else []
        for ranges in (whole + status, listed + status):
            for one, other in combinations(ranges, 2):
                if _overlap(*one, *other):
                    return self.name(*one), self.name(*other)
        return None


def _overlap(one: Device, words: int, other: Device, other_words: int) -> bool:
    # R and ZR are two names for the file registers.
    return (
        one.code.removeprefix("Z") == other.code.removeprefix("Z")
        and one.bit < other.bit + 16 * other_words
        and other.bit < one.bit + 16 * words
    )
