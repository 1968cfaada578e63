"""Who may use the wire next."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
import math
from random import Random

from ..errors import LinkError
from .stats import Stats


class Priority(IntEnum):
    """What an exchange is for, the most urgent first."""

    WRITE = 0
    STATUS = 1
    MEASUREMENT = 2
    SLOW = 3
    LOG = 4


@dataclass(slots=True, eq=False)
class Claim:
    """The standing of one poll, write or log read, for all of its exchanges."""

    priority: Priority
    # The seconds of waiting that make it one period late.
    period: float
    # When it fell due. Without one, each exchange waits from its own start.
    due: float | None = None
    first_turn: float | None = None
    # The seconds of wire that its answered exchanges took.
    cost: float = 0.0
    on_wire: bool = False
    # To be cancelled as soon as its exchange on the wire is over.
    dropped: bool = False
    over: bool = False


@dataclass(slots=True, eq=False)
class _Waiter:
    claim: Claim
    address: int
    since: float
    granted: asyncio.Future[None]


class Lane:
    """A wire that carries one exchange at a time."""

    def __init__(self, stats: Mapping[int, Stats]) -> None:
        """Start free. Take the line's statistics by address."""
        # While crowded, being late counts for more than priority.
        self.crowded = False
        # Since when several meters are silent that are not yet lost, if they are.
        self.held_up_since: float | None = None
        self._stats = stats
        self._random = Random(0)
        self._waiters: list[_Waiter] = []
        self._taken_at: float | None = None
        self._busy = 0.0
        self._log_served = -math.inf
        self._free = asyncio.Event()
        self._free.set()
        self._closed = False

    async def take(self, claim: Claim, address: int) -> None:
        """Wait for the wire."""
        if self._closed:
            raise LinkError("The line is closed")
        loop = asyncio.get_running_loop()
        if self._taken_at is None:
            self._taken_at = loop.time()
            self._free.clear()
            return
        # The retries of meters that die together would otherwise all go first.
        anew = self.held_up_since and self._stats[address].misses
        since = loop.time() if anew or claim.due is None else claim.due
        waiter = _Waiter(claim, address, since, loop.create_future())
        self._waiters.append(waiter)
        try:
            await waiter.granted
        except asyncio.CancelledError:
            if not waiter.granted.cancelled() and not waiter.granted.exception():
                self.release()
            raise

    def release(self, quiet: float = 0.0, *, missed: bool = False) -> None:
        """Hand the wire on after `quiet` seconds.

        Never at once, so that a caller with a further exchange is in the running:
        nothing then comes between a write and the read that it builds on.
        """
        loop = asyncio.get_running_loop()
        if quiet > 0:
            loop.call_later(quiet, self._hand_over, missed)
        else:
            loop.call_soon(self._hand_over, missed)

    def take_busy_time(self, now: float) -> float:
        """Return the seconds for which the wire was taken since the last call."""
        busy, self._busy = self._busy, 0.0
        if self._taken_at is not None:
            busy += now - self._taken_at
            self._taken_at = now
        return busy

    async def close(self) -> None:
        """Turn away all who wait, and let the exchange on the wire end."""
        self._closed = True
        for waiter in self._waiters:
            if not waiter.granted.done():
                waiter.granted.set_exception(LinkError("The line is closed"))
        await self._free.wait()

    def _hand_over(self, missed: bool) -> None:
        now = asyncio.get_running_loop().time()
        self._waiters = [w for w in self._waiters if not w.granted.done()]
        if not self._waiters:
            self._busy = self.take_busy_time(now)
            self._taken_at = None
            self._free.set()
            return
        chosen = min(self._waiters, key=partial(self._rank, now))
        if missed and chosen.claim.priority is not Priority.WRITE:
            chosen = self._likely_sound() or chosen
        self._waiters.remove(chosen)
        if chosen.claim.priority is Priority.LOG:
            self._log_served = now
        chosen.granted.set_result(None)

    def _likely_sound(self) -> _Waiter | None:
        """Return a waiter whose reply may show, after a miss, that the line is up.

        By lot, since meters that die together may be next to each other in the queue.
        """
        stats, since = self._stats, self.held_up_since or math.inf
        sound = [w for w in self._waiters if not stats[w.address].misses]
        heard = [w for w in sound if stats[w.address].answered_at > since]
        if heard:
            return min(
                heard,
                key=lambda waiter: (
                    waiter.claim.priority > Priority.MEASUREMENT,
                    waiter.since,
                ),
            )
        return self._random.choice(sound) if sound else None

    def _rank(self, now: float, waiter: _Waiter) -> tuple[float, float]:
        claim, since = waiter.claim, waiter.since
        if claim.priority is Priority.WRITE:
            return -math.inf, since
        tolerance = 0.0 if self.crowded else 1.0
        # Logs are late as one, or a line's worth would all jump the queue together.
        if claim.priority is Priority.LOG:
            since, tolerance = max(since, self._log_served), 1.0
        period = claim.period
        # Or a measurement would wait for round after round of late status polls.
        if self.held_up_since and claim.priority <= Priority.MEASUREMENT:
            period, tolerance = 1.0, 0.0
        lateness = (now - since) / period
        return -lateness if lateness > tolerance else claim.priority, waiter.since
