"""Read whatever a device gives in some ranges of registers, for a dump."""

from collections.abc import Sequence
from contextlib import suppress

from custom_components.panel_meter.lines.errors import (
    BadReplyError,
    IllegalAddressError,
    IllegalValueError,
    NoAnswerError,
    RefusedError,
)
from custom_components.panel_meter.lines.line import INPUT_REGISTERS, RegisterStation

# Within every meter's limit, and whole values of any type.
_BLOCK = 8


async def sweep(station: RegisterStation, ranges: Sequence[range]) -> None:
    """Read each range as holding and as input registers, until the device is silent."""
    for table in (0, INPUT_REGISTERS):
        for registers in ranges:
            with suppress(BadReplyError, NoAnswerError, RefusedError):
                for start in registers[::_BLOCK]:
                    size = min(_BLOCK, registers.stop - start)
                    await _block(station, range(table + start, table + start + size))


async def _block(station: RegisterStation, block: range) -> None:
    if await _gives(station, block.start, len(block)):
        return
    pairs = {start: await _gives(station, start, 2) for start in block[:-1:2]}
    # A register with no neighbour is most often at the edge of a table.
    if any(pairs.values()):
        for address in block:
            if not (pairs.get(address) or pairs.get(address - 1)):
                await _gives(station, address, 1)


async def _gives(station: RegisterStation, address: int, count: int) -> bool:
    with suppress(IllegalAddressError, IllegalValueError):
        await station.read(address, count)
        return True
    return False
