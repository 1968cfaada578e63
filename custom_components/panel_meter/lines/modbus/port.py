"""What a Modbus line asks of either provider."""

from abc import abstractmethod
from collections.abc import Sequence

from ..errors import (
    BusyError,
    GatewayNoAnswerError,
    IllegalAddressError,
    IllegalFunctionError,
    IllegalValueError,
    LineError,
    RefusedError,
)
from ..line import INPUT_REGISTERS
from ..transport.port import Port

# The exceptions by which a gateway says that a unit did not answer.
GATEWAY_CODES = (0x0A, 0x0B)

_EXCEPTIONS: dict[int | None, type[LineError]] = {
    0x01: IllegalFunctionError,
    0x02: IllegalAddressError,
    0x03: IllegalValueError,
    0x06: BusyError,
    **dict.fromkeys(GATEWAY_CODES, GatewayNoAnswerError),
}


def refusal(code: int | None) -> LineError:
    """Return the error for a Modbus exception code."""
    return _EXCEPTIONS.get(code, RefusedError)(f"Modbus exception {code or 0:02X}h")


def read_function(address: int) -> tuple[int, int]:
    """Return the function that reads a register, and its address on the wire."""
    return 0x04 if address >= INPUT_REGISTERS else 0x03, address % INPUT_REGISTERS


class ModbusPort(Port):
    """The Modbus functions in use. Each waits `seconds` for its reply."""

    # Whether an echo that has the form of a reply would be known for what it is.
    knows_echo = False

    @abstractmethod
    async def read(
        self, unit: int, address: int, count: int, seconds: float
    ) -> list[int]:
        """Read exactly `count` holding or input registers."""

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
