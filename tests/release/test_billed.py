"""What release 2b9a8a5 knew of a billed meter is carried over whole, once.

The meter drew 10 kW, and 60 kW for an hour the day before it was added at 08:00. That
day was filled in. After an absence from 10:05 to 13:05 it read 57,000 kWh, which was
asked about. It was last read at 14:20.
"""

from copy import deepcopy
import gzip
import json
from pathlib import Path

from homeassistant.components.recorder import get_instance
from homeassistant.components.recorder.db_schema import Statistics, StatisticsShortTerm
from homeassistant.exceptions import HomeAssistantError
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_recording_done,
)

from custom_components.panel_meter.runtime.old_stores import async_carry_over
from custom_components.panel_meter.runtime.site import SITE
from tests.recorded_site import IMPORT, Site, at
from tests.recording import ENERGY_ONLY
from tests.release.test_released import open_storage
from tests.rig import DOMAIN, LineView

pytestmark = [
    pytest.mark.starts_at(at(14, 50)),
    pytest.mark.parametrize("load_registries", [False]),
]

RECORDED = json.loads(
    gzip.decompress((Path(__file__).parent / "2b9a8a5/billed.json.gz").read_bytes())
)


def stores(storage):
    return sorted(key.split(".")[1] for key in storage if key.startswith(f"{DOMAIN}."))


@pytest.fixture
def recorder_config():
    return ENERGY_ONLY


@pytest.fixture
async def site(clock, recorder_mock, rig):
    await rig.hass.config.async_set_time_zone("UTC")
    return Site(rig, clock)


@pytest.fixture
async def stored(site, hass_storage):
    """Give the storage, which a test may change before it calls `upgrade`."""
    site.load.hold(at(0).timestamp(), 10_000)
    site.me96(
        primary_current=200, counters={IMPORT: 57_017.5, "energy_export": 7000.21}
    )
    site.sim.log.enabled = False
    site.port = await site.rig.serve({1: site.face})
    hass_storage.update(deepcopy(RECORDED["storage"]))
    hass_storage["core.config_entries"]["data"]["entries"][0]["data"]["port"] = (
        site.port.port
    )
    for statistic_id, tables in RECORDED["statistics"].items():
        about = {"statistic_id": statistic_id, "source": "recorder", "name": None}
        about |= {"has_sum": True, "mean_type": 0}
        about |= {"unit_class": "energy", "unit_of_measurement": "kWh"}
        for period, table in (("hour", Statistics), ("5minute", StatisticsShortTerm)):
            rows = [
                {
                    "start": dt_util.utc_from_timestamp(row["start"]),
                    "state": row["state"],
                    "sum": row["sum"],
                }
                for row in tables[period]
            ]
            get_instance(site.hass).async_import_statistics(about, rows, table)
    await async_wait_recording_done(site.hass)
    return hass_storage


async def upgrade(site):
    await open_storage(site.hass)
    assert await async_setup_component(site.hass, DOMAIN, {})
    (entry,) = site.hass.config_entries.async_entries(DOMAIN)
    site.line = LineView(site.hass, entry)
    site.meter, site.uncompiled = site.line[1], dt_util.utcnow()
    await site.read_until_shown()
    await site.run_until(at(15))


def old_bars():
    rows = RECORDED["statistics"]["sensor.me96sshb_1_energy_import"]["hour"]
    return {dt_util.utc_from_timestamp(row["start"]): row["change"] for row in rows}


async def test_totals_peaks_and_rows_are_as_they_were_and_the_stores_are_gone(
    site, stored
):
    await upgrade(site)
    assert float(site.meter[IMPORT]) == pytest.approx(52_040.41, abs=0.02)
    assert await site.bars() == old_bars() | {at(14): pytest.approx(10, abs=0.02)}
    year = site.meter.state("billing_demand_peak_12_months")
    assert (float(year.state), year.attributes["peak_time"]) == (
        60_000,
        at(14, days=-1).isoformat(),
    )
    statement = await site.statement(at(9), at(15))
    figures = statement[IMPORT]
    assert (figures["used"], figures["in_doubt"]) == pytest.approx(
        (30, 4978.748), abs=0.02
    )
    readings = figures["opening_reading"], figures["closing_reading"]
    assert readings == pytest.approx((52_010.42, 57_019.16), abs=0.02)
    assert statement["hours"] == {"watched": 2, "filled": 0, "unknown": 4}
    assert statement["peak"]["demand"] == 10_000
    assert stores(stored) == []


