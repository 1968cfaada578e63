"""A rise that the circuit is unlikely to have used waits for the owner's answer."""

from datetime import timedelta
import time

import pytest

from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.load import Load
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from tests.journal_file import on_disk, start_with
from tests.recorded_site import (  # noqa: F401
    HOUR,
    IMPORT,
    at,
    frozen,
    recorder_config,
    site as site_fixture,
)
from tests.rig import until

pytestmark = frozen


@pytest.fixture
def site(site_fixture):  # noqa: F811
    """It draws 10 kW, and is five minutes from the end of an hour."""
    site_fixture.load.hold(at(0).timestamp(), 10_000)
    site_fixture.clock.move_to(at(8, 55))
    return site_fixture


def me96(site, kwh, model="ME96SSEB", load=None, **counters):
    counters = {IMPORT: kwh, **counters}
    return Me96Modbus(Me96(model, load=load or site.load, counters=counters))


async def watch(site, face, **options):
    site.face = face
    await site.add(**options)
    await site.run_until(at(9, 5))
    await site.stop()


async def come_back(site, when, change=lambda: None):
    """Start again, and run for ten minutes."""
    await site.skip_to(when)
    change()
    await site.start()
    await site.run_until(when + timedelta(minutes=10))


def put(site, face, address=1):
    site.bus.devices[address] = face


async def booked(site, key=IMPORT):
    shown = await site.bars(key, "5minute")
    assert min(shown.values()) > -1e-6
    return sum(shown.values())


@pytest.mark.parametrize(
    ("model", "old", "new", "amount"),
    [
        ("ME96SSHB", 52_000, 57_000, 5000),
        ("ME96SSHB", 52_000, 5_000, 5000),
        ("ME96SSEB", 52_000, 90_000, 38_000),
        ("ME96NSR", 95_000, 30, 5030),
    ],
)
async def test_a_meter_replaced_in_two_days_away(site, model, old, new, amount):
    await watch(site, me96(site, old, model))
    await come_back(site, at(9, 5, days=2), lambda: put(site, me96(site, new, model)))
    (notice,) = site.notices
    assert notice.translation_key == "total_in_doubt"
    name, *figures = (
        notice.translation_placeholders["counters"]
        .splitlines()[0]
        .strip("| ")
        .split(" | ")
    )
    assert name == "Energy import"
    kwh = [float(figure.removesuffix(" kWh")) for figure in figures]
    assert kwh == pytest.approx([old, new, amount], abs=2)

    menu, _ = await site.answer("other_meter")
    assert menu["menu_options"] == ["other_meter", "used"]
    await site.line.reload()
    await site.run_until(at(9, 20, days=2))
    assert await booked(site) == pytest.approx(25 / 6, abs=0.3)
    assert site.notices == []


async def test_what_was_used_is_booked_into_the_absence_after_days_and_restarts(site):
    await watch(site, me96(site, 52_000))
    site.load.hold(at(10).timestamp(), 90_000)
    site.load.hold(at(19).timestamp(), 10_000)
    await come_back(site, at(19, 50))
    await site.away_until(at(7, 50, days=1))
    await site.run_until(at(8, days=1))
    before = await site.bars()
    await site.stop()
    _, end = await site.answer("used")
    assert end["reason"] == "not_loaded"
    await site.start()
    await site.answer("used")
    await site.run_until(at(8, 10, days=1))

    assert site.notices == []
    assert float(site.meter[IMPORT]) == pytest.approx(
        site.face.meter.value(IMPORT), abs=0.2
    )
    after = await site.bars()
    each = (810 + 10 * 105 / 60) / 10.75
    assert [after[at(h)] for h in range(10, 19)] == pytest.approx([each] * 9, abs=0.2)
    for hour in (at(8), at(7, days=1)):
        assert after[hour] == pytest.approx(before[hour])
    assert await booked(site) == pytest.approx(
        float(site.meter[IMPORT]) - 52_000, abs=0.1
    )
    assert (await site.bars(period="5minute"))[at(8, days=1)] < 1


