"""What register lines and stations do alike, whatever their protocol."""

from abc import abstractmethod
import asyncio

from .errors import IllegalAddressError, IllegalValueError
from .line import BaseLine, Layout, Link, RegisterStation, Span, Timing
from .plan import Block, block, plan
from .scheduling.exchanges import Exchanges
from .scheduling.late_replies import Strays

# Seconds for which a refused register is not asked for again.
REFUSALS_KEPT = 900.0
_PLANS_KEPT = 16


class RegisterLine[S: PlannedStation](BaseLine[S]):
    """Stations that take turns on one port or socket."""

    def __init__(self, link: Link, timing: Timing) -> None:
        """Connect later."""
        super().__init__(timing)
        self.link = link
        self._strays = Strays()

    def _exchanges(self, address: int) -> Exchanges:
        return Exchanges(address, self.scheduler, self._strays)

    async def _close_link(self) -> None:
        for station in self._stations.values():
            station.exchanges.close()
        await self._close_port()

    @abstractmethod
    async def _close_port(self) -> None: ...


class PlannedStation(RegisterStation):
    """Plans its reads, and works around the registers that its meter lacks.

    A subclass sends every request through `exchanges`.
    """

    def __init__(self, exchanges: Exchanges, request_cost: float) -> None:
        """Take what one more request costs on the wire, counted in registers."""
        self.address = exchanges.address
        self.exchanges = exchanges
        self._request_cost = request_cost
        self._plans: dict[frozenset[Span], tuple[Layout, tuple[Block, ...]]] = {}
        self._missing: set[Span] = set()
        self._cuts: set[int] = set()
        self._forget_at: float | None = None

    async def gather(self, spans: frozenset[Span], layout: Layout) -> dict[int, int]:
        """Read the spans that the meter has, and return words by address."""
        words: dict[int, int] = {}
        for planned in self.plan(spans, layout):
            await self._read_block(planned, words)
        return words

    def plan(self, spans: frozenset[Span], layout: Layout) -> tuple[Block, ...]:
        """Return the requests for these spans, less what the meter has refused."""
        if self._forget_at and asyncio.get_running_loop().time() > self._forget_at:
            self._forget_at = None
            self._missing.clear()
            self._cuts.clear()
            self._plans.clear()
        known = self._plans.get(spans)
        if known and known[0] == layout:
            return known[1]
        wanted = spans - self._missing
        blocks = plan(wanted, layout, self._request_cost, frozenset(self._cuts))
        if len(self._plans) >= _PLANS_KEPT:
            del self._plans[next(iter(self._plans))]
        self._plans[spans] = layout, blocks
        return blocks

    def plans(self) -> list[list[Span]]:
        """Return the requests that `gather` has settled on."""
        return [
            [Span(planned.address, planned.size) for planned in blocks]
            for _, blocks in self._plans.values()
        ]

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
