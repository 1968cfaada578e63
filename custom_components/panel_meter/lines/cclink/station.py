"""A meter's two commands, data monitor (1H) and data set (2H), and its error codes."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from contextvars import Context
import logging
from typing import override

from ..errors import (
    BadReplyError,
    BusyError,
    IllegalAddressError,
    IllegalFunctionError,
    IllegalValueError,
    LineError,
    LinkError,
    RefusedError,
)
from ..line import Station
from ..notice import Notice
from ..scheduling.scheduler import Scheduler
from .connection import HUNG_UP
from .devices import Refresh
from .handshake import Handshake
from .image import INITIAL, READY, Image
from .plc import Plc
from .words import MONITOR, SET, Data, Item, command, data_in

_LOGGER = logging.getLogger(__name__)

# Seconds without a command after which RWw is put back, or that is tried again.
_IDLE = 0.5
_LAST_TRIES = 2


class NoValueError(RefusedError):
    """The item exists, but not now: no alarm watches it, or there is no voltage."""


class UnconfirmedError(LineError):
    """A set command may or may not have been carried out."""

    default_reason = "command_unconfirmed"


_REFUSALS: dict[int, tuple[type[RefusedError], str | None]] = {
    0x17: (NoValueError, None),
    0x40: (IllegalFunctionError, None),
    0x41: (IllegalAddressError, None),
    0x42: (IllegalAddressError, None),
    0x43: (BusyError, None),
    0x44: (BusyError, None),
    0x51: (IllegalValueError, None),
    0x55: (NoValueError, "limit_not_watched"),
    0xC0: (RefusedError, "meter_fault"),
    0xE0: (NoValueError, None),
}


class CcLinkStation(Station):
    """A ver. 1 remote device station. Every method raises `LineError`."""

    def __init__(
        self,
        address: int,
        refresh: Refresh,
        plc: Plc,
        scheduler: Scheduler,
        notify: Callable[[Notice], None],
    ) -> None:
        """Take the devices that the refresh parameters give this address."""
        self.address = address
        self.image = Image(address, refresh, plc, notify)
        self._plc = plc
        self._scheduler = scheduler
        self._handshake = Handshake(self.image, plc, scheduler.timing.timeout)
        self._busy = asyncio.Lock()
        self._tidying: asyncio.Task[None] | None = None

    @property
    def is_stranger(self) -> bool:
        """Whether it heeded the request flag, but did not answer as a meter."""
        return self._handshake.flag_heeded

    @property
    @override
    def connection(self) -> int:
        return self._plc.connection.session

    @override
    async def answers(self, patience: float) -> bool:
        seen = await self.image.peek()
        if not seen or not seen.linked or seen.state not in (READY, INITIAL):
            return False
        if error := self.image.in_use(seen):
            raise error
        return True

    async def inputs(self) -> int:
        """Return RX0 to RXE, which costs no command once the meter has answered."""
        return (
            await self._attempt(lambda: self._handshake.get_ready(anew=True))
        ).inputs

    async def monitor(self, item: Item) -> Data:
        """Read an item."""
        return await self._attempt(lambda: self._command(MONITOR, item))

    async def set(self, item: Item, data: Data) -> None:
        """Set an item. The meter is never asked twice; see `UnconfirmedError`."""
        await self._attempt(lambda: self._command(SET, item, data), once=True)

    async def load_probe(self) -> None:
        """Put a monitor command in RWw. It stays until a command or `withdraw`."""
        async with self._busy:
            await self._handshake.load_probe()

    def withdraw(self) -> None:
        """Have all that is ours taken out of the PLC, as soon as that can be done."""
        if self._tidying:
            self._tidying.cancel()
        if self._handshake.untidy:
            self._tidying = asyncio.get_running_loop().create_task(
                self._tidy(), name="panel_meter PLC tidying", context=Context()
            )

    async def close(self) -> None:
        """Leave the devices as they were found, if the PLC can be reached."""
        handshake = self._handshake
        if self._tidying:
            self._tidying.cancel()
            await asyncio.wait([self._tidying])
        for _ in range(_LAST_TRIES):
            if handshake.untidy:
                with suppress(LineError):
                    await handshake.withdraw(in_stop=True)
        if handshake.unfinished:
            _LOGGER.warning(
                "A handshake was cut off, and these devices could not be restored: %s",
                self.image.written,
            )

    async def _tidy(self) -> None:
        handshake = self._handshake
        if not handshake.unfinished:
            await asyncio.sleep(_IDLE)
        while True:
            with suppress(LineError):
                async with self._busy:
                    await handshake.withdraw()
            if not handshake.unfinished:
                return
            await asyncio.sleep(_IDLE)

    async def _attempt[T](
        self,
        work: Callable[[], Awaitable[T]],
        *,
        once: bool = False,
        again: bool = True,
    ) -> T:
        sent = False
        try:
            async with self._scheduler.turn(self.address), self._busy:
                try:
                    return await work()
                except LineError as err:
                    sent = self._handshake.requested
                    if self._handshake.unfinished and not isinstance(err, LinkError):
                        with suppress(LineError):
                            await self._handshake.withdraw()
                    raise
                finally:
                    self.withdraw()
        except RefusedError:
            raise
        except LineError as err:
            if once and sent:
                raise UnconfirmedError(str(err)) from err
            if not (
                again and (isinstance(err, BadReplyError) or err.reason == HUNG_UP)
            ):
                raise
        return await self._attempt(work, once=once, again=False)

    async def _command(self, number: int, item: Item, data: Data | None = None) -> Data:
        reply, failed = await self._handshake.run(command(number, item, data))
        if failed:
            kind, reason = _REFUSALS.get(reply[2], (RefusedError, None))
            raise kind(f"Error {reply[2]:02X}h for item {item}", reason)
        return data_in(reply)
