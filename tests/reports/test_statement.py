"""Statements, from statistics that the recorder compiled or that were imported."""

import asyncio
import csv
from datetime import timedelta
from functools import partial
from io import StringIO
import re
from unittest.mock import patch

from homeassistant.components.recorder import get_instance
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers import device_registry as dr
import pytest
from sqlalchemy.exc import OperationalError

from custom_components.panel_meter.dashboard.recorder import Tables
from custom_components.panel_meter.journal.earlier import Earlier
from custom_components.panel_meter.runtime.site import SITE
from meterlab.kw2m import Kw2m, Kw2mModbus
from tests.recording import bars, compile_statistics
from tests.reports.month import schedules
from tests.reports.site import LAG, LEAD, Site, at, just_before_eight, record
from tests.rig import me96

pytestmark = just_before_eight
IMPORT, HOUR = "energy_import", timedelta(hours=1)


async def state(site, start=None, end=None, **data):
    times = {k: v for k, v in {"start": start, "end": end}.items() if v}
    return await site.meter.act("statement", response=True, **times, **data)


async def one(site, start=None, end=None):
    (statement,) = (await state(site, start, end))["meters"]
    return statement


def table(text, **dialect):
    return list(csv.DictReader(StringIO(text, newline=""), **dialect))


def ends(figures):
    return figures["opening"], figures["closing"], figures["used"]


@pytest.fixture
async def recorded(site):
    """A meter without billing that has used 2 kWh an hour since 5 March."""
    site.meter = await site.rig.meter(me96(energy_import=1254))
    record(site.hass, site.meter.entity_id(IMPORT), at(0, day=5), at(7))
    return site


async def test_it_agrees_with_the_dashboard_through_a_reset_and_an_adjustment(site):
    site.draw(at(9, 15), 48, 24)
    site.draw(at(9, 30), 20)
    await site.add()
    entity_id = site.meter.entity_id(IMPORT)
    await site.run_until(at(9, 40), every=5)
    site.sim.counters[IMPORT].rewrite(at(9, 40).timestamp(), 0)
    await site.run_until(at(9, 45))
    await site.run_until(at(10), every=5)
    await site.run_until(at(10, 1))
    await site.compile(at(7, 55), at(9, 55))
    get_instance(site.hass).async_adjust_statistics(entity_id, at(8), 100, "kWh")

    dashboard = await bars(site.hass, entity_id)
    first, second = await one(site, at(8), at(9)), await one(site, at(9), at(10))
    assert dashboard[at(8)] == pytest.approx(120, abs=0.1)
    assert dashboard[at(9)] == pytest.approx(27, abs=0.1)
    for statement, hour in (first, at(8)), (second, at(9)):
        opening, closing, used = ends(statement[IMPORT])
        assert used == round(dashboard[hour], 6) == pytest.approx(closing - opening)
        assert statement["hours"] == {"watched": 1, "filled": 0, "unknown": 0}
    assert first[IMPORT]["adjusted"] == 100
    (adjusted,) = first["notes"]
    assert "includes 100 kWh by which the owner has adjusted" in adjusted
    assert [(each["total"], each["kind"]) for each in second["changes"]] == [
        (IMPORT, "reset")
    ]
    (note,) = second["notes"]
    assert re.match(
        r"Energy import: the reading went from 52041\.\d+ kWh to 0 kWh", note
    )
    assert first[IMPORT]["closing"] == second[IMPORT]["opening"]
    assert first[IMPORT]["opening"] == pytest.approx(52000.76, abs=0.05)
    readings = [second[IMPORT][f"{end}_reading"] for end in ("opening", "closing")]
    assert readings == pytest.approx([52020.76, 6.67], abs=0.05)
    export = first["energy_export"]
    assert export["opening_reading"] == export["opening"] == export["closing_reading"]

    assert first["peak"]["demand"] == pytest.approx(20_000, abs=50)
    assert second["peak"] == {
        "demand": pytest.approx(48_000, abs=150),
        "time": at(9, 15).isoformat(),
        "window": 15,
        "has_gaps": False,
        "unknown_hours": 0,
    }
    # The reactive totals' sensors are disabled.
    assert (first[LAG], first[LEAD]) == (pytest.approx(25, abs=0.1), 0)
    row = table((await state(site, at(9), at(10)))["csv"])[0]
    assert float(row["peak_kw"]) == pytest.approx(48, abs=0.15)
    assert float(row["closing_reading"]) == readings[1]


