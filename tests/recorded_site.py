"""A meter, its load and Home Assistant's recorder, on a wall clock that can jump."""

import asyncio
from datetime import UTC, datetime, timedelta
from itertools import pairwise
import time

from homeassistant.components.recorder import get_instance
from homeassistant.components.recorder.statistics import async_import_statistics
from homeassistant.components.repairs import repairs_flow_manager
from homeassistant.helpers import issue_registry as ir
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_purge_done,
    async_wait_recording_done,
)

from meterlab.load import Load
from meterlab.me96 import Me96, Me96Modbus
from tests.journal_file import on_disk, start_with
from tests.recording import ENERGY_ONLY, PERIOD, bars, compile_statistics, rows
from tests.rig import DOMAIN, until

IMPORT, EXPORT = "energy_import", "energy_export"
HOUR, DAY = timedelta(hours=1), timedelta(days=1)
START = datetime(2027, 3, 1, 8, 0, 1, tzinfo=UTC)
COUNTERS = {IMPORT: 52000.43, EXPORT: 7000.21}
# Timers follow the clock when it jumps.
frozen = pytest.mark.starts_at(START)


def at(hour, minute=0, days=0):
    return START.replace(hour=hour, minute=minute, second=0) + days * DAY


@pytest.fixture
async def site(clock, recorder_mock, rig):
    await rig.hass.config.async_set_time_zone("UTC")
    return Site(rig, clock)


@pytest.fixture
def recorder_config():
    return ENERGY_ONLY


