"""When a new value is worth a row in the recorder. Times are seconds since 1970."""

import math
from typing import Protocol

from ..meters.quantities import Quantity

# How far a value may stray from the one on show, as a share of that. A load is far
# more restless than its supply.
_LOAD_NOISE = 0.08
_NOISE = {
    Quantity.VOLTAGE: 0.01,
    Quantity.FREQUENCY: 0.003,
    Quantity.POWER_FACTOR: 0.02,
    Quantity.TEMPERATURE: 0.02,
}
_MINUTE = 60
_HOUR = 3600
# The period of the recorder's short-term statistics.
_PERIOD = 300
# The error that may build up in an hour, in seconds of the whole value.
_MOST_ERROR = 4.0
# Totals are shown this early, since a timer may be late.
_MARGIN = 5


class Filter(Protocol):
    """Holds back the values of one sensor."""

    def show(self, value: float, now: float) -> None:
        """Note that a value is on show from now on."""

    def wait(self, value: float, now: float) -> float:
        """Take the present value, and return the seconds until it must be shown."""


class Deadband:
    """Shows a measurement that has moved, has grown old, or would bend the mean."""

    __slots__ = ("_error", "_last", "_last_at", "_noise", "_shown", "_shown_at")

    def __init__(self, quantity: Quantity) -> None:
        """Start with nothing on show."""
        self._noise = _NOISE.get(quantity, _LOAD_NOISE)
        self._last = self._last_at = self._shown = self._shown_at = 0.0
        # The integral over time of the true value less the one on show.
        self._error = 0.0

    def show(self, value: float, now: float) -> None:
        """Note that a value is on show from now on."""
        self._take(value, now)
        self._shown, self._shown_at = value, now

    def wait(self, value: float, now: float) -> float:
        """Take the present value, and return the seconds until it must be shown."""
        last = self._last
        self._take(value, now)
        # Against the last value too: a step may end close to the one on show.
        if any(abs(value - v) > self._noise * abs(v) for v in (self._shown, last)):
            return 0
        if not (off := value - self._shown):
            return math.inf
        limit = math.copysign(_MOST_ERROR * value, off)
        return min(self._shown_at + _PERIOD - now, (limit - self._error) / off)

    def _take(self, value: float, now: float) -> None:
        # No value waits for longer, so anything more is the host's clock being set.
        seconds = min(max(now - self._last_at, 0), _PERIOD)
        # Each hour starts even, or a quiet one would make up for a busy one's error.
        if (into_hour := now % _HOUR) < seconds:
            self._error, seconds = 0.0, into_hour
        self._error += (self._last - self._shown) * seconds
        self._last, self._last_at = value, now


class OnceAMinute:
    """Shows a total once a minute, and as it stands when each statistic ends."""

    __slots__ = ("_minute",)

    def __init__(self) -> None:
        """Start with nothing on show."""
        self._minute = 0.0

    def show(self, value: float, now: float) -> None:
        """Note that a value is on show from now on."""
        self._minute = (now + _MARGIN) // _MINUTE

    def wait(self, value: float, now: float) -> float:
        """Take the present value, and return the seconds until it must be shown."""
        minute, into = divmod(now + _MARGIN, _MINUTE)
        if minute != self._minute or (now + _MARGIN) % _PERIOD < _MARGIN:
            return 0
        return _MINUTE - into
