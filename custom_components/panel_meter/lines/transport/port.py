"""What a register line asks of its port or socket, whatever the protocol."""

from abc import ABC, abstractmethod
from typing import NamedTuple


class Unasked(NamedTuple):
    """A well-formed reply for which no request was waiting."""

    # None if the port cannot tell.
    address: int | None
    # The number of registers in it, if it is the reply to a read.
    size: int = 0
    # True for a gateway's report that nothing answers at the address.
    absent: bool = False


class Port(ABC):
    """Sends one request at a time, and only once. It raises only `LineError`."""

    # Where the remains of a failed exchange can reach a later one: after how many of
    # a meter's misses in a row the link is replaced, before it is taken for dead.
    replaced_after = 0
    # When the latest request went on the wire, by the loop's clock.
    sent_at = 0.0

    @property
    @abstractmethod
    def connected(self) -> bool:
        """Whether the link is open."""

    @property
    def has_neighbours(self) -> bool:
        """Whether another integration uses the same link."""
        return False

    @abstractmethod
    async def connect(self, address: int, pause: float) -> None:
        """Have the link open for a request to an address, `pause` seconds before it."""

    @abstractmethod
    async def disconnect(self) -> None:
        """Drop the link, and whatever was received on it."""

    async def close(self) -> None:
        """Give the link up for good."""
        await self.disconnect()
