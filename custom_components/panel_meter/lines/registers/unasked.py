"""Tells a line's own late replies from those of a second master."""

import asyncio
from collections import Counter, deque
from collections.abc import Hashable
import math
from typing import NamedTuple

from ..line import Line
from ..notice import Symptom
from ..quirks import MOST
from ..scheduling.stats import HOPELESS
from ..transport.port import Unasked

_MOST_OWED = 64
# Seconds. A gateway that queues may be this far behind.
_OWED_FOR = 60.0
# Seconds for which a second master is expected to repeat a read.
_THEIRS_FOR = 600.0


class _Owed(NamedTuple):
    sent_at: float
    address: int
    shape: Hashable


class UnaskedReplies:
    """Each request of ours that went unanswered explains one unasked reply."""

    def __init__(self, line: Line) -> None:
        """Start with none heard."""
        self._line = line
        self._owed: deque[_Owed] = deque(maxlen=_MOST_OWED)
        # The addresses that such replies came from, for a scan to empty and read.
        self.senders: set[int] = set()
        # When a second master last read so many registers, by address and number.
        self._theirs: dict[tuple[int, int], float] = {}
        self._heard: Counter[tuple[int, int]] = Counter()
        self._surprises: Counter[int | None] = Counter()
        self.second_master = Symptom("second_master", line.notify)

    def is_theirs(self, address: int, count: int) -> bool:
        """Tell if a reply with so many registers may be a second master's."""
        heard_at = self._theirs.get((address, count), -math.inf)
        return asyncio.get_running_loop().time() - heard_at < _THEIRS_FOR

    def surprises(self, address: int) -> int:
        """Count the replies that `is_theirs` did not foresee.

        Such a one may be our own, left over because theirs was taken in its place.
        """
        return self._surprises[address] + self._surprises[None]

    def heard(self, address: int, count: int) -> int:
        """Count the unasked replies that may have had so many registers."""
        return self._heard[address, count] + self._surprises[None]

    def owe(self, address: int, shape: Hashable, sent_at: float) -> None:
        """Note a request that drew no usable reply."""
        self._owed.append(_Owed(sent_at, address, shape))

    def take(self, reply: Unasked) -> None:
        """Note a reply for which no request was waiting."""
        now = asyncio.get_running_loop().time()
        while self._owed and now - self._owed[0].sent_at > _OWED_FOR:
            self._owed.popleft()
        own = [owed for owed in self._owed if owed.address == reply.address]
        recent = [owed for owed in own if now - owed.sent_at < MOST["absent_time"]]
        if reply.absent and recent:
            self._line.quirks.learn("absent_time", now - recent[0].sent_at)
        # On a noisy line, a reply may also bear another address than its own.
        stats = self._line.scheduler.stats
        noisy = [o for o in self._owed if stats(o.address).misses <= HOPELESS]
        if reply.address is None:
            self._surprises[None] += 1
        else:
            self.senders.add(reply.address)
            self._heard[reply.address, reply.size] += 1
            if reply.size and all(owed.shape != reply.size for owed in own + noisy):
                if not self.is_theirs(reply.address, reply.size):
                    self._surprises[reply.address] += 1
                self._theirs[reply.address, reply.size] = now
        if explanations := recent or own or noisy:
            self._owed.remove(explanations[0])
        elif reply.address not in self._line.neighbours():
            self.second_master.seen()
