"""Use by tariff band. The figures are worked out by hand, as the comments show."""

from datetime import date
from decimal import Decimal

from homeassistant.components.recorder import get_instance
from homeassistant.exceptions import ServiceValidationError
import pytest

from tests.journal_file import start_with
from tests.reports.month import (
    EVERY_DAY,
    IMPORT,
    Month,
    holidays,
    local,
    schedules,
    shop,
)
from tests.reports.site import at, just_before_eight, record
from tests.reports.test_statement import table

pytestmark = pytest.mark.starts_at("2027-02-01 00:00")


def used(figures, what="used"):
    bands = figures[IMPORT]["bands"]
    assert sum(Decimal(str(band["used"])) for band in bands.values()) == Decimal(
        str(figures[IMPORT]["used"])
    )
    return [band[what] for band in bands.values()]


def peaks(figures):
    return [(round(p["demand"] / 1000), p["time"][5:16]) for p in used(figures, "peak")]


async def test_a_japanese_tariff_with_a_holiday(rig, clock):
    month = await Month.begin(rig, clock, "Asia/Tokyo", "2027-07-01")
    surges = {
        "07-14 14:00": 60,
        "07-14 14:15": 60,
        "07-19 14:00": 50,
        "07-19 14:15": 50,
    }
    surges["07-03 09:15"] = 50
    month.run("2027-08-01", lambda t: surges.get(f"{t:%m-%d %H:%M}") or shop(t))
    bands = await schedules(
        rig.hass,
        peak={"mon tue wed thu fri": ["13:00-16:00"]},
        day={"mon tue wed thu fri sat": ["08:00-22:00"]},
    )
    calendar = await holidays(
        rig.hass,
        (date(2027, 7, 19), date(2027, 7, 20)),
        (local("2027-07-21 10:00"), local("2027-07-22 11:00")),
    )
    statement = await month.statement(bands=bands, holidays=calendar)
    (meter,) = statement["meters"]
    assert statement["holidays"] == ["2027-07-19"]
    assert list(meter[IMPORT]["bands"]) == [*bands, "other"]
    # 21 working days of 90 kWh at peak; with 5 Saturdays, 340 kWh from 8 to 22.
    # The rest is 31 nights of 100 kWh, 4 Sundays and Marine Day. Each has one surge.
    assert used(meter) == [21 * 90 + 15, 26 * 340 - 21 * 90 + 5, 3100 + 5 * 340 + 10]
    assert peaks(meter) == [
        (60, "07-14T14:00"),
        (40, "07-03T09:00"),
        (50, "07-19T14:00"),
    ]
    assert meter["notes"] == statement["notes"] == []
    assert statement["sum"][IMPORT]["bands"] == meter[IMPORT]["bands"]
    (row,) = table(statement["csv"])
    assert (row["used"], row["schedule.peak_used"]) == ("13670", "1905")
    assert float(row["other_peak_kw"]) == pytest.approx(50, abs=0.001)


async def test_a_turkish_tariff_needs_no_demand_window(rig, clock):
    month = await Month.begin(rig, clock, "Europe/Istanbul", "2027-04-01", window="off")
    month.run("2027-05-01")
    bands = await schedules(
        rig.hass,
        gunduz={EVERY_DAY: ["06:00-17:00"]},
        puant={EVERY_DAY: ["17:00-22:00"]},
        gece={EVERY_DAY: ["00:00-06:00", "22:00-23:59"]},
    )
    statement = await month.statement(bands=bands)
    (meter,) = statement["meters"]
    assert used(meter) == [30 * (20 + 270), 30 * (30 + 40), 30 * 80, 0]
    assert [peak["demand"] for peak in used(meter, "peak")] == [30e3, 30e3, 10e3, None]
    assert statement["notes"] == []


