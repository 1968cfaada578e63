"""The `spare_recorder` option: a circuit shows a poll only when it is worth its rows.

Its sensors wait together, so that what they show is of one poll. On a large site its
totals wait apart: they must end each statistic, and a browser stalls if all of a
site's measurements come along with them.
"""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
import math
import time

from ...meters.plausibility import Sizes, is_live
from ...meters.points import Counter, Measurement, Pace, Part, Point, Reading, Value
from ...meters.quantities import Quantity
from ..site import Site

# The share by which a value may differ from the last poll's, and twice that from the
# one on show. A load is far more restless than its supply.
_LOAD_NOISE = 0.09
_NOISE = {
    Quantity.VOLTAGE: 0.01,
    Quantity.FREQUENCY: 0.003,
    Quantity.POWER_FACTOR: 0.02,
    Quantity.TEMPERATURE: 0.02,
}
# A value counts as at least this share of the largest of its kind, or a reactive
# power that hovers about zero would have its whole circuit shown at every poll.
_SMALL = 0.05
# The error that may build up in an hour, in seconds of the whole value.
_MOST_ERROR = 8.0
_HOUR = 3600
_LONGEST_WAIT = 60
# The period of the recorder's short-term statistics. Totals are shown this many
# seconds before its end, since a timer may be late, and at each poll from then on.
_PERIOD, _MARGIN = 300, 2


@dataclass(slots=True)
class _Deadband:
    """Tells when a measurement has moved, or would bend its hour's mean."""

    noise: float
    shown: float
    last: float
    last_at: float
    # The integral over time of the true value less the one on show.
    error: float = 0

    def wait(self, value: float, least: float, now: float) -> float:
        """Take the present value, and return the seconds until it must be shown."""
        self.advance(now)
        last, self.last = self.last, value
        if any(
            abs(value - old) > noise * max(abs(old), least)
            for old, noise in ((last, self.noise), (self.shown, 2 * self.noise))
        ):
            return 0
        if not (off := value - self.shown):
            return math.inf
        limit = math.copysign(_MOST_ERROR * max(abs(value), least), off)
        return (limit - self.error) / off

    def advance(self, now: float) -> None:
        """Add up the error until now."""
        # No value waits for longer, so anything more is the host's clock being set.
        seconds = min(max(now - self.last_at, 0), _LONGEST_WAIT)
        # Each hour starts even, or a quiet one would make up for a busy one's error.
        if (into_hour := now % _HOUR) < seconds:
            self.error, seconds = 0.0, into_hour
        self.error += (self.last - self.shown) * seconds
        self.last_at = now


@dataclass(slots=True)
class _Circuit:
    # The keys whose latest value is not on show.
    waiting: set[str] = field(default_factory=set)
    deadbands: dict[str, _Deadband] = field(default_factory=dict)
    # On the loop's clock.
    shown_at: float = -math.inf
    polled_at: float = -math.inf
    timer: asyncio.TimerHandle | None = None


class Sparing:
    """Holds back the states of one meter. It is polled, and booked, as ever."""

    def __init__(
        self,
        points: Mapping[str, Point],
        data: Mapping[str, Value],
        show: Callable[[Collection[str]], None],
        site: Site,
    ) -> None:
        """Watch the latest values in `data`. `show` writes the states of some keys."""
        self._points = points
        self._data = data
        self._show = show
        self._site = site
        # The second of each minute at which it is shown on a large site.
        self._turn = _LONGEST_WAIT * next(site.turns)
        # By the part, and by whether they are totals that wait apart.
        self._circuits = defaultdict[tuple[Part | None, bool], _Circuit](_Circuit)

    def interrupted_by(
        self, values: Mapping[str, Value], gone: Collection[str]
    ) -> bool:
        """Tell if a poll ends what is waiting: a value comes, goes or starts anew."""
        return any(key in self._data for key in gone) or any(
            _breaks(self._data.get(key), value)
            for key, value in values.items()
            if _may_wait(point := self._points[key]) and not point.diagnostic
        )

    def take(self, changed: Collection[str], *, at_once: bool) -> None:
        """Show the keys that have changed, now or when their circuit is due."""
        now, due, polled = time.time(), set(), set()
        large = self._site.is_large()
        for key in changed:
            if _may_wait(point := self._points[key]):
                polled.add(group := (point.part, large and isinstance(point, Counter)))
                self._circuits[group].waiting.add(key)
            else:
                due.add(key)
        sizes = Sizes.among(self._points, self._data) if polled else Sizes(float)
        loop = asyncio.get_running_loop()
        for part, totals in polled:
            circuit = self._circuits[part, totals]
            interval, circuit.polled_at = loop.time() - circuit.polled_at, loop.time()
            left = _PERIOD - _MARGIN - now % _PERIOD
            # A period's last poll does not wait, or all would come at one instant.
            to_end = left if left > interval else 0
            wait = min(
                circuit.shown_at + _LONGEST_WAIT - loop.time(),
                to_end if totals or not large else math.inf,
                (self._turn - now) % _LONGEST_WAIT if large else math.inf,
                *(self._wait(circuit, key, sizes, now) for key in circuit.waiting),
            )
            if at_once or wait <= 0:
                due |= self._release(circuit)
                continue
            if circuit.timer:
                circuit.timer.cancel()
            circuit.timer = loop.call_later(wait, self._show_circuit, circuit)
        self._show(due)

    def flush(self) -> None:
        """Show all that is waiting."""
        for circuit in self._circuits.values():
            if circuit.waiting:
                self._show_circuit(circuit)

    def _show_circuit(self, circuit: _Circuit) -> None:
        self._show(self._release(circuit))

    def _wait(self, circuit: _Circuit, key: str, sizes: Sizes, now: float) -> float:
        point, value = self._points[key], self._data.get(key)
        if not (is_live(point) and isinstance(value, int | float)):
            circuit.deadbands.pop(key, None)
            return math.inf
        assert isinstance(point, Measurement)
        if deadband := circuit.deadbands.get(key):
            return deadband.wait(value, _SMALL * sizes.beside(point), now)
        noise = _NOISE.get(point.quantity, _LOAD_NOISE)
        circuit.deadbands[key] = _Deadband(noise, value, value, now)
        return 0

    def _release(self, circuit: _Circuit) -> set[str]:
        """Take a circuit's latest poll as on show, and return the keys to write."""
        if circuit.timer:
            circuit.timer.cancel()
        now = time.time()
        for deadband in circuit.deadbands.values():
            deadband.advance(now)
            deadband.shown = deadband.last
        keys, circuit.waiting = circuit.waiting, set()
        circuit.shown_at = asyncio.get_running_loop().time()
        return keys


def _may_wait(point: Point) -> bool:
    """Each change of an alarm, a setting or a stored extreme is news."""
    return isinstance(point, Counter | Measurement) and point.pace is Pace.MEASUREMENT


def _breaks(old: Value, new: Value) -> bool:
    if isinstance(old, Reading) and isinstance(new, Reading):
        return new.value < old.value
    return (old is None) != (new is None)
