"""A meter's two commands, data monitor (1H) and data set (2H), and its error codes."""

from collections.abc import Awaitable, Callable
from typing import NamedTuple, override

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
from ..line import Notice, Station
from ..scheduling.scheduler import Scheduler
from .devices import Refresh
from .handshake import Handshake
from .image import FLAGS, INITIAL, MONITOR, READY, SET, Image
from .plc import HUNG_UP, NO_SUCH_DEVICE, Plc, Words


class Item(NamedTuple):
    """What a command is about."""

    unit: int
    group: int
    channel: int

    def __str__(self) -> str:
        return f"{self.unit}/{self.group:02X}h/{self.channel:02X}h"


class Data(NamedTuple):
    """A signed 32-bit number, and the power of ten that its index number gives."""

    number: int
    exponent: int = 0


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
_EXPONENTS = range(-5, 4)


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
        self._refresh = refresh
        self._plc = plc
        self._scheduler = scheduler
        self._image = Image(address, refresh, plc, notify)
        self._handshake = Handshake(self._image, plc, scheduler.timing.timeout)

    @override
    async def answers(self, patience: float) -> bool:
        refresh = self._refresh
        try:
            seen = await self._image.peek()
        except LinkError as err:
            if err.reason != NO_SUCH_DEVICE or self.address in refresh.own:
                raise
            # The last stations may lie beyond a small PLC's devices, but not the first.
            await Image(1, refresh, self._plc, lambda _: None).peek()
            return False
        if not seen.linked or seen.state not in (READY, INITIAL):
            return False
        ry = refresh.areas(self.address).ry
        if ry.has_bits and seen.ry & ~FLAGS:
            raise LineError(
                "Outputs are on that no meter uses",
                "outputs_in_use",
                station=str(self.address),
                devices=refresh.name(ry, 2),
            )
        return True

    async def inputs(self) -> int:
        """Return RX0 to RXE, which costs no command."""
        seen = await self._attempt(lambda: self._handshake.get_ready(anew=True))
        return seen.rx & 0x7FFF

    async def monitor(self, item: Item) -> Data:
        """Read an item."""
        return await self._attempt(lambda: self._command(MONITOR, item, Data(0)))

    async def set(self, item: Item, data: Data) -> None:
        """Set an item. The meter is never asked twice; see `UnconfirmedError`."""
        await self._attempt(lambda: self._command(SET, item, data), once=True)

    async def _attempt[T](
        self,
        work: Callable[[], Awaitable[T]],
        *,
        once: bool = False,
        again: bool = True,
    ) -> T:
        sent = False
        try:
            async with self._scheduler.turn(self.address):
                try:
                    return await work()
                except BaseException:
                    sent = self._handshake.requested
                    self._image.withdraw()
                    raise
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

    async def _command(self, command: int, item: Item, data: Data) -> Data:
        reply, failed = await self._handshake.run(
            (
                item.group << 8 | item.unit << 4 | command,
                (data.exponent & 0xFF) << 8 | item.channel,
                data.number & 0xFFFF,
                data.number >> 16 & 0xFFFF,
            )
        )
        if failed:
            kind, reason = _REFUSALS.get(reply[2], (RefusedError, None))
            raise kind(f"Error {reply[2]:02X}h for item {item}", reason)
        return _data(reply)


def _data(reply: Words) -> Data:
    exponent = (reply[1] >> 8 ^ 0x80) - 0x80
    if reply[1] & 0xFF or exponent not in _EXPONENTS:
        raise BadReplyError(f"Index number {reply[1]:04X}h")
    return Data(((reply[3] ^ 0x8000) - 0x8000) << 16 | reply[2], exponent)
