"""Wait for a meter to show a value that it was given."""

import asyncio
from collections.abc import Awaitable, Callable

from ..lines.errors import BadReplyError, DroppedError, NoAnswerError
from .driver import MeterError

# Long enough for a meter that applies a write 2 s late, short enough to fail in 5 s.
PATIENCE = 3.5
# Seconds beyond its restart in which a meter must show a setting, to fail in 8 s.
_AFTER_RESTART = 2.5
_PAUSE = 0.25


async def confirm(applied: Callable[[], Awaitable[bool]], restart: float = 0) -> None:
    """Return once `applied`, which reads the meter, says yes.

    `restart` is the seconds for which this write may restart the meter.
    """
    loop = asyncio.get_running_loop()
    deadline = loop.time() + (restart + _AFTER_RESTART if restart else PATIENCE)
    while not await applied():
        if loop.time() >= deadline:
            raise MeterError(reason="write_ignored")
        await asyncio.sleep(_PAUSE)


async def send_once(write: Awaitable[None]) -> None:
    """Await a write that must not be repeated, and say so if its reply is lost."""
    try:
        await write
    except (BadReplyError, DroppedError, NoAnswerError) as err:
        raise MeterError(str(err), "command_unconfirmed") from err
