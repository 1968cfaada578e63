"""What goes wrong with replies on a bad line."""

from collections import Counter, deque
from collections.abc import Iterable
from enum import StrEnum, auto
import random

from .framing import Framing, Request


class Fault(StrEnum):
    """A mishap to one reply. The device has carried out the request all the same."""

    LATE = auto()
    LOST = auto()
    SHORT = auto()
    """Well-formed, but a register short."""
    CUT = auto()
    """The end of the frame never comes."""
    BAD_CRC = auto()
    OTHER_UNIT = auto()
    """Another address answers instead, with other values."""
    NOISE = auto()
    """Stray bytes come first."""
    UNASKED = auto()
    """Another unit's frame comes first."""
    ECHO = auto()
    """The request comes back first."""


class Faults:
    """Decides which replies go wrong: those scripted, and then others by chance."""

    def __init__(self) -> None:
        """Start with a sound line."""
        self.late_by = 1.5
        """Seconds by which a late reply is late."""
        self.dealt: Counter[Fault] = Counter()
        self.spared: set[int] = set()
        """Units whose replies chance leaves alone."""
        self._script: deque[tuple[Fault | None, int | None]] = deque()
        self._dice = random.Random(0)
        self._rate = 0.0
        self._kinds = tuple(Fault)

    def script(
        self, *faults: Fault | None, times: int = 1, unit: int | None = None
    ) -> None:
        """Spoil the next replies, of one unit or of any, in turn. None spares one."""
        self._script.extend((fault, unit) for fault in faults * times)

    def scatter(
        self, rate: float, kinds: Iterable[Fault] = Fault, seed: int = 0
    ) -> None:
        """Spoil a share of all replies, the same ones for the same seed."""
        self._rate, self._kinds, self._dice = rate, tuple(kinds), random.Random(seed)

    def clear(self) -> None:
        """Mend the line."""
        self._script.clear()
        self._rate = 0

    @property
    def pending(self) -> int:
        """Count the scripted replies that are still to come."""
        return len(self._script)

    def draw(self, unit: int) -> Fault | None:
        """Decide the fate of a reply."""
        fault = None
        if entry := next((e for e in self._script if e[1] in {None, unit}), None):
            self._script.remove(entry)
            fault = entry[0]
        elif (
            self._rate and unit not in self.spared and self._dice.random() < self._rate
        ):
            fault = self._dice.choice(self._kinds)
        if fault:
            self.dealt[fault] += 1
        return fault

    def spoil(
        self, fault: Fault | None, framing: Framing, request: Request, pdu: bytes
    ) -> bytes:
        """Give the bytes that the device's side of the line sends for a reply."""
        frame = framing.wrap(request, request.unit, pdu)
        match fault:
            case Fault.LOST:
                frame = b""
            case Fault.SHORT:
                frame = framing.wrap(request, request.unit, framing.shorten(pdu))
            case Fault.CUT:
                frame = frame[:-3]
            case Fault.BAD_CRC:
                frame = framing.garble(frame)
            case Fault.OTHER_UNIT | Fault.UNASKED:
                other = framing.wrap(
                    request, request.unit % 99 + 1, framing.falsify(pdu)
                )
                frame = other + frame if fault is Fault.UNASKED else other
            case Fault.NOISE:
                frame = self._dice.randbytes(self._dice.randint(1, 6)) + frame
        return frame
