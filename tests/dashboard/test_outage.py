"""An outage is filled in by itself, and its sum stays what it was."""

from datetime import timedelta

from homeassistant.components.recorder import get_instance
from homeassistant.helpers import entity_registry as er
import pytest
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_purge_done,
)

from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from tests.recorded_site import COUNTERS, EXPORT, HOUR, IMPORT, at, frozen
from tests.rig import until

pytestmark = frozen

UNEVEN = (10, 31, 4, 55, -12, 0, 23, 8, 17)


async def watched(site, end=None, **kwargs):
    """Have an ME96 watched from 08:00 to 08:10."""
    site.me96(**kwargs)
    site.hold(*UNEVEN)
    await site.add()
    await site.run_until(end or at(8, 10))


async def check_sum(site, first):
    for key in COUNTERS:
        last = (await site.rows(key, "5minute"))[-1]
        assert last["sum"] == pytest.approx(last["state"] - first[key], abs=1e-6)
        assert last["state"] == pytest.approx(float(site.meter[key]), abs=0.1)


@pytest.mark.parametrize(
    ("family", "repeats"), [("me96", False), ("me96", True), ("mpr60s", False)]
)
async def test_six_hours_away_are_each_right_afterwards(site, family, repeats):
    if family == "me96":
        site.me96()
        options, within = {}, 0.15
    else:
        site.face = Mpr60sModbus(Mpr60s(load=site.load, counters=COUNTERS, ct_ratio=40))
        # It counts whole kWh.
        options, within = {"exclusive": True}, 1.01
    site.hold(*UNEVEN)
    await site.add(**options)
    await site.run_until(at(9, 10))
    live = (await site.rows())[0]
    first = {}
    for key in COUNTERS:
        row = (await site.rows(key))[0]
        first[key] = row["state"] - row["sum"]

    await site.away_until(at(15, 47), repeats=repeats)
    await site.check(at(8), at(15), within, but=[at(8)])

    await site.run_until(at(16))
    await site.check(at(8), at(16), within, but=[at(8)])
    assert (await site.rows())[0] == live
    await check_sum(site, first)
    five_minutes = await site.bars(period="5minute")
    assert max(five_minutes.values()) <= 55 / 12 + within
    assert five_minutes[at(11, 30)] == pytest.approx(55 / 12, abs=within)


async def test_more_than_a_week_away(site):
    await watched(site)
    await site.away_until(at(9, 30, days=7))
    await site.check(at(8), at(9, days=7))


async def test_an_outage_of_the_line_is_filled(site):
    await watched(site)
    await site.port.stop()
    await site.meter.poll()
    assert site.meter["connected"] == "off"
    await site.skip_to(at(12, 40))
    await site.port.start()
    await site.meter.poll()
    await site.read_until_shown()
    await site.recorder_catches_up()
    await site.check(at(8), at(12))


async def test_a_host_that_slept_is_an_outage_too(site):
    await watched(site)
    await site.skip_to(at(12, 40))
    await site.meter.poll()
    await site.read_until_shown()
    await site.recorder_catches_up()
    await site.check(at(8), at(12))


async def test_an_outage_that_leaves_no_hour_without_a_row(site):
    await watched(site)
    await site.away_until(at(9, 50))
    await site.run_until(at(10))
    await site.check(at(8), at(10))


async def test_set_up_and_short_restarts_write_nothing_to_the_meter(site):
    site.clock.move_to(at(8, 45))
    await watched(site, at(8, 55))
    await site.away_until(at(9, 2))
    await site.run_until(at(9, 10))
    await site.away_until(at(9, 18))
    assert not site.bus.writes


async def test_an_outage_without_consumption_needs_no_log(site):
    await watched(site)
    site.hold(0)
    await site.run_until(at(8, 20))
    await site.away_until(at(11, 30))
    assert not site.bus.writes
    await site.check(at(8), at(11), but=[at(8)])


async def test_an_hour_that_the_recorder_is_about_to_compile_is_left_to_it(
    site, caplog
):
    await watched(site)
    await site.away_until(at(11, 58), catch_up=False)
    site.clock.move_to(at(12) - timedelta(seconds=3))
    await site.meter.poll()
    site.clock.move_to(at(12) + timedelta(seconds=2))
    await site.backfill(days=1)
    assert max(await site.bars()) == at(8)

    await site.run_until(at(12, 5))
    await site.retry()
    await site.check(at(12, days=-1), at(12), within=0.2)
    assert "duplicated" not in caplog.text


@pytest.mark.parametrize(
    ("ahead", "period", "within"),
    [
        pytest.param(19800, 15, 0.15, id="India"),
        pytest.param(19800, 30, 0.15, id="India, half hours"),
        pytest.param(-28800, 60, 0.15, id="California"),
        pytest.param(-3600 * 24 * 3000, 60, 0.15, id="never set"),
        # Two steps of the load by up to 55 kW, each 30 s away from its record, and
        # up to 5 s more: the meter's clock is read in whole seconds, with a delay.
        pytest.param(3600 + 870, 15, 2 * 55 * 35 / 3600 + 0.15, id="drifted"),
    ],
)
async def test_the_meters_clock_is_allowed_for(site, ahead, period, within):
    await watched(site, ahead=ahead)
    site.sim.log.period = period
    await site.away_until(at(14, 10))
    await site.check(at(8), at(14), within)


