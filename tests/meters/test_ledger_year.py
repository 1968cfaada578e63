"""A year of every fault in turn and together, judged against what was really used."""

from collections import Counter
from decimal import Decimal
import json
import random

import pytest

from custom_components.panel_meter.meters.doubt import Evidence
from custom_components.panel_meter.meters.ledger import Ledger
from custom_components.panel_meter.meters.points import Reading
from custom_components.panel_meter.meters.quantities import Quantity
from meterlab.load import Load

# The site counts in tenths of a kWh, and draws up to 100 kW.
WRAP = 10**7
PEAK = 1000 / 3600
MAX_RATE = 200
DAY = 86400


class Site:
    """A meter, the truth about its circuit, and the ledger that watches it."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.now = 0
        self.count = self.start = WRAP - self.random.randrange(1, 100)
        self.load = self.fraction = 0
        self.used = 0
        # Used since the last true reading, and what of that a change then wiped out.
        self.unread = self.hidden = 0
        self.shown = 0
        self.shown_at = self.read_at = 0
        self.kinds = Counter()
        self.ledger = Ledger(self.decided)
        self.saved = None
        self.poll()

    def decided(self, decision):
        self.kinds[decision.kind] += 1
        if decision.kind != "glitch":
            self.saved = None

    def wait(self, seconds):
        self.now += seconds
        whole, self.fraction = divmod(self.fraction + self.load * seconds, 1)
        self.count = (self.count + int(whole)) % WRAP
        self.used += int(whole)
        self.unread += int(whole)

    def reading(self, count):
        return Reading(
            Decimal(count) / 10, Decimal("0.1"), Decimal(WRAP // 10), Decimal(MAX_RATE)
        )

    def poll(self, after=10, glitch=None):
        self.wait(after)
        if glitch is None:
            self.unread, self.read_at = 0, self.now
        reading = self.reading(self.count if glitch is None else glitch)
        total = self.ledger.book(Quantity.ACTIVE_ENERGY, reading, self.now)
        self.saved = self.saved or self.ledger.as_dict()
        if total is not None:
            assert total * 10 >= self.shown, "the total fell"
            assert total * 10 <= self.start + self.used, "unused energy was booked"
            self.shown, self.shown_at = total * 10, self.now

    def far(self):
        """Give a count that no use could lead to, from here or from zero."""
        reach = (self.now - self.read_at + 2 * DAY) * MAX_RATE * 10 // 3600
        while True:
            count = self.random.randrange(reach, WRAP)
            if reach < (count - self.count) % WRAP < WRAP - reach:
                return count

    def glitch(self, lengths=(1, 1, 2, 5, 200)):
        count = self.random.choice([0, 0, 2**32 - 1, self.far()])
        for _ in range(self.random.choice(lengths)):
            self.poll(glitch=count)

    def waver(self):
        self.poll()
        self.poll(after=0, glitch=max(self.count - 1, 0))

    def moving_dip(self):
        """Go on counting, but with the high digits wrong for a while."""
        wrong = self.far() - self.count
        for _ in range(20):
            self.wait(10)
            self.poll(after=0, glitch=self.count + wrong)

    def change(self, count):
        self.wait(5)
        self.hidden += self.unread
        self.count, self.unread = count, 0

    def reset(self):
        self.change(0)

    def own_reset(self):
        self.poll()
        self.ledger.expect(Decimal(0))
        self.count = 0

    def preset(self, count=None):
        self.change(self.far() if count is None else count)
        # What it counts before it is first seen cannot be told from the preset.
        self.wait(5)
        self.hidden += self.unread
        self.poll(after=0)

    def near_the_top(self):
        if 200_000 < self.count < WRAP - 200_000:
            self.preset(WRAP - self.random.randrange(1, 20_000))

    def restart(self, stored=None):
        stored = json.loads(json.dumps(stored or self.ledger.as_dict()))
        self.ledger = Ledger(self.decided)
        self.ledger.restore(stored)
        self.ledger.resume(self.shown / 10, self.shown_at, self.reading(0))

    def kill(self):
        self.restart(self.saved)

    def outage(self):
        self.restart()
        self.wait(self.random.choice([60, 3600, 3 * DAY]))

    def run(self, polls, every):
        for _ in range(polls):
            self.poll(every)


@pytest.mark.parametrize("seed", range(4))
def test_a_year_books_what_was_used_and_nothing_else(seed):
    site = Site(seed)
    pick = site.random.choice
    while site.now < 365 * DAY:
        site.load = pick([0, 0.01, 0.3, 1]) * PEAK
        faults = [site.glitch, site.waver, site.moving_dip, site.outage, site.kill]
        if site.random.random() < 0.15 and site.count > 100_000:
            pick([site.reset, site.own_reset, site.preset, site.near_the_top])()
            site.run(1, 10)
            # Nonsense that lasts would be a second change for all that anyone knows.
            faults = [lambda: site.glitch([1, 2, 5]), site.restart]
        pick(faults)()
        site.run(12, 10)
        site.load = 0.5 * PEAK
        site.run(4, 10)
        lost = site.start + site.used - site.shown
        assert lost <= site.hidden, "energy that the readings revealed was lost"
        site.run(pick([10, 400]), 300)
        site.saved = None
    assert {"glitch", "preset", "return", "rollover"} <= site.kinds.keys()


@pytest.mark.parametrize(("seed", "measured"), [(0, True), (1, False)])
def test_a_year_asks_about_each_replacement_and_nothing_else(seed, measured):
    """An office whose weeks differ threefold, with an outage every few days."""
    draw, load, ledger = random.Random(seed), Load(seed, 12_000), Ledger(lambda _: None)
    weeks = [draw.choice([1, 3]) for _ in range(60)]
    now = start = 1_800_000_000
    count = first = 52_000.0
    used = lost = 0.0
    outages = replaced = 0

    def wait(seconds):
        nonlocal now, count, used
        for step in [3600] * (seconds // 3600) + [seconds % 3600]:
            kwh = load.between(now, now + step).imported / 1000
            kwh *= weeks[(now - start) // (7 * DAY)]
            now, count, used = now + step, count + kwh, used + kwh

    def poll(after):
        wait(after)
        power = load.power(now)[0] / 1000 * weeks[(now - start) // (7 * DAY)]
        value = Decimal(int(count * 10)) / 10
        reading = Reading(value, Decimal("0.1"), Decimal(10**7), Decimal(5000))
        evidence = Evidence(power if measured else None)
        return ledger.book(Quantity.ACTIVE_ENERGY, reading, now, evidence)

    for _ in range(7 * 48):
        poll(1800)
    while now - start < 365 * DAY:
        stored, before = json.loads(json.dumps(ledger.as_dict())), used
        ledger = Ledger(lambda _: None)
        ledger.restore(stored)
        seconds = draw.choice([900, 8 * 3600, 2 * DAY, 9 * DAY])
        wait(seconds)
        outages += 1
        if another := outages % 8 == 0:
            # As if it had drawn ten times the load's highest power all along.
            count += 360 * seconds / 3600 + 100
            lost, replaced = lost + used - before, replaced + 1
        for _ in range(10):
            poll(10)
        assert len(ledger.counts.doubts) == another, f"outage {outages}"
        if another:
            ledger.answer(ledger.counts.doubts[0], now, used=False)
        for _ in range(draw.randint(2, 200)):
            total = poll(1800)
    assert outages > 40 and replaced > 4
    assert float(total) - first == pytest.approx(used - lost, abs=0.3 * replaced)
