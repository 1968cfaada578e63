"""What the ledger books for each way in which a counter misleads."""

from decimal import Decimal
import json

import pytest

from custom_components.panel_meter.meters.ledger import Ledger
from custom_components.panel_meter.meters.points import Reading
from custom_components.panel_meter.meters.quantities import Quantity

HOUR = 3600
DAY = 24 * HOUR


class Counter:
    """A counter that is polled every ten seconds, and its ledger."""

    def __init__(self, max_rate=200, resolution="0.01", wrap=1_000_000):
        self.max_rate, self.resolution, self.wrap = max_rate, resolution, wrap
        self.quantity = Quantity.ACTIVE_ENERGY
        self.now = 1.8e9
        self.decisions = []
        self.shown = []
        self.ledger = Ledger(self.decisions.append)

    def reading(self, value):
        return Reading(
            Decimal(str(value)),
            Decimal(self.resolution),
            Decimal(self.wrap),
            self.max_rate and Decimal(self.max_rate),
        )

    def read(self, *values, every=10):
        """Return what is shown after the last value. No total may ever fall."""
        for value in values:
            self.now += every
            total = self.ledger.book(self.quantity, self.reading(value), self.now)
            if total is not None:
                assert not self.shown or total >= self.shown[-1]
                self.shown.append(total)
        return None if total is None else float(total)

    def restart(self, after=0, stored=None):
        stored = json.loads(json.dumps(stored or self.ledger.as_dict()))
        self.ledger = Ledger(self.decisions.append)
        self.ledger.restore(stored)
        self.now += after

    @property
    def booked(self):
        return float(self.shown[-1] - self.shown[0])

    @property
    def kinds(self):
        return [decision.kind for decision in self.decisions[1:]]


@pytest.fixture(
    params=[200, 5000, None], ids=["low voltage", "high voltage", "unrated"]
)
def counter(request):
    return Counter(request.param)


@pytest.mark.parametrize(
    ("readings", "booked", "kinds"),
    [
        ([52000.4, 52000.4, 52000.5], 0.1, []),
        ([52000.4, 0, 52000.5], 0.1, ["glitch"]),
        ([31.2, *[0] * 5000, 31.3], 0.1, ["glitch"]),
        ([870.10, 61.00, 870.15], 0.05, ["glitch"]),
        ([1500.8, 1500.7, 1500.9], 0.1, ["glitch"]),
        ([1500.8, *[1500.79] * 100, 1500.8], 0, ["glitch"]),
        ([12.0, 4294967.295, 12.1], 0.1, ["glitch"]),
        ([12.0, *[4294967.295] * 100, 12.1], 0.1, ["glitch"]),
        ([12.0, -5, 12.1], 0.1, ["glitch"]),
        ([12.0, 0, 9000, 3, 0, 12.1], 0.1, ["glitch"]),
        ([0, 52000.4, 52000.5], 0.1, []),
        ([4294967.295] * 20 + [12.0, 12.1], 0.1, []),
        ([999999.9, 0.2], 0.3, ["rollover"]),
        ([999999.9, 0, 0.1, 0.2], 0.3, ["rollover"]),
        ([999999.8, *[0] * 100, 999999.9], 0.1, ["glitch"]),
        ([870.1, 0.0, 0.1, 0.2], 0.2, ["reset"]),
        ([870.1, 0.1, 0.2, 0.3, 0.4], 0.4, ["reset"]),
        ([870.1, 0.0, 0.1, 9000, 0.2], 0.2, ["reset"]),
        ([870.1, *[0] * 5000, 0.1, 0.1], 0.1, ["reset"]),
        ([0.5, 0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6], 0.6, ["reset"]),
        ([870.1, 5000.0, 5000.1, 5000.1], 0.1, ["preset"]),
        ([870.1, 500.0, 500.1, 500.2], 0.2, ["preset"]),
        ([870.1, *[5000] * 10], 0, ["preset"]),
        ([870.1, 999999.9, 0.2, 0.3], 0.4, None),
        ([31.2, 0, 0.1, 0.2, 31.5], 0.3, ["reset", "return"]),
        ([870.1, *[500] * 100, 870.3], 0.2, ["preset", "return"]),
        ([870.1, 0, 0.1, 0.2, 870.1, 870.2, 870.4], 0.3, ["reset", "return"]),
    ],
)
def test_booked(counter, readings, booked, kinds):
    counter.read(*readings)
    assert counter.booked == booked
    assert kinds is None or counter.kinds == kinds
