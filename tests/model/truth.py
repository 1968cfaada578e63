"""What really happened at the switchboard. Imports nothing of the integration."""

from bisect import bisect_left
import math

from meterlab.load import Load
from meterlab.me96 import Me96, Me96Modbus
from meterlab.me96.counters import MICRO, Counter
from meterlab.me96.log import Event

IMPORT = "energy_import"
QUARTER, HOUR = 900, 3600
# kWh: where the counter rolls over, its last digit, and the last digit of its log.
TOP, STEP, LOGGED_STEP = 10**6, 0.01, 1


class _Counter(Counter):
    """Rolls over as its display does, and can be made to give a wrong reading."""

    wrong = None

    def at(self, when):
        if self.wrong and when >= self.wrong[0]:
            return round(self.wrong[1] * MICRO)
        return super().at(when) % (TOP * MICRO)


class Truth:
    """A load, the meters that have measured it, and when one of them was read."""

    def __init__(self, now, *, ahead, log_period):
        self.now, self._ahead, self._log_period = now, ahead, log_period
        self.load = Load()
        self.load.hold(now() - 1000 * HOUR, 12_000)
        # From when each meter was in place.
        self._meters = []
        # When the count was read, and when it was reset, preset or replaced.
        self.readings, self.changes = [], []

    def used(self, start, end):
        return self.load.between(start, end).imported / 1000

    def draw(self, kilowatts, after=0):
        self.load.hold(self.now() + after, 1000 * kilowatts)

    @property
    def meter(self):
        return self._meters[-1][1]

    @property
    def counter(self):
        return self.meter.counters[IMPORT]

    def shown(self, when):
        """Give what the meter that was in place showed at a time."""
        meter = next(m for since, m in reversed(self._meters) if since <= when)
        return meter.counters[IMPORT].at(when) / MICRO

    def fit(self, reading, age=0):
        """Put a new meter in place, and give its Modbus face."""
        now = self.now()
        meter = Me96(
            load=self.load,
            clock=lambda: now - age,
            age=0,
            ahead=self._ahead,
            primary_current=200,
        )
        # So that its log is not searched for older records, which takes long.
        meter.note(Event.SETTING_CHANGED)
        meter.clock = self.now
        meter.counters[IMPORT] = _Counter(IMPORT, self.load, now)
        meter.counters[IMPORT].rewrite(now, round(reading * MICRO))
        meter.log.enabled = bool(self._log_period)
        meter.log.period = self._log_period or 60
        return self._put_in(meter)

    def fit_the_last_again(self):
        """No reading tells if it was off, or the other was read by mistake."""
        self.forget_readings(self.taken_out)
        return self._put_in(self._meters[-2][1])

    @property
    def taken_out(self):
        return self._meters[-1][0]

    @property
    def has_spare(self):
        return len(self._meters) > 1

    def _put_in(self, meter):
        now = self.now()
        if self._meters:
            self.counter.set(now, gain=0)
            self.changes.append(now)
        self._meters.append((now if self._meters else -math.inf, meter))
        self.counter.set(now, gain=1)
        return Me96Modbus(meter)

    def set(self, reading):
        self.meter.set_counter(IMPORT, reading)
        self.changes.append(self.now())

    def forget_readings(self, since):
        del self.readings[max(bisect_left(self.readings, since), 1) :]

    def unseen(self, start, end):
        """Give the times between two readings in which the count was changed."""
        readings = [*self.readings, math.inf]
        gaps = {max(bisect_left(readings, time), 1) for time in self.changes}
        spans = ((readings[index - 1], readings[index]) for index in gaps)
        return [(low, high) for low, high in spans if low < end and start < high]

    def untold(self, start, end, each=math.inf):
        """Give the most kWh that no reading can tell of, up to so many each time."""
        return sum(min(self.used(*span), each) for span in self.unseen(start, end))
