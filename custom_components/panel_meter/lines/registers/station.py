"""What register lines and stations do alike, whatever their protocol."""

from abc import abstractmethod
import asyncio
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ..errors import (
    BadReplyError,
    GatewayNoAnswerError,
    IllegalAddressError,
    IllegalValueError,
    NoAnswerError,
)
from ..line import BaseLine, Layout, Link, RegisterStation, Span, Timing
from ..scheduling.exchanges import Exchanges, Outcome
from ..scheduling.late_replies import Strays
from ..transport.keeper import LinkKeeper
from ..transport.links import character_time
from ..transport.port import Port, Unasked
from .long_reads import LongReads, Proven
from .plan import Block, block, plan, wider
from .unasked import UnaskedReplies

# Seconds by which we outwait a gateway's own timeout.
ABSENT_MARGIN = 0.25
# Seconds for which a refused register is not asked for again.
REFUSALS_KEPT = 900.0
_PLANS_KEPT = 16
_USUAL_TURNAROUND = 0.02


class Probe(NamedTuple):
    """What came of a probe, and the seconds for which it was on the wire."""

    outcome: Outcome
    seconds: float


class RegisterLine[S: PlannedStation](BaseLine[S]):
    """Stations that take turns on one port or socket."""

    # Whether the link carries the meters' own frames, so that no gateway converts them.
    transparent = True

    def __init__(self, link: Link, timing: Timing, port: Port) -> None:
        """Connect later."""
        super().__init__(timing)
        self.link = link
        self.listening = port.listening
        self.proven = Proven()
        self.unasked = UnaskedReplies(self)
        self._port = port
        self._strays = Strays(self.unasked.is_contested)
        self._keeper = LinkKeeper(self, port, self._strays)
        self._carrying = False
        self._overheard: list[Unasked] = []
        port.on_unasked = self._heard_unasked

    @property
    def timeout(self) -> float:
        """Seconds to wait for a reply, lest requests pile up in a slow gateway."""
        gateway = self.quirks.get("absent_time")
        return max(self.timing.timeout, gateway and gateway + ABSENT_MARGIN)

    @property
    def connection(self) -> int:
        """A number that changes with each new connection."""
        return self._port.connection

    @property
    def has_neighbours(self) -> bool:
        """Whether another integration uses the same link."""
        return self._port.has_neighbours

    def read_timeout(self, address: int) -> float:
        """Return `timeout`, or less, for a read that has the wire."""
        # A neighbour's request would be sent into a reply that we gave up too soon.
        if not self.quirks.get("absent_time") and not self.has_neighbours:
            return self.scheduler.timeout(
                address, self.timeout, transparent=self.transparent
            )
        return self.timeout

    @property
    def seconds_on_wire(self) -> float:
        """The time since the latest request was sent."""
        return asyncio.get_running_loop().time() - self._port.sent_at

    def exchanges(self, address: int) -> Exchanges:
        """Return the means for a new station to send its requests."""
        carry = partial(self._carry, address)
        return Exchanges(address, self.scheduler, self._strays, carry)

    async def release_except(self, addresses: Collection[int]) -> None:
        """Give up the holds on a shared connection that a scan has left."""
        await self._port.release_except(addresses)

    async def _carry(
        self, address: int, send: Callable[[], Awaitable[Any]], harmless: bool
    ) -> Any:
        self._carrying = True
        try:
            return await self._keeper.send(address, send, probe=harmless)
        except GatewayNoAnswerError:
            self.quirks.learn("absent_time", self.seconds_on_wire)
            raise
        except NoAnswerError, BadReplyError, asyncio.CancelledError:
            self.unasked.owe(address, self._port.sent_at)
            raise
        finally:
            self._carrying = False
            while self._overheard:
                self.unasked.take(self._overheard.pop())

    def _heard_unasked(self, reply: Unasked) -> None:
        self._keeper.heard_late(reply.address)
        # If the exchange under way fails, that may be what explains this reply.
        if self._carrying:
            self._overheard.append(reply)
        else:
            self.unasked.take(reply)

    async def _close_link(self) -> None:
        for station in self._stations.values():
            station.exchanges.close()
        await self._keeper.close()
        self.unasked.second_master.end()


