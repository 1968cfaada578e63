"""The one judge of whether a counter's rise is use."""

from dataclasses import dataclass
from decimal import Decimal

from ..meters.points import Reading
from .entries import DAY, HOUR

# Seconds by which a counter may lag the time of its reading.
LAG = 20
# The most that a counter of energy rises in an hour, where no ratings tell.
UNRATED = 5000.0
# A circuit may draw this many times the load that supports a rise.
_MARGIN = 2
# A rise that needs neither time nor support, for counters that move in bursts.
_BURST = 0.5
_HALF_LIFE = 180 * DAY


def small(reading: Reading) -> float:
    """Return the rise that always passes."""
    return max(2 * float(reading.resolution), _BURST)


def is_use(
    rise: Decimal | float,
    seconds: float,
    reading: Reading,
    load: float | None,
    unrated: float = UNRATED,
) -> bool:
    """Tell whether a counter used a rise in a time, for polls and log records alike.

    `load` supports it: the measured power, or the circuit's record. Where none can be
    had, as between two records of the meter's log, the meter's ratings decide.
    """
    most = float(reading.max_rate or unrated) if load is None else _MARGIN * load
    return 0 <= rise <= most * (seconds + LAG) / HOUR + small(reading)


@dataclass(slots=True)
class Record:
    """The heaviest loads that a counter has been seen to carry. Old ones fade."""

    peak: float = 0
    busiest_day: float = 0
    # The mean of about the last day, and the seconds that have gone into it.
    mean: float = 0
    watched: float = 60

    def learn(self, rise: float, step: float, seconds: float, power: float) -> None:
        """Take note of a rise that was use, by a counter that moves in steps."""
        if seconds <= 0:
            return
        self.watched += seconds
        weight = min(seconds / min(self.watched, DAY), 1)
        self.mean += (rise * HOUR / seconds - self.mean) * weight
        fade = 0.5 ** (seconds / _HALF_LIFE)
        self.peak = max(self.peak * fade, power, (rise - step) * HOUR / (seconds + LAG))
        if self.watched >= DAY:
            self.busiest_day = max(self.busiest_day * fade, self.mean)

    def load(self, seconds: float, power: float = 0) -> float:
        """Return the mean load that it supports for a time, with a measured power.

        The peak may last for hours, but over days the busiest day is the limit.
        """
        daily = max(self.busiest_day, self.mean, power)
        return min(max(self.peak, daily), daily * (seconds + DAY) / (seconds + LAG))