@pytest.mark.parametrize(
    ("model", "kilowatts"),
    [("ME96SSEB", 20), ("ME96SSHB", 90)],
    ids=["heavy", "logged"],
)
async def test_heavier_use_than_usual_needs_no_question(site, model, kilowatts):
    await watch(site, me96(site, 52_000, model))
    site.load.hold(at(10).timestamp(), kilowatts * 1000)
    site.load.hold(at(19).timestamp(), 10_000)
    await come_back(site, at(19, 50))
    await site.run_until(at(20, 5))
    assert site.notices == []
    assert await booked(site) == pytest.approx(site.used(at(8, 55), at(20, 5)), abs=0.2)
    if model == "ME96SSHB":
        shown = await site.bars()
        assert [shown[at(h)] for h in (9, 10, 19)] == pytest.approx(
            [10, 90, 10], abs=0.2
        )


@pytest.mark.parametrize(
    ("day_load", "days", "asked"), [(2, 1, False), (35, 1, True), (35, 3, True)]
)
async def test_a_meter_seen_only_at_its_night_load(site, day_load, days, asked):
    site.load.hold(at(0).timestamp(), 800)
    await watch(site, me96(site, 52_000))
    for day in range(days):
        site.load.hold(at(15, days=day).timestamp(), day_load * 1000)
        site.load.hold(at(1, days=day + 1).timestamp(), 800)
    await come_back(site, at(9, 5, days=days))
    assert bool(site.notices) == asked
    used = 0.3 if asked else site.used(at(8, 55), at(9, 15, days=days))
    assert await booked(site) == pytest.approx(used, abs=0.2)


async def test_a_statement_tells_what_is_in_doubt_and_then_the_meters_own_readings(
    site,
):
    site.load.hold(at(0).timestamp(), 500)
    await watch(site, me96(site, 52_000))
    site.load.hold(at(10).timestamp(), 144_000)
    site.load.hold(at(20).timestamp(), 500)
    await come_back(site, at(20, 50))
    statement = await site.statement(at(9), at(21))
    assert statement[IMPORT]["in_doubt"] == pytest.approx(1440.9, abs=0.1)
    assert statement[IMPORT]["used"] == pytest.approx(0.125, abs=0.02)
    assert any("1440.8" in note and "in doubt" in note for note in statement["notes"])
    qualities = [interval["quality"] for interval in await site.profile(at(9), at(21))]
    assert qualities == ["in_doubt"] * 48

    await site.answer("used")
    figures = (await site.statement(at(9), at(21)))[IMPORT]
    assert (figures["used"], figures["in_doubt"]) == pytest.approx((1441, 0), abs=0.05)
    assert figures["closing_reading"] == pytest.approx(
        site.face.meter.value(IMPORT), abs=0.02
    )


async def test_another_serial_number_is_a_replacement(site):
    def mpr60s(kwh, serial):
        meter = Mpr60s(load=site.load, counters={IMPORT: kwh}, ct_ratio=40)
        meter.serial_number = serial
        return Mpr60sModbus(meter)

    await watch(site, mpr60s(52_000, "11111111"))
    await site.skip_to(at(9, 5, days=1))
    put(site, mpr60s(52_300, "22222222"))
    await site.hass.config_entries.async_setup(site.line.entry.entry_id)
    await until(lambda: site.meter.device.serial_number == "22222222")
    await site.run_until(at(9, 35, days=1))
    assert site.notices == []
    assert 3 <= await booked(site) <= 7
    statement = await site.statement(at(9), at(9, 30, days=1))
    change = statement["changes"][0]
    assert (change["total"], change["kind"]) == (IMPORT, "replaced")
    assert (change["before"], change["after"]) == pytest.approx((52_001, 52_300), abs=1)
    assert any(
        "replaced" in note and "52300 kWh" in note for note in statement["notes"]
    )


