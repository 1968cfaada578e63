"""Decides when a line's link is opened, replaced and let go."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable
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
from ..scheduling.exchanges import Purpose
from .links import RECONNECT_PAUSE
from .port import Port

# After so many exchanges in a row without a reply, the link itself may be dead.
_MUTE_AFTER = 4
# Seconds after we closed a sound link within which the next reaches the same peer.
_SAME_PEER_FOR = 15.0
_LEAST_CONNECT_PAUSE = 0.25
# Seconds to try, by how many links in a row have missed their first request.
_CONNECT_PAUSES = (0.0, 0.0, 0.0, 0.25, 0.5, 1.0, 2.0)

# Seconds without a request after which an idle link is released.
_IDLE = 0.2
# Seconds that another program may keep a released gateway.
_LONGEST_TURN = 10.0
# Seconds for which a locked serial port may only be closing. tmodbus 0.6 leaves that to
# a thread, and does not wait for it.
_CLOSING_TIME = 2.0
_RETRY_EVERY = 0.25


class LinkKeeper:
    """Every request passes through here, while it has its turn on the wire."""

    def __init__(self, line: Line, port: Port) -> None:
        """Connect on the first request."""
        self.port = port
        self._line = line
        # The addresses of the exchanges that failed on this link since its last reply.
        self._missed: list[int] = []
        self._cancelled = False
        self._ended_at = -math.inf
        # When the first of the current run of attempts to connect began.
        self._trying_since = math.inf
        # The links in a row that missed their first request, and whose those were.
        self._deaf_links = 0
        self._unheard: set[int] = set()
        self._idle_timer: asyncio.TimerHandle | None = None
        self._releasing: asyncio.Task[None] | None = None
        # The new links that may have another peer: for all, and for one address.
        self._new_links: Counter[int | None] = Counter()
        self._same_peer_until = math.inf

    def connection(self, address: int) -> int:
        """Return a number that rises when another device may have come to answer."""
        return self._new_links[None] + self._new_links[address]

    def note_new_link(self) -> None:
        """Note that the link has ended, and that the next may have another peer."""
        self._new_links[None] += 1

    async def send[T](
        self, address: int, request: Callable[[], Awaitable[T]], purpose: Purpose
    ) -> T:
        """Make a request on a link that can be trusted."""
        try:
            released = await self._end_idling()
            while True:
                self._trying_since = min(self._trying_since, _now())
                try:
                    return await self._exchange(address, request, purpose)
                except LinkError as err:
                    self._ended_at = _now()
                    sent = isinstance(err, DroppedError) and purpose is Purpose.WRITE
                    patience = _CLOSING_TIME if err.reason == "device_busy" else 0
                    patience = _LONGEST_TURN if released else patience
                    if sent or _now() - self._trying_since >= patience:
                        raise
                await asyncio.sleep(_RETRY_EVERY)
        finally:
            if self._line.release_when_idle:
                self._idle_timer = asyncio.get_running_loop().call_later(
                    _IDLE + self._line.scheduler.timing.gap,
                    self._release,
                    context=Context(),
                )

    async def switch_to(self, port: Port) -> None:
        """Close the link, and go on with another port to the same place."""
        await self._end_idling()
        await self._disconnect()
        self.port = port

    async def close(self) -> None:
        """Give the link up for good."""
        await self._end_idling()
        await self.port.close()

    async def _exchange[T](
        self, address: int, request: Callable[[], Awaitable[T]], purpose: Purpose
    ) -> T:
        if self.port.replaced_after and (self._cancelled or address in self._missed):
            await self._disconnect()
        if first := not self.port.connected:
            await self._connect(address)
        self._same_peer_until = -math.inf
        try:
            reply = await request()
        except RefusedError, GatewayNoAnswerError:
            self._answered(address, first=first)
            raise
        except asyncio.CancelledError:
            self._cancelled = True
            raise
        except (NoAnswerError, BadReplyError) as err:
            self._trying_since = math.inf
            silent = isinstance(err, NoAnswerError | ForeignReplyError)
            waited = _now() - self.port.sent_at >= self._line.scheduler.timing.timeout
            if first and silent and (waited or purpose is Purpose.PROBE):
                self._deaf_links += 1
                self._unheard.add(address)
            if not (silent and purpose is Purpose.PROBE):
                await self._after_miss(address, silent=silent)
            raise
        self._answered(address, first=first)
        return reply

    async def _after_miss(self, address: int, *, silent: bool) -> None:
        """Replace a link that may be dead, or hold the remains of a reply.

        At once, before a neighbour's reply can get stuck behind them. Alone, a dead
        meter is not worth a new link each time: the next reply shows that none is left.
        """
        self._missed.append(address)
        port, stats = self.port, self._line.scheduler.stats(address)
        dead = silent and stats.misses >= (
            port.replaced_after if stats.answered_at else 2
        )
        if len(self._missed) >= _MUTE_AFTER:
            await self._disconnect()
            self.note_new_link()
        elif port.replaced_after and (port.has_neighbours or not dead):
            await self._disconnect()
            self._new_links[address] += 1

    def _answered(self, address: int, *, first: bool) -> None:
        self._missed, self._trying_since = [], math.inf
        quirks = self._line.quirks
        if first and self._connect_pause() == quirks.get("connect_pause"):
            self._unheard.clear()
        elif address in self._unheard:
            # It was there all along, so the gateway ignores the start of a link.
            self._unheard.clear()
            pause = max(2 * quirks.get("connect_pause"), _LEAST_CONNECT_PAUSE)
            quirks.learn("connect_pause", pause)
        self._deaf_links = 0

    def _connect_pause(self) -> float:
        """Return the known pause, or a growing one while first requests get lost."""
        trial = _CONNECT_PAUSES[min(self._deaf_links, len(_CONNECT_PAUSES) - 1)]
        return max(self._line.quirks.get("connect_pause"), trial)

    async def _connect(self, address: int) -> None:
        if _now() > self._same_peer_until:
            self.note_new_link()
        self._same_peer_until, self._missed = -math.inf, []
        if (pause := self._ended_at + RECONNECT_PAUSE - _now()) > 0:
            await asyncio.sleep(pause)
        await self.port.connect(address, self._connect_pause())

    async def _disconnect(self) -> None:
        self._cancelled, self._missed = False, []
        if self.port.connected:
            self._same_peer_until = _now() + _SAME_PEER_FOR
            try:
                await self.port.disconnect()
            finally:
                self._ended_at = _now()

    def _release(self) -> None:
        if self.port.connected and not self.port.has_neighbours:
            self._releasing = asyncio.create_task(
                self._disconnect(), name="panel_meter release of an idle link"
            )

    async def _end_idling(self) -> bool:
        """Tell if the link was released."""
        if self._idle_timer:
            self._idle_timer.cancel()
        if releasing := self._releasing:
            await asyncio.shield(releasing)
        self._idle_timer = self._releasing = None
        return releasing is not None


def _now() -> float:
    return asyncio.get_running_loop().time()
