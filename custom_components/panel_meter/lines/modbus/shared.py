"""Modbus on a connection that Home Assistant shares among integrations."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, suppress
from enum import Enum, auto
import math
import struct
from types import CoroutineType
from typing import Any

from modbus_connection import (
    ModbusConnectionError,
    ModbusError,
    ModbusExceptionError,
    ModbusSerialParams,
    ModbusTcpParams,
    ModbusUnit,
)

from ..errors import (
    BadReplyError,
    BusyError,
    DroppedError,
    EchoError,
    LineError,
    LinkError,
    NoAnswerError,
)
from ..line import Link, SerialLink, Timing
from ..links import CONNECT_TIMEOUT, causes, link_error
from .port import Port, refusal

type ModbusParams = ModbusTcpParams | ModbusSerialParams
type UnitProvider = Callable[
    [ModbusParams, int], AbstractAsyncContextManager[ModbusUnit]
]

_LOOK_EVERY = 0.1
_ECHO_BLAMED_FOR = 15.0
# Another integration may hold the line for its own timeout, which is 10 s by default.
LONGEST_QUEUE = 12.0
# What Home Assistant gives RTU over TCP. Any other speed would clash with it.
_SOCKET_BAUDRATE = 115200


def modbus_params(link: Link, *, rtu: bool) -> ModbusParams:
    """Spell a link the way that other integrations on it do."""
    if isinstance(link, SerialLink):
        return ModbusSerialParams(
            device=link.device,
            baudrate=link.baudrate,
            parity=link.parity.upper(),  # type: ignore[arg-type]
            stopbits=link.stopbits,
        )
    params = ModbusTcpParams(host=link.host, port=link.port)
    if not rtu:
        return params
    host = f"[{params.host}]" if ":" in params.host else params.host
    return ModbusSerialParams(
        device=f"socket://{host}:{link.port}", baudrate=_SOCKET_BAUDRATE
    )


class _Stage(Enum):
    CONNECTING = auto()
    QUEUED = auto()
    SENT = auto()
    BUSY = auto()


def _stage(call: object) -> _Stage:
    """Tell how far a call into the library has come, by what it is waiting for.

    The library has no way to ask. It would keep a busy meter's refusal to itself for
    a minute, and its one timeout is every integration's. A call that is not
    recognised counts as sent, and so simply times out.
    """
    modules, name = [], ""
    while isinstance(call, CoroutineType) and call.cr_frame:
        modules.append(call.cr_frame.f_globals["__name__"].partition(".")[0])
        name = call.cr_code.co_name
        call = call.cr_await
    match modules[-2:], name:
        case ["tenacity", "asyncio"], "sleep":
            return _Stage.BUSY
        case ["modbus_connection", "contextlib"], "__aenter__":
            return _Stage.QUEUED
        case [_, "modbus_connection"], "connect":
            return _Stage.CONNECTING
    return _Stage.SENT


class _Watch:
    """Ends a call that has had its time, not counting its wait for the line.

    Nor does a stall of the event loop count, in which nothing is sent or heard.
    """

    def __init__(self, call: object, seconds: float, limit: asyncio.Timeout) -> None:
        self.stage = _Stage.SENT
        self._call = call
        self._seconds = seconds
        self._limit = limit
        self._loop = asyncio.get_running_loop()
        self._began = self._sent = self._loop.time()
        self.timer = self._loop.call_later(min(_LOOK_EVERY, seconds), self._look)

    def _look(self) -> None:
        now = self._loop.time()
        stalled = max(0.0, now - self.timer.when())
        self._began += stalled
        self._sent += stalled
        was, self.stage = self.stage, _stage(self._call)
        if self.stage is _Stage.SENT:
            if was is not _Stage.SENT:
                self._sent = now
            left = self._sent + self._seconds - now
        elif self.stage is _Stage.CONNECTING:
            left = self._began + CONNECT_TIMEOUT - now
        elif self.stage is _Stage.QUEUED:
            left = self._began + LONGEST_QUEUE - now
        else:
            left = 0
        if left > 0:
            self.timer = self._loop.call_later(min(_LOOK_EVERY, left), self._look)
        else:
            self._limit.reschedule(now)


class SharedPort(Port):
    """Holds a unit for each address, and leaves the connection's settings alone."""

    # On RTU the library keeps whole replies behind half a frame, for any length of
    # time. On TCP, which has no CRC, it makes half a frame whole with another's bytes.
    keeps_leftovers = True

    def __init__(
        self, link: Link, timing: Timing, provider: UnitProvider, *, rtu: bool
    ) -> None:
        """Take units later."""
        self._link = link
        self._timing = timing
        self._provider = provider
        self._params = modbus_params(link, rtu=rtu)
        self._units: dict[int, ModbusUnit] = {}
        self._holds = AsyncExitStack()
        self._echo_heard_at = -math.inf

    async def read(
        self, unit: int, address: int, count: int, seconds: float
    ) -> list[int]:
        """Read exactly `count` holding registers."""
        held = await self._unit(unit)
        call = held.read_holding_registers(address, count)
        return await self._ask(
            held, call, seconds, struct.pack(">BHH", 0x03, address, count)
        )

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
        held = await self._unit(unit)
        if single:
            await self._ask(held, held.write_register(address, words[0]), seconds)
        else:
            sent = struct.pack(">BHHB", 0x10, address, len(words), 2 * len(words))
            call = held.write_registers(address, list(words))
            await self._ask(held, call, seconds, sent)

    async def identify(self, unit: int, seconds: float) -> dict[int, bytes]:
        """Read the basic device identification."""
        held = await self._unit(unit)
        try:
            return await self._ask(held, held.read_device_identification(), seconds)
        except NoAnswerError, BadReplyError:
            # A reply of unknown layout would sit in the way of the next ones.
            await self.disconnect()
            raise

    async def disconnect(self) -> None:
        """Drop the link. Every integration's next request opens it again."""
        if unit := next(iter(self._units.values()), None):
            with suppress(ModbusError):
                await unit.disconnect()

    async def close(self) -> None:
        """Withdraw what was asked of the connection, and let go of it."""
        for unit in self._units.values():
            unit.set_message_spacing(0)
            unit.require_timeout(None)
        self._units.clear()
        with suppress(ModbusError):
            await self._holds.aclose()

    async def _unit(self, address: int) -> ModbusUnit:
        if (unit := self._units.get(address)) is None:
            hold = self._provider(self._params, address)
            unit = self._units[address] = await self._holds.enter_async_context(hold)
            unit.set_message_spacing(self._timing.gap)
        return unit

    async def _ask[T](
        self,
        unit: ModbusUnit,
        call: Coroutine[Any, Any, T],
        seconds: float,
        sent: bytes = b"",
    ) -> T:
        try:
            async with asyncio.timeout(None) as limit:
                watch = _Watch(call, seconds, limit)
                try:
                    return await call
                finally:
                    watch.timer.cancel()
        except ModbusExceptionError as err:
            raise refusal(err.exception_code) from err
        # The libraries let some of the port's own errors through as they are.
        except Exception as err:
            if limit.expired():
                failure = _overdue(watch.stage, seconds)
            else:
                failure = self._failure(unit, err, seconds, sent)
            raise self._blame(failure) from err

    def _blame(self, failure: LineError) -> LineError:
        # An echo puts the replies out of step, which spoils the next ones too.
        since = asyncio.get_running_loop().time() - self._echo_heard_at
        spoiled = isinstance(failure, NoAnswerError | BadReplyError)
        blamed = spoiled and since < _ECHO_BLAMED_FOR
        return EchoError(str(failure)) if blamed else failure

    def _failure(
        self, unit: ModbusUnit, error: Exception, seconds: float, sent: bytes
    ) -> LineError:
        if isinstance(error, TimeoutError) and unit.connected:
            # The connection's own timeout is too short for us.
            unit.require_timeout(seconds + 2 * _LOOK_EVERY)
            return NoAnswerError(str(error))
        if isinstance(error, ModbusConnectionError | OSError):
            failure = link_error(self._link, error)
            unsent = failure.reason != LinkError.default_reason or str(
                error
            ).startswith("could not")
            return failure if unsent else DroppedError(str(failure))
        for cause in causes(error):
            if sent and _is_echo(getattr(cause, "response_bytes", b""), sent):
                self._echo_heard_at = asyncio.get_running_loop().time()
        return BadReplyError(str(error))


def _overdue(stage: _Stage, seconds: float) -> LineError:
    if stage is _Stage.BUSY:
        return BusyError("Modbus exception 06h")
    if stage is _Stage.CONNECTING:
        return LinkError("Timed out connecting")
    if stage is _Stage.QUEUED:
        return LinkError("Another integration is holding the line", "line_held")
    return NoAnswerError(f"No reply within {seconds:.2g} s")


def _is_echo(heard: bytes, sent: bytes) -> bool:
    """Tell if a rejected PDU, or RTU frame, begins as the request's PDU does."""
    # The shortest frame that is cut out of an echo has four bytes of its PDU.
    return heard.startswith(sent) or (
        len(heard) > 4 and heard[1 : len(sent) + 1] == sent[: len(heard) - 1]
    )