async def test_the_logs_counter_may_wrap(site):
    await watched(site, counters={IMPORT: 299_960, EXPORT: 99_995})
    await site.away_until(at(14, 10))
    await site.check(at(8), at(14))


async def test_missing_and_blank_records_share_their_hours_evenly(site):
    await watched(site)
    site.sim.log.missing = {at(10).replace(tzinfo=None)}
    site.sim.log.blank = {at(14).replace(tzinfo=None)}
    await site.away_until(at(15, 10))
    await site.check(at(8), at(15), but=[at(9), at(10), at(13), at(14)])
    shown = await site.bars()
    assert [shown[at(h)] for h in (9, 10, 13, 14)] == pytest.approx(
        [17.5, 17.5, 11.5, 11.5], abs=0.15
    )


async def test_a_log_that_is_being_rewritten_is_tried_again(site):
    await watched(site)
    site.sim.log.filling_until = at(12, 17).timestamp()
    await site.away_until(at(12, 10))
    assert (await site.bars()).get(at(11), 0) < 30
    await site.run_until(at(12, 20))
    await site.retry()
    await site.check(at(8), at(12))
    assert site.notices == []


async def test_what_was_put_off_is_done_after_a_short_restart(site):
    await watched(site)
    site.sim.log.filling_until = at(12, 22).timestamp()
    await site.away_until(at(12, 10))
    await site.away_until(at(12, 23))
    await site.check(at(8), at(12))


async def test_a_reset_during_the_outage_does_not_become_energy(site):
    await watched(site)
    await site.stop()
    site.clock.move_to(at(10, 30))
    site.sim.reset("energy")
    await site.skip_to(at(12, 30))
    site.hold(5)
    await site.hass.config_entries.async_setup(site.line.entry.entry_id)
    await site.run_until(at(13))
    shown = await site.bars()
    assert shown[at(11)] == pytest.approx(55, abs=0.15)
    assert min(shown.values()) >= 0
    assert sum(shown.values()) == pytest.approx(
        float(site.meter[IMPORT]) - COUNTERS[IMPORT], abs=0.02
    )


async def test_an_old_gap_is_filled_although_the_counter_was_preset_since(site):
    await watched(site)
    site.sim.log.enabled = False
    await site.away_until(at(11, 50))
    await site.run_until(at(12, 5))
    assert (await site.bars()).get(at(10)) != pytest.approx(4, abs=1)
    site.hold(20)
    await site.meter.act("preset_counter", counter=IMPORT, value=52_150)
    await site.run_until(at(12, 25))

    site.sim.log.enabled = True
    await site.backfill(days=1)
    await site.check(at(12, days=-1), at(12), 0.2, keys=[IMPORT])


async def test_a_renamed_sensor_in_another_unit(site):
    site.me96()
    site.hold(*UNEVEN)
    await site.add()
    registry = er.async_get(site.hass)
    # Statistics of the export begin in Wh; those of the import stay in kWh.
    options = {"unit_of_measurement": "Wh"}
    registry.async_update_entity_options(
        site.meter.entity_id(EXPORT), "sensor", options
    )
    await site.run_until(at(8, 20))
    registry.async_update_entity_options(
        site.meter.entity_id(IMPORT), "sensor", options
    )
    registry.async_update_entity(
        site.meter.entity_id(IMPORT), new_entity_id="sensor.grid_energy"
    )
    await site.hass.async_block_till_done()
    await site.away_until(at(14, 10))
    assert site.meter.entity_id(IMPORT) == "sensor.grid_energy"
    assert (await site.bars())[at(11)] == pytest.approx(55_000, abs=150)
    assert (await site.bars(EXPORT))[at(12)] == pytest.approx(12_000, abs=150)


@pytest.mark.parametrize("late", [False, True], ids=["in time", "after the recorder"])
async def test_the_sum_carries_on_when_all_five_minute_rows_were_purged(site, late):
    await watched(site)
    await site.stop()
    await site.skip_to(at(12, 50))
    await site.hass.services.async_call("recorder", "purge", {"keep_days": 0}, True)
    await async_wait_purge_done(site.hass)
    assert not await site.rows(period="5minute")
    ready = get_instance(site.hass).async_recorder_ready
    if late:
        ready.clear()
        await site.hass.config_entries.async_setup(site.line.entry.entry_id)
        await until(lambda: site.meter[IMPORT] not in ("unavailable", "unknown"))
        site.clock.move_to(at(12, 56))
        await site.compile()
        ready.set()
        await site.settle()
    else:
        await site.start()
    await site.run_until(at(13))
    await site.retry()
    await site.check(at(8), at(12) + HOUR, keys=[IMPORT])
