"""A meter's side of the initial, normal and error communication (ME96: 6.2 to 6.4)."""

from abc import ABC, abstractmethod
import asyncio
from collections import deque
from collections.abc import Sequence
import math
from typing import ClassVar, NamedTuple

REQUEST, INITIAL, ERROR, READY = (1 << bit for bit in (15, 24, 26, 27))

type Item = tuple[int, int, int]
"""Unit, group and channel."""


class CommandError(Exception):
    """A command is answered with an error code (7.2.5)."""

    def __init__(self, code: int) -> None:
        super().__init__(f"{code:02X}h")
        self.code = code


class Command(NamedTuple):
    """A command that a station was given, and the error code that it drew."""

    number: int
    item: Item
    exponent: int
    value: int
    error: int | None


class Station(ABC):
    """A ver. 1 remote device station. It starts as if just switched on."""

    ready_needs_reset_off: ClassVar[bool] = False
    """After an error, READY waits until the error reset request is off again."""

    def __init__(self) -> None:
        self.powered = True
        self.rwr: Sequence[int] = (0, 0, 0, 0)
        self.log: deque[Command] = deque(maxlen=10_000)
        self.replies: dict[Item, tuple[int, int]] = {}
        """Exponents and numbers to answer with, in place of the meter's."""
        self.errors: dict[Item, int] = {}
        """Error codes to answer with."""
        self.misaddressed = 0
        """So many replies name another channel, and hold another number."""
        self.completes_errors = False
        """An error also turns the completion flag on; the manuals leave that open."""
        self.frozen = False
        """It stays on the link but does nothing."""
        self.restart_time = 0.0
        """Seconds for which READY is off after a set command (7.2.2)."""
        self._flags = INITIAL
        self._ready_at = -math.inf

    @property
    def rx(self) -> int:
        """The 32 remote inputs."""
        flags = self._flags & ~READY if self._restarting else self._flags
        return flags | self.inputs() & 0x7FFF

    @property
    def _restarting(self) -> bool:
        return bool(self.restart_time) and _now() < self._ready_at

    @property
    def sets(self) -> list[Command]:
        """The set commands that were carried out."""
        return [c for c in self.log if c.number == 2 and c.error is None]

    def power_off(self) -> None:
        """Leave the link."""
        self.powered = False

    def power_on(self) -> None:
        """Start afresh."""
        self.powered, self._flags, self.rwr = True, INITIAL, (0, 0, 0, 0)

    def take(self, ry: int, rww: Sequence[int]) -> None:
        """Act on what a link scan brings."""
        flags = self._flags
        if self.frozen:
            return
        if not ry & REQUEST:
            flags &= ~REQUEST
        if flags & INITIAL:
            flags = READY if ry & INITIAL else flags
        elif flags & ERROR:
            if ry & ERROR:
                flags = flags & REQUEST | (0 if self.ready_needs_reset_off else READY)
        elif not flags & READY:
            flags |= 0 if ry & ERROR else READY
        elif ry & REQUEST and not (flags & REQUEST or self._restarting):
            # By level, not by edge: the harder case for a command left standing.
            failed = ERROR | (REQUEST if self.completes_errors else 0)
            flags = READY | REQUEST if self._execute(rww) else failed
        self._flags = flags

    @abstractmethod
    def inputs(self) -> int:
        """RX0 to RXE."""

    @abstractmethod
    def monitor(self, item: Item) -> tuple[int, int]:
        """Give an item's exponent and number, or raise `CommandError`."""

    @abstractmethod
    def set(self, item: Item, exponent: int, number: int) -> None:
        """Set an item, or raise `CommandError`."""

    def _execute(self, rww: Sequence[int]) -> bool:
        group, unit, command = rww[0] >> 8, rww[0] >> 4 & 15, rww[0] & 15
        item = unit, group, rww[1] & 0xFF
        exponent = int.from_bytes([rww[1] >> 8], signed=True)
        number = int.from_bytes((rww[3] << 16 | rww[2]).to_bytes(4), signed=True)
        head, error = item[2] << 8 | group, None
        try:
            power, value = self._answer(command, item, exponent, number)
        except CommandError as err:
            error = err.code
            self.rwr = (head, 0, error, 0) if command in {1, 2} else (error, 0, 0, 0)
        else:
            if self.misaddressed:
                self.misaddressed -= 1
                head, value = head ^ 0x2000, value + 1000
            self.rwr = (head, (power & 0xFF) << 8, value & 0xFFFF, value >> 16 & 0xFFFF)
        self.log.append(Command(command, item, exponent, number, error))
        return error is None

    def _answer(
        self, command: int, item: Item, exponent: int, number: int
    ) -> tuple[int, int]:
        if command not in {1, 2}:
            raise CommandError(0x01)
        if item in self.errors:
            raise CommandError(self.errors[item])
        if command == 2:
            self.set(item, exponent, number)
            if self.restart_time:
                self._ready_at = _now() + self.restart_time
            return 0, 0
        if exponent or number:
            raise CommandError(0x40)
        return self.replies.get(item) or self.monitor(item)


def _now() -> float:
    return asyncio.get_running_loop().time()
