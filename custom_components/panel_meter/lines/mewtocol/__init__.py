"""A MEWTOCOL-COM line, serial or TCP."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import cache, partial
import re

from ..errors import BadReplyError, NoAnswerError, RefusedError
from ..line import Layout, LineOwner, Link, Protocol, SerialLink, Span
from ..registers.plan import Block
from ..registers.station import PlannedStation, RegisterLine
from ..scheduling.exchanges import Outcome
from ..scheduling.late_replies import Request
from ..timing import Timing
from ..transport.links import character_time
from .frames import (
    Frame,
    RegistrationError,
    monitor_command,
    read_command,
    words_in,
    write_command,
)
from .monitor import Monitor, left_by_us
from .port import MewtocolPort

# Seconds between attempts to register, and for which an unused registration is kept.
MONITOR_PAUSE = 300.0
# Only what has been gathered this often is worth registering.
_REGULAR = 3
# RD, the frame around its reply, and the silence before each.
_OVERHEAD_CHARACTERS = 20 + 9 + 7
_WORD_CHARACTERS = 4

_STATUS = re.compile(r"\$RT.*")
_WRITTEN = re.compile(r"\$WD")
_REGISTERED = re.compile(r"\$MD")
# A base counter, no contacts, the number of characters of data, and the data.
_MONITORED = re.compile(r"\$MG[0-9A-F]00[0-9A-F]{2}(?:[0-9A-F]{4})*")


class MewtocolLine(RegisterLine["MewtocolStation"]):
    """MEWTOCOL meters behind one port or socket."""

    protocol = Protocol.MEWTOCOL

    def __init__(
        self, link: Link, timing: Timing, owner: LineOwner | None = None
    ) -> None:
        """Connect later."""
        self.port = MewtocolPort(link, self._heard_unasked)
        super().__init__(link, timing, owner, self.port, transparent=True)

    def _make_station(self, address: int) -> MewtocolStation:
        return MewtocolStation(self, address)


class MewtocolStation(PlannedStation):
    """One station, whose data registers go by their DT numbers."""

    def __init__(self, line: MewtocolLine, address: int) -> None:
        """Work out what a request costs on this wire."""
        character = character_time(line.link)
        super().__init__(line, address, _OVERHEAD_CHARACTERS, _WORD_CHARACTERS)
        self._line = line
        # Only on a serial port is there surely no second master to share MD with.
        self._serial = isinstance(line.link, SerialLink)
        self._word_time = _WORD_CHARACTERS * character * self._serial
        self._monitor: Monitor | None = None
        self._gathered: Counter[frozenset[Span]] = Counter()
        self._register_at = 0.0

    async def _probe(self, patience: float) -> Outcome:
        ask = partial(
            self._line.port.ask, Frame(self.address, "#RT"), _STATUS, patience
        )
        return await self.exchanges.probe(Request(None, "RT", None), ask)

    async def _read(self, address: int, count: int) -> list[int]:
        ask = self._asking(read_command(address, count), _read_reply(count), count)

        async def read() -> list[int]:
            return words_in((await ask())[3:])

        return await self.exchanges.ask(
            Request(None, count, address),
            read,
            otherwise=partial(self._read_wider, address, count),
        )

    async def write(
        self,
        address: int,
        words: Sequence[int],
        *,
        single: bool = False,
        repeatable: bool = True,
    ) -> None:
        """Write data registers."""
        command = write_command(address, words)
        await self.exchanges.ask(
            Request(None, "WD", command),
            self._asking(command, _WRITTEN, len(words)),
            repeatable=repeatable,
            writes=True,
        )

    async def gather(self, spans: frozenset[Span], layout: Layout) -> dict[int, int]:
        """Read the spans by RD, and by MG where that saves time."""
        now = asyncio.get_running_loop().time()
        if (monitor := self._monitor) and monitor.spans <= spans:
            self._register_at = now + MONITOR_PAUSE
            if words := await self._by_monitor(monitor):
                return await super().gather(spans - monitor.spans, layout) | words
        words = await super().gather(spans, layout)
        if self._serial and now >= self._register_at:
            await self._consider(spans, self.plan(spans, layout), layout, words)
        return words

    def plans(self) -> list[list[Span]]:
        """Return the requests that `gather` has settled on, what MG reads last."""
        monitored = [sorted(self._monitor.spans)] if self._monitor else []
        return super().plans() + monitored

    async def _by_monitor(self, monitor: Monitor) -> dict[int, int] | None:
        """Read what is registered. Whatever goes wrong, RD takes over for a while."""
        words = None
        try:
            with suppress(RefusedError):
                words = monitor.words(await self._monitored(monitor))
        finally:
            if words is None:
                self._monitor = None
        return words

    async def _consider(
        self,
        spans: frozenset[Span],
        blocks: Sequence[Block],
        layout: Layout,
        words: dict[int, int],
    ) -> None:
        """Register what is gathered regularly. RD goes on if that fails."""
        if len(blocks) < 2:
            return
        self._gathered[spans] += 1
        if self._gathered[spans] % _REGULAR or not (
            monitor := Monitor.choose(blocks, words, self._request_cost, layout.limit)
        ):
            return
        self._gathered.clear()
        self._monitor = None
        self._register_at = asyncio.get_running_loop().time() + MONITOR_PAUSE
        with suppress(RefusedError, BadReplyError, NoAnswerError):
            if await self._register(monitor) and await self._agrees_with_rd(monitor):
                self._monitor = monitor

    async def _register(self, monitor: Monitor) -> bool:
        try:
            await self._tell(monitor.addresses)
        except RegistrationError:
            # Another master's MG would take our words for its own.
            if not left_by_us(await self._monitored(None)):
                return False
            await self._tell(())
            await self._tell(monitor.addresses)
        return True

    async def _agrees_with_rd(self, monitor: Monitor) -> bool:
        """Check MG against RD, since a meter's manual may not give its reply."""
        address = monitor.addresses[-1]
        before = await self.read(address, 1)
        words = monitor.words(await self._monitored(monitor)) or {}
        return words.get(address) in before + await self.read(address, 1)

    async def _tell(self, addresses: Sequence[int]) -> None:
        command = monitor_command(addresses)
        await self.exchanges.ask(
            Request(None, "MD", command),
            self._asking(command, _REGISTERED, 2 * len(addresses)),
            repeatable=False,
            writes=True,
        )

    async def _monitored(self, monitor: Monitor | None) -> list[int]:
        async def ask() -> list[int]:
            # Without the counter, or no two replies would agree.
            return words_in((await self._asking("#MG", _MONITORED, 16)())[8:])

        return await self.exchanges.ask(Request(None, "MG", monitor), ask)

    def _asking(
        self, command: str, reply: re.Pattern[str], words: int
    ) -> Callable[[], Awaitable[str]]:
        def ask() -> Awaitable[str]:
            line, reads = self._line, command.startswith(("#RD", "#MG"))
            seconds = line.read_timeout(self.address) if reads else line.timeout
            seconds += words * self._word_time
            return line.port.ask(Frame(self.address, command), reply, seconds)

        return ask


@cache
def _read_reply(count: int) -> re.Pattern[str]:
    return re.compile(rf"\$RD[0-9A-F]{{{_WORD_CHARACTERS * count}}}")
