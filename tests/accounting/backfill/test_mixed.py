"""Outages, purges, kills, clock jumps, swaps and adjustments, mixed at random.

Set PANEL_METER_SEEDS to run more than the usual few.
"""

from copy import deepcopy
from datetime import timedelta
import os
import random
import time

from homeassistant.util import dt as dt_util
import pytest

from meterlab.load import Load
from meterlab.me96 import Me96, Me96Modbus
from tests.accounting.backfill.site import COUNTERS, HOUR, IMPORT, at, frozen
from tests.recording import PERIOD

pytestmark = frozen

now = dt_util.utcnow


class Life:
    """Does things to a site, and keeps its own account of what may change."""

    def __init__(self, site, seed):
        self.site, self.random = site, random.Random(seed)
        self.absences = []
        # The bar of each hour when it was first seen, with the user's adjustments.
        self.bars = {key: {} for key in COUNTERS}
        self.saved = None

    async def begin(self):
        site = self.site
        site.load = Load(self.random.randrange(99), 40_000, solar=0.9)
        site.me96()
        site.hold(40)
        site.load.hold(at(9).timestamp(), None)
        if self.random.random() < 0.5:
            state = self.random.choice([3, 51_900, 52_100, 900_000])
            rows = {at(2): (state - 3, 40), at(4): (0, 45), at(5): (state, 51)}
            await site.inherit("sensor.me96sshb_1_energy_import", rows)
        site.clock.move_to(at(8, 50))
        await site.add()
        self.absences.append((at(8), now()))
        await self.watch(2)

    async def watch(self, periods):
        await self.site.run_until(now() + periods * PERIOD)

    def later(self):
        """Give a time at which to come back: soon before the end of an hour."""
        hour = now().replace(minute=0, second=0, microsecond=0)
        hours = self.random.choice([1, 2, 5, 14])
        return hour + timedelta(hours=hours, minutes=self.random.choice([46, 52, 57]))

    async def away(self, leave, come_back):
        start = now() - timedelta(seconds=20)
        await leave()
        await self.site.skip_to(self.later())
        if self.random.random() < 0.25:
            await self.site.purge()
        await come_back()
        await self.watch(1)
        self.absences.append((start, now() - timedelta(seconds=20)))
        # On into the next hour, all of which is watched now and then.
        await self.watch(self.random.choice([3, 3, 15]))

    async def line_down(self):
        site = self.site

        async def leave():
            await site.port.stop()
            await site.meter.poll()

        await self.away(leave, site.port.start)

    async def restart(self):
        await self.away(self.site.stop, self.site.start)

    async def kill(self):
        site = self.site

        async def leave():
            saved = deepcopy(site.storage[site.store])
            await site.stop()
            site.storage[site.store] = saved

        await self.away(leave, site.start)

    async def log_off(self):
        self.site.sim.log.enabled = False
        await self.restart()
        self.site.sim.log.enabled = True

    async def swap(self):
        site = self.site
        counters = {key: self.random.randrange(100, 20_000) for key in COUNTERS}
        other = Me96Modbus(Me96(load=site.load, counters=counters))

        async def come_back():
            site.bus.devices[1] = other
            await site.start()

        await self.away(site.stop, come_back)
        site.bus.devices[1] = site.face
        start = now()
        await self.watch(4)
        self.absences.append((start, now()))

    async def clock_jump(self):
        site, ahead = self.site, self.random.choice([3, 30, -6]) * HOUR
        site.sim.clock = lambda: time.time() - ahead.total_seconds()
        site.clock.set_wall(now() + ahead)
        await site.meter.poll()
        await site.settle()
        site.sim.clock = time.time
        site.clock.set_wall(now() - ahead)
        await self.watch(2)

    async def purge(self):
        await self.site.purge()
        await self.watch(2)

    async def adjust(self):
        shown = await self.site.bars()
        hour = self.random.choice(list(shown))
        kwh = self.random.choice([100, -shown[hour]])
        await self.site.adjust(hour, kwh)
        if hour in self.bars[IMPORT]:
            self.bars[IMPORT][hour] += kwh

    async def action(self):
        await self.site.backfill(days=1)

    async def check(self, event):
        for key, known in self.bars.items():
            for hour, kwh in (await self.site.bars(key)).items():
                assert kwh > -1e-6, (event, key, hour)
                assert hour + HOUR <= now(), (event, key, hour)
                if not any(a < hour + HOUR and b > hour for a, b in self.absences):
                    first = known.setdefault(hour, kwh)
                    assert kwh == pytest.approx(first, abs=1e-6), (event, key, hour)


@pytest.mark.parametrize("seed", range(int(os.environ.get("PANEL_METER_SEEDS", "2"))))
async def test_no_other_hour_changes_and_no_bar_is_negative(site, seed):
    life = Life(site, seed)
    await life.begin()
    events = [life.line_down, life.restart, life.kill, life.log_off, life.swap]
    events += [life.clock_jump, life.purge, life.adjust, life.adjust, life.action]
    life.random.shuffle(events)
    for event in events:
        await event()
        await life.check(event.__name__)

    await site.backfill(days=2)
    await life.check("the action")
    before = await site.everything()
    await site.backfill(days=2)
    await site.retry()
    assert await site.everything() == before
