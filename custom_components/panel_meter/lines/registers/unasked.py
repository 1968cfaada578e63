"""Tells a line's own late replies from those of a second master."""

import asyncio
from collections import deque

from ..line import Line
from ..notice import Symptom
from ..quirks import MOST
from ..scheduling.exchanges import HOPELESS
from ..transport.port import Unasked

_MOST_OWED = 64
# Seconds. A gateway that queues may be this far behind.
_OWED_FOR = 60.0


class UnaskedReplies:
    """Each request of ours that went unanswered explains one unasked reply."""

    def __init__(self, line: Line) -> None:
        """Start with none heard."""
        self._line = line
        # When each unanswered request was sent, and to which address.
        self._owed: deque[tuple[float, int]] = deque(maxlen=_MOST_OWED)
        # The addresses that such replies came from, for a scan to empty and read.
        self.senders: set[int] = set()
        self._contested: set[int] = set()
        self.second_master = Symptom("second_master", line.notify)

    def is_contested(self, address: int) -> bool:
        """Tell if a second master reads the meter at an address."""
        return self.second_master.present and address in self._contested

    def owe(self, address: int, sent_at: float) -> None:
        """Note a request that drew no usable reply."""
        self._owed.append((sent_at, address))

    def take(self, reply: Unasked) -> None:
        """Note a reply for which no request was waiting."""
        if reply.address in self._line.neighbours():
            return
        self.senders.add(reply.address)
        now = asyncio.get_running_loop().time()
        while self._owed and now - self._owed[0][0] > _OWED_FOR:
            self._owed.popleft()
        own = [owed for owed in self._owed if owed[1] == reply.address]
        recent = [owed for owed in own if now - owed[0] < MOST["absent_time"]]
        if reply.absent and recent:
            self._line.quirks.learn("absent_time", now - recent[0][0])
        # On a noisy line, a reply may also bear another address than its own.
        stats = self._line.scheduler.stats
        noisy = [owed for owed in self._owed if stats(owed[1]).misses <= HOPELESS]
        if explanations := recent or own or noisy:
            self._owed.remove(explanations[0])
        else:
            self._contested.add(reply.address)
            self.second_master.seen()
