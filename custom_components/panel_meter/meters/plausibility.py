"""Tell whether a poll can be believed without checking the meter's identity and scale.

It goes by the points' keys and quantities alone, so it serves every driver. A doubt
costs only a check: a real step is shown once that has passed.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Self

from .circuits import PHASES, prefix_of
from .points import Counter, Measurement, Pace, Part, Point, Reading, Value
from .quantities import Quantity

# A factor changes tenfold, but the rating that changed it moves the value the other
# way: from a 200 A CT to one of 100 A, the power reads five times too high.
_JUMP = 3
# A value is compared as at least this share of the largest of its kind, since one
# near zero, such as the neutral's current, jumps all the time.
_SMALL = 0.1
# The kinds that are watched, each with the size below which it is noise.
_NOISE = {
    Quantity.VOLTAGE: 5,
    Quantity.CURRENT: 0.02,
    Quantity.ACTIVE_POWER: 5,
    Quantity.FREQUENCY: 5,
}
_POWERS = (Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER, Quantity.APPARENT_POWER)
# Apparent power over the highest voltage times the highest current. It is 0.58 with
# one phase of three loaded and voltages between lines, and 3 at the most.
_LEAST_RATIO, _MOST_RATIO = 0.4, 4.5
# Watts below which a circuit's values are too coarse to be held against each other.
_IDLE = 200
# Seconds by which a counter may lag the power.
_LAG = 20


class Sizes(defaultdict[tuple[Part | None, Quantity], float]):
    """The largest present value of each kind in each circuit. Powers are one kind."""

    @classmethod
    def among(cls, points: Mapping[str, Point], values: Mapping[str, Value]) -> Self:
        """Measure some values."""
        sizes = cls(float)
        for key, value in values.items():
            if is_live(point := points[key]) and isinstance(value, int | float):
                assert isinstance(point, Measurement)
                kind = point.part, _kind(point.quantity)
                sizes[kind] = max(sizes[kind], abs(value))
        return sizes

    def beside(self, point: Measurement) -> float:
        """Return the largest value of a point's kind in its circuit."""
        return self[point.part, _kind(point.quantity)]


def is_live(point: Point) -> bool:
    """Tell a measurement of the present from an extreme, a setting or a diagnostic."""
    return (
        isinstance(point, Measurement)
        and point.pace is Pace.MEASUREMENT
        and point.statistics
        and not point.diagnostic
    )


class Plausibility:
    """Holds a meter's polls against the last that was believed."""

    def __init__(self, points: Mapping[str, Point]) -> None:
        """Start with no poll."""
        self._points = points
        self._last: dict[str, Value] = {}
        self._sizes = Sizes(float)
        self._at_odds: set[Part | None] = set()
        self._time = 0.0

    def believes(self, values: Mapping[str, Value], now: float) -> bool:
        """Accept a poll in which nothing jumps or newly disagrees with the rest."""
        sizes = Sizes.among(self._points, values)
        at_odds = self._circuits_at_odds(values, sizes)
        if at_odds - self._at_odds or any(
            self._jumps(self._points[key], self._last[key], values[key], sizes, now)
            for key in values.keys() & self._last.keys()
        ):
            return False
        self._keep(values, sizes, at_odds, now)
        return True

    def switches(self, values: Mapping[str, Value]) -> bool:
        """Tell if an alarm, input or output has changed, which has no size to judge."""
        return any(
            self._points[key].pace is Pace.STATUS and self._last.get(key, new) != new
            for key, new in values.items()
        )

    def accept(self, values: Mapping[str, Value], now: float) -> None:
        """Take a poll that was read straight after a check, whatever it says."""
        sizes = Sizes.among(self._points, values)
        self._keep(values, sizes, self._circuits_at_odds(values, sizes), now)

    def _keep(
        self,
        values: Mapping[str, Value],
        sizes: Sizes,
        at_odds: set[Part | None],
        now: float,
    ) -> None:
        self._last.update(values)
        # A poll of alarms or settings says nothing of the load.
        if sizes:
            self._sizes, self._at_odds, self._time = sizes, at_odds, now

    def _jumps(
        self, point: Point, old: Value, new: Value, sizes: Sizes, now: float
    ) -> bool:
        if old == new:
            return False
        if isinstance(point, Counter):
            if not (isinstance(old, Reading) and isinstance(new, Reading)):
                return True
            most = float(old.value)
            power = point.part, Quantity.ACTIVE_POWER
            if point.quantity is Quantity.ACTIVE_ENERGY and power in sizes:
                watts = _JUMP * max(sizes[power], self._sizes[power], _IDLE)
                most = min(most, watts * (now - self._time + _LAG) / 3_600_000)
            rise, step = float(new.value - old.value), float(old.resolution)
            return new.resolution != old.resolution or not 0 <= rise <= most + 2 * step
        if not (isinstance(point, Measurement) and is_live(point)):
            return False
        if (noise := _NOISE.get(_kind(point.quantity))) is None:
            return False
        if not (isinstance(old, int | float) and isinstance(new, int | float)):
            return True
        least = max(noise, _SMALL * self._sizes.beside(point))
        low, high = sorted((abs(old), abs(new)))
        return high > _JUMP * max(low, least)

    def _circuits_at_odds(
        self, values: Mapping[str, Value], sizes: Sizes
    ) -> set[Part | None]:
        return {
            part
            for part, kind in sizes
            if kind is Quantity.ACTIVE_POWER and _disagree(part, values, sizes)
        }


def _kind(quantity: Quantity) -> Quantity:
    return Quantity.ACTIVE_POWER if quantity in _POWERS else quantity


def _disagree(part: Part | None, values: Mapping[str, Value], sizes: Sizes) -> bool:
    """Tell if a circuit's power is not that of its phases, or of its volts and amps."""
    prefix = prefix_of(part)
    total, apparent, *phases = (
        value if isinstance(value := values.get(prefix + key), int | float) else None
        for key in (
            "active_power",
            "apparent_power",
            *(f"active_power_{phase}" for phase in PHASES),
        )
    )
    known = [watts for watts in phases if watts is not None]
    room = max(_IDLE, sum(map(abs, known)) / 2)
    if total is not None and known == phases and abs(sum(known) - total) > room:
        return True
    volts, amps = (sizes.get((part, q)) for q in (Quantity.VOLTAGE, Quantity.CURRENT))
    if volts is None or amps is None:
        return False
    if max(abs(total or 0), apparent or 0) > _MOST_RATIO * volts * amps + _IDLE:
        return True
    return apparent is not None and apparent < _LEAST_RATIO * volts * amps - _IDLE
