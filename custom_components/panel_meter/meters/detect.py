"""Find out what is on a line, by reading only."""

from collections.abc import Sequence

from ..lines.errors import BadReplyError, EchoError, NoAnswerError, RefusedError
from ..lines.line import Line, Protocol
from ..lines.registers.scan import LEAST_PATIENCE, Progress, expect_any_device
from .driver import Profile
from .families import families_on


async def recognise(line: Line, address: int) -> Profile | None:
    """Return the profile of the meter at an address, or None for a stranger."""
    expect_any_device(line, address)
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
        and await line.station(spare).answers(LEAST_PATIENCE)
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
