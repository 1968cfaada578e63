"""The CC-Link master, which copies between a PLC's devices and the stations."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from .memory import Place


class Devices(Protocol):
    """A PLC's memory."""

    def read_words(self, device: str, number: int, count: int, /) -> Sequence[int]:
        """Read words."""

    def write_words(self, device: str, number: int, values: Sequence[int], /) -> None:
        """Write words."""


class Remote(Protocol):
    """Any station on the link."""

    powered: bool

    @property
    def rx(self) -> int:
        """The 32 remote inputs."""

    @property
    def rwr(self) -> Sequence[int]:
        """The four words that it sends."""

    def take(self, ry: int, rww: Sequence[int]) -> None:
        """Act on what a link scan brings."""


class Master:
    """Refreshes stations by number. Every attribute may be changed while it runs."""

    def __init__(
        self,
        memory: Devices,
        stations: Mapping[int, Remote],
        *,
        devices: str = "X100 Y100 W300 W400",
        own: Mapping[int, str] | None = None,
        sw: str | None = "SW0",
        octal: bool = False,
    ) -> None:
        """Take the first RX, RY, RWr and RWw, and those of stations out of order."""

        def places(names: str) -> list[Place]:
            return [Place.named(name, octal=octal) for name in names.split()]

        self.stations = dict(stations)
        self.holds_inputs = False
        """RX keeps its last state while a station is off the link."""
        self.clears_outputs = False
        """The stations get an RY of zeros, whatever the devices hold."""
        self.words_lag = 0
        """The scans by which RWr trails RX, as it may without block assurance."""
        self._memory = memory
        self._sw = Place.named(sw) if sw else None
        self.places = {
            number: [
                place.plus(size * (number - 1))
                for place, size in zip(places(devices), (2, 2, 4, 4), strict=True)
            ]
            for number in range(1, 65)
        } | {number: places(names) for number, names in (own or {}).items()}
        """Each station's first RX, RY, RWr and RWw."""
        self._on_the_way: dict[int, list[Sequence[int]]] = {}

    def scan(self) -> None:
        """Fetch what the stations have ready, and give them what the PLC has."""
        read, write = self._memory.read_words, self._memory.write_words
        errors = 0
        for number, station in self.stations.items():
            rx, ry, rwr, rww = self.places[number]
            if not station.powered:
                errors |= 1 << number - 1
                if not self.holds_inputs:
                    write(*rx, (0, 0))
                continue
            high, low = divmod(station.rx, 0x10000)
            write(*rx, (low, high))
            reply = station.rwr
            if self.words_lag:
                queue = self._on_the_way.setdefault(number, [reply] * self.words_lag)
                queue.append(reply)
                reply = queue.pop(0)
            write(*rwr, reply)
            low, high = (0, 0) if self.clears_outputs else read(*ry, 2)
            station.take(high << 16 | low, read(*rww, 4))
        if self._sw:
            write(*self._sw.plus(0x80), [errors >> 16 * n & 0xFFFF for n in range(4)])