async def test_stores_that_a_kill_has_left_are_not_carried_over_twice(site, stored):
    await upgrade(site)
    total = site.meter[IMPORT]
    stored.update(
        {k: v for k, v in RECORDED["storage"].items() if k.startswith(DOMAIN)}
    )
    await async_carry_over(site.hass.data[SITE])
    await site.line.reload()
    await site.read_until_shown()
    assert float(site.meter[IMPORT]) == pytest.approx(float(total), abs=0.1)
    assert stores(stored) == []


async def test_the_open_question_can_be_answered_and_goes_into_its_own_hours(
    site, stored
):
    await upgrade(site)
    (notice,) = (n for n in site.notices if n.translation_key == "total_in_doubt")
    await site.answer("used", notice)
    await site.run_until(at(15, 20))
    assert float(site.meter[IMPORT]) == pytest.approx(site.sim.value(IMPORT), abs=0.1)
    shown = await site.bars()
    each = 4978.748 / 3
    expected = [10, 0.83 + each * 55 / 60, each, each, 9.16 + each / 12, 10]
    assert [shown[at(h)] for h in range(9, 15)] == pytest.approx(expected, abs=1.5)
    five_minutes = await site.bars(period="5minute")
    assert max(kwh for time, kwh in five_minutes.items() if time > at(9)) < each / 11
    figures = (await site.statement(at(9), at(15)))[IMPORT]
    assert [figures[k] for k in ("used", "in_doubt", "adjusted")] == pytest.approx(
        [5008.75, 0, 0], abs=0.03
    )


async def test_the_last_fill_can_be_undone_once(site, stored):
    await upgrade(site)
    response = await site.meter.act("undo_backfill", response=True)
    assert response["hours"][IMPORT] == 23
    await site.run_until(at(15, 10))
    wanted = {hour: kwh for hour, kwh in old_bars().items() if hour >= at(8)}
    assert await site.bars() == pytest.approx(wanted | {at(14): 10}, abs=0.02)
    with pytest.raises(HomeAssistantError, match="no fill to undo"):
        await site.meter.act("undo_backfill")


async def test_the_last_fill_is_not_undone_if_its_rows_were_replaced(site, stored):
    await upgrade(site)
    await site.inherit(site.meter.entity_id(IMPORT), {at(3): (1, 40)})
    with pytest.raises(HomeAssistantError, match="was not undone"):
        await site.meter.act("undo_backfill")


@pytest.mark.parametrize("version", [{"version": 2}, {"minor_version": 3}])
async def test_a_store_of_a_newer_release_is_left_as_it_is(site, stored, version):
    (key,) = (key for key in stored if ".totals." in key)
    stored[key] |= version
    before = deepcopy(stored[key])
    await upgrade(site)
    assert stored[key] == before
    assert "store_newer" in [notice.translation_key for notice in site.notices]
    assert min((await site.bars()).values()) >= 0
    assert float(site.meter[IMPORT]) < 52_041


@pytest.mark.parametrize(
    "damage", [{"total": "NaN"}, {"total": "1"}, {"track": {}}, {"doubts": 3}]
)
async def test_a_damaged_store_is_set_aside_and_what_is_sound_is_kept(
    site, stored, damage
):
    (key,) = (key for key in stored if ".totals." in key)
    stored[key]["data"]["counters"]["energy_export"] |= damage
    before = deepcopy(stored[key]["data"])
    await upgrade(site)
    assert stored[f"{key}.damaged"]["data"] == before
    assert {"store_damaged", "total_in_doubt"} <= {
        n.translation_key for n in site.notices
    }
    assert float(site.meter["energy_export"]) == 7000.21