async def test_hours_are_counted_as_watched_filled_or_unknown(site):
    await site.add(
        site.me96(log=60), terms={"billing_window": "off", "demand_limit": 0}
    )
    await site.run_until(at(9, 10), every=5)
    await compile_statistics(site.hass, at(7, 55), at(9, 5))
    await site.stop()
    await site.start(at(11, 55))
    await site.run_until(at(12, 5), every=5)
    await compile_statistics(site.hass, at(11, 55), at(11, 55))
    await site.meter.act("backfill", days=1)
    statement = await one(site, at(6), at(12))
    assert statement["hours"] == {"watched": 1, "filled": 3, "unknown": 2}
    assert statement["peak"] is None
    figures = (await one(site, at(10), at(11)))[IMPORT]
    assert figures["used"] == pytest.approx(20, abs=0.1)
    assert figures["closing_reading"] == pytest.approx(52060.76, abs=0.1)


async def test_each_meter_has_its_own_last_whole_period(site):
    port = await site.rig.serve({1: me96(), 2: me96(), 3: me96()})
    line = await site.rig.add(port, [1, 2, 3])
    site.meter = line[2]
    await site.set(billing_day=9)
    february = at(0, day=1).replace(month=2)
    record(site.hass, line[1].entity_id(IMPORT), february, at(0, day=2))
    record(site.hass, line[2].entity_id(IMPORT), at(0, day=8), at(7), 0.003, "MWh", 1)
    devices = [line[address].device.id for address in (1, 2, 3, 1)]
    response = await state(site, device_id=devices)
    first, second, third = response["meters"]
    assert (first["start"], first["end"]) == (
        february.isoformat(),
        at(0, day=1).isoformat(),
    )
    assert ends(first[IMPORT]) == (1000, 2344, 1344)
    assert second["end"] == response["end"] == at(0, day=9).isoformat()
    assert ends(second[IMPORT]) == (1000, 1072, 72)
    assert "earlier use is not included" in second["notes"][0]
    assert ends(third[IMPORT]) == (None, None, None)
    assert "no figures" in third["notes"][0]


