"""A Modbus line: serial, TCP, UDP or RTU over TCP, on either provider."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
import math
from typing import Any, cast, override

from pymodbus.framer import FramerRTU

from ..errors import (
    EchoError,
    GatewayNoAnswerError,
    LineError,
    LinkError,
    NoAnswerError,
    RefusedError,
)
from ..line import LineOwner, Link, NetworkLink, Protocol, SerialLink
from ..notice import Symptom
from ..registers.station import PlannedStation, RegisterLine
from ..scheduling.exchanges import Outcome, Purpose
from ..scheduling.late_replies import Request
from ..scheduling.stats import HOPELESS
from ..timing import Timing
from ..transport.links import character_time, is_address
from .backlog import Backlog
from .exclusive import ExclusivePort
from .port import ModbusPort, read_function
from .shared import SharedPort
from .shared_units import UnitProvider

_REQUEST_CHARACTERS = 8
# A request, the frame around its reply, and the silence before each.
_OVERHEAD_CHARACTERS = _REQUEST_CHARACTERS + 5 + 7
# The echo of a read from here is a whole frame, so it shows at once for what it is.
_PROBE = 0x0300
_LONGEST_IDENTIFICATION = 34
# Seconds for which a link of our own is kept after a log was read, and after the shared
# connection failed to reach a name.
_KEPT_FOR_LOGS = 30.0
_KEPT_FOR_NAME = 1800.0


class ModbusLine(RegisterLine["ModbusStation"]):
    """Modbus meters behind one port or socket.

    A line on the shared connection changes to a link of its own for what only that can
    do, unless another integration uses the port.
    """

    protocol = Protocol.MODBUS

    def __init__(
        self,
        link: Link,
        timing: Timing,
        *,
        rtu: bool,
        shared: UnitProvider | None,
        owner: LineOwner | None = None,
    ) -> None:
        """Use Home Assistant's `shared` connection, or else one of our own."""
        self.rtu = rtu or isinstance(link, SerialLink)
        self._own = ExclusivePort(link, self._heard_unasked, rtu=self.rtu)
        self._shared = shared and SharedPort(
            link, self, shared, self._heard_unasked, self._link_lost, rtu=self.rtu
        )
        super().__init__(
            link, timing, owner, self._shared or self._own, transparent=self.rtu
        )
        self._own_until = -math.inf
        self._scans = 0
        self.echo = Symptom("adapter_echoes", self.notify)
        self._backlog = Backlog()

    @property
    def port(self) -> ModbusPort:
        """The provider in use."""
        return cast("ModbusPort", self.keeper.port)

    def use_own_link(self, seconds: float = math.inf) -> bool:
        """Leave the shared connection for a time, and tell if that is possible."""
        if self._shared and self.neighbours():
            return False
        now = asyncio.get_running_loop().time()
        self._own_until = max(self._own_until, now + seconds)
        return True

    @override
    @contextmanager
    def hearing_late_replies(self) -> Iterator[bool]:
        # The shared connection hides late and garbled replies.
        self._scans += 1
        try:
            yield not (self._shared and self.neighbours())
        finally:
            self._scans -= 1

    @override
    async def release_except(self, addresses: Collection[int]) -> None:
        if self._shared:
            await self._shared.release_except(addresses)

    @override
    def read_timeout(self, address: int) -> float:
        """Wait longer while a Modbus TCP gateway may be behind with our requests."""
        seconds = super().read_timeout(address)
        if self.rtu or self.has_neighbours:
            return seconds
        return max(seconds, self._backlog.add())

    @override
    async def _carry(
        self,
        address: int,
        request: Request,
        send: Callable[[], Awaitable[Any]],
        purpose: Purpose,
    ) -> Any:
        if (port := self._port_to_use()) is not self.port:
            await self.keeper.switch_to(port)
        try:
            reply = await super()._carry(address, request, send, purpose)
        except RefusedError, GatewayNoAnswerError:
            self._backlog.clear()
            raise
        except LinkError as err:
            # The library waits on a name's first address, and never tries the others.
            named = isinstance(self.link, NetworkLink) and not is_address(
                self.link.host
            )
            if named and port is self._shared and err.reason == "cannot_connect":
                self.use_own_link(_KEPT_FOR_NAME)
            raise
        self._backlog.clear()
        return reply

    def _link_lost(self) -> None:
        self.keeper.note_new_link()

    def _port_to_use(self) -> ModbusPort:
        needed = self._scans or asyncio.get_running_loop().time() < self._own_until
        if not self._shared or (needed and not self.neighbours()):
            return self._own
        return self._shared

    def _make_station(self, address: int) -> ModbusStation:
        return ModbusStation(self, address)

    async def _close_link(self) -> None:
        await super()._close_link()
        if self._shared:
            await self._shared.close()
        self.echo.end()


