"""Find out what is on a line, by reading only."""

import asyncio
from collections.abc import Callable, Sequence

from ..lines.errors import BadReplyError, EchoError, NoAnswerError, RefusedError
from ..lines.line import Line, Protocol, Station
from .driver import Profile
from .families import families_on

type Progress = Callable[[float], None]

# Seconds. A scan shares the first among its addresses, but gives each at least the
# second; a few addresses get the meters' full second and the time on the wire.
_SCAN_TIME = 12.0
_LEAST_PATIENCE = 0.35


async def find_stations(
    line: Line, addresses: Sequence[int], timeout: float, progress: Progress
) -> list[int]:
    """Return the addresses at which anything answers. Raises `LineError`."""
    patience = min(timeout, max(_SCAN_TIME / len(addresses), _LEAST_PATIENCE))
    present = []
    for done, address in enumerate(addresses, 1):
        if await _answers(line.station(address), patience):
            present.append(address)
        progress(done / len(addresses))
    return present


async def recognise(line: Line, address: int) -> Profile | None:
    """Return the profile of the meter at an address, or None for a stranger."""
    for family in families_on(line.protocol).values():
        try:
            if profile := await family.recognise(line.station(address)):
                return profile
        except EchoError:
            raise
        except BadReplyError, NoAnswerError, RefusedError:
            # Some devices meet an address that they lack with silence.
            continue
    return None


async def _answers(station: Station, patience: float) -> bool:
    now = asyncio.get_running_loop().time
    asked = now()
    if await station.answers(patience):
        return True
    # If we were held up ourselves, the reply may have come in time and lain unread.
    return now() - asked > 2 * patience and await station.answers(patience)


async def answers_everywhere(
    line: Line, asked: Sequence[int], present: Sequence[int]
) -> bool:
    """Tell if what answered a scan is one meter that heeds no address."""
    # All but one: an address beyond 247 may go unanswered.
    if len(present) < max(2, len(asked) - 1):
        return False
    if line.protocol is not Protocol.MODBUS or not (
        first := await recognise(line, present[0])
    ):
        return False
    spare = families_on(line.protocol)[first.family].spare_address
    return (
        spare is not None
        and await line.station(spare).answers(_LEAST_PATIENCE)
        and await recognise(line, spare) == first
    )


async def recognise_all(
    line: Line, addresses: Sequence[int], progress: Progress
) -> dict[int, Profile | None]:
    """Recognise what answers at each address."""
    found: dict[int, Profile | None] = {}
    for done, address in enumerate(addresses, 1):
        found[address] = await recognise(line, address)
        progress(done / len(addresses))
    return found
