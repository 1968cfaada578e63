"""What reading any of the built-in logs (7.4) involves."""

from datetime import datetime

from ...lines.errors import (
    BusyError,
    IllegalAddressError,
    IllegalValueError,
    RefusedError,
)
from ...lines.line import RegisterStation
from ..bcd import decode_time
from ..driver import MeterError
from . import addresses

_ETHERNET_UNIT = 0xFF


async def read_log_words(
    station: RegisterStation, address: int, count: int
) -> list[int]:
    """Read a log's registers, and name the cause of a refusal."""
    if station.address == _ETHERNET_UNIT:
        raise MeterError(reason="log_over_ethernet")
    try:
        return await station.read(address, count)
    except IllegalAddressError as err:
        raise MeterError(str(err), "log_over_ethernet") from err
    except IllegalValueError, BusyError:
        raise
    except RefusedError as err:
        raise MeterError(str(err), "log_unreadable") from err


async def logging_time(station: RegisterStation) -> datetime:
    """Return the meter's time. Its clock runs only while it logs (7.1(3))."""
    if time := decode_time(await read_log_words(station, addresses.CLOCK, 3)):
        return time
    raise MeterError(reason="logging_off")
