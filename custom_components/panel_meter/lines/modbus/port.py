"""What a Modbus line asks of either provider."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from ..errors import (
    BusyError,
    IllegalAddressError,
    IllegalFunctionError,
    IllegalValueError,
    LineError,
    NoAnswerError,
    RefusedError,
)


class GatewayNoAnswerError(NoAnswerError):
    """The gateway itself answered, to say that the meter did not."""


_EXCEPTIONS: dict[int | None, type[LineError]] = {
    0x01: IllegalFunctionError,
    0x02: IllegalAddressError,
    0x03: IllegalValueError,
    0x06: BusyError,
    0x0A: GatewayNoAnswerError,
    0x0B: GatewayNoAnswerError,
}


def refusal(code: int | None) -> LineError:
    """Return the error for a Modbus exception code."""
    return _EXCEPTIONS.get(code, RefusedError)(f"Modbus exception {code or 0:02X}h")


class Port(ABC):
    """Sends one request at a time, once, and waits `seconds` for the reply.

    It connects when it has to, and raises only `LineError`.
    """

    # Whether the bytes left by a failed exchange can reach a later one.
    keeps_leftovers = False
    # Whether an echo that has the form of a reply would be known for what it is.
    knows_echo = False

    @abstractmethod
    async def read(
        self, unit: int, address: int, count: int, seconds: float
    ) -> list[int]:
        """Read exactly `count` holding registers."""

    @abstractmethod
    async def write(
        self,
        unit: int,
        address: int,
        words: Sequence[int],
        seconds: float,
        *,
        single: bool,
    ) -> None:
        """Write by function 10h, or 06h if `single`."""

    @abstractmethod
    async def identify(self, unit: int, seconds: float) -> dict[int, bytes]:
        """Read the basic device identification."""

    @abstractmethod
    async def disconnect(self) -> None:
        """Drop the link, and whatever was received on it."""

    @abstractmethod
    async def close(self) -> None:
        """Give the link up for good."""
