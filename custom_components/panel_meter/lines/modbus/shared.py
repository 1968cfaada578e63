"""Modbus on a connection that Home Assistant shares among integrations."""

import asyncio
from collections.abc import Callable, Collection, Coroutine, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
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
    EchoError,
    GatewayNoAnswerError,
    LineError,
    LinkError,
    NoAnswerError,
)
from ..line import Line, Link, NetworkLink, SerialLink
from ..transport.links import (
    CONNECT_TIMEOUT,
    RECONNECT_PAUSE,
    causes,
    dropped,
    later_address,
    link_error,
)
from .cut_replies import CutReplies
from .library_log import LibraryLog
from .library_traffic import overhearing
from .port import ModbusPort, read_function, refusal
from .shared_call import ends_within, start, stop, take_turn
from .shared_units import ModbusParams, SharedUnits, UnitProvider
from .unasked import replies_in

_ECHO_BLAMED_FOR = 15.0
# Another integration may hold the line for its own timeout, which is 10 s by default.
LONGEST_QUEUE = 12.0
# Seconds for which a wait in the queue shows that someone else uses the link. Home
# Assistant does not list another integration's config flow.
_QUEUE_REMEMBERED = 60.0
# Seconds by which the connection's timeout must exceed ours, so that ours ends first.
_TIMEOUT_MARGIN = 0.2
# What Home Assistant gives RTU over TCP. Any other speed would clash with it.
_SOCKET_BAUDRATE = 115200
_MOST_HEARD = 1024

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
    """Times its own requests, and leaves the neighbours' settings as they are."""

    def __init__(
        self,
        link: Link,
        line: Line,
        provider: UnitProvider,
        *,
        rtu: bool,
    ) -> None:
        """Take units later."""
        # On RTU the library keeps whole replies behind half a frame, for any length of
        # time. On TCP, which has no CRC, it fills half a frame with another's bytes.
        self.keeps_leftovers = not (isinstance(link, NetworkLink) and link.udp)
        self.splices = self.keeps_leftovers and not rtu
        self._link = link
        self._line = line
        self._rtu = rtu
        self._units = SharedUnits(
            modbus_params(link, rtu=rtu), provider, line, self._lost
        )
        self._log = LibraryLog(self._discarded)
        self._garbled = False
        # Whether we opened the link, without which its bytes cannot be told as its own.
        self._opened = False
        # The scans that listen, and the bytes that they have not yet been told of.
        self._listeners = 0
        self._heard = b""
        self._cuts = CutReplies()
        self._echo_heard_at = self._queued_at = self._stalled_at = -math.inf
        # Calls that end by themselves, though nobody may be waiting for them.
        self._abandoned: set[asyncio.Task[None]] = set()

    @property
    @override
    def connected(self) -> bool:
        return (unit := self._units.any) is not None and unit.connected

    @property
    @override
    def has_neighbours(self) -> bool:
        return _now() - self._queued_at < _QUEUE_REMEMBERED or bool(
            self._line.neighbours()
        )

    @property
    @override
    def neighbours_stalled(self) -> bool:
        return _now() - self._stalled_at < _QUEUE_REMEMBERED

    @override
    @contextmanager
    def listening(self) -> Iterator[bool]:
        # The library warns of a late Modbus TCP reply.
        if not self._rtu:
            yield True
            return
        with overhearing(self._hear) as allowed:
            self._listeners += allowed
            try:
                yield allowed and (self._opened or not self.connected)
            finally:
                self._listeners -= allowed

    @override
    async def connect(self, address: int) -> None:
        try:
            await self._open(address)
        except LinkError as err:
            link, named = self._link, modbus_params(self._link, rtu=self._rtu)
            if not isinstance(link, NetworkLink) or (
                err.reason != LinkError.default_reason and self._units.params == named
            ):
                raise
            # The library waits on a name's first address, and never tries the others.
            host = await later_address(link) or link.host
            params = modbus_params(replace(link, host=host), rtu=self._rtu)
            if params == self._units.params or self._line.neighbours():
                raise
            await self.release_except(())
            self._units.params = params
            await asyncio.sleep(RECONNECT_PAUSE)
            await self._open(address)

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
        words = await self._ask(unit, call, seconds, sent, count)
        self._cuts.answered(unit, count)
        return words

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
            if unit.connected:
                await self._queue_up(unit, LONGEST_QUEUE)
            # Stopped halfway, the library would forget the port and leave it open.
            with suppress(ModbusError):
                await finish(unit.disconnect())

    @override
    async def release_except(self, addresses: Collection[int]) -> None:
        await finish(self._units.release_except(addresses))

    @override
    async def close(self) -> None:
        """Withdraw what was asked of the connection, and let go of it."""
        await asyncio.gather(*self._abandoned, return_exceptions=True)
        await self._units.release_except(())
        self._log.close()

    async def _open(self, address: int) -> None:
        unit = await self._units.get(address)
        self._opened = not unit.connected
        self.connection += 1
        turn = await self._queue_up(unit, CONNECT_TIMEOUT)
        if turn.done() and (error := turn.exception()):
            raise link_error(self._link, error) from error
        if not turn.done() and not unit.connected:
            raise LinkError("Timed out connecting")

    async def _queue_up(self, unit: ModbusUnit, seconds: float) -> asyncio.Task[None]:
        """Wait for a turn on the link, for a limited time."""
        turn = start(take_turn(unit), self._log.context())
        self._abandon(turn)
        try:
            await ends_within(turn, seconds)
        finally:
            # Not while connecting, or asyncio would log the attempt's failure.
            if unit.connected:
                turn.cancel()
        return turn

    def _abandon(self, task: asyncio.Task[None]) -> None:
        self._abandoned.add(task)
        task.add_done_callback(self._abandoned.discard)

    async def _ask[T](
        self,
        address: int,
        call: _Call[T],
        seconds: float,
        sent: bytes = b"",
        count: int = 0,
    ) -> T:
        unit = await self._units.get(address)
        # The scheduler keeps the gap among our own requests.
        scheduler = self._line.scheduler
        if spacing := max(scheduler.timing.gap, scheduler.hold_offs.get(address, 0)):
            spacing = spacing if self.has_neighbours else 0
        self._units.space(address, spacing)
        seconds += spacing
        turn = start(take_turn(unit), self._log.context())
        request = start(call(unit), self._log.context())
        try:
            await self._await_turn(turn, unit)
        except BaseException:
            await stop(turn, request)
            raise
        self.sent_at = _now()
        due = self.sent_at + seconds
        self._garbled, self._log.waiting, self._heard = False, True, b""
        try:
            ended = await ends_within(request, seconds)
        except asyncio.CancelledError:
            # Or a neighbour's request would be sent into our reply.
            self._abandon(asyncio.create_task(_see_out(request, due)))
            raise
        finally:
            self._log.waiting = False
            if self._heard:
                self._report(self._heard, own=address if request.done() else None)
        if not ended:
            cut = self._cuts.missed(address, count, self._stalled_at)
            if cut and self.keeps_leftovers and self.has_neighbours:
                await finish(_drop_link_under(request, unit))
            await stop(request)
            raise self._blame(self._silence(seconds))
        try:
            return request.result()
        except ModbusExceptionError as err:
            raise refusal(err.exception_code) from err
        except TimeoutError as err:
            # Only a timeout that ended before ours shows that the link's is shorter.
            if _now() < due:
                self._units.raise_timeout(address, seconds + _TIMEOUT_MARGIN)
            raise self._blame(self._silence(seconds)) from err
        # The libraries let some of the port's own errors through as they are.
        except Exception as err:
            raise self._blame(self._failure(err, sent)) from err

    async def _await_turn(self, turn: asyncio.Task[None], unit: ModbusUnit) -> None:
        if not turn.done():
            began = _now()
            served = await ends_within(turn, LONGEST_QUEUE)
            if (waited := _now() - began) > self._line.scheduler.timing.timeout:
                self._stalled_at = _now()
            # A shorter wait may be the spacing that we asked for ourselves.
            if waited > 2 * self._units.spacing:
                self._queued_at = _now()
            if not served and unit.connected:
                raise LinkError("Another integration is holding the line", "line_held")
            if not served:
                raise LinkError("Timed out connecting")
        if error := turn.exception():
            raise link_error(self._link, error) from error

    def _lost(self) -> None:
        # A neighbour may be the one to connect again.
        self.connection += 1

    def _hear(self, data: bytes) -> None:
        if self._log.is_calling:
            self._heard = (self._heard + data)[-_MOST_HEARD:]
            if not self._log.waiting and replies_in(self._heard, rtu=True)[0]:
                self._report(self._heard)

    def _discarded(self, heard: bytes | None) -> None:
        if not heard:
            self._garbled = True
        elif not self._listeners:
            self._report(heard)

    def _report(self, heard: bytes, own: int | None = None) -> None:
        """Report the replies in some bytes, all but one from the unit `own`."""
        replies, garbled = replies_in(heard, rtu=self._rtu)
        self._heard = b""
        self._garbled |= garbled
        if answers := [reply for reply in replies if reply.address == own]:
            replies.remove(answers[0])
        for reply in replies:
            if self.on_unasked:
                self.on_unasked(reply)

    def _silence(self, seconds: float) -> LineError:
        if self._garbled:
            return BadReplyError(f"No valid reply within {seconds:.2g} s")
        return NoAnswerError(f"No reply within {seconds:.2g} s")

    def _failure(self, error: Exception, sent: bytes) -> LineError:
        if isinstance(error, ModbusConnectionError | OSError):
            return dropped(self._link, "The link closed before the reply came")
        for cause in causes(error):
            if sent and _is_echo(getattr(cause, "response_bytes", b""), sent):
                self._echo_heard_at = _now()
        return BadReplyError(str(error))

    def _blame(self, failure: LineError) -> LineError:
        # An echo puts the replies out of step, which spoils the next ones too.
        spoiled = isinstance(failure, NoAnswerError | BadReplyError)
        blamed = spoiled and _now() - self._echo_heard_at < _ECHO_BLAMED_FOR
        return EchoError(str(failure)) if blamed else failure


async def _see_out(request: asyncio.Task[Any], due: float) -> None:
    try:
        await ends_within(request, due - _now())
    finally:
        await stop(request)


async def _drop_link_under(request: asyncio.Task[Any], unit: ModbusUnit) -> None:
    """Disconnect before a neighbour's reply can get stuck behind half of ours."""
    dropping = asyncio.create_task(unit.disconnect())
    # The request keeps the neighbours waiting until the link is given up.
    while unit.connected and not dropping.done():
        await asyncio.wait([dropping], timeout=RECONNECT_PAUSE)
    await stop(request)
    with suppress(ModbusError):
        await dropping
    await asyncio.sleep(RECONNECT_PAUSE)


def _now() -> float:
    return asyncio.get_running_loop().time()


def _is_echo(heard: bytes, sent: bytes) -> bool:
    """Tell if a rejected PDU, or RTU frame, begins as the request's PDU does."""
    # The shortest frame that is cut out of an echo has four bytes of its PDU.
    return heard.startswith(sent) or (
        len(heard) > 4 and heard[1 : len(sent) + 1] == sent[: len(heard) - 1]
    )
