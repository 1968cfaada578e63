"""The backfill action brings in what the log holds from before the meter was added."""

from datetime import UTC, datetime
from unittest.mock import patch

from homeassistant.components import persistent_notification
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import entity_registry as er
import pytest
from sqlalchemy.exc import SQLAlchemyError

from custom_components.panel_meter.dashboard.recorder import Tables
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from tests.recorded_site import COUNTERS, DAY, EXPORT, HOUR, IMPORT, at, frozen
from tests.rig import until

pytestmark = frozen


async def test_a_new_meter_gets_a_week_and_live_statistics_carry_on_from_it(site):
    site.clock.move_to(at(8, 50))
    site.me96()
    await site.add()
    assert await site.backfill(days=7) == {IMPORT: 168, EXPORT: 168}
    await site.check(at(8, days=-7), at(8))
    await site.run_until(at(9))
    await site.check(at(8, days=-7), at(9))


async def test_it_may_be_called_before_the_meter_has_answered(site):
    site.me96()
    await site.add(polled=True)
    await site.stop()
    await site.hass.config_entries.async_setup(site.line.entry.entry_id)
    await site.backfill(days=1)
    await site.check(at(8, days=-1), at(8))


async def test_an_mpr60s_gives_what_its_log_holds(site):
    site.face = Mpr60sModbus(Mpr60s(load=site.load, counters=COUNTERS, ct_ratio=40))
    await site.add(exclusive=True)
    await site.backfill()
    # 1000 records of 15 minutes are 250 hours, less the quarter that the last begins.
    await site.check(at(8) - 249 * HOUR, at(8), within=1.01)


async def test_live_hours_keep_their_consumption_and_a_second_run_changes_nothing(site):
    site.clock.move_to(at(8, 50))
    site.me96(age=3.5 * 86400)
    await site.add()
    await site.run_until(at(10, 5))
    live = {key: (await site.bars(key))[at(9)] for key in COUNTERS}

    await site.backfill(days=2)
    await site.check(at(10, days=-2), at(10))
    await site.backfill()
    await site.check(at(21, days=-4), at(10))
    for key, kwh in live.items():
        assert (await site.bars(key))[at(9)] == pytest.approx(kwh, abs=1e-9)

    before = await site.everything()
    assert await site.backfill() == {IMPORT: 0, EXPORT: 0}
    assert await site.everything() == before


async def test_hourly_records_in_a_zone_on_the_half_hour(site):
    site.me96(ahead=19800)
    await site.add()
    await site.run_until(at(8, 10))
    await site.backfill(days=2)
    half = HOUR / 2
    for hour, kwh in list((await site.bars()).items())[:-1]:
        assert kwh == pytest.approx(
            site.used(hour - half, hour + 3 * half) / 2, abs=0.15
        )
    before = await site.everything()
    await site.backfill(days=2)
    assert await site.everything() == before


async def test_resets_and_presets_in_the_log_never_become_energy(site):
    meter = site.me96()
    site.clock.move_to(at(12, 30))
    meter.reset("energy")
    site.clock.move_to(at(15, 30))
    meter.set_counter(IMPORT, 99_990)
    site.clock.move_to(at(22, 30))
    meter.set_counter(IMPORT, 30_000)
    site.clock.move_to(at(2, 10, days=1))
    await site.add()
    await site.backfill(days=1)
    unknown = [at(12), at(15), at(22)]
    await site.check(at(2), at(2, days=1), but=unknown)
    assert [(await site.bars())[hour] for hour in unknown] == [0, 0, 0]

    before = await site.everything()
    await site.backfill(days=1)
    assert await site.everything() == before


async def test_records_from_before_a_change_of_ratio_are_not_used(site):
    meter = site.me96()
    site.clock.move_to(at(12, 30))
    meter.change(primary_current=1000)
    site.clock.move_to(at(18, 10))
    await site.add()
    response = await site.meter.act("backfill", response=True, days=20)
    assert response["setting_changed"] == at(12, 30).isoformat()
    await site.check(at(13), at(18), within=1.01, keys=[IMPORT])


@pytest.mark.parametrize("moved", [False, True], ids=["left", "moved"])
@pytest.mark.parametrize(
    ("change", "before", "after"),
    [
        pytest.param(datetime(2027, 3, 28, 1, tzinfo=UTC), 1, 2, id="spring"),
        pytest.param(datetime(2027, 10, 31, 1, tzinfo=UTC), 2, 1, id="autumn"),
    ],
)
@pytest.mark.parametrize("family", ["me96", "mpr60s"])
async def test_daylight_saving(site, family, change, before, after, moved):
    await site.hass.config.async_set_time_zone("Europe/Berlin")
    site.clock.move_to(change + HOUR / 60)
    if family == "me96":
        meter, within = site.me96(ahead=before * 3600), 0.15
    else:
        meter = Mpr60s(
            load=site.load, counters=COUNTERS, ct_ratio=40, ahead=before * 3600
        )
        site.face, within = Mpr60sModbus(meter), 1.01
    site.hold(*(7, 30, 2, 19, 44) * 2)
    if moved:
        meter.set_time(meter.time + (after - before) * HOUR)
    if moved and family == "me96":
        # What it holds for a time that its clock skipped is not known.
        meter.log.missing = {meter.time.replace(minute=0, second=0)}
    end = change + 9 * HOUR
    site.clock.move_to(end + HOUR / 6)
    await site.add(exclusive=True)
    await site.backfill(days=1)
    # Moving an ME96's clock erases its log.
    start = change + HOUR if moved and family == "me96" else end - DAY
    await site.check(start, end, within)


