"""What register stations do alike, whatever their protocol."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from .errors import (
    BadReplyError,
    BusyError,
    DroppedError,
    EchoError,
    IllegalAddressError,
    IllegalValueError,
    NoAnswerError,
    RefusedError,
)
from .line import Layout, RegisterStation, Span
from .plan import Block, block, plan
from .scheduler import Scheduler

# Seconds for which a refused register is not asked for again.
REFUSALS_KEPT = 900.0
# A meter that missed this many replies in a row is not asked twice.
HOPELESS = 3
_PLANS_KEPT = 16
_UNANSWERED = (NoAnswerError, BadReplyError, DroppedError)


class Request(NamedTuple):
    """What tells one request's reply from another's, and what does not."""

    # All that a refusal says of its request.
    function: Hashable
    # What else a good reply says of it, such as the number of registers.
    shape: Hashable
    # What the reply does not say, such as the address that was read.
    subject: Hashable


@dataclass(slots=True)
class _Doubt:
    """A reply that may yet come."""

    # The request that may be sent regardless, since that reply would be right for it.
    request: Request | None
    timer: asyncio.TimerHandle
    over: asyncio.Event


class _InDoubtError(Exception):
    """A doubt arose while the request waited for its turn."""


class PlannedStation(RegisterStation):
    """Plans reads, retries, and keeps late replies from passing as others.

    A subclass sends every request through `exchange` or `probe`.
    """

    def __init__(self, address: int, scheduler: Scheduler, request_cost: float) -> None:
        """Take what one more request costs on the wire, counted in registers."""
        self.address = address
        self._scheduler = scheduler
        self._request_cost = request_cost
        self._doubts: dict[tuple[Hashable, Hashable], _Doubt] = {}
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

    async def exchange[T](
        self,
        request: Request,
        send: Callable[[], Awaitable[T]],
        *,
        repeatable: bool = True,
        writes: bool = False,
    ) -> T:
        """Send a request in its turn, and once more if no usable reply comes."""

        async def write() -> T:
            # What was read before a write is no answer to a read after it.
            for doubt in self._doubts.values():
                doubt.request = None
            return await send()

        async def ask() -> T:
            try:
                return await self._attempt(request, write if writes else send)
            except _UNANSWERED:
                misses = self._scheduler.stats(self.address).misses
                if not repeatable or (misses >= HOPELESS and not writes):
                    raise
            return await self._attempt(request, write if writes else send, retry=True)

        try:
            return await ask()
        except BusyError:
            raise
        except RefusedError:
            if not repeatable or not (rivals := self._rivals(request)):
                raise
        # It may have been another request that was refused, late.
        for doubt in rivals:
            await doubt.over.wait()
        return await ask()

    async def probe(
        self, request: Request, send: Callable[[], Awaitable[object]]
    ) -> bool:
        """Tell if a request draws any reply. Silence is not counted as a fault."""
        try:
            with suppress(RefusedError):
                try:
                    await self._attempt(request, send, counted=False)
                except DroppedError:
                    await self._attempt(request, send, counted=False, retry=True)
        except EchoError:
            raise
        except NoAnswerError, BadReplyError:
            return False
        return True

    def close(self) -> None:
        """Leave no timer behind. For the line to call once its scheduler is closed."""
        for key in list(self._doubts):
            self._settle(key)

    async def _attempt[T](
        self,
        request: Request,
        send: Callable[[], Awaitable[T]],
        *,
        retry: bool = False,
        counted: bool = True,
    ) -> T:
        key = request.function, request.shape
        own = self._doubts.get(key) if retry else None
        while True:
            while (doubt := self._doubts.get(key)) and not _admits(doubt, request, own):
                # Or repeats of the doubtful request would keep this one out for ever.
                doubt.request = None
                await doubt.over.wait()
            with suppress(_InDoubtError):
                async with self._scheduler.turn(self.address, counted=counted):
                    doubt = self._doubts.get(key)
                    if doubt and not _admits(doubt, request, own):
                        raise _InDoubtError
                    return await self._send(request, send, doubted=bool(doubt))

    async def _send[T](
        self, request: Request, send: Callable[[], Awaitable[T]], *, doubted: bool
    ) -> T:
        sent = asyncio.get_running_loop().time()
        contested = bool(self._doubts and self._rivals(request))
        try:
            reply = await send()
        except RefusedError:
            if doubted or contested:
                self._doubt(request, sent, repeatable=not doubted)
            raise
        except (*_UNANSWERED, asyncio.CancelledError):
            self._doubt(request, sent, repeatable=True)
            raise
        if doubted:
            # This may have been the earlier reply, with its own still to come.
            self._doubt(request, sent, repeatable=False)
        return reply

    def _rivals(self, request: Request) -> list[_Doubt]:
        """Return the doubts about other requests whose refusal would look the same."""
        return [
            doubt
            for (function, shape), doubt in self._doubts.items()
            if function == request.function and shape != request.shape
        ]

    def _doubt(self, request: Request, sent: float, *, repeatable: bool) -> None:
        key = request.function, request.shape
        loop = asyncio.get_running_loop()
        timing = self._scheduler.timing
        # On a shared link the request may have left long after it was handed over.
        sent = max(sent, loop.time() - timing.timeout)
        timer = loop.call_at(sent + timing.horizon, self._settle, key)
        if doubt := self._doubts.get(key):
            doubt.timer.cancel()
            doubt.timer = timer
            if not repeatable:
                doubt.request = None
        else:
            admitted = request if repeatable else None
            self._doubts[key] = _Doubt(admitted, timer, asyncio.Event())

    def _settle(self, key: tuple[Hashable, Hashable]) -> None:
        doubt = self._doubts.pop(key)
        doubt.timer.cancel()
        doubt.over.set()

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


def _admits(doubt: _Doubt, request: Request, own: _Doubt | None) -> bool:
    return doubt is own or doubt.request == request
