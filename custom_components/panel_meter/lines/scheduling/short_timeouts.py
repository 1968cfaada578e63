"""Shortens the timeout for meters that are probably dead.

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
# Seconds beyond that by which a gateway shows that it kept a request waiting.
_QUEUED = 0.1
# Seconds without short timeouts, once it has.
_SUSPENDED_FOR = 1800.0
# Seconds without any reply after which hurrying helps no meter.
_LINE_DOWN_AFTER = 15.0
# Seconds between searches with the full timeout, for a meter that has become slower.
_FULL_SEARCH_EVERY = 30.0


class ShortTimeouts:
    """Chooses each read's timeout.

    A gateway may go on waiting for a silent meter, and queue our requests meanwhile.
    So until one has been answered promptly after a short timeout, a full one follows.
    """

    def __init__(self, stats: Mapping[int, Stats]) -> None:
        """Take the line's statistics by address."""
        self._stats = stats
        self._suspended_until = -inf
        self._prompt = False
        # Whether the exchange on the wire has a short timeout, and the last missed one.
        self._short = self._just_missed = False
        self._full_search_at: dict[int, float] = {}

    def choose(
        self, address: int, full: float, polled: Collection[int], lost: Collection[int]
    ) -> float:
        """Return the timeout for the read that has the wire."""
        now, stats = asyncio.get_running_loop().time(), self._stats
        if (
            now < self._suspended_until
            or (self._just_missed and not self._prompt)
            or now - max(each.answered_at for each in stats.values()) > _LINE_DOWN_AFTER
        ):
            self._short = False
        elif address in lost:
            self._short = not self._takes_full_search(address, lost, now)
        else:
            # Meters die together: it has not answered since another fell silent.
            self._short = address in polled and any(
                stats[other].misses
                and 0 < stats[address].answered_at <= stats[other].silent_since
                for other in polled
                if other != address and other not in lost
            )
        return min(self._seconds(address), full) if self._short else full

    def note(self, address: int, seconds: float, *, answered: bool) -> None:
        """Take the outcome of an exchange, before it is counted in the statistics."""
        if answered and self._just_missed and self._stats[address].answered_at:
            self._prompt = seconds < self._seconds(address) + _QUEUED
            if not self._prompt:
                now = asyncio.get_running_loop().time()
                self._suspended_until = now + _SUSPENDED_FOR
        self._just_missed, self._short = self._short and not answered, False

    def _takes_full_search(
        self, address: int, lost: Collection[int], now: float
    ) -> bool:
        """Tell if it is a lost meter's turn to get the full timeout."""
        last = {
            other: max(
                self._full_search_at.get(other, 0), self._stats[other].silent_since
            )
            for other in lost
        }
        rested = now - max(last.values()) > _FULL_SEARCH_EVERY
        if its_turn := rested and last[address] == min(last.values()):
            self._full_search_at[address] = now
        return its_turn

    def _seconds(self, address: int) -> float:
        slowest = self._stats[address].slowest or max(
            stats.slowest for stats in self._stats.values()
        )
        return max(_MARGIN * slowest, _SHORTEST)