class Site:
    def __init__(self, rig, clock):
        self.rig, self.hass = rig, rig.hass
        self.clock = clock
        self.load = Load(3, 40_000, solar=0.9)

    def me96(self, **kwargs):
        self.sim = Me96(load=self.load, **{"counters": COUNTERS, **kwargs})
        self.face = Me96Modbus(self.sim)
        return self.sim

    async def add(self, *, polled=False, **options):
        """Add the meter, which as a rule is read only when the test says so."""
        self.port = await self.rig.serve({1: self.face})
        self.bus = self.port.bus
        self.line = await self.rig.add(self.port, wait=False, **options)
        self.meter = self.line[1]
        if not polled:
            self.hass.config_entries.async_update_entry(
                self.line.entry, pref_disable_polling=True
            )
            await self.line.reload()
        await until(lambda: self.meter[IMPORT] not in ("unavailable", "unknown"))
        await until(lambda: self.totals.settled)
        self.uncompiled = dt_util.utcnow()
        await self.settle()

    async def settle(self):
        """Wait for a backfill that runs in the background."""
        await self.hass.async_block_till_done()
        await until(
            lambda: (
                not any(
                    task.get_name().endswith((" backfill", " statistics"))
                    for task in asyncio.all_tasks()
                )
            ),
            100,
        )

    async def compile(self):
        """Compile every period that is over, as the recorder does."""
        now = dt_util.utcnow()
        await compile_statistics(self.hass, self.uncompiled, now - PERIOD)
        self.uncompiled = now

    async def skip_to(self, end):
        """Jump over an outage, of which only the hour that it began in has rows."""
        last = self.uncompiled.replace(minute=55)
        self.clock.move_to(end)
        if last + PERIOD <= end:
            await compile_statistics(self.hass, last, last)
        self.uncompiled = end

    async def run_until(self, end):
        """Let Home Assistant see the meter at the end of each five minutes."""
        now = dt_util.utcnow().replace(second=0, microsecond=0)
        now -= timedelta(minutes=now.minute % 5)
        while (now := now + PERIOD) <= end:
            self.clock.move_to(now - timedelta(seconds=3))
            await self.meter.poll()
            await self.settle()
            self.clock.move_to(now + timedelta(seconds=10))
            await self.compile()
            await self.settle()

    async def recorder_catches_up(self):
        """Run to the end of the five minutes in progress."""
        await self.run_until(dt_util.utcnow() + PERIOD)

    async def stop(self):
        assert await self.hass.config_entries.async_unload(self.line.entry.entry_id)

    async def kill(self):
        """Stop, and undo what was saved in stopping."""
        content = on_disk(self.hass)
        await self.stop()
        await start_with(self.hass, content)

    async def start(self):
        assert await self.hass.config_entries.async_setup(self.line.entry.entry_id)
        await self.read_until_shown()

    async def read_until_shown(self):
        """Odd first readings are held back until the third."""
        await until(lambda: self.totals.settled)
        for _ in range(2 * self.totals.holding):
            self.clock.skip(10)
            await self.meter.poll()
        await self.settle()

    async def away_until(self, end, *, repeats=False, catch_up=True):
        """Stop, and start again. The recorder `repeats` a state that was left."""
        last = [self.meter.state(key) for key in COUNTERS]
        await self.stop()
        for state in last if repeats else ():
            self.hass.states.async_set(state.entity_id, state.state, state.attributes)
        if repeats:
            self.clock.move_to(end)
            await self.compile()
            for state in last:
                self.hass.states.async_remove(state.entity_id)
        else:
            await self.skip_to(end)
        await self.start()
        if catch_up:
            await self.recorder_catches_up()

    async def retry(self):
        """Run on until work that was put off has been tried again."""
        await self.run_until(dt_util.utcnow() + 2 * PERIOD)

    async def adjust(self, start, kwh, key=IMPORT):
        """Use the statistics tool's "Adjust sum"."""
        get_instance(self.hass).async_adjust_statistics(
            self.meter.entity_id(key), start, kwh, "kWh"
        )
        await async_wait_recording_done(self.hass)

    async def purge(self):
        """Delete all states and five-minute rows."""
        await self.hass.services.async_call("recorder", "purge", {"keep_days": 0}, True)
        await async_wait_purge_done(self.hass)

    async def inherit(self, entity_id, rows):
        """Give an entity id hourly rows of another sensor's: (state, sum) by start."""
        about = {"statistic_id": entity_id, "source": "recorder", "name": None}
        about |= {"has_sum": True, "mean_type": 0}
        about |= {"unit_class": "energy", "unit_of_measurement": "kWh"}
        data = [{"start": t, "state": a, "sum": b} for t, (a, b) in rows.items()]
        async_import_statistics(self.hass, about, data)
        await async_wait_recording_done(self.hass)

    @property
    def totals(self):
        return self.line.entry.runtime_data.meters[self.meter.subentry_id].totals

    @property
    def notices(self):
        issues = ir.async_get(self.hass).issues
        return [issue for (domain, _), issue in issues.items() if domain == DOMAIN]

    async def answer(self, answer, notice=None):
        """Answer a question about a total, and return what its dialog showed."""
        assert await async_setup_component(self.hass, "repairs", {})
        flows, notice = repairs_flow_manager(self.hass), notice or self.notices[0]
        menu = await flows.async_init(DOMAIN, data={"issue_id": notice.issue_id})
        end = await flows.async_configure(menu["flow_id"], {"next_step_id": answer})
        await self.settle()
        return menu, end

    async def backfill(self, **data):
        return (await self.meter.act("backfill", response=True, **data))["hours"]

    async def profile(self, start, end):
        response = await self.meter.act(
            "load_profile", response=True, start=start, end=end
        )
        return response["intervals"]

    async def statement(self, start, end):
        response = await self.meter.act(
            "statement", response=True, start=start, end=end
        )
        return response["meters"][0]

    async def bars(self, key=IMPORT, period="hour"):
        return await bars(self.hass, self.meter.entity_id(key), period)

    async def rows(self, key=IMPORT, period="hour"):
        return await rows(self.hass, self.meter.entity_id(key), period)

    async def everything(self):
        return [await self.rows(k, p) for k in COUNTERS for p in ("hour", "5minute")]

    def used(self, start, end=None, key=IMPORT):
        """The kWh that really flowed, by default in an hour."""
        energy = self.load.between(start.timestamp(), (end or start + HOUR).timestamp())
        return (energy.imported if key == IMPORT else energy.exported) / 1000

    def hold(self, *kilowatts):
        """Draw these loads for an hour each, from the hour in progress on."""
        for hours, power in enumerate(kilowatts):
            self.load.hold(
                max(time.time(), (time.time() // 3600 + hours) * 3600), power * 1000
            )

    async def check(self, start, end, within=0.15, keys=COUNTERS, but=()):
        """Assert that the hours from `start` to `end` are all there and right."""
        for key in keys:
            shown = await self.bars(key)
            hours = [start + n * HOUR for n in range((end - start) // HOUR)]
            assert list(shown) == hours
            wanted = {
                hour: self.used(hour, key=key) for hour in hours if hour not in but
            }
            assert {h: shown[h] for h in wanted} == pytest.approx(wanted, abs=within)
            for period in ("hour", "5minute"):
                sums = [0] + [row["sum"] for row in await self.rows(key, period)]
                assert all(b > a - 1e-6 for a, b in pairwise(sums)), sums
