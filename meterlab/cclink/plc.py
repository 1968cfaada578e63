"""A MELSEC PLC on loopback, with a CC-Link master."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any

from meterlab.bus import Bus
from meterlab.ports import TcpPort

from .master import Master, Remote
from .memory import BIT_DEVICES, Memory, Place
from .slmp import Cpu, Slmp

# After this many scans with no request between them, nothing changes any more.
_SETTLED = 2
# A program never settles. This many of its scans cover the time between two requests;
# a prime, or late requests would keep finding the program at the same few steps.
_LONGEST_CATCH_UP = 43
_CPU_STATE = Place("SD", 203)


class Plc(TcpPort):
    """Its port takes one client. Scans are run when a request shows them to be due."""

    def __init__(
        self,
        stations: Mapping[int, Remote],
        *,
        link_scan: float = 0.005,
        port: int = 0,
        octal: bool = False,
        **refresh: Any,
    ) -> None:
        """Scan every `link_scan` seconds, or with 0 between any two requests.

        `octal` makes it an FX5. The other keywords are those of `Master`.
        """
        self.memory = Memory()
        self.cpu = Cpu(self.memory, self._catch_up)
        self.master = Master(self.memory, stations, octal=octal, **refresh)
        super().__init__(
            Bus({0: self.cpu}, keep=1000), Slmp(), port=port, max_connections=1
        )
        self.link_scan = link_scan
        self.ladder: Callable[[], None] | None = None
        """A program, which runs before each scan while the CPU is in RUN."""
        self._octal = octal
        self._scanned = 0
        self._outputs_before_stop: dict[int, int] | None = None
        if octal:
            self.cpu.points |= {"X": 1024, "Y": 1024}

    def __getitem__(self, name: str) -> int:
        """Read a bit or a word, such as `Y10F` or `W400`."""
        place = Place.named(name, octal=self._octal)
        (word,) = self.memory.read_words(*place, 1)
        return word & 1 if place.device in BIT_DEVICES else word

    def __setitem__(self, name: str, value: int) -> None:
        """Write a bit or a word, as a program would."""
        place = Place.named(name, octal=self._octal)
        if place.device in BIT_DEVICES:
            self.memory.write_bit(*place, value)
        else:
            self.memory.write_words(*place, [value])

    def scan(self, times: int = _SETTLED) -> None:
        """Run the program and the link now."""
        for _ in range(times):
            if self.ladder and self._outputs_before_stop is None:
                self.ladder()
            self.master.scan()

    def halt(self) -> None:
        """Switch to STOP, which turns every Y off and has the master send zeros."""
        self._outputs_before_stop = self.memory.take("Y")
        self.memory.write_words(*_CPU_STATE, [2])
        self.master.clears_outputs = True

    def run(self) -> None:
        """Switch to RUN, which brings Y back as it was before STOP."""
        if self._outputs_before_stop is not None:
            self.memory.put_back("Y", self._outputs_before_stop)
        self._outputs_before_stop = None
        self.memory.write_words(*_CPU_STATE, [0])
        self.master.clears_outputs = False

    def reset(self) -> None:
        """Restart, which cuts the connection and clears every device."""
        self.hang_up()
        for device in self.cpu.points:
            self.memory.take(device)

    def _catch_up(self) -> None:
        most = _SETTLED + self.master.words_lag
        if not self.link_scan:
            self.scan(most)
            return
        if self.ladder:
            most = _LONGEST_CATCH_UP
        now = int(asyncio.get_running_loop().time() / self.link_scan)
        self.scan(min(now - self._scanned, most))
        self._scanned = now
