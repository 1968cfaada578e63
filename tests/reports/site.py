"""A meter with billing turned on, read once a minute on a clock that jumps."""

import asyncio
from datetime import UTC, datetime, timedelta

from homeassistant.components.recorder import statistics
from homeassistant.components.recorder.models import StatisticMeanType
from homeassistant.util import dt as dt_util
import pytest

from meterlab.load import Load
from meterlab.me96 import Me96, Me96Modbus
from meterlab.me96.log import Event
from tests.flows.test_meter import reconfigure
from tests.journal_file import on_disk, start_with
from tests.recording import compile_statistics
from tests.rig import until

DEMAND, PEAK = "billing_demand", "billing_demand_peak"
YEAR, PROJECTED = "billing_demand_peak_12_months", "billing_demand_projected"
HEADROOM, LAG, LEAD = "billing_headroom", "reactive_ratio_lag", "reactive_ratio_lead"
MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)


def at(hour, minute=0, day=10):
    return datetime(2027, 3, day, hour, minute, tzinfo=UTC)


just_before_eight = pytest.mark.starts_at(at(7, 59))


def record(hass, entity_id, start, end, each=2.0, unit="kWh", first=1000, step=1):
    """Import hourly statistics of a total that rises by `each` from `first`.

    A `step` keeps only one row in so many, which is quicker.
    """
    external = ":" in entity_id
    about = {
        "mean_type": StatisticMeanType.NONE,
        "has_sum": True,
        "name": "Boiler" if external else None,
        "source": entity_id.partition(":")[0] if external else "recorder",
        "statistic_id": entity_id,
        "unit_class": {"kvarh": "reactive_energy", "d": "duration", "lb": "mass"}.get(
            unit, "energy"
        ),
        "unit_of_measurement": unit,
    }
    rows = [
        {
            "start": start + n * HOUR,
            "state": first + each * (n + 1),
            "sum": each * (n + 1),
        }
        for n in range(step - 1, (end - start) // HOUR, step)
    ]
    if external:
        statistics.async_add_external_statistics(hass, about, rows)
    else:
        statistics.async_import_statistics(hass, about, rows)


class Site:
    def __init__(self, rig, clock):
        self.rig, self.hass, self.clock = rig, rig.hass, clock
        self.load = Load(3, 40_000)
        self.draw(at(0, day=1), 20)

    def draw(self, since, kilowatts, kilovars=None):
        var = None if kilovars is None else 1000 * kilovars
        self.load.hold(since.timestamp(), 1000 * kilowatts, var)

    def me96(self, *, log=None, hours=0, **kwargs):
        """Make an ME96 that has logged for some hours, a record every `log` minutes."""
        self.sim = Me96(load=self.load, counters={"energy_import": 52000.43}, **kwargs)
        self.sim.log.enabled, self.sim.log.period = bool(log), log or 60
        set_up = dt_util.utcnow() - timedelta(hours=hours)
        self.sim.log.since = set_up.timestamp()
        # Which spares the test asking for 2,880 records that were never made.
        event = Event.SETTING_CHANGED, set_up.replace(tzinfo=None, microsecond=0)
        self.sim.log.events.appendleft(event)
        return Me96Modbus(self.sim)

    async def add(self, face=None, *, terms=(), **options):
        await self.take(await self.rig.meter(face or self.me96(), **options), terms)

    async def take(self, meter, terms=()):
        self.meter, self.entry = meter, meter.entry
        self.hass.config_entries.async_update_entry(
            self.entry, pref_disable_polling=True
        )
        await self.stop()
        await self.start()
        terms = {"billing_window": "15", **dict(terms)}
        limit = 0 if terms["billing_window"] == "off" else 50
        await self.set(**{"demand_limit": limit, **terms})

    async def set(self, **terms):
        await reconfigure(self.rig, self.meter, terms)
        await self.poll()

    async def poll(self):
        await self.meter.poll()
        await self._done(" backfill")

    async def compile(self, start, end):
        """Have the recorder compile, and wait for the pass that follows."""
        await compile_statistics(self.hass, start, end)
        await self._done(" statistics")

    async def _done(self, work):
        await until(
            lambda: not any(t.get_name().endswith(work) for t in asyncio.all_tasks()),
            600,
        )
        await self.hass.async_block_till_done()

    async def run_until(self, end, every=1):
        """Read the meter at `every` so many minutes, the one at `end` included."""
        now = dt_util.utcnow().replace(second=0, microsecond=0)
        while (now := now + MINUTE) <= end:
            if not now.minute % every:
                # Just before, so that the statistics of the hour hold all of it.
                self.clock.move_to(now - timedelta(seconds=every > 1))
                await self.poll()

    async def stop(self):
        assert await self.hass.config_entries.async_unload(self.entry.entry_id)

    async def kill(self):
        """Stop, and undo what was saved in stopping."""
        content = on_disk(self.hass)
        await self.stop()
        await start_with(self.hass, content)

    async def start(self, when=None):
        if when:
            self.clock.move_to(when)
        assert await self.hass.config_entries.async_setup(self.entry.entry_id)
        await self.hass.async_block_till_done(wait_background_tasks=False)
        await self.poll()

    def kw(self, key):
        state = self.meter[key]
        return None if state == "unknown" else round(float(state) / 1000, 1)

    def about(self, key):
        return self.meter.state(key).attributes