@pytest.mark.parametrize(
    ("start", "end", "hours", "at_two"),
    [("2027-03", "2027-04-01", 743, 30), ("2027-10", "2027-11-01", 745, 60)],
)
async def test_summer_time_an_outage_and_another_meter(
    rig, clock, start, end, hours, at_two
):
    month = await Month.begin(rig, clock, "Europe/Berlin", f"{start}-01")
    month.run(f"{start}-10 16:00")
    month.run(f"{start}-11 00:00", read=False)
    month.run(f"{start}-20 10:00")
    month.run(f"{start}-20 11:00", read=False)
    month.replace(3)
    month.run(end)
    bands = await schedules(
        rig.hass, two={"sun": ["02:00-03:00"]}, day={EVERY_DAY: ["06:00-22:00"]}
    )
    (meter,) = (await month.statement(bands=bands))["meters"]
    # The outage's 120 kWh are spread over 8 hours, which moves 10 kWh into the night.
    # The 30 kWh of the hour without a meter are lost.
    night = 10 * (hours - 31 * 16)
    assert used(meter) == [at_two, 31 * 360 - 10 - 30, night + 10 - at_two]
    # The new meter's first quarter-hour is estimated too.
    assert used(meter, "estimated") == [0, 90 + 7.5, 30]
    assert meter[IMPORT]["estimated"] == 127.5
    assert sum(meter["hours"].values()) == hours
    (change,) = meter["changes"]
    # 19 days, and ten hours of the twentieth.
    assert (change["kind"], change["before"], change["after"]) == ("replaced", 9500, 3)
    figures = meter[IMPORT]
    assert figures["used"] == (9500 - figures["opening_reading"]) + (
        figures["closing_reading"] - 3
    )
    gaps, estimated, replaced = meter["notes"]
    assert "9.5 h" in gaps
    assert "127.5 kWh" in estimated
    assert "old one last read 9500 kWh" in replaced


async def test_a_schedule_off_the_quarter_hour_gets_a_note(rig, clock):
    month = await Month.begin(rig, clock, "Asia/Kathmandu", "2027-03-01")
    month.run("2027-03-02")
    bands = await schedules(rig.hass, odd={"mon": ["07:50-08:20"]})
    statement = await month.statement("2027-03-01", "2027-03-02", bands=bands)
    assert used(statement["meters"][0]) == [15, 425]
    assert statement["notes"][0].startswith("Odd begins or ends inside a quarter-hour")
    for data in (
        {"bands": "schedule.gone"},
        {"bands": bands, "holidays": "calendar.gone"},
    ):
        with pytest.raises(ServiceValidationError, match=r"\.gone does not exist"):
            await month.statement(**data)


@just_before_eight
async def test_hours_before_the_journal_and_adjustments_are_in_their_bands(site):
    entity_id = "sensor.me96sshb_1_energy_import"
    record(site.hass, entity_id, at(0), at(3))
    record(site.hass, entity_id, at(6), at(7), each=14)
    await site.add()
    await site.run_until(at(10), every=5)
    await site.run_until(at(10, 1))
    await site.compile(at(7, 55), at(9, 55))
    for hour, kwh in (1, 50), (9, 100):
        get_instance(site.hass).async_adjust_statistics(entity_id, at(hour), kwh, "kWh")
    bands = await schedules(
        site.hass,
        early={"wed": ["00:30-02:00"]},
        late={"wed": ["05:00-06:00", "09:00-10:00"]},
    )
    response = await site.meter.act(
        "statement", response=True, start=at(0), end=at(10), bands=bands
    )
    (meter,) = response["meters"]
    # The rows are 2 kWh an hour, with none from 3 to 6. From 7:59 the meter has 20 kW.
    assert used(meter) == pytest.approx([1 + 52, 2 + 120, 1 + 2 + 6 + 20.33], abs=0.1)
    assert used(meter, "estimated") == [1, 2, 1 + 6]
    assert "known only by the hour" in meter["notes"][0]


@just_before_eight
async def test_without_its_journal_a_meter_has_bands_from_its_statistics(site):
    await site.add()
    record(site.hass, site.meter.entity_id(IMPORT), at(0), at(7))
    await site.stop()
    await start_with(site.hass, None)
    bands = await schedules(site.hass, early={"wed": ["00:00-02:00"]})
    asked = {"start": at(0), "end": at(7), "bands": bands}
    (meter,) = (await site.meter.act("statement", response=True, **asked))["meters"]
    assert used(meter) == [4, 10]
    assert meter["peak"]["demand"] is None
