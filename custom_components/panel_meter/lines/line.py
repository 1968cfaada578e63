"""What every line offers to the drivers and to the integration."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple

if TYPE_CHECKING:
    from .scheduler import Scheduler

LEAST_HORIZON = 3.0


class Protocol(StrEnum):
    """The language spoken on a line."""

    MODBUS = "modbus"
    MEWTOCOL = "mewtocol"
    CCLINK = "cclink"


@dataclass(frozen=True, slots=True)
class NetworkLink:
    """A TCP endpoint."""

    host: str
    port: int


@dataclass(frozen=True, slots=True)
class SerialLink:
    """A serial port with eight data bits."""

    device: str
    baudrate: int
    parity: Literal["n", "e", "o"]
    stopbits: Literal[1, 2]


type Link = NetworkLink | SerialLink


@dataclass(frozen=True, slots=True)
class Timing:
    """Seconds to wait for a reply, and to keep quiet between exchanges."""

    # The meters may take a full second, and the reply takes time on the wire.
    timeout: float = 1.5
    gap: float = 0.0

    @property
    def horizon(self) -> float:
        """Seconds after a request for which its reply is still reckoned with."""
        return max(2 * self.timeout, LEAST_HORIZON)


@dataclass(frozen=True, slots=True)
class Notice:
    """A condition of the line that its owner should hear of, or its end."""

    reason: str
    active: bool = True
    address: int | None = None
    placeholders: Mapping[str, str] = field(default_factory=dict)


class Span(NamedTuple):
    """Registers that make one value, and so are read in one request."""

    address: int
    size: int


@dataclass(frozen=True, slots=True)
class Layout:
    """What a meter lets one read cover."""

    limit: int
    # A read may bridge a gap only inside one of these.
    readable: tuple[range, ...]


class Station(ABC):
    """One address on a line."""

    address: int

    @abstractmethod
    async def answers(self, patience: float) -> bool:
        """Tell, by reading only and within `patience` seconds, if anything is there.

        A refusal is an answer. Raises `LinkError` and `EchoError`.
        """


class RegisterStation(Station):
    """A station that holds 16-bit registers. Every method raises `LineError`."""

    @abstractmethod
    async def read(self, address: int, count: int) -> list[int]:
        """Read exactly `count` registers in one request."""

    @abstractmethod
    async def gather(self, spans: frozenset[Span], layout: Layout) -> dict[int, int]:
        """Read the spans in the least wire time, and return words by address.

        A span that this meter turns out to lack is left out of the result.
        """

    @abstractmethod
    async def write(
        self,
        address: int,
        words: Sequence[int],
        *,
        single: bool = False,
        repeatable: bool = True,
    ) -> None:
        """Write registers: on Modbus by function 10h, or 06h if `single`.

        A request that is not `repeatable` is never sent twice. An acknowledgement
        does not prove that the meter took the value.
        """

    @abstractmethod
    def plans(self) -> list[list[Span]]:
        """Return the requests that `gather` has settled on, for diagnostics."""


class Line(ABC):
    """A serial port, gateway or PLC with meters behind it.

    It connects when first used and reconnects by itself.
    """

    protocol: ClassVar[Protocol]
    scheduler: Scheduler
    on_notice: Callable[[Notice], None] | None = None

    def notify(self, notice: Notice) -> None:
        """Pass a notice to the owner, if one listens."""
        if self.on_notice:
            self.on_notice(notice)

    @abstractmethod
    def station(self, address: int) -> Station:
        """Return the station at an address, the same one each time."""

    @abstractmethod
    async def close(self) -> None:
        """Stop polling and leave no task, socket or port behind."""