@pytest.mark.parametrize("other", [7_000, 52_250], ids=["far apart", "close"])
async def test_swapped_meters_lose_nothing_when_they_are_swapped_back(site, other):
    light = Load(4, 40_000)
    light.hold(at(0).timestamp(), 4_000)
    faces = {1: me96(site, 52_000), 2: me96(site, other, load=light)}
    site.port = await site.rig.serve(dict(faces))
    line = await site.rig.add(site.port, (1, 2), scan_interval=60)
    site.bus = site.port.bus

    async def run(minutes):
        for _ in range(minutes):
            site.clock.skip(60)
            await line[1].poll()
            await line[2].poll()

    await run(3)
    await site.hass.config_entries.async_unload(line.entry.entry_id)
    site.clock.skip(10 * HOUR)
    put(site, faces[2], 1), put(site, faces[1], 2)
    await site.hass.config_entries.async_setup(line.entry.entry_id)
    await run(12)
    assert [notice.translation_key for notice in site.notices] == ["totals_swapped"] * 2
    assert float(line[1][IMPORT]) < 52_003

    put(site, faces[1], 1), put(site, faces[2], 2)
    await run(12)
    assert site.notices == []
    for address, face in faces.items():
        assert float(line[address][IMPORT]) == pytest.approx(
            face.meter.value(IMPORT), abs=0.1
        )


@pytest.mark.parametrize("too_high", [65.536, 4.096])
async def test_one_reading_too_high_on_a_meter_without_ratings(site, too_high):
    meter = Kw2m(load=site.load)
    site.face = Kw2mModbus(meter)
    await site.add()
    first = float(site.meter[IMPORT])
    for step, error in enumerate([0, too_high, 0, 0, 0], 1):
        site.clock.skip(30)
        meter.pin(energy_import=round(first + step / 12 + error, 3))
        await site.meter.poll()
    assert float(site.meter[IMPORT]) - first == pytest.approx(5 / 12, abs=0.002)
    assert site.notices == []


@pytest.mark.parametrize("hours_away", [6, 6.5])
async def test_a_host_that_starts_with_its_clock_six_hours_behind(site, hours_away):
    await watch(site, me96(site, 52_000))
    meter, back = site.face.meter, at(9, 5) + hours_away * HOUR
    meter.clock = lambda: time.time() + 6 * 3600
    site.clock.set_wall(back - 6 * HOUR)
    await site.start()
    meter.clock = time.time
    site.clock.set_wall(back + timedelta(minutes=2))
    site.uncompiled = back
    await site.run_until(back + timedelta(minutes=15))
    assert site.notices == []
    assert await booked(site) == pytest.approx(10 * hours_away + 25 / 6, abs=0.2)


async def test_a_clock_that_stays_behind_leads_to_a_question(site):
    await watch(site, me96(site, 52_000))
    site.face.meter.clock = lambda: time.time() + 7 * 3600
    site.clock.set_wall(at(8, 5))
    await site.start()
    await site.answer("used")
    assert float(site.meter[IMPORT]) == pytest.approx(52_061.7, abs=0.3)


@pytest.mark.parametrize(("days", "away"), [(7, 60), (0, 1)])
async def test_an_old_journal_with_a_reset_since_books_nothing_twice(site, days, away):
    await watch(site, me96(site, 52_000))
    old = on_disk(site.hass)
    await come_back(site, at(9, 10, days=days))
    site.face.meter.reset("energy")
    await site.run_until(at(9, 55, days=days))
    await site.stop()
    before = await booked(site)
    await start_with(site.hass, old)
    await come_back(site, at(9, 55, days=days) + timedelta(minutes=away))
    assert await booked(site) - before <= (away + 10) / 6
    assert await booked(site) - before > 1


async def test_a_likely_rise_is_in_doubt_with_the_imported_energy_of_its_meter(site):
    await watch(site, me96(site, 52_000, energy_export=7000))
    new = lambda: me96(site, 90_000, energy_export=7010)  # noqa: E731
    await come_back(site, at(19, 5), lambda: put(site, new()))
    (notice,) = site.notices
    assert (
        "| Energy export | 7000 kWh | 7010 kWh | 10 kWh |"
        in notice.translation_placeholders["counters"]
    )
    assert await booked(site, "energy_export") == 0
