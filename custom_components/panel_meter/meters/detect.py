"""Find out what is on a line, by reading only."""

from collections.abc import Sequence

from ..lines.errors import BadReplyError, EchoError, NoAnswerError, RefusedError
from ..lines.line import Line, Protocol, RegisterStation
from ..lines.listening import Overheard
from ..lines.registers.scan import LEAST_PATIENCE, expect_any_device
from .driver import Profile
from .families import charts, families_on
from .files.folder import SHIPPED, MeterFiles
from .files.recognition import fitting_profiles
from .overheard.proposal import proposals

# Seconds of silence after each reply, while it is not known which model needs how much.
_LONGEST_PAUSE = max(model.pause for model in SHIPPED.models.values())


async def recognise(
    line: Line, address: int, files: MeterFiles = SHIPPED
) -> Profile | None:
    """Return the likeliest profile at an address, or None for a stranger."""
    return next(iter(await candidates(line, address, files)), None)


async def candidates(line: Line, address: int, files: MeterFiles) -> list[Profile]:
    """Return the profiles that fit at an address. Only files can give several."""
    expect_any_device(line, address)
    station = line.station(address)
    if isinstance(station, Overheard):
        return proposals(charts(files).values(), station)
    for family in families_on(line.protocol).values():
        try:
            if family.recognise and (profile := await family.recognise(station)):
                return [profile]
        except EchoError:
            raise
        except BadReplyError, NoAnswerError, RefusedError:
            # Some devices meet an address that they lack with silence.
            continue
    if line.protocol is not Protocol.MODBUS or not isinstance(station, RegisterStation):
        return []
    hold_offs = line.scheduler.hold_offs
    hold_offs[address] = max(hold_offs.get(address, 0), _LONGEST_PAUSE)
    return await fitting_profiles(station, files)


async def answers_everywhere(
    line: Line, asked: Sequence[int], present: Sequence[int], files: MeterFiles
) -> bool:
    """Tell if what answered a scan is one meter that heeds no address."""
    # All but one: an address beyond 247 may go unanswered.
    if len(present) < max(2, len(asked) - 1):
        return False
    if line.protocol is not Protocol.MODBUS or not (
        first := await recognise(line, present[0], files)
    ):
        return False
    spare = families_on(line.protocol)[first.family].spare_address
    return (
        spare is not None
        and await line.station(spare).answers(LEAST_PATIENCE)
        and await recognise(line, spare, files) == first
    )
