"""A ladder program that polls a meter, after chapter 9 of the ME96's manual."""

from collections.abc import Iterable, Sequence

from .plc import Plc
from .station import ERROR, INITIAL, READY, REQUEST, Item

# 9.2.1: three currents, three voltages, active power and imported energy.
EXAMPLE: tuple[Item, ...] = (
    *((0, group, channel) for group in (0x01, 0x05) for channel in (0x21, 0x41, 0x61)),
    (0, 0x07, 0x01),
    (0, 0x80, 0x01),
)


class Program:
    """Asks one station for some items in turn. Use it as a PLC's `ladder`."""

    def __init__(
        self,
        plc: Plc,
        station: int,
        items: Iterable[Item] = EXAMPLE,
        *,
        pause: int = 0,
        runs_ahead: bool = False,
    ) -> None:
        """Rest for `pause` scans after each command.

        One that `runs_ahead` loads the next command as soon as it has a reply.
        """
        self.items = list(items)
        """May be changed while it runs."""
        self._plc, self._station = plc, station
        self._pause, self._runs_ahead = pause, runs_ahead
        self._turn = self._resting = 0

    def __call__(self) -> None:
        """Run one scan."""
        memory = self._plc.memory
        inputs, outputs, _, rww = self._plc.master.places[self._station]
        rx, ry = (_joined(memory.read_words(*at, 2)) for at in (inputs, outputs))
        requesting = bool(ry & REQUEST)
        if requesting and rx & (REQUEST | ERROR | INITIAL):
            requesting, self._resting = False, self._pause
            self._turn += 1
            if self._runs_ahead and self.items:
                memory.write_words(*rww, self._command())
        elif self._resting:
            self._resting -= 1
        elif self.items and rx & (READY | REQUEST) == READY and not ry:
            memory.write_words(*rww, self._command())
            requesting = True
        ry = rx & (INITIAL | ERROR) | requesting * REQUEST
        memory.write_words(*outputs, (ry & 0xFFFF, ry >> 16))

    def _command(self) -> Sequence[int]:
        unit, group, channel = self.items[self._turn % len(self.items)]
        return group << 8 | unit << 4 | 1, channel, 0, 0


def _joined(words: Sequence[int]) -> int:
    return words[1] << 16 | words[0]