@pytest.mark.parametrize(
    ("asked", "stated", "note"),
    [
        ((at(2, 20), at(4, 1)), (at(3), at(5)), "rounded up"),
        ((at(2), at(0, day=20)), (at(2), at(7, 45)), "not over"),
        ((at(2), None), (at(2), at(7)), ""),
        (("2027-03-10T11:00+09:00", "2027-03-10 04:00"), (at(2), at(4)), ""),
    ],
)
async def test_a_rounding_is_stated(recorded, asked, stated, note):
    statement = await one(recorded, *asked)
    assert [statement["start"], statement["end"]] == [t.isoformat() for t in stated]
    assert statement[IMPORT]["used"] == 2 * ((stated[1] - stated[0]) // HOUR)
    assert [note in text for text in statement["notes"][:1]] == [True] * bool(note)


async def test_a_day_in_a_zone_on_the_half_hour_is_the_dashboards(recorded):
    await recorded.hass.config.async_set_time_zone("Asia/Kolkata")
    entity_id = recorded.meter.entity_id(IMPORT)
    for hour in (18, 19):
        get_instance(recorded.hass).async_adjust_statistics(
            entity_id, at(hour, day=6), hour, "kWh"
        )
    statement = await one(recorded, "2027-03-07 00:00", "2027-03-08 00:00")
    days = await bars(recorded.hass, entity_id, "day")
    assert statement[IMPORT]["used"] == days[at(18, 30, day=6)] == 48 + 19
    assert statement["start"] == "2027-03-07T00:30:00+05:30"


async def test_missing_hours_at_either_end_are_noted(site):
    site.meter = await site.rig.meter(me96())
    record(site.hass, site.meter.entity_id(IMPORT), at(0), at(2))
    opening, closing = (await one(site, at(3), at(5)))["notes"]
    assert "opening total is an earlier one" in opening
    assert "closing total is an earlier one" in closing


async def test_a_period_that_cannot_be_stated_is_refused_with_the_cause(recorded):
    for start, end, cause in (
        (at(5), at(3), "must be later than its start"),
        (at(5), at(5), "must be later than its start"),
        (at(0, day=11), at(0, day=12), "complete up to 2027-03-10T07:45"),
        (at(0, day=11), None, "complete up to"),
        (at(3, 10), at(3, 50), "shorter than the intervals"),
        (None, None, "meters begin, at 2027-03-05T00:00"),
        (None, at(0, day=5), "meters begin"),
        ("0001-01-01 00:00", at(3), "years 2000 to 2099"),
    ):
        with pytest.raises(ServiceValidationError, match=cause):
            await state(recorded, start, end)
    failure = OperationalError("SELECT", {}, Exception("locked"))
    with (
        patch.object(Tables, "first", side_effect=failure),
        pytest.raises(HomeAssistantError, match="could not give the statistics"),
    ):
        await state(recorded, at(3), at(5))


async def test_without_statistics_there_is_no_statement(site):
    site.meter = await site.rig.meter(me96())
    with pytest.raises(
        ServiceValidationError, match="meters begin, at 2027-03-10T07:59"
    ):
        await state(site)


async def test_a_zone_on_the_half_hour_has_its_own_midnights_even_without_a_recorder(
    rig, clock
):
    site = Site(rig, clock)
    await rig.hass.config.async_set_time_zone("Asia/Kolkata")
    site.draw(at(18, 30), 60)
    clock.move_to(at(18, 14))
    await site.add()
    await site.run_until(at(19, 1))
    statement = await one(site, "2027-03-11 00:00", "2027-03-11 00:30")
    assert statement["start"] == "2027-03-11T00:00:00+05:30"
    assert statement[IMPORT]["used"] == pytest.approx(30, abs=0.02)
    assert statement["notes"] == []


async def test_other_totals_and_their_ratios_need_no_billing(recorded):
    lag, lead = (f"reactive_energy_import_{kind}" for kind in ("lag", "lead"))
    for key, start, end in (lag, at(0), at(7)), (lead, at(0), at(2)):
        record(recorded.hass, recorded.meter.entity_id(key), start, end, 0.5, "kvarh")
    statement = await one(recorded, at(3), at(7))
    assert statement[lag] == {
        "opening": 1001.5,
        "closing": 1003.5,
        "used": 2,
        "unit": "kvarh",
        "opening_reading": 1001.5,
        "closing_reading": 1003.5,
        "estimated": 0,
        "in_doubt": 0,
        "adjusted": 0,
    }
    assert (statement[LAG], statement[LEAD]) == (25, None)
    assert lead not in statement


async def test_a_circuit_has_a_statement_of_its_own(site):
    site.meter = await site.rig.meter(Kw2mModbus(Kw2m()), answers={"ch2": True})
    await site.set(billing_window="30")
    record(site.hass, site.meter.entity_id(IMPORT), at(0), at(7))
    record(site.hass, site.meter.entity_id(f"ch2_{IMPORT}"), at(0), at(7), 5)
    circuit = site.meter.entries[f"ch2_{IMPORT}"].device_id
    response = await state(site, at(1), device_id=[circuit, site.meter.device.id])
    assert [meter[IMPORT]["used"] for meter in response["meters"]] == [30, 12]
    assert [bool(meter["peak"]) for meter in response["meters"]] == [True, True]


async def test_names_stay_text_and_numbers_stay_numbers(recorded):
    hass = recorded.hass
    entity_id = recorded.meter.entity_id(IMPORT)
    get_instance(hass).async_adjust_statistics(entity_id, at(1), -2.00001, "kWh")
    names = {name: name for name in ('第1工場, "東"\n棟', "Işık; Şube-2")}
    names |= {
        name: f"'{name}" for name in ("=1+1", "+A", "-B", "@C", " =D", "＝E", "\tF")
    }
    for name, cell in names.items():
        dr.async_get(hass).async_update_device(
            recorded.meter.device.id, name_by_user=name
        )
        response = await state(recorded, at(1), at(2))
        assert response["meters"][0]["name"] == name
        (row,) = table(response["csv"])
        assert (row["meter"], row["opening"], row["used"]) == (cell, "1242", "-0.00001")
    response = await state(recorded, at(1), at(2), decimal_comma=True)
    assert table(response["csv"], delimiter=";")[0]["closing"] == "1241,99999"

    await hass.config.async_update(language="tr")
    for given, comma in ({}, True), ({"decimal_comma": "off"}, False):
        response = await state(recorded, at(1), at(2), **given)
        assert ("1241,99999" in response["csv"]) is comma


async def test_the_link_downloads_without_a_login(recorded, hass_client_no_auth):
    hass = recorded.hass
    await hass.config.async_update(external_url="https://example.com", language="ja")
    response = await state(recorded, at(1, 30), at(7))
    url = response["url"]
    assert response["full_url"] == f"https://example.com{url}"
    browser = await hass_client_no_auth()
    reply = await browser.get(url)
    assert await reply.read() == b"\xef\xbb\xbf" + response["csv"].encode()
    assert "切り上げ" in response["csv"]
    assert reply.content_disposition.type == "attachment"
    assert reply.content_disposition.filename == "statement_2027-03-10_2027-03-10.csv"


async def test_a_total_is_stated_in_its_own_unit_whatever_its_statistics_have(site):
    site.meter = await site.rig.meter(me96(), enable=["operating_time_1", "co2"])
    record(site.hass, site.meter.entity_id(IMPORT), at(0, day=5), at(7))
    for key, each, unit in (
        ("operating_time_1", 1 / 24, "d"),
        ("co2", 2.20462262, "lb"),
    ):
        record(site.hass, site.meter.entity_id(key), at(0, day=5), at(7), each, unit)
    statement = await one(site, at(0, day=8), at(0, day=9))
    assert [
        (statement[key]["used"], statement[key]["unit"])
        for key in ("operating_time_1", "co2")
    ] == [
        (pytest.approx(24), "h"),
        (pytest.approx(24), "kg"),
    ]


async def test_a_meter_that_is_disabled_or_unloaded_is_stated_with_a_note(site):
    await site.add()
    await site.run_until(at(8, 31))
    device = site.meter.device.id
    dr.async_get(site.hass).async_update_device(
        device, disabled_by=dr.DeviceEntryDisabler.USER
    )
    await site.stop()
    site.clock.move_to(at(9, 1))
    statement = await one(site, at(8), at(9))
    assert statement[IMPORT]["used"] == pytest.approx(20 * 31 / 60, abs=0.02)
    assert statement[IMPORT]["closing_reading"] is None
    closes, disabled, gaps = statement["notes"]
    assert "closing total is an earlier one" in closes
    assert "disabled" in disabled
    assert "0.5 h" in gaps


async def test_an_outage_across_the_end_is_shared_out_and_said_to_be(site):
    await site.add()
    await site.run_until(at(8, 5))
    await site.stop()
    await site.start(at(9, 5))
    statement = await one(site, at(8), at(9))
    assert (
        statement[IMPORT]["used"]
        == statement[IMPORT]["estimated"]
        == pytest.approx(20, abs=0.02)
    )
    assert statement["peak"]["demand"] is None
    no_peak, estimated = statement["notes"]
    assert "There is no peak" in no_peak
    assert "is estimated" in estimated


async def test_a_statement_does_not_wait_for_a_recorder_that_waits_for_the_start(
    recorded,
):
    await state(recorded, at(1), at(2))
    get_instance(recorded.hass).async_recorder_ready.clear()
    try:
        async with asyncio.timeout(5):
            assert (await one(recorded, at(1), at(2)))[IMPORT]["used"] == 2
    finally:
        get_instance(recorded.hass).async_recorder_ready.set()


async def test_a_load_profile_has_each_quarter_hour_with_its_quality(site):
    site.draw(at(8, 15), 48, 24)
    await site.add()
    await site.run_until(at(8, 31))
    response = await site.meter.act("load_profile", response=True, start=at(7, 30))
    rows = [
        (i["start"], i["quality"], i[IMPORT], i["reactive_energy_import_lag"])
        for i in response["intervals"]
    ]
    near = partial(pytest.approx, abs=0.02)
    assert rows == [
        (at(7, 30).isoformat(), "missing", None, None),
        (at(7, 45).isoformat(), "estimated", near(1 / 3), near(1 / 12)),
        (at(8).isoformat(), "measured", near(5), near(1.25)),
        (at(8, 15).isoformat(), "measured", near(12), near(6)),
    ]
    assert len((await site.meter.act("load_profile", response=True))["intervals"]) == 96


@pytest.mark.parametrize(
    ("action", "data", "reason"),
    [
        ("load_profile", {"start": at(5), "end": at(4)}, "statement_reversed"),
        ("load_profile", {"start": "2020-01-01"}, "profile_too_long"),
        ("load_profile", {"device_id": "nonsense"}, "unknown_meter"),
        ("discard_demand", {"start": at(5), "end": at(5)}, "statement_reversed"),
    ],
)
async def test_a_mistake_in_a_call_is_named(rig, action, data, reason):
    meter = await rig.meter(me96())
    with pytest.raises(ServiceValidationError) as raised:
        await meter.act(action, response=True, **data)
    assert raised.value.translation_key == reason


async def test_a_meter_is_stated_from_its_log_before_any_statistics_have_it(rig, clock):
    site = Site(rig, clock)
    await rig.hass.config.async_set_time_zone("UTC")
    await site.add(site.me96(log=15, hours=6))
    statement = await one(site, at(4), at(6))
    assert statement[IMPORT]["used"] == pytest.approx(40, abs=0.1)
    assert statement["peak"]["demand"] == pytest.approx(20_000, abs=400)


async def test_what_an_earlier_release_knew_counts_before_the_journal(site):
    record(site.hass, "sensor.me96sshb_1_energy_import", at(0), at(7))
    await site.add()
    await site.run_until(at(8, 16))
    t = [at(hour).timestamp() for hour in range(8)]
    earlier = Earlier(
        peaks={"15": [(t[0], t[3], 70_000, t[2]), (t[3], t[7], 30_000, t[5])]},
        energies=[(t[0], t[7], 14, 7, 0)],
        watched={IMPORT: t[1]},
        filled={IMPORT: [(t[2], t[4])]},
        unknown={IMPORT: [(t[7], t[7] + 3600)]},
    )
    site.hass.data[SITE].journal.put_note(site.meter.subentry_id, Earlier.NOTE, earlier)
    bands = await schedules(site.hass, dawn={"wed": ["04:00-06:00"]})
    (meter,) = (await state(site, at(0), at(8, 15), bands=bands))["meters"]
    assert meter["hours"] == {"watched": 4, "filled": 2, "unknown": 3}
    assert (meter["peak"]["demand"], meter["peak"]["unknown_hours"]) == (70_000, 1)
    peaks = [band["peak"] for band in meter[IMPORT]["bands"].values()]
    assert [(p["demand"], p["has_gaps"]) for p in peaks] == [(30e3, True), (70e3, True)]
    # In 16 minutes at 20 kW, the meter has added 5.33 kWh and a quarter as many kvarh.
    assert meter[LAG] == pytest.approx(100 * (7 + 1.33) / (14 + 5.33), abs=0.2)
    await site.meter.act("discard_demand", start=at(2), end=at(2, 15))
    assert (await one(site, at(0), at(8)))["peak"]["demand"] == 30_000
