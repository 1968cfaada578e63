"""How far a counter can rise in a time: by its ratings, and by its circuit's habits."""

from dataclasses import dataclass
import math

from .points import Reading
from .quantities import Quantity

HOUR, DAY = 3600, 86400
# Seconds by which a reading may lag its time stamp: commonly, and at the very most.
LAG, MOST_LAG = 20, 300

ENERGIES = frozenset(
    {Quantity.ACTIVE_ENERGY, Quantity.REACTIVE_ENERGY, Quantity.APPARENT_ENERGY}
)
# The most that a counter rises in an hour, where the meter's ratings do not tell.
_UNRATED = {
    Quantity.HOURS: 1.1,
    Quantity.MINUTES: 66.0,
    Quantity.SECONDS: 3960.0,
    Quantity.COUNT: 1e7,
    Quantity.NUMBER: 1e7,
}
UNRATED_ENERGY = 5000.0
# A rise that is always believed, for counters that move in bursts.
_BURST = 0.5
# Multiples of the heaviest use seen: what is nothing unusual, and what is believed.
_USUAL, _LIKELY = 1.5, 5
# kW that any circuit is believed to draw, however little it has drawn so far.
_ANY_CIRCUIT = 3
# The same for up to a day, until a week has shown more than its nights and weekends.
_NEW_CIRCUIT, _WEEK = 20, 7 * DAY
_HALF_LIFE = 180 * DAY


def burst(reading: Reading) -> float:
    """Return the rise that needs no time at all."""
    return max(2 * float(reading.resolution), _BURST)


@dataclass(slots=True)
class Ratings:
    """What a counter can do at all. Rates are per hour."""

    quantity: Quantity = Quantity.ACTIVE_ENERGY
    # A rate above the ratings that the counter has been seen to keep up.
    overrun: float = 0

    def possible(self, reading: Reading, seconds: float) -> float:
        """Return the most that the counter can rise in a time."""
        rated = reading.max_rate or _UNRATED.get(self.quantity, UNRATED_ENERGY)
        return max(float(rated), self.overrun) * seconds / HOUR + burst(reading)


@dataclass(slots=True)
class Habit:
    """What a circuit has been seen to draw, in kW. Old records fade."""

    peak: float = 0
    busiest_day: float = 0
    # The mean of about the last day, and the seconds that have gone into it.
    mean: float = 0
    watched: float = 0
    # What it draws at present.
    power: float = 0

    @property
    def known(self) -> bool:
        """Whether the circuit has been seen to draw anything."""
        return bool(self.peak or self.mean)

    def measure(self, power: float) -> None:
        """Take note of the present power."""
        self.power, self.peak = power, max(self.peak, power)

    def learn(self, rise: float, resolution: float, seconds: float) -> None:
        """Take note of a rise that was booked."""
        if seconds <= 0:
            return
        self.watched += seconds
        weight = min(seconds / min(self.watched, DAY), 1)
        self.mean += (rise * HOUR / seconds - self.mean) * weight
        fade = 0.5 ** (seconds / _HALF_LIFE)
        self.peak = max(self.peak * fade, (rise - resolution) * HOUR / (seconds + LAG))
        if self.watched >= DAY:
            self.busiest_day = max(self.busiest_day * fade, self.mean)

    def usual(self, reading: Reading, seconds: float) -> float:
        """Return the most that is nothing unusual in a time."""
        return _USUAL * self._heaviest(seconds) + burst(reading)

    def likely(self, reading: Reading, seconds: float) -> float:
        """Return the most that is believed in a time, unless something else is odd."""
        if not self.known:
            return math.inf
        least = _ANY_CIRCUIT * seconds / HOUR
        if self.watched < _WEEK:
            least = max(least, _NEW_CIRCUIT * min(seconds, DAY) / HOUR)
        return max(_LIKELY * self._heaviest(seconds), least) + burst(reading)

    def measured(self, before: float, seconds: float) -> float:
        """Return the most that is believed between an earlier power and the present."""
        return _LIKELY * max(before, self.power) * (seconds + LAG) / HOUR

    def _heaviest(self, seconds: float) -> float:
        """The peak may last for hours, but over days the busiest day is the limit."""
        daily = max(self.busiest_day, self.mean, self.power)
        peak = max(self.peak, daily)
        return min(peak * (seconds + LAG), daily * (seconds + DAY)) / HOUR
