"""What every line offers to the drivers and to the integration."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import ClassVar, Literal, NamedTuple

from .cancelling import finish
from .notice import Notice
from .quirks import Quirks
from .scheduling.scheduler import Scheduler
from .timing import Timing


class Protocol(StrEnum):
    """The language spoken on a line."""

    MODBUS = "modbus"
    MEWTOCOL = "mewtocol"
    CCLINK = "cclink"


@dataclass(frozen=True, slots=True)
class NetworkLink:
    """A TCP or UDP endpoint."""

    host: str
    port: int
    udp: bool = False


@dataclass(frozen=True, slots=True)
class SerialLink:
    """A serial port with eight data bits."""

    device: str
    baudrate: int
    parity: Literal["n", "e", "o"]
    stopbits: Literal[1, 2]


type Link = NetworkLink | SerialLink


# Added to a register's address, this names the Modbus input register (function 04h).
INPUT_REGISTERS = 0x10000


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

    @property
    @abstractmethod
    def connection(self) -> int:
        """A number that changes with each new connection under the station.

        A new connection may reach another device. One that we close and open again
        within seconds counts only for a station whose miss was the cause.
        """

    @abstractmethod
    async def answers(self, patience: float) -> bool:
        """Tell, by reading only and within `patience` seconds, if anything is there.

        A refusal is an answer. Raises `LinkError` and `EchoError`.
        """

    def forget_refusals(self) -> None:  # noqa: B027
        """Ask again for what was refused, as another device may be here now."""


class RegisterStation(Station):
    """A station that holds 16-bit registers. Every method raises `LineError`."""

    # Whether its frames are Modbus RTU, which no meter's own Ethernet port serves.
    rtu = False

    @property
    @abstractmethod
    def overloaded(self) -> bool:
        """Whether its line cannot keep the polls' pace."""

    @property
    @abstractmethod
    def has_room(self) -> bool:
        """Whether its line is idle so often that a longer read delays no poll."""

    @abstractmethod
    async def read(self, address: int, count: int) -> list[int]:
        """Read exactly `count` registers, in one request if the line allows it."""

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


@dataclass(frozen=True, slots=True, kw_only=True)
class LineOwner:
    """What a line is told by whoever runs it, and how it reports back."""

    notify: Callable[[Notice], None] = lambda _: None
    # Returns the units that other integrations hold on this link, with their names.
    neighbours: Callable[[], Mapping[int, str]] = dict
    quirks: Quirks = field(default_factory=Quirks)
    # Whether the link is closed between polls, so that another program can use it.
    release_when_idle: bool = False


class Line(ABC):
    """A serial port, gateway or PLC with meters behind it.

    It connects when first used and reconnects by itself.
    """

    protocol: ClassVar[Protocol]
    # Whether another master asks for the values, and nothing is ever sent.
    listens: ClassVar[bool] = False
    scheduler: Scheduler

    def __init__(self, owner: LineOwner) -> None:
        """Take over what the owner gives."""
        self.notify = owner.notify
        self.neighbours = owner.neighbours
        self.quirks = owner.quirks
        self.release_when_idle = owner.release_when_idle

    @abstractmethod
    def station(self, address: int) -> Station:
        """Return the station at an address, the same one each time."""

    async def release_except(self, addresses: Collection[int]) -> None:  # noqa: B027
        """Give up whatever is held for other addresses than these."""

    @abstractmethod
    async def close(self) -> None:
        """Stop polling and leave no task, socket or port behind."""


class BaseLine[S: Station](Line):
    """A line that makes each station on first use, and closes its link last."""

    def __init__(
        self, timing: Timing, owner: LineOwner | None, *, parallel: bool = False
    ) -> None:
        """Connect later. With `parallel`, stations do not wait for each other."""
        super().__init__(owner or LineOwner())
        self.timing = timing
        self.scheduler = Scheduler(timing, self.notify, parallel=parallel)
        self._stations: dict[int, S] = {}

    def station(self, address: int) -> S:
        """Return the station at an address."""
        if address not in self._stations:
            self._stations[address] = self._make_station(address)
        return self._stations[address]

    async def close(self) -> None:
        """Stop polling, and then close the link, even if cancelled meanwhile."""
        await finish(self._close())

    async def _close(self) -> None:
        try:
            await self.scheduler.close()
        finally:
            await self._close_link()

    @abstractmethod
    def _make_station(self, address: int) -> S: ...

    @abstractmethod
    async def _close_link(self) -> None: ...
