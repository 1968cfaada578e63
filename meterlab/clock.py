"""The time that a simulated meter lives in."""

from collections.abc import Callable
import time

type Clock = Callable[[], float]
"""Gives seconds since 1970, UTC."""


def wall_clock() -> float:
    """Give the real time, looked up at each call so that a frozen one is followed."""
    return time.time()


class ManualClock:
    """A clock that moves only when told to."""

    def __init__(self, now: float = 1_780_315_200.0) -> None:
        """Start at noon UTC on Monday 1 June 2026, unless told otherwise."""
        self.now = now

    def __call__(self) -> float:
        """Give the time."""
        return self.now

    def advance(self, seconds: float) -> None:
        """Let time pass."""
        self.now += seconds
