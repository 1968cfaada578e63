"""Modbus on a connection that Home Assistant shares among integrations."""

import asyncio
from collections.abc import Callable, Collection, Coroutine, Mapping, Sequence
from contextlib import suppress
import math
import struct
from typing import Any, override

from modbus_connection import (
    ModbusConnectionError,
    ModbusError,
    ModbusExceptionError,
    ModbusSerialParams,
    ModbusTcpParams,
    ModbusUdpParams,
    ModbusUnit,
)

from ..cancelling import finish
from ..errors import (
    BadReplyError,
    DroppedError,
    EchoError,
    GatewayNoAnswerError,
    LineError,
    NoAnswerError,
)
from ..line import Line, Link, NetworkLink, SerialLink
from ..transport.links import causes, dropped, link_error
from ..transport.port import Unasked
from .library_log import LibraryLog
from .port import ModbusPort, read_function, refusal
from .shared_units import ModbusParams, SharedUnits, UnitProvider
from .unasked import replies_in

_ECHO_BLAMED_FOR = 15.0
# Seconds for a neighbour's request and then ours to time out, at the library's default
# of 10. The library itself would go on asking a busy meter for a minute.
LONGEST_WAIT = 22.0
# Seconds for which the neighbours are kept off the wire after a failed exchange. The
# library takes 0.5 s to drop a link that is in use, and a serial port closes slowly.
_TIME_TO_REPLACE = 0.8
# Seconds between looks at whether the link has opened, which the library does not tell.
_CONNECTING_STEP = 0.02
# Seconds by which a wait may overrun before the event loop counts as having stalled.
_STALL = 0.05
# Seconds by which the connection's timeout must exceed ours, so that ours ends first.
_TIMEOUT_MARGIN = 0.2
# What Home Assistant gives RTU over TCP. Any other speed would clash with it.
_SOCKET_BAUDRATE = 115200
_SHORTEST_RTU_READ = 7

type _Call[T] = Callable[[ModbusUnit], Coroutine[Any, Any, T]]


def modbus_params(link: Link, *, rtu: bool) -> ModbusParams:
    """Spell a link the way that other integrations on it do."""
    if isinstance(link, SerialLink):
        return ModbusSerialParams(
            device=link.device,
            baudrate=link.baudrate,
            parity=link.parity.upper(),  # type: ignore[arg-type]
            stopbits=link.stopbits,
        )
    if link.udp:
        return ModbusUdpParams(host=link.host, port=link.port)
    params = ModbusTcpParams(host=link.host, port=link.port)
    if not rtu:
        return params
    host = f"[{params.host}]" if ":" in params.host else params.host
    return ModbusSerialParams(
        device=f"socket://{host}:{link.port}", baudrate=_SOCKET_BAUDRATE
    )


