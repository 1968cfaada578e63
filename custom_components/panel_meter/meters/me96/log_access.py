"""What reading any of the built-in logs (7.4) involves."""

from collections.abc import AsyncIterator
from datetime import datetime

from ...lines.errors import (
    BusyError,
    IllegalAddressError,
    IllegalValueError,
    RefusedError,
)
from ...lines.line import RegisterStation
from ..bcd import decode_time
from ..driver import MeterError, Record
from ..event_log import EventLog
from . import addresses
from .log_columns import WORDS

_ETHERNET_UNIT = 0xFF
# The logged items' present values, 7.4.3(3).
PRESENT = 0xE070


def is_ethernet_port(station: RegisterStation) -> bool:
    """Tell if a meter that has an Ethernet module is reached through it."""
    return station.address == _ETHERNET_UNIT and not station.rtu


class EthernetLog(EventLog):
    """A log as the Ethernet module gives it: not at all (7.4)."""

    def records(self, start: datetime, end: datetime) -> AsyncIterator[Record]:
        """Raise `MeterError`."""
        raise MeterError(reason="log_over_ethernet")

    async def news(self, mark: list[int] | None) -> tuple[list[Record], list[int]]:
        """Raise `MeterError`."""
        raise MeterError(reason="log_over_ethernet")


async def read_log_words(
    station: RegisterStation, address: int, count: int
) -> list[int]:
    """Read a log's registers, and name the cause of a refusal."""
    try:
        return await station.read(address, count)
    except IllegalAddressError as err:
        raise MeterError(str(err), "log_over_ethernet") from err
    except IllegalValueError, BusyError:
        raise
    except RefusedError as err:
        raise MeterError(str(err), "log_unreadable") from err


async def logging_time(station: RegisterStation) -> datetime:
    """Return the meter's time. Its clock runs only for a log (7.1(3))."""
    if time := decode_time(await read_log_words(station, addresses.CLOCK, 3)):
        return time
    raise MeterError(reason="logging_off")


async def require_built_in_logging(station: RegisterStation) -> None:
    """Raise `MeterError` if the clock runs for the logging module alone.

    No register tells. A meter that gives no value for any logged item is not logging.
    """
    if not any(await read_log_words(station, PRESENT, WORDS)):
        raise MeterError(reason="logging_off")
