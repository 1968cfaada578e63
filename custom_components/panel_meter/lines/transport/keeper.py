"""Decides when a line's link is opened, replaced and let go."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from contextvars import Context
import math

from ..errors import (
    BadReplyError,
    DroppedError,
    ForeignReplyError,
    GatewayNoAnswerError,
    LinkError,
    NoAnswerError,
    RefusedError,
)
from ..line import Line
from ..scheduling.exchanges import HOPELESS
from ..scheduling.late_replies import Strays
from .links import RECONNECT_PAUSE
from .port import Port

# After so many exchanges in a row without a reply, the link itself may be dead.
_MUTE_AFTER = 4
# A meter on a noisy line may miss a few replies in a row, and then send a late one.
_SURELY_DEAD = 8
# Seconds for which a link must be mute before it is replaced under a neighbour, if
# the neighbour's requests seem to fail too, and if they do not.
_MUTE_FOR_ALL = 20.0
_MUTE_FOR_US = 900.0

# So many links in a row that miss their first request suggest a gateway that is deaf
# at first.
_DEAF_AFTER = 3
# Seconds after a link has answered its first request in which that is not suspected.
_PROMPT_FOR = 10.0
_LEAST_PAUSE = 0.25

# Seconds without a request after which an idle link is released.
_IDLE = 0.2
# Seconds that another program may keep a released gateway, and between our attempts.
_LONGEST_TURN = 10.0
_KNOCK_EVERY = 0.25
# Seconds within which a gateway that is taken hangs up on a further client.
_HANG_UP_TIME = 0.05
# Seconds for which a locked serial port may only be closing. tmodbus 0.6 leaves that to
# a thread, and does not wait for it.
_CLOSING_TIME = 2.0


class LinkKeeper:
    """Every request passes through here, while it has its turn on the wire."""

    def __init__(self, line: Line, port: Port, strays: Strays) -> None:
        """Connect on the first request."""
        self._line = line
        self._port = port
        self._strays = strays
        # The addresses of the exchanges that failed since the last reply.
        self._missed: list[int] = []
        self._missed_since = 0.0
        self._ended_at = -math.inf
        # When the first of the current run of attempts to connect began.
        self._trying_since = math.inf
        # Whether the link is new and unused, and whether it has carried any reply.
        self._fresh = False
        self._proven = False
        # The address of the link's first request, if that drew no reply.
        self._first_missed: int | None = None
        # How many links in a row missed that, and when a link last did not.
        self._deaf_links = 0
        self._prompt_at: float | None = None
        self._idle_timer: asyncio.TimerHandle | None = None
        self._releasing: asyncio.Task[None] | None = None
        self._released = False
        # The number of the connection, while we have closed it though it was sound.
        self._carried_over: int | None = None

    async def send[T](
        self, address: int, request: Callable[[], Awaitable[T]], *, probe: bool = False
    ) -> T:
        """Make a request on a link that can be trusted.

        Silence after a `probe` says nothing about the link.
        """
        try:
            if self._idle_timer:
                await self._end_idling()
            if self._is_suspect(address):
                await self._recover()
            if not self._port.connected:
                await self._connect(address)
            return await self._exchange(address, request, probe=probe)
        finally:
            if self._line.release_when_idle:
                self._idle_timer = asyncio.get_running_loop().call_later(
                    _IDLE + self._line.scheduler.timing.gap,
                    self._release,
                    context=Context(),
                )

    def heard_late(self, address: int) -> None:
        """Note that a request which seemed lost was only answered late."""
        if address == self._first_missed:
            self._first_missed = None

    async def close(self) -> None:
        """Give the link up for good."""
        await self._end_idling()
        await self._port.close()

    async def _exchange[T](
        self, address: int, request: Callable[[], Awaitable[T]], *, probe: bool
    ) -> T:
        first, self._fresh = self._fresh, False
        try:
            reply = await request()
        except RefusedError, GatewayNoAnswerError:
            self._answered(address, first=first)
            raise
        except DroppedError:
            self._ended_at = _now()
            raise
        except (NoAnswerError, BadReplyError, asyncio.CancelledError) as err:
            silent = isinstance(err, NoAnswerError | ForeignReplyError)
            if first and silent:
                self._first_missed = address
                self._deaf_links += self._may_be_deaf()
            if not (probe and silent):
                self._missed_since = self._missed_since if self._missed else _now()
                self._missed.append(address)
            raise
        self._answered(address, first=first)
        return reply

    def _may_be_deaf(self) -> bool:
        """Tell if a missed first request counts against the gateway."""
        if not self._prompt_at:
            return True
        # Short timeouts run through dead meters, each of which may get a new link.
        hurried = self._line.scheduler.cut_short
        return not hurried and _now() - self._prompt_at > _PROMPT_FOR

    def _answered(self, address: int, *, first: bool) -> None:
        self._missed.clear()
        self._proven = True
        if first:
            self._deaf_links, self._prompt_at = 0, _now()
        elif address == self._first_missed:
            self._first_missed = None
            if self._deaf_links > _DEAF_AFTER or not self._prompt_at:
                pause = 2 * self._line.quirks.get("connect_pause")
                self._line.quirks.learn("connect_pause", max(pause, _LEAST_PAUSE))

    def _is_suspect(self, address: int) -> bool:
        """Tell if the link may be dead, or hold the remains of a reply."""
        if not (self._missed and self._port.keeps_leftovers):
            return len(self._missed) >= _MUTE_AFTER
        # A dead meter is not worth a new link each time that it is looked for. If it
        # did leave something, the next meter's exchange clears that out, or fails.
        first, *more = self._missed
        scheduler = self._line.scheduler
        stats = scheduler.stats(first)
        if self._port.splices and stats.exchanges > stats.misses:
            dead = stats.misses > _SURELY_DEAD
        else:
            # After a pause, what was left might have outlived the guard against it.
            at_once = _now() - self._missed_since < RECONNECT_PAUSE
            dead = stats.misses > HOPELESS or (scheduler.cut_short and at_once)
        return bool(more) or first == address or not dead

    async def _recover(self) -> None:
        if self._may_replace():
            if len(self._missed) < _MUTE_AFTER and self._port.connected:
                self._carried_over = self._port.connection
            self._missed.clear()
            await self._disconnect()
        else:
            self._strays.mistrust(_now() + self._line.scheduler.timing.horizon)

    def _may_replace(self) -> bool:
        mute = len(self._missed) >= _MUTE_AFTER
        if self._port.has_neighbours:
            limit = _MUTE_FOR_ALL if self._port.neighbours_stalled else _MUTE_FOR_US
            return mute and _now() - self._missed_since > limit
        # A gateway that is deaf at first would be just as deaf on the next link.
        return mute or self._proven or self._deaf_links < _DEAF_AFTER

    async def _connect(self, address: int) -> None:
        self._missed.clear()
        self._proven, self._first_missed = False, None
        if (pause := self._ended_at + RECONNECT_PAUSE - _now()) > 0:
            await asyncio.sleep(pause)
        number, self._carried_over = self._carried_over, None
        if not await self._take_back(address):
            await self._open(address)
        # Or each garbled reply would have every meter's identity checked.
        if number is not None:
            self._port.connection = number
        self._fresh, self._trying_since = True, math.inf
        if pause := self._line.quirks.get("connect_pause"):
            await asyncio.sleep(pause)

    async def _open(self, address: int) -> None:
        """Connect. A serial port that stays locked is waited for only once."""
        while True:
            began = _now()
            self._trying_since = min(self._trying_since, began)
            try:
                return await self._port.connect(address)
            except LinkError as err:
                overdue = began - self._trying_since > _CLOSING_TIME
                if overdue or err.reason != "device_busy":
                    raise
            await asyncio.sleep(_KNOCK_EVERY)

    async def _take_back(self, address: int) -> bool:
        """Reopen a link that was released, once the other program has had its turn."""
        if not self._released:
            return False
        self._released, until = False, _now() + _LONGEST_TURN
        while _now() < until:
            with suppress(LinkError):
                await self._port.connect(address)
                await asyncio.sleep(_HANG_UP_TIME)
                if self._port.connected:
                    return True
            await asyncio.sleep(_KNOCK_EVERY)
        return False

    async def _disconnect(self) -> None:
        try:
            await self._port.disconnect()
        finally:
            self._ended_at = _now()

    def _release(self) -> None:
        if self._port.connected and not self._port.has_neighbours:
            self._released, self._carried_over = True, self._port.connection
            self._releasing = asyncio.create_task(
                self._disconnect(), name="panel_meter release of an idle link"
            )

    async def _end_idling(self) -> None:
        if self._idle_timer:
            self._idle_timer.cancel()
        if self._releasing:
            await asyncio.shield(self._releasing)
        self._idle_timer = self._releasing = None


def _now() -> float:
    return asyncio.get_running_loop().time()