class ModbusStation(PlannedStation):
    """One unit on a Modbus line."""

    def __init__(self, line: ModbusLine, address: int) -> None:
        """Work out what a request costs on this wire."""
        character = character_time(line.link)
        super().__init__(line, address, _OVERHEAD_CHARACTERS, 2)
        self.rtu = line.rtu
        self._line = line
        self._register_time = 2 * character if isinstance(line.link, SerialLink) else 0

    async def _probe(self, patience: float) -> Outcome:
        return await self.exchanges.probe(
            Request(0x03, 1, _PROBE),
            lambda: self._line.port.read(self.address, _PROBE, 1, patience),
        )

    async def _read(self, address: int, count: int) -> list[int]:
        def send() -> Awaitable[list[int]]:
            seconds = self._line.read_timeout(self.address)
            seconds += count * self._register_time
            return self._line.port.read(self.address, address, count, seconds)

        request = Request(read_function(address)[0], count, address)
        otherwise = partial(self._read_wider, address, count)
        try:
            words = await self._exchange(request, send, otherwise=otherwise)
        except NoAnswerError:
            if self._echo_would_time_out(address, count):
                await self._rule_out_echo()
            raise
        if not self._line.port.knows_echo and self._reads_as_echo(address, words):
            await self._rule_out_echo()
        return words

    async def write(
        self,
        address: int,
        words: Sequence[int],
        *,
        single: bool = False,
        repeatable: bool = True,
    ) -> None:
        """Write registers by function 10h, or 06h if `single`."""
        if single and not repeatable and not self._line.port.knows_echo:
            # Its echo is its acknowledgement, and a command is not read back.
            await self._rule_out_echo()
        seconds = self._wait(len(words))
        await self._exchange(
            Request(0x06 if single else 0x10, address, tuple(words)),
            lambda: self._line.port.write(
                self.address, address, words, seconds, single=single
            ),
            repeatable=repeatable,
            writes=True,
        )

    async def read_file(
        self, file: int, record: int, sizes: Sequence[int]
    ) -> list[int]:
        """Return the words of a function 14h reply that follow its reference type.

        A reply that misstates its length may have any of `sizes` words.
        """

        def send() -> Awaitable[list[int]]:
            if not isinstance(port := self._line.port, ExclusivePort):
                raise LineError(reason="needs_exclusive")
            seconds = self._wait(max(sizes))
            return port.read_file(self.address, file, record, sizes, seconds)

        if not self._line.use_own_link(_KEPT_FOR_LOGS):
            raise LineError(reason="needs_exclusive")
        return await self._exchange(Request(0x14, None, (file, record)), send)

    async def identification(self) -> dict[int, bytes]:
        """Return the objects of function 2Bh by their ids, or none at all."""
        objects: dict[int, bytes] = {}

        async def ask() -> None:
            seconds = self._wait(_LONGEST_IDENTIFICATION)
            objects.update(await self._line.port.identify(self.address, seconds))

        with suppress(LineError):
            # A reply of unknown layout may have left its remains on the link.
            await self.exchanges.probe(Request(0x2B, None, None), ask, harmless=False)
        return objects

    async def _exchange[T](
        self,
        request: Request,
        send: Callable[[], Awaitable[T]],
        *,
        repeatable: bool = True,
        writes: bool = False,
        otherwise: Callable[[], Awaitable[T | None]] | None = None,
    ) -> T:
        try:
            return await self.exchanges.ask(
                request, send, repeatable=repeatable, writes=writes, otherwise=otherwise
            )
        except EchoError:
            self._line.echo.seen()
            raise

    def _wait(self, registers: int) -> float:
        return self._line.timeout + registers * self._register_time

    def _echo_would_time_out(self, address: int, count: int) -> bool:
        """Tell if an echo is worth looking for after a read that timed out.

        The shared library takes an echo's high address byte for a byte count, and
        waits for more bytes than the echo and the reply have between them.
        """
        return (
            isinstance(self._line.port, SharedPort)
            and self._line.rtu
            and read_function(address)[1] >> 8 > _REQUEST_CHARACTERS + 2 * count
            and self._line.scheduler.stats(self.address).misses < HOPELESS
        )

    def _reads_as_echo(self, address: int, words: list[int]) -> bool:
        """Tell if the start of the request is itself a valid reply with these words.

        For each register at 02xxh, that is so at one unit address in 256.
        """
        function, address = read_function(address)
        if len(words) != 1 or address != 0x0200 | words[0] >> 8 or words[0] & 0xFF:
            return False
        start = bytes([self.address, function, *address.to_bytes(2), 0])
        return self._line.rtu and FramerRTU.compute_CRC(start) >> 8 == 1

    async def _rule_out_echo(self) -> None:
        with suppress(RefusedError):
            await self.read(_PROBE, 1)
