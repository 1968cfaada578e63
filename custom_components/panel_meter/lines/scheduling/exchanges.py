"""Asks one station, and keeps late replies from passing as others."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from enum import Enum, auto
from functools import partial
from typing import Any, NamedTuple, cast

from ..errors import (
    BadReplyError,
    BusyError,
    DroppedError,
    EchoError,
    ForeignReplyError,
    GatewayNoAnswerError,
    NoAnswerError,
    RefusedError,
)
from .late_replies import LateReplies, Request, Strays
from .scheduler import Scheduler

# After so many replies that all differ, the wire is held until none can be a stray.
_MOST_COMPARED = 5
_UNANSWERED = (NoAnswerError, BadReplyError, DroppedError)

type _Send[T] = Callable[[], Awaitable[T]]
type _Carry = Callable[[Request, _Send[Any], Purpose], Awaitable[Any]]


class Purpose(Enum):
    """What the link must know of a request."""

    # Its silence says nothing against the link.
    PROBE = auto()
    READ = auto()
    # It must not be sent again unasked.
    WRITE = auto()


class Outcome(Enum):
    """What came of a probe."""

    ANSWERED = auto()
    # The gateway reported that nothing answers there.
    ABSENT = auto()
    GARBLED = auto()
    SILENT = auto()


class _Heard[T](NamedTuple):
    reply: T
    # Whether another meter's late reply would have looked the same.
    suspect: bool


class _BlockedError(Exception):
    """A reply went missing while the request waited for its turn."""


class Exchanges:
    """The requests to one address."""

    def __init__(
        self, address: int, scheduler: Scheduler, strays: Strays, carry: _Carry
    ) -> None:
        """Take what all stations on the line share."""
        self.address = address
        self._scheduler = scheduler
        self._strays = strays
        self._carry = carry
        self._late = LateReplies()

    async def ask[T](
        self,
        request: Request,
        send: _Send[T],
        *,
        repeatable: bool = True,
        writes: bool = False,
        otherwise: _Send[T | None] | None = None,
    ) -> T:
        """Send a request in its turn, and once more if no usable reply comes.

        A reply to a read that could be another's counts only if it comes twice.
        Live values never do, so `otherwise` may get them in a reply of another length.
        """

        async def read() -> T:
            return cast("T", await self._carry(request, send, Purpose.READ))

        async def write() -> T:
            # What was read before a write is no answer to a read after it.
            self._late.outdate()
            return cast("T", await self._carry(request, send, Purpose.WRITE))

        async def once_clear() -> T:
            # With the wire held, so that no further reply can go astray meanwhile.
            await asyncio.sleep(self._strays.seconds_left(self.address, request))
            return await read()

        if writes:
            return (await self._answer(request, write, repeatable, writes=True)).reply
        replies: list[T] = []
        while len(replies) < _MOST_COMPARED:
            if len(replies) == 2:
                if otherwise and (other := await otherwise()) is not None:
                    return other
            elif len(replies) > 1:
                # Others may use the wire during this wait.
                await asyncio.sleep(self._strays.seconds_left(self.address, request))
            reply, suspect = await self._answer(
                request, read, repeatable, again=bool(replies)
            )
            if not suspect or reply in replies:
                return reply
            replies.append(reply)
        return (await self._answer(request, once_clear, repeatable, again=True)).reply

    async def probe(
        self, request: Request, send: _Send[object], *, harmless: bool = True
    ) -> Outcome:
        """Tell what a request draws. Silence is not counted as a fault of the meter.

        Unless it is `harmless`, it does count against the link.
        """
        purpose = Purpose.PROBE if harmless else Purpose.READ
        carry = partial(self._carry, request, send, purpose)
        try:
            with suppress(RefusedError):
                try:
                    await self._attempt(request, carry, counted=False)
                except DroppedError:
                    await self._attempt(request, carry, counted=False, again=True)
        except EchoError:
            raise
        except GatewayNoAnswerError:
            return Outcome.ABSENT
        except NoAnswerError, ForeignReplyError:
            return Outcome.SILENT
        except BadReplyError:
            return Outcome.GARBLED
        return Outcome.ANSWERED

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
                hopeless = not self._scheduler.is_worth_a_retry(self.address)
                if not repeatable or (hopeless and not writes):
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
