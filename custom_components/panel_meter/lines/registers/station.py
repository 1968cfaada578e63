"""What register lines and stations do alike, whatever their protocol."""

from abc import abstractmethod
import asyncio
from collections.abc import Awaitable, Callable
from contextlib import AbstractContextManager, nullcontext, suppress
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
from ..line import BaseLine, Layout, LineOwner, Link, NetworkLink, RegisterStation, Span
from ..scheduling.exchanges import Exchanges, Outcome, Purpose
from ..scheduling.late_replies import Request, Strays
from ..timing import Timing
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
# A reply follows that of a second master within so many of our slowest exchanges.
_FOLLOWS_WITHIN = 1.2
_LONGEST_LISTEN = 0.5
_MOST_TRIES = 3
_AMBIGUOUS = "The reply cannot be told from a second master's"
_PLANS_KEPT = 16
_USUAL_TURNAROUND = 0.02


class Probe(NamedTuple):
    """What came of a probe, and the seconds for which it was on the wire."""

    outcome: Outcome
    seconds: float


class RegisterLine[S: PlannedStation](BaseLine[S]):
    """Stations that take turns on one port or socket."""

    def __init__(
        self,
        link: Link,
        timing: Timing,
        owner: LineOwner | None,
        port: Port,
        *,
        transparent: bool,
    ) -> None:
        """Connect later. A `transparent` link carries the meters' own frames."""
        super().__init__(timing, owner)
        self.link = link
        # Whether a gateway could pass us the replies to its other clients.
        self.may_broadcast = transparent and isinstance(link, NetworkLink)
        self.proven = Proven()
        self.unasked = UnaskedReplies(self)
        self.keeper = LinkKeeper(self, port)
        self._strays = Strays()
        self._carrying = False
        self._overheard: list[Unasked] = []

    @property
    def timeout(self) -> float:
        """Seconds to wait for a reply, lest requests pile up in a slow gateway."""
        gateway = self.quirks.get("absent_time")
        return max(self.timing.timeout, gateway and gateway + ABSENT_MARGIN)

    @property
    def has_neighbours(self) -> bool:
        """Whether another integration uses the same link."""
        return self.keeper.port.has_neighbours

    def read_timeout(self, address: int) -> float:
        """Return `timeout`, or less, for a read that has the wire."""
        # A neighbour's request would be sent into a reply that we gave up too soon.
        if not self.quirks.get("absent_time") and not self.has_neighbours:
            return self.scheduler.timeout(address, self.timeout)
        return self.timeout

    @property
    def seconds_on_wire(self) -> float:
        """The time since the latest request was sent."""
        return asyncio.get_running_loop().time() - self.keeper.port.sent_at

    def exchanges(self, address: int) -> Exchanges:
        """Return the means for a new station to send its requests."""
        carry = partial(self._carry, address)
        return Exchanges(address, self.scheduler, self._strays, carry)

    def hearing_late_replies(self) -> AbstractContextManager[bool]:
        """Pass late replies to `unasked` meanwhile. Gives False if it cannot."""
        return nullcontext(enter_result=True)

    async def _carry(
        self,
        address: int,
        request: Request,
        send: Callable[[], Awaitable[Any]],
        purpose: Purpose,
    ) -> Any:
        self._carrying = True
        try:
            return await self.keeper.send(address, send, purpose)
        except GatewayNoAnswerError:
            self.quirks.learn("absent_time", self.seconds_on_wire)
            raise
        except NoAnswerError, BadReplyError, asyncio.CancelledError:
            self.unasked.owe(address, request.shape, self.keeper.port.sent_at)
            raise
        finally:
            self.scheduler.sent_at = self.keeper.port.sent_at
            self._carrying = False
            while self._overheard:
                self.unasked.take(self._overheard.pop())

    def _heard_unasked(self, reply: Unasked) -> None:
        # If the exchange under way fails, that may be what explains this reply.
        if self._carrying:
            self._overheard.append(reply)
        else:
            self.unasked.take(reply)

    async def _close_link(self) -> None:
        for station in self._stations.values():
            station.exchanges.close()
        await self.keeper.close()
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
        self._long_reads = LongReads(line, line.proven, self._read_unmistakably)
        self._overhead, self._word = overhead, word
        self._plans: dict[frozenset[Span], tuple[Layout, tuple[Block, ...]]] = {}
        self._layout = Layout(0, ())
        self._missing: set[Span] = set()
        self._cuts: set[int] = set()
        self._forget_at: float | None = None

    @property
    def connection(self) -> int:
        """A number that changes with each new connection."""
        return self._owner.keeper.connection(self.address)

    @property
    def overloaded(self) -> bool:
        """Whether its line cannot keep the polls' pace."""
        return self._owner.scheduler.overloaded

    @property
    def has_room(self) -> bool:
        """Whether its line is idle more than half of the time."""
        load = self._owner.scheduler.stats(self.address).load
        return load is not None and load < 1 / 2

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
        line = self._owner
        for _ in range(_MOST_TRIES):
            before = line.unasked.surprises(self.address)
            words: dict[int, int] = {}
            for planned in self.plan(spans, layout):
                await self._read_block(planned, words)
            if line.may_broadcast:
                await self._await_a_further_reply()
            if line.unasked.surprises(self.address) == before:
                return words
        raise BadReplyError(_AMBIGUOUS)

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

    def _is_theirs(self, count: int) -> bool:
        return self._owner.unasked.is_theirs(self.address, count)

    async def _read_unmistakably(self, address: int, count: int) -> list[int]:
        """Read by a request of a length that no second master uses, if possible.

        A reply does not say which registers it holds, but it does say how many.
        """
        if not self._is_theirs(count):
            words = await self._read(address, count)
            if not self._is_theirs(count):
                return words
        if other := await self._read_wider(address, count):
            return other
        # Their request draws a reply too, so ours is the only one that comes, or not.
        for _ in range(_MOST_TRIES):
            before = self._owner.unasked.heard(self.address, count)
            words = await self._read(address, count)
            await self._await_a_further_reply()
            if self._owner.unasked.heard(self.address, count) == before:
                return words
        raise BadReplyError(_AMBIGUOUS)

    async def _await_a_further_reply(self) -> None:
        """Wait for our own reply, in case a second master's has passed for it.

        The wire serves the other meters meanwhile.
        """
        slowest = self._owner.scheduler.stats(self.address).slowest
        await asyncio.sleep(min(_FOLLOWS_WITHIN * slowest, _LONGEST_LISTEN))

    async def _read_wider(self, address: int, count: int) -> list[int] | None:
        """Read registers by a request of another length, if the meter allows one."""
        for span in wider(Span(address, count), self._layout):
            if not self._is_theirs(span.size):
                with suppress(IllegalAddressError, IllegalValueError):
                    return (await self._read(*span))[address - span.address :][:count]
        return None

    async def _read_block(self, planned: Block, words: dict[int, int]) -> bool:
        """Read a block, or else what the meter has of it. Tell if it came whole."""
        spans, half = planned.spans, len(planned.spans) // 2
        if half and self._is_theirs(planned.size):
            low = await self._read_block(block(spans[:half]), words)
            return await self._read_block(block(spans[half:]), words) and low
        try:
            read = await self.read(planned.address, planned.size)
        except IllegalAddressError, IllegalValueError:
            pass
        else:
            words.update(enumerate(read, planned.address))
            return True
        if half:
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
