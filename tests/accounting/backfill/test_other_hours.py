"""Hours outside an absence keep their energy, whoever wrote or adjusted it."""

from copy import deepcopy
from datetime import timedelta
import time

import pytest

from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from tests.accounting.backfill.site import COUNTERS, EXPORT, HOUR, IMPORT, at, frozen
from tests.recording import compile_statistics

pytestmark = frozen


async def watch(site, *kilowatts, until):
    """Add an ME96 just before nine. The loads are those from eight o'clock on."""
    site.me96()
    site.hold(*kilowatts)
    site.clock.move_to(at(8, 55))
    await site.add()
    await site.run_until(until)


async def test_old_rows_whose_bars_cancel_are_left_alone(site):
    old = {at(1, days=-6): 51020, at(3, days=-6): 0, at(4, days=-6): 51060}
    entity_id = "sensor.me96sshb_1_energy_import"
    await site.inherit(entity_id, {hour: (kwh, kwh) for hour, kwh in old.items()})
    await watch(site, 10, until=at(9))
    assert site.meter.entity_id(IMPORT) == entity_id
    await site.away_until(at(12, 10))
    await site.backfill(days=7)
    assert [row["sum"] for row in await site.rows()][:3] == list(old.values())
    assert (await site.bars())[at(10)] == pytest.approx(10, abs=0.15)


@pytest.mark.parametrize(("hour", "kwh"), [(8, 100), (10, -30)], ids=str)
async def test_an_adjustment_stands_through_later_outages(site, hour, kwh):
    await watch(site, 0, 0, 30, 10, 7, 20, 5, until=at(9, 5))
    await site.away_until(at(11, 50))
    await site.run_until(at(12, 5))
    await site.adjust(at(hour), kwh)
    before = await site.bars()
    await site.away_until(at(15, 10))
    await site.backfill(days=1)
    after = await site.bars()
    assert {h: after[h] for h in before} == pytest.approx(before, abs=0.001)
    assert after[at(13)] == pytest.approx(20, abs=0.15)


async def test_an_adjustment_in_the_hour_in_which_the_line_went_down(site):
    await watch(site, 0, 0, 30, 10, until=at(9, 20))
    await site.adjust(at(9, 5), 100)
    await site.away_until(at(12, 10))
    assert list((await site.bars()).values()) == pytest.approx(
        [0, 100, 30, 10], abs=0.15
    )


async def test_a_tower_that_the_user_has_cut_is_left_as_cut(site):
    await watch(site, 10, until=at(9, 5))
    site.sim.log.enabled = False
    await site.away_until(at(12, 50))
    await site.run_until(at(13))
    await site.adjust(at(12), -29)
    before = await site.bars()
    site.sim.log.enabled = True
    await site.backfill(days=1)
    after = await site.bars()
    assert [after.get(at(h)) for h in range(9, 13)] == pytest.approx(
        [before.get(at(h)) for h in range(9, 13)]
    )


@pytest.mark.parametrize("killed", [False, True], ids=["stopped", "killed"])
async def test_hours_watched_at_zero_gain_nothing_from_missing_records(site, killed):
    await watch(site, 5, 5, 5, -12, -12, -12, until=at(9, 5))
    saved = deepcopy(site.storage[site.store])
    await site.run_until(at(11))
    await site.stop()
    if killed:
        site.storage[site.store] = saved
    site.sim.log.missing = {at(h).replace(tzinfo=None) for h in range(8, 13)}
    await site.skip_to(at(14, 10))
    await site.start()
    await site.recorder_catches_up()
    shown = await site.bars(EXPORT)
    assert [shown[at(h)] for h in range(8, 14)] == pytest.approx(
        [0, 0, 0, 12, 12, 12], abs=0.15
    )


@pytest.mark.parametrize(("minutes", "kilowatts"), [(1, 10), (6, 10), (6, 0)])
async def test_nothing_is_written_while_the_hosts_clock_is_ahead(
    site, minutes, kilowatts
):
    await watch(site, kilowatts, until=at(9, 5))
    site.sim.clock = lambda: time.time() - 3 * 3600
    site.clock.set_wall(at(12, 6))
    await site.meter.poll()
    site.clock.set_wall(at(12, 5 + minutes))
    if minutes > 5:
        await compile_statistics(site.hass, at(12, 5), at(12, 5))
    await site.backfill(days=1)
    for key in COUNTERS:
        assert max(await site.bars(key)) == at(8)

    site.sim.clock = time.time
    site.clock.set_wall(at(9, 5 + minutes))
    await site.run_until(at(9, 20))
    await site.retry()
    assert max(await site.bars()) == at(8)


@pytest.mark.parametrize("hours_fast", [3, -3])
async def test_a_clock_that_was_set_since_moves_no_watched_hour(site, hours_fast):
    meter = Mpr60s(
        load=site.load, counters=COUNTERS, ct_ratio=40, ahead=hours_fast * 3600
    )
    site.face = Mpr60sModbus(meter)
    site.hold(18, 0, 40)
    await site.add(exclusive=True)
    await site.run_until(at(10, 5))
    before = await site.bars()
    meter.set_time(meter.time - hours_fast * HOUR)
    await site.backfill(days=1)
    after = await site.bars()
    assert {hour: after[hour] for hour in before} == pytest.approx(before)
    assert min(after.values()) >= 0


@pytest.mark.parametrize(("repeats", "purged"), [(False, False), (True, True)])
async def test_a_gap_from_before_absences_were_noted_waits_for_the_action(
    site, repeats, purged
):
    await watch(site, 10, 31, 4, 55, 12, 3, 9, until=at(9, 10))
    site.sim.log.enabled = False
    await site.away_until(at(12, 50), repeats=repeats)
    await site.run_until(at(13, 5))
    await site.stop()
    if purged:
        await site.purge()
    # As the first version stored it.
    stored = site.storage[site.store]
    stored["minor_version"] = 1
    del stored["data"]["attendance"], stored["data"]["serial_number"]
    for ledger in stored["data"]["counters"].values():
        ledger["doubts"] = ledger.pop("held")
        del ledger["habit"], ledger["track"]["began"], ledger["track"]["gain"]
    site.sim.log.enabled = True
    await site.skip_to(at(15, 10))
    await site.start()
    await site.recorder_catches_up()
    shown = await site.bars()
    assert shown[at(12)] > 90
    assert shown[at(14)] == pytest.approx(9, abs=0.15)

    await site.backfill(days=1)
    await site.check(at(15, days=-1), at(15), keys=[IMPORT], but=[at(8)])
    before = await site.everything()
    assert await site.backfill(days=1) == {IMPORT: 0, EXPORT: 0}
    assert await site.everything() == before


async def test_hours_are_counted_as_watched_filled_or_unknown(site):
    await watch(site, 10, until=at(10, 5))
    await site.away_until(at(12, 50))
    await site.run_until(at(14, 5))
    site.sim.log.enabled = False
    await site.away_until(at(15, 55) - timedelta(seconds=30))
    totals = site.line.entry.runtime_data.meters[site.meter.subentry_id].books.totals
    counted = totals.coverage(IMPORT, at(7).timestamp(), at(16).timestamp())
    # Watched: 9 and 13. Filled: 10 to 12. Unknown: 7, 8, 14 and 15.
    assert counted == (2, 3, 4)
