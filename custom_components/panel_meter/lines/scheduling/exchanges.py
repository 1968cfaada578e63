"""Asks one station, and keeps late replies from passing as others."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import NamedTuple

from ..errors import (
    BadReplyError,
    BusyError,
    DroppedError,
    EchoError,
    NoAnswerError,
    RefusedError,
)
from .late_replies import LateReplies, Request, Strays
from .scheduler import Scheduler

# A meter that missed this many replies in a row is not asked twice.
HOPELESS = 3
# So many replies that all differ may just be live values.
_MOST_COMPARED = 3
_UNANSWERED = (NoAnswerError, BadReplyError, DroppedError)

type _Send[T] = Callable[[], Awaitable[T]]


class _Heard[T](NamedTuple):
    reply: T
    # Whether a neighbour's overdue reply would have looked the same.
    suspect: bool


class _BlockedError(Exception):
    """A reply went missing while the request waited for its turn."""


class Exchanges:
    """The requests to one address."""

    def __init__(self, address: int, scheduler: Scheduler, strays: Strays) -> None:
        """Take what all stations on the line share."""
        self.address = address
        self._scheduler = scheduler
        self._strays = strays
        self._late = LateReplies()

    async def ask[T](
        self,
        request: Request,
        send: _Send[T],
        *,
        repeatable: bool = True,
        writes: bool = False,
    ) -> T:
        """Send a request in its turn, and once more if no usable reply comes.

        A reply to a read that could be a neighbour's counts only if it comes twice.
        """

        async def write() -> T:
            # What was read before a write is no answer to a read after it.
            self._late.outdate()
            return await send()

        async def once_clear() -> T:
            # With the wire held, so that no further reply can go astray meanwhile.
            await asyncio.sleep(self._strays.seconds_left(self.address, request))
            return await send()

        if writes:
            return (await self._answer(request, write, repeatable, writes=True)).reply
        replies: list[T] = []
        while len(replies) < _MOST_COMPARED:
            reply, suspect = await self._answer(
                request, send, repeatable, again=bool(replies)
            )
            if not suspect or reply in replies:
                return reply
            replies.append(reply)
        return (await self._answer(request, once_clear, repeatable, again=True)).reply

    async def probe(self, request: Request, send: _Send[object]) -> bool:
        """Tell if a request draws any reply. Silence is not counted as a fault."""
        try:
            with suppress(RefusedError):
                try:
                    await self._attempt(request, send, counted=False)
                except DroppedError:
                    await self._attempt(request, send, counted=False, again=True)
        except EchoError:
            raise
        except NoAnswerError, BadReplyError:
            return False
        return True

    def close(self) -> None:
        """Leave no timer behind. For the line to call once its scheduler is closed."""
        self._late.close()

    async def _answer[T](
        self,
        request: Request,
        send: _Send[T],
        repeatable: bool,
        *,
        again: bool = False,
        writes: bool = False,
    ) -> _Heard[T]:
        async def with_retry(*, again: bool) -> _Heard[T]:
            try:
                return await self._attempt(request, send, again=again)
            except _UNANSWERED:
                misses = self._scheduler.stats(self.address).misses
                if not repeatable or (misses >= HOPELESS and not writes):
                    raise
            return await self._attempt(request, send, again=True)

        try:
            return await with_retry(again=again)
        except BusyError:
            raise
        except RefusedError:
            if not repeatable or not (rivals := self._late.rivals(request)):
                raise
        # It may have been another request that was refused, late.
        for late in rivals:
            await late.expired.wait()
        return await with_retry(again=False)

    async def _attempt[T](
        self,
        request: Request,
        send: _Send[T],
        *,
        again: bool = False,
        counted: bool = True,
    ) -> _Heard[T]:
        """Send once. A retry, sent `again`, does not wait for its own late reply."""
        own = self._late.like(request) if again else None
        while True:
            while late := self._late.blocking(request, own):
                # Or repeats of the unanswered request would keep this one out for ever.
                late.request = None
                await late.expired.wait()
            with suppress(_BlockedError):
                async with self._scheduler.turn(self.address, counted=counted):
                    if self._late.blocking(request, own):
                        raise _BlockedError
                    return await self._send(request, send, counted=counted)

    async def _send[T](
        self, request: Request, send: _Send[T], *, counted: bool
    ) -> _Heard[T]:
        loop, timing = asyncio.get_running_loop(), self._scheduler.timing
        began = loop.time()
        late = self._late.like(request)
        was_overdue = bool(late and late.overdue)
        contested = bool(self._late.rivals(request))
        suspect = self._strays.seconds_left(self.address, request) > 0

        def overdue(*, repeatable: bool, waited: float = 0.0) -> None:
            # From the latest that the request can have left: reconnecting, or another
            # integration, may have held it up long after it was handed over.
            until = max(began, loop.time() - waited) + timing.horizon
            self._late.add(request, until, repeatable=repeatable)
            # An address that is silent in a scan is nearly always empty.
            if counted:
                self._strays.add(self.address, request, until)

        try:
            reply = await send()
        except RefusedError:
            if was_overdue or contested:
                overdue(repeatable=not was_overdue)
            raise
        except (*_UNANSWERED, asyncio.CancelledError) as err:
            # A gateway's report of silence may come sooner than the timeout.
            timed_out = type(err) is NoAnswerError
            overdue(repeatable=True, waited=timing.timeout if timed_out else 0.0)
            raise
        if was_overdue:
            # This may have been the earlier reply, with its own still to come.
            overdue(repeatable=False)
        elif suspect:
            # Likewise, but nothing says that its own will be late.
            until = loop.time() + timing.timeout
            self._late.add(request, until, repeatable=True, overdue=False)
        return _Heard(reply, suspect)