class PlannedStation(RegisterStation):
    """Plans its reads, and works around the registers that its meter lacks.

    A subclass sends every request through `exchanges`.
    """

    def __init__(
        self, line: RegisterLine[Any], address: int, overhead: int, word: int
    ) -> None:
        """Take the characters that a request takes, and those for each register."""
        self.address = address
        self.exchanges = line.exchanges(address)
        self._owner = line
        self._long_reads = LongReads(line, line.proven, self._read)
        self._overhead, self._word = overhead, word
        self._plans: dict[frozenset[Span], tuple[Layout, tuple[Block, ...]]] = {}
        self._layout = Layout(0, ())
        self._missing: set[Span] = set()
        self._cuts: set[int] = set()
        self._forget_at: float | None = None

    @property
    def connection(self) -> int:
        """A number that changes with each new connection."""
        return self._owner.connection

    @property
    def overloaded(self) -> bool:
        """Whether its line cannot keep the polls' pace."""
        return self._owner.scheduler.overloaded

    @property
    def _request_cost(self) -> float:
        """What one more request costs on the wire, counted in registers."""
        line = self._owner
        quiet = max(line.timing.gap, line.scheduler.hold_offs.get(self.address, 0))
        idle = (_USUAL_TURNAROUND + quiet) / character_time(line.link)
        return (self._overhead + idle) / self._word

    @abstractmethod
    async def _probe(self, patience: float) -> Outcome:
        """Send one harmless request."""

    @abstractmethod
    async def _read(self, address: int, count: int) -> list[int]:
        """Read registers in one request."""

    async def probe(self, patience: float) -> Probe:
        """Send one harmless request, and tell what came of it."""
        return Probe(await self._probe(patience), self._owner.seconds_on_wire)

    async def answers(self, patience: float) -> bool:
        """Tell if a probe draws a valid reply."""
        return await self._probe(patience) is Outcome.ANSWERED

    async def read(self, address: int, count: int) -> list[int]:
        """Read exactly `count` registers."""
        return await self._long_reads.read(address, count)

    async def gather(self, spans: frozenset[Span], layout: Layout) -> dict[int, int]:
        """Read the spans that the meter has, and return words by address."""
        words: dict[int, int] = {}
        for planned in self.plan(spans, layout):
            await self._read_block(planned, words)
        return words

    def plan(self, spans: frozenset[Span], layout: Layout) -> tuple[Block, ...]:
        """Return the requests for these spans, less what the meter has refused."""
        if self._forget_at and asyncio.get_running_loop().time() > self._forget_at:
            self.forget_refusals()
        if 0 < (limit := int(self._owner.quirks.get("longest_read"))) < layout.limit:
            layout = replace(layout, limit=limit)
        self._layout = layout
        known = self._plans.get(spans)
        if known and known[0] == layout:
            return known[1]
        wanted = spans - self._missing
        blocks = plan(wanted, layout, self._request_cost, frozenset(self._cuts))
        if len(self._plans) >= _PLANS_KEPT:
            del self._plans[next(iter(self._plans))]
        self._plans[spans] = layout, blocks
        return blocks

    def forget_refusals(self) -> None:
        """Ask again for the registers that were refused."""
        if self._forget_at:
            self._forget_at = None
            self._missing.clear()
            self._cuts.clear()
            self._plans.clear()

    def plans(self) -> list[list[Span]]:
        """Return the requests that `gather` has settled on."""
        return [
            [Span(planned.address, planned.size) for planned in blocks]
            for _, blocks in self._plans.values()
        ]

    async def _read_wider(self, address: int, count: int) -> list[int] | None:
        """Read registers by a request of another length, if the meter allows one."""
        if span := wider(Span(address, count), self._layout):
            with suppress(IllegalAddressError, IllegalValueError):
                return (await self._read(*span))[address - span.address :][:count]
        return None

    async def _read_block(self, planned: Block, words: dict[int, int]) -> bool:
        """Read a block, or else what the meter has of it. Tell if it came whole."""
        try:
            read = await self.read(planned.address, planned.size)
        except IllegalAddressError, IllegalValueError:
            pass
        else:
            words.update(enumerate(read, planned.address))
            return True
        spans = planned.spans
        if half := len(spans) // 2:
            low = await self._read_block(block(spans[:half]), words)
            high = await self._read_block(block(spans[half:]), words)
            if low and high:
                self._cuts.add(spans[half].address)
        else:
            self._missing.add(spans[0])
            self._cuts.update((planned.address, planned.address + planned.size))
        self._plans.clear()
        now = asyncio.get_running_loop().time()
        self._forget_at = self._forget_at or now + REFUSALS_KEPT
        return False