async def test_it_shows_its_progress_and_resumes_after_a_restart(site):
    site.me96(age=9.01 * 86400)
    await site.add()
    await site.run_until(at(8, 10))
    shown = []
    persistent_notification.async_register_callback(
        site.hass,
        lambda kind, notes: shown.extend((kind, n["message"]) for n in notes.values()),
    )

    def hang(_):
        if len(site.bus.writes) > 185:
            site.bus.slow[1] = 0.2

    site.bus.on_exchange = hang
    action = site.hass.async_create_background_task(site.backfill(days=10), "call")
    await until(lambda: site.bus.slow)
    await site.stop()
    with pytest.raises(HomeAssistantError) as raised:
        await action
    assert raised.value.translation_key == "backfill_interrupted"
    steps = [text for kind, text in shown if kind != "removed"]
    assert len(steps) >= 5
    assert " 0%" in steps[0] and "39%" in steps[4]
    assert shown[-1][0] == "removed"

    site.bus.on_exchange = None
    site.bus.slow.clear()
    writes = len(site.bus.writes)
    await site.start()
    await site.check(at(8, days=-9), at(8))
    # The days that were entered are not read again.
    assert len(site.bus.writes) - writes < 6 * 24
    assert shown[-1][0] == "removed"


async def test_a_disabled_sensor_gets_no_statistics_and_its_journal_all_the_same(site):
    site.me96()
    await site.add()
    registry = er.async_get(site.hass)
    user = er.RegistryEntryDisabler.USER
    registry.async_update_entity(site.meter.entity_id(EXPORT), disabled_by=user)
    assert await site.backfill(days=1) == {IMPORT: 24}
    assert not await site.bars(EXPORT)
    profile = await site.profile(at(8, days=-1), at(8))
    exported = sum(interval[EXPORT] for interval in profile)
    assert exported == pytest.approx(site.used(at(8, days=-1), at(8), EXPORT), abs=0.15)


@pytest.mark.parametrize(
    ("log", "reason"),
    [
        ({"enabled": False}, "logging_off"),
        ({"broken": True}, "log_unreadable"),
        ({"filling_until": 1e12}, "log_busy"),
        ({"pattern": "LP00"}, "logged_items_unknown"),
        (
            {"pattern": "LP00", "items": [0] * 5 + [0x316] + [0] * 14},
            "energy_not_logged",
        ),
    ],
)
async def test_a_log_that_is_of_no_use_says_why(site, log, reason):
    vars(site.me96().log).update(log)
    await site.add()
    with pytest.raises(HomeAssistantError) as raised:
        await site.backfill(days=1)
    assert raised.value.translation_key == reason
    assert not await site.bars()


async def test_an_mpr60s_beside_another_integration_says_why(site, hass):
    site.face = Mpr60sModbus(Mpr60s(load=site.load, counters=COUNTERS))
    await site.add()
    (entry,) = hass.config_entries.async_entries("panel_meter")
    entry.runtime_data.line.neighbours = lambda: {2: "Inverter"}
    with pytest.raises(HomeAssistantError) as raised:
        await site.backfill(days=1)
    assert raised.value.translation_key == "needs_exclusive"


@pytest.mark.parametrize("state", [3.0, 900_000.0, None])
async def test_hours_that_someone_else_imported_are_carried_on_without_a_spike(
    site, state
):
    site.clock.move_to(at(8, 50))
    site.me96()
    await site.add()
    rows = {at(6): (state and state - 3, 0), at(7): (state, 3)}
    await site.inherit(site.meter.entity_id(IMPORT), rows)
    await site.backfill(days=1)
    assert (await site.bars())[at(7)] == 3
    await site.run_until(at(9))
    assert min(await site.bars()) == at(6)
    assert (await site.bars())[at(8)] == pytest.approx(site.used(at(8)), abs=0.15)


async def test_a_database_error_is_named_and_the_work_done_later(site):
    site.me96()
    await site.add()
    failing = patch.object(Tables, "read", side_effect=SQLAlchemyError)
    with failing, pytest.raises(HomeAssistantError) as raised:
        await site.backfill(days=1)
    assert raised.value.translation_key == "recorder_failed"
    await site.retry()
    await site.check(at(8, days=-1), at(8))


async def test_polling_goes_on_while_the_log_is_read(site):
    site.me96()
    await site.add(polled=True, scan_interval=1)
    site.bus.slow[1] = 0.02
    action = site.hass.async_create_background_task(site.backfill(), "call")
    await until(lambda: site.bus.writes)
    site.sim.pin(energy_import=52000.93)
    await until(lambda: float(site.meter[IMPORT]) == 52000.93, 20)
    assert not action.done()
    await site.stop()
    with pytest.raises(HomeAssistantError):
        await action


async def test_a_meter_that_is_added_in_an_hours_last_minute_gets_the_whole_hour(site):
    site.me96()
    site.hold(88, 88)
    site.clock.move_to(at(8, 59))
    await site.add()
    await site.backfill(days=1)
    await site.run_until(at(9, 5))
    assert (await site.bars())[at(8)] == pytest.approx(88, abs=0.15)


@pytest.mark.parametrize("first", ["fill", "compile"])
async def test_history_makes_no_tower_among_the_five_minute_bars(site, first):
    site.me96()
    await site.add()
    if first == "compile":
        await site.run_until(at(8, 10))
    await site.backfill(days=3)
    await site.run_until(at(8, 15))
    # The load never draws over 40 kW.
    assert max((await site.bars(period="5minute")).values()) < 40 / 12
