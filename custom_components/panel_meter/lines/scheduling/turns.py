"""Who may use the wire next."""

import asyncio
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
import math

from ..errors import LinkError

# Seconds after a further meter has fallen silent for which the line counts as held up.
_HELD_UP_FOR = 10.0
# Seconds for which a retry, or a slow poll, then gives way, for each silent meter.
_HANDICAP = 0.25
# Seconds for which the waiting polls of a meter that falls silent give way.
_GIVES_WAY = 1.5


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

    def __init__(self) -> None:
        """Start free."""
        # While crowded, being late counts for more than priority.
        self.crowded = False
        # Whether the line may shorten its timeouts while several meters are silent.
        self.hurried = False
        self._waiters: list[_Waiter] = []
        self._taken_at: float | None = None
        self._busy = 0.0
        # The addresses whose last reply was missed.
        self._silent: set[int] = set()
        # Those that have answered since the latest run of silences began.
        self._heard: set[int] = set()
        self._held_up_at = self._fell_silent_at = -math.inf
        self._just_failed = self._wants_sound = False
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
        # A silent meter queues anew, since others may have fallen silent too.
        retry = self.hurried and address in self._silent
        since = loop.time() if retry or claim.due is None else claim.due
        waiter = _Waiter(claim, address, since, loop.create_future())
        self._waiters.append(waiter)
        try:
            await waiter.granted
        except asyncio.CancelledError:
            if not waiter.granted.cancelled() and not waiter.granted.exception():
                self.release()
            raise

    def note(self, address: int, *, failed: bool, short: bool, safe: bool) -> None:
        """Take the outcome of the exchange that is about to release the wire.

        It may have had a `short` timeout, on a line where those have proved `safe`.
        """
        self._just_failed = failed
        self._wants_sound = failed and not (short and safe)
        if not failed:
            self._silent.discard(address)
            self._heard.add(address)
        elif address not in self._silent:
            now = asyncio.get_running_loop().time()
            if now - self._fell_silent_at > _HELD_UP_FOR:
                self._heard.clear()
            self._heard.discard(address)
            self._silent.add(address)
            self._fell_silent_at = now
            # Its other polls give way too, or each would cost a full timeout first.
            for waiter in self._waiters if self.hurried else ():
                if waiter.address == address:
                    waiter.since = min(now, waiter.since + _GIVES_WAY)
            self._held_up_at = now if short else self._held_up_at

    def release(self, quiet: float = 0.0) -> None:
        """Hand the wire on after `quiet` seconds.

        Never at once, so that a caller with a further exchange is in the running:
        nothing then comes between a write and the read that it builds on.
        """
        loop = asyncio.get_running_loop()
        if quiet > 0:
            loop.call_later(quiet, self._hand_over)
        else:
            loop.call_soon(self._hand_over)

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

    def _hand_over(self) -> None:
        now = asyncio.get_running_loop().time()
        self._waiters = [w for w in self._waiters if not w.granted.done()]
        if not self._waiters:
            self._busy = self.take_busy_time(now)
            self._taken_at = None
            self._free.set()
            return
        chosen = min(self._waiters, key=partial(self._rank, now))
        self._waiters.remove(chosen)
        if chosen.claim.priority is Priority.LOG:
            self._log_served = now
        chosen.granted.set_result(None)

    def _rank(self, now: float, waiter: _Waiter) -> tuple[int, float, float, float]:
        claim, since = waiter.claim, waiter.since
        if claim.priority is Priority.WRITE:
            return 0, 0, 0, since
        # After a timeout comes the meter that is likeliest to be sound. Those that die
        # together, with a board or a cable, tend to have neighbouring addresses, or
        # those of one side of a panel: all odd or all even.
        distance = 0.0
        if self._wants_sound and waiter.address in self._heard:
            distance = math.inf
        elif self._wants_sound:
            distance = min(abs(waiter.address - silent) for silent in self._silent)
            distance += 2 * (distance % 2)
        elif self._just_failed and waiter.address in self._silent:
            # Meters that were lost together are also looked for together.
            distance = -1
        tolerance = 0.0 if self.crowded else 1.0
        # Logs are late as one, or a line's worth would all jump the queue together.
        if claim.priority is Priority.LOG:
            since, tolerance = max(since, self._log_served), 1.0
        period = claim.period
        # While timeouts hold the line up, every poll is late by the same measure, and
        # the meters that answer go ahead of the retries of those that do not.
        if now - self._held_up_at < _HELD_UP_FOR and claim.priority < Priority.LOG:
            period, tolerance = 1.0, 0.0
            if claim.priority is Priority.SLOW:
                since = max(since, self._held_up_at)
            if waiter.address in self._silent or claim.priority is Priority.SLOW:
                since += _HANDICAP * len(self._silent)
        lateness = (now - since) / period
        urgency = -lateness if lateness > tolerance else claim.priority
        return 1, -distance, urgency, waiter.since
