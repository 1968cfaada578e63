"""Stations that are not meters, and that a wrong write would harm."""

from collections.abc import Sequence

from .station import ERROR, READY, REQUEST

FORWARD, MONITOR, SET_FREQUENCY = (1 << bit for bit in (0, 12, 13))


class Drive:
    """An inverter. Its request, error and READY bits are where a meter has them."""

    def __init__(self, *, tripped: bool = False) -> None:
        self.powered = True
        self.tripped = tripped
        self.running = False
        self.frequency = 0
        """In 0.01 Hz. It follows RWw1 while the program holds RYD on."""
        self.resets = 0
        self.instructions: list[Sequence[int]] = []
        """RWw at each rise of the request flag."""
        self.rwr: Sequence[int] = (0, 0, 0, 0)
        self._ry = 0

    @property
    def rx(self) -> int:
        """The 32 remote inputs."""
        done = self._ry & (MONITOR | SET_FREQUENCY | REQUEST)
        return (ERROR if self.tripped else READY) | done | self.running

    def take(self, ry: int, rww: Sequence[int]) -> None:
        """Act on what a link scan brings."""
        risen, self._ry = ry & ~self._ry, ry
        if risen & ERROR:
            self.tripped = False
            self.resets += 1
        if risen & REQUEST:
            self.instructions.append(tuple(rww))
        if ry & SET_FREQUENCY:
            self.frequency = rww[1]
        self.running = bool(ry & FORWARD) and not self.tripped
        if ry & MONITOR:
            self.rwr = (self.frequency * self.running, 0, 0, 0)


class IoBlock:
    """A remote I/O station, whose inputs can look like any of a meter's flags."""

    rwr: Sequence[int] = (0, 0, 0, 0)

    def __init__(self, inputs: int = 0) -> None:
        self.powered = True
        self.rx = inputs
        self.outputs = 0

    def take(self, ry: int, rww: Sequence[int]) -> None:
        """Switch the outputs."""
        self.outputs = ry
