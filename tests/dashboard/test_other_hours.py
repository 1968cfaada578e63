"""Hours outside an absence keep their energy, whoever wrote or adjusted it."""

import time

from homeassistant.components.recorder import get_instance
import pytest

from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from tests.recorded_site import COUNTERS, EXPORT, HOUR, IMPORT, at, frozen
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
    assert {h: after[h] for h in before} == pytest.approx(before, abs=0.1)
    assert after[at(13)] == pytest.approx(20, abs=0.15)


async def test_an_adjustment_in_the_hour_in_which_the_line_went_down(site):
    await watch(site, 0, 0, 30, 10, until=at(9, 20))
    await site.adjust(at(9, 5), 100)
    await site.away_until(at(12, 10))
    assert list((await site.bars()).values()) == pytest.approx(
        [0, 100, 30, 10], abs=0.15
    )


@pytest.mark.parametrize("killed", [False, True], ids=["stopped", "killed"])
async def test_hours_watched_at_zero_gain_nothing_from_missing_records(site, killed):
    await watch(site, 5, 5, 5, -12, -12, -12, until=at(9, 5))
    await site.run_until(at(11))
    await (site.kill() if killed else site.stop())
    site.sim.log.missing = {at(h).replace(tzinfo=None) for h in range(8, 13)}
    await site.skip_to(at(14, 10))
    await site.start()
    await site.recorder_catches_up()
    shown = await site.bars(EXPORT)
    assert [shown[at(h)] for h in range(8, 14)] == pytest.approx(
        [0, 0, 0, 12, 12, 12], abs=0.15
    )


@pytest.mark.parametrize(("minutes", "kilowatts"), [(1, 10), (6, 10), (6, 0)])
async def test_no_row_is_left_from_a_time_that_the_hosts_clock_ran_ahead_to(
    site, minutes, kilowatts
):
    await watch(site, kilowatts, until=at(9, 5))
    site.sim.clock = lambda: time.time() - 3 * 3600
    site.clock.set_wall(at(12, 6))
    await site.meter.poll()
    site.clock.skip(60 * (minutes - 1))
    await site.meter.poll()
    if minutes > 5:
        await compile_statistics(site.hass, at(12, 5), at(12, 5))
    await site.settle()

    site.sim.clock = time.time
    site.clock.set_wall(at(9, 5 + minutes))
    await site.run_until(at(10))
    assert list(await site.bars()) == [at(8), at(9)]
    assert (await site.bars())[at(9)] == pytest.approx(kilowatts, abs=0.05)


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
    # The first hour gains the second before the meter was added.
    assert {hour: after[hour] for hour in before} == pytest.approx(before, abs=0.1)
    assert min(after.values()) >= 0


async def test_hours_are_counted_as_watched_filled_or_unknown(site):
    await watch(site, 10, until=at(10, 5))
    await site.away_until(at(12, 50))
    await site.run_until(at(14, 5))
    site.sim.log.enabled = False
    await site.away_until(at(16, 5))
    hours = (await site.statement(at(7), at(16)))["hours"]
    # Watched: 9 and 13. Filled: 10 to 12. Unknown: 7, 8, 14 and 15.
    assert hours == {"watched": 2, "filled": 3, "unknown": 4}


async def test_an_hour_in_which_the_recorder_takes_no_states(site):
    await watch(site, 24, until=at(9))
    await site.hass.services.async_call("recorder", "disable", blocking=True)
    await site.run_until(at(10))
    await site.hass.services.async_call("recorder", "enable", blocking=True)
    await site.run_until(at(10, 10))
    assert (await site.bars())[at(9)] == pytest.approx(24, abs=0.05)
    five_minutes = list((await site.bars(period="5minute")).values())
    assert five_minutes == pytest.approx([2] * 15, abs=0.05)


async def test_statistics_that_are_lost_are_written_again(site):
    await watch(site, 24, 10, 30, until=at(11, 5))
    before = await site.bars()
    get_instance(site.hass).async_clear_statistics([site.meter.entity_id(IMPORT)])
    await site.run_until(at(11, 10))
    assert await site.bars() == pytest.approx(before)
