"""Shortens the timeout while several meters are silent.

A full timeout for each of 15 dead meters would hold up the sound ones for 22 s. A reply
that comes after a short timeout is caught like any other late reply.
"""

import asyncio
from collections.abc import Collection, Mapping
from math import inf

from .stats import Stats

# A short timeout is this many times the meter's slowest recent exchange.
_MARGIN = 1.5
_SHORTEST = 0.12
# Seconds after a meter falls silent in which others may turn out to have died with it.
_TOGETHER_WITHIN = 15.0
# Seconds between searches with the full timeout, for a meter that has become slower.
_FULL_SEARCH_EVERY = 15.0
_FULL_SEARCH_OF_ONE_EVERY = 45.0
# Seconds beyond that by which a gateway shows that it kept a request waiting.
_QUEUED = 0.1
# On a transparent link, which is unlikely to queue, so many meters may be tried before
# it is given time to catch up. With half of them dead, fewer would often all be dead.
_MOST_UNPROVEN = 8
# Seconds without short timeouts, once one has proved too short.
_SUSPENDED_FOR = 1800.0


class ShortTimeouts:
    """Chooses each exchange's timeout, and learns whether short ones are safe here."""

    def __init__(self, stats: Mapping[int, Stats]) -> None:
        """Take the line's statistics by address."""
        self._stats = stats
        self._suspended_until = -inf
        # Whether the line has answered promptly straight after a short timeout. A
        # gateway that goes on waiting for the silent meter does not.
        self.proven = False
        # Whether the last exchange missed a short timeout.
        self.just_missed = False
        # By address: when it last missed a short timeout, and last had a full search.
        self._cut_short_at: dict[int, float] = {}
        self._searched_at: dict[int, float] = {}

    @property
    def usable(self) -> bool:
        """Whether none has lately proved too short."""
        return _now() >= self._suspended_until

    def choose(
        self, address: int, full: float, lost: Collection[int], *, transparent: bool
    ) -> float:
        """Return the timeout for the exchange that has the wire."""
        if not self.usable:
            return full
        if self.just_missed and not self.proven:
            recently = _now() - _TOGETHER_WITHIN
            tried = sum(at > recently for at in self._cut_short_at.values())
            if not transparent or address in lost or tried >= _MOST_UNPROVEN:
                return full
        if address in lost:
            return (
                self._short(address, full) if self._can_hurry(address, lost) else full
            )
        stats, since = self._stats[address], self._others_silent_since(address)
        if not stats.slowest:
            return full
        # Until one meter has answered, the whole line may only be pausing, and so a
        # retry gets its full time.
        if stats.answered_at <= since < (self._last_answer() if stats.misses else inf):
            return self._short(address, full)
        return full

    def note(
        self, address: int, seconds: float, *, short: bool, answered: bool
    ) -> None:
        """Take the outcome of an exchange, before it is counted in the statistics."""
        if answered:
            stats = self._stats[address]
            queued = self.just_missed and seconds > self._short(address) + _QUEUED
            # It was slow rather than dead, or its request was stuck in a gateway.
            hasty = stats.answered_at < self._cut_short_at.pop(address, -inf)
            if queued or (hasty and _now() - stats.silent_since < _TOGETHER_WITHIN):
                self._suspended_until = _now() + _SUSPENDED_FOR
            self.proven = self.usable and (self.proven or self.just_missed)
        elif short:
            self._cut_short_at[address] = _now()
        self.just_missed = short and not answered

    def _can_hurry(self, address: int, lost: Collection[int]) -> bool:
        """Tell if a search may be short. Lost meters take turns at a full one."""
        now, searched = _now(), self._searched_at
        if now - self._last_answer() > _TOGETHER_WITHIN:
            return False
        if now - max(searched.values(), default=-inf) < _FULL_SEARCH_EVERY:
            return True
        # Not while it is still being found out which meters are dead.
        if self._others_silent_since(address) < inf:
            return True
        last_full = max(searched.get(address, -inf), self._stats[address].silent_since)
        if now - last_full < _FULL_SEARCH_OF_ONE_EVERY:
            return True
        if address != min(lost, key=lambda other: searched.get(other, -inf)):
            return True
        searched[address] = now
        return False

    def _short(self, address: int, full: float = inf) -> float:
        slowest = self._stats[address].slowest or max(
            stats.slowest for stats in self._stats.values()
        )
        return min(max(_MARGIN * slowest, _SHORTEST), full)

    def _others_silent_since(self, address: int) -> float:
        recently = _now() - _TOGETHER_WITHIN
        return min(
            (
                stats.silent_since
                for other, stats in self._stats.items()
                if stats.misses and other != address and stats.silent_since > recently
            ),
            default=inf,
        )

    def _last_answer(self) -> float:
        return max(stats.answered_at for stats in self._stats.values())


def _now() -> float:
    return asyncio.get_running_loop().time()
