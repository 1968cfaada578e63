"""Tells when silence on the shared connection may hide the first half of a reply.

The library shows nothing of such a half, and holds later replies back behind it, a
neighbour's too. Only a new link cures that, but a dead meter must not cause one.
"""

import asyncio
import math

# Seconds after a unit's reply in which its silence is more likely the gateway's doing.
_ALIVE_FOR = 10.0
# No gateway cuts the reply to a read of so few registers.
_SHORT = 4


class CutReplies:
    """The history of one line's reads."""

    def __init__(self) -> None:
        """Start with no read made."""
        # By unit: when it last answered, and the longest read that it answered.
        self._answered: dict[int, tuple[float, int]] = {}
        self._long_missed_at = math.inf

    def answered(self, unit: int, count: int) -> None:
        """Note a read that was answered."""
        _, longest = self._answered.get(unit, (0, 0))
        self._answered[unit] = _now(), max(longest, count)
        self._long_missed_at = math.inf

    def missed(self, unit: int, count: int, stalled_at: float) -> bool:
        """Note a read that seemed unanswered, and tell if a reply was probably cut.

        `stalled_at` is when a neighbour's request last kept us waiting for long.
        """
        if stalled_at > self._long_missed_at:
            self._long_missed_at = math.inf
            return True
        if count <= _SHORT:
            return False
        answered_at, longest = self._answered.get(unit, (-math.inf, 0))
        if count > longest and _now() - answered_at < _ALIVE_FOR:
            return True
        # This length has worked before, so the unit must show anew that it is alive.
        self._answered.pop(unit, None)
        self._long_missed_at = _now()
        return False


def _now() -> float:
    return asyncio.get_running_loop().time()
