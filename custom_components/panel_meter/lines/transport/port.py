"""What a register line asks of its port or socket, whatever the protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple


class Unasked(NamedTuple):
    """A well-formed reply for which no request was waiting."""

    address: int
    # True for a gateway's report that nothing answers at the address.
    absent: bool = False


class Port(ABC):
    """Sends one request at a time, and only once. It raises only `LineError`."""

    # Whether the bytes left by a failed exchange can reach a later one.
    keeps_leftovers = False
    # Whether a late reply could complete one that was cut short, for lack of a CRC.
    splices = False
    # When the latest request went on the wire, by the loop's clock.
    sent_at = 0.0
    # Changes when the link is a new one, unless we closed a sound one ourselves.
    connection = 0
    on_unasked: Callable[[Unasked], None] | None = None

    @property
    @abstractmethod
    def connected(self) -> bool:
        """Whether the link is open."""

    @property
    def has_neighbours(self) -> bool:
        """Whether another integration uses the same link."""
        return False

    @property
    def neighbours_stalled(self) -> bool:
        """Whether another integration's requests have lately gone unanswered."""
        return False

    def listening(self) -> AbstractContextManager[bool]:
        """Pass late replies to `on_unasked` meanwhile. Gives False if it cannot."""
        return nullcontext(enter_result=True)

    @abstractmethod
    async def connect(self, address: int) -> None:
        """Open the link, for a request to this address."""

    @abstractmethod
    async def disconnect(self) -> None:
        """Drop the link, and whatever was received on it."""

    async def release_except(self, addresses: Collection[int]) -> None:  # noqa: B027
        """Give up whatever is held for other addresses than these."""

    async def close(self) -> None:
        """Give the link up for good."""
        await self.disconnect()
