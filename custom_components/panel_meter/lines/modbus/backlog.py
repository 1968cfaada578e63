"""Keeps a mute line from asking faster than its gateway gives up on absent units.

The gateway would fall ever further behind, and no reply would come in time again.
"""

import asyncio

from ..quirks import MOST
from ..scheduling.scheduler import SILENCE

# Seconds allowed for each request: enough for four tries of 0.5 s, and their pauses.
_EACH = 2.4


class Backlog:
    """The requests since the last reply, which the gateway may still be working on."""

    def __init__(self) -> None:
        """Start with none."""
        self._since: float | None = None
        self._done_at = 0.0

    def add(self) -> float:
        """Count a request, and return the least seconds to wait for its reply."""
        now = asyncio.get_running_loop().time()
        if self._since is None:
            self._since = self._done_at = now
        self._done_at = max(self._done_at, now) + _EACH
        if now - self._since < SILENCE:
            return 0.0
        return min(self._done_at - now, MOST["absent_time"])

    def clear(self) -> None:
        """Note that a request was answered."""
        self._since = None