class SharedPort(ModbusPort):
    """Never lowers the connection's timeout, which is also the neighbours'.

    Alone, it times its own requests. Beside a neighbour it cannot know when one leaves
    the queue, so there the connection's timeout applies.
    """

    def __init__(
        self,
        link: Link,
        line: Line,
        provider: UnitProvider,
        on_unasked: Callable[[Unasked], None],
        on_lost: Callable[[], None],
        *,
        rtu: bool,
    ) -> None:
        """Take units later. `on_lost` is for a link that a neighbour may reopen."""
        # On RTU the library keeps whole replies behind half a frame. On TCP, which has
        # no CRC, it fills half a frame with the late reply of a meter that seemed dead.
        if not (isinstance(link, NetworkLink) and link.udp):
            self.replaced_after = 2 if rtu else 8
        self._link = link
        self._line = line
        self._on_unasked = on_unasked
        self._on_lost = on_lost
        self._rtu = rtu
        self._units = SharedUnits(
            modbus_params(link, rtu=rtu), provider, self._neighbours, self._lost
        )
        self._log = LibraryLog(self._discarded, lambda: self.has_neighbours)
        self._echo_heard_at = -math.inf
        # Whether the link has been open during the current request.
        self._opened = False
        self._asked_at = 0.0
        # The neighbours whose timeout was too short for us, while ours stands.
        self._hasty: Mapping[int, str] | None = None

    @property
    @override
    def connected(self) -> bool:
        return (unit := self._units.any) is not None and unit.connected

    @property
    @override
    def has_neighbours(self) -> bool:
        return bool(self._neighbours())

    @override
    async def connect(self, address: int, pause: float) -> None:
        """Leave the connecting to the request, as the library does."""
        await self._units.get(address)
        self._units.withdraw("connect_delay")
        self._units.require(address, "connect_delay", pause)

    @override
    async def read(
        self, unit: int, address: int, count: int, seconds: float
    ) -> list[int]:
        function, address = read_function(address)

        def call(held: ModbusUnit) -> Coroutine[Any, Any, list[int]]:
            if function == 0x04:
                return held.read_input_registers(address, count)
            return held.read_holding_registers(address, count)

        sent = struct.pack(">BHH", function, address, count)
        asking = self._ask(unit, call, seconds, sent)
        # Cancelled, it would leave its reply to a neighbour that reads the same unit.
        return await (finish(asking) if self.has_neighbours else asking)

    @override
    async def write(
        self,
        unit: int,
        address: int,
        words: Sequence[int],
        seconds: float,
        *,
        single: bool,
    ) -> None:
        def call(held: ModbusUnit) -> Coroutine[Any, Any, None]:
            if single:
                return held.write_register(address, words[0])
            return held.write_registers(address, list(words))

        sent = struct.pack(">BHHB", 0x10, address, len(words), 2 * len(words))
        try:
            await self._ask(unit, call, seconds, b"" if single else sent)
        except GatewayNoAnswerError:
            raise
        except NoAnswerError as err:
            # The library repeats a request that a busy meter refuses, and says nothing.
            raise NoAnswerError(str(err), "silent_or_busy") from err

    @override
    async def identify(self, unit: int, seconds: float) -> dict[int, bytes]:
        return await self._ask(
            unit, lambda held: held.read_device_identification(), seconds
        )

    @override
    async def disconnect(self) -> None:
        """Drop the link. Every integration's next request opens it again."""
        if unit := self._units.any:
            # Stopped halfway, the library would forget the port and leave it open.
            with suppress(ModbusError):
                await finish(unit.disconnect())

    async def release_except(self, addresses: Collection[int]) -> None:
        """Let go of the units at all other addresses."""
        await finish(self._units.release_except(addresses))

    @override
    async def close(self) -> None:
        """Withdraw what was asked of the connection, and let go of it."""
        await self._units.release_except(())
        self._log.close()

    async def _ask[T](
        self, address: int, call: _Call[T], seconds: float, sent: bytes = b""
    ) -> T:
        unit, neighbours = await self._units.get(address), self._neighbours()
        # Without those neighbours, our timeout could be below the default.
        if self._hasty not in (None, neighbours):
            self._hasty = None
            self._units.withdraw("timeout")
        # The scheduler keeps the gap among our own requests.
        scheduler = self._line.scheduler
        gap = max(scheduler.timing.gap, scheduler.hold_offs.get(address, 0))
        self._units.require(address, "spacing", gap if neighbours else 0)

        async def ask() -> T:
            try:
                return await call(unit)
            except ModbusExceptionError:
                raise
            except ModbusError:
                # Here and not later, since a neighbour's request is next in the loop.
                if neighbours and self.replaced_after:
                    self._units.require(address, "spacing", _TIME_TO_REPLACE)
                raise

        self._opened, self._asked_at = unit.connected, _now()
        request = asyncio.Task(
            ask(),
            loop=asyncio.get_running_loop(),
            name="panel_meter call on the shared connection",
            context=self._log.context(),
            eager_start=True,
        )
        try:
            await self._await_reply(request, LONGEST_WAIT if neighbours else seconds)
        finally:
            if request.cancel():
                await asyncio.wait([request])
            error = None if request.cancelled() else request.exception()
        if request.cancelled() and neighbours:
            raise DroppedError("The line is held, or the meter is busy", "line_held")
        if request.cancelled():
            raise self._blame(NoAnswerError(f"No reply within {seconds:.2g} s"))
        if error is None:
            return request.result()
        raise await self._failure(error, address, seconds, sent) from error

    async def _await_reply(self, request: asyncio.Task[Any], seconds: float) -> None:
        """Wait, counting neither the connecting nor a stall of the event loop."""
        while not (self._opened or request.done()):
            await asyncio.wait([request], timeout=_CONNECTING_STEP)
            self._opened |= self.connected
        self.sent_at = _now()
        while seconds and not request.done():
            due = _now() + seconds
            await asyncio.wait([request], timeout=seconds)
            seconds = min(overrun, seconds) if (overrun := _now() - due) > _STALL else 0

    async def _failure(
        self, error: BaseException, address: int, seconds: float, sent: bytes
    ) -> LineError:
        if isinstance(error, ModbusExceptionError):
            return refusal(error.exception_code)
        if not self._opened:
            return link_error(self._link, error)
        if isinstance(error, TimeoutError):
            if _now() - self._asked_at < seconds:
                self._hasty = self._neighbours()
                self._units.require(address, "timeout", seconds + _TIMEOUT_MARGIN)
            return self._blame(NoAnswerError("No reply within the link's timeout"))
        # The libraries let some of the port's own errors through as they are.
        if isinstance(error, ModbusConnectionError | OSError):
            # A link that ends during its connect delay goes on counting as open.
            await self.disconnect()
            return dropped(self._link, "The link closed before the reply came")
        for cause in causes(error):
            heard: bytes = getattr(cause, "response_bytes", b"")
            if sent and _is_echo(heard, sent):
                self._echo_heard_at = _now()
            elif heard[:2] == sent[:1] + bytes([(len(heard) - 2) % 256]):
                self._on_unasked(Unasked(address, heard[1] // 2))
        return self._blame(BadReplyError(str(error)))

    def _neighbours(self) -> Mapping[int, str]:
        return self._line.neighbours()

    def _lost(self) -> None:
        self._opened = True
        self._on_lost()

    def _discarded(self, heard: bytes | int) -> None:
        if isinstance(heard, bytes):
            for reply in replies_in(heard, rtu=self._rtu)[0]:
                self._on_unasked(reply)
        elif self._rtu and heard >= _SHORTEST_RTU_READ:
            self._on_unasked(Unasked(None))

    def _blame(self, failure: LineError) -> LineError:
        # An echo puts the replies out of step, which spoils the next ones too.
        blamed = _now() - self._echo_heard_at < _ECHO_BLAMED_FOR
        return EchoError(str(failure)) if blamed else failure


def _now() -> float:
    return asyncio.get_running_loop().time()


def _is_echo(heard: bytes, sent: bytes) -> bool:
    """Tell if a rejected PDU, or RTU frame, begins as the request's PDU does."""
    # The shortest frame that is cut out of an echo has four bytes of its PDU.
    return heard.startswith(sent) or (
        len(heard) > 4 and heard[1 : len(sent) + 1] == sent[: len(heard) - 1]
    )
