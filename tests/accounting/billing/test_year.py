"""A year of restarts, outages and a reset, against the load's own true windows."""

from bisect import bisect_right
from datetime import UTC, datetime
from itertools import pairwise
import math
import os
import random
from zoneinfo import ZoneInfo

import pytest

from custom_components.panel_meter.accounting.billing.account import Account
from custom_components.panel_meter.accounting.billing.calendar import Calendar
from custom_components.panel_meter.accounting.billing.demand import Demand, Sample
from custom_components.panel_meter.accounting.billing.store import AccountStore

# On the half hour, with summer time.
ZONE = ZoneInfo("Australia/Adelaide")
MONTHS = [
    datetime(2027 + month // 12, month % 12 + 1, 21, tzinfo=ZONE).timestamp()
    for month in range(13)
]
START, END, WINDOW = MONTHS[0], MONTHS[-1], 1800
# The meter counts whole kWh, which is 2 kW over a window.
ONE_COUNT = 2000


class Factory:
    """A load that steps at random times, and the meter that counts it."""

    def __init__(self, dice):
        self.times, self.watts, self.kwh = [START - 3600], [], [52_000.4]
        while self.times[-1] < END + 3600:
            seconds, watts = (
                dice.uniform(200, 4000),
                dice.triangular(0, 120_000, 40_000),
            )
            self.times.append(self.times[-1] + seconds)
            self.watts.append(watts)
            self.kwh.append(self.kwh[-1] + watts * seconds / 3.6e6)
        self.reset = dice.uniform(START, END)
        self.before_reset = self.at(self.reset)[0]

    def at(self, time):
        step = bisect_right(self.times, time) - 1
        watts = self.watts[step]
        return self.kwh[step] + watts * (time - self.times[step]) / 3.6e6, watts

    def read(self, time, *, logged=False):
        kwh, watts = self.at(time)
        offset = math.floor(self.before_reset) if time >= self.reset else 0
        total = offset + math.floor(kwh - (self.before_reset if offset else 0))
        return {
            "energy_import": Sample(time, total, offset, 1, None if logged else watts)
        }

    def demand(self, start):
        return (self.at(start + WINDOW)[0] - self.at(start)[0]) * 3.6e6 / WINDOW


class Witness(Account):
    """Notes every window that is taken."""

    seen: dict

    def _add_window(self, window):
        self.seen[window.start] = window.demand
        super()._add_window(window)


@pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", "1"))))
async def test_a_year_matches_the_true_windows_within_one_count(hass, clock, seed):
    dice = random.Random(seed)
    factory, seen, unlogged = Factory(dice), {}, []

    async def start():
        account = Witness(Demand(Calendar(ZONE, 21), 30), {})
        account.seen = seen
        store = AccountStore(hass, "meter", account)
        await store.async_load()
        return account, store

    account, store = await start()
    now = START - 30
    for stop in [*sorted(dice.uniform(START, END - 4e5) for _ in range(36)), END + 120]:
        while now < stop:
            account.take(factory.read(now))
            # Often near a boundary, as every real poll is, and seldom in between.
            now += 10 if (now + 110) % WINDOW < 120 else 100
        clock.set_wall(datetime.fromtimestamp(now, UTC))
        await store.async_save()
        account, store = await start()
        left, now = (
            now,
            now + dice.choice([20, 600, 5 * 3600, 3 * 86400]) * dice.random(),
        )
        if now > END:
            break
        if dice.random() < 0.5:
            first = int(left // WINDOW - 1) * WINDOW
            times = range(first, int(now) + 2 * WINDOW, 900)
            account.take_log([factory.read(time, logged=True) for time in times])
        else:
            unlogged.append((left - 100, now))

    assert max(abs(w - factory.demand(t)) for t, w in seen.items()) <= ONE_COUNT
    assert len(seen) > 16_000
    for begin, end in pairwise(MONTHS):
        starts = range(int(begin), int(end), WINDOW)
        known = [start for start in starts if start in seen]
        peak = account.peak(begin, end)
        highest = max(map(factory.demand, known))
        assert peak.demand == pytest.approx(highest, abs=ONE_COUNT)
        assert peak.demand == pytest.approx(factory.demand(peak.start), abs=ONE_COUNT)
        assert peak.unknown_hours == (len(starts) - len(known)) / 2
        # Only an outage without a log can hide a peak, or a reset within one.
        for start in set(starts) - set(known):
            assert (
                any(a < start + WINDOW and start < b for a, b in unlogged)
                or abs(start - factory.reset) < WINDOW
                or factory.demand(start) < 11 * ONE_COUNT
            )
