"""A circuit's four weeks and the site's supply events."""

import asyncio
from datetime import datetime
from itertools import accumulate
from zoneinfo import ZoneInfo

from homeassistant.setup import async_setup_component
import pytest

from custom_components.panel_meter.journal import file as series
from custom_components.panel_meter.journal.entries import Event, Kind
from custom_components.panel_meter.runtime.site import SITE
from tests.rig import me96
from tests.switchboard.conftest import Refused

BERLIN = ZoneInfo("Europe/Berlin")
WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday"


def at(month, day, hour=0):
    return int(datetime(2027, month, day, hour, tzinfo=BERLIN).timestamp())


def write_past(hass, meter, key="energy_import"):
    """From Monday 25 October, over the end of summer time, to Tuesday noon.

    It is 12 kW from 8 to 18 on weekdays and else 4 kW, and ends on 5,000 kWh. Nothing
    was read on Wednesday from 9 to 12, or on Saturday to 2, when the meter was changed.
    """
    times = range(at(10, 25), at(11, 2, 12), 900)
    local = [datetime.fromtimestamp(time, BERLIN) for time in times]
    uses = [3 if t.weekday() < 5 and 8 <= t.hour < 18 else 1 for t in local]
    totals = list(accumulate(uses, initial=5000.0 - sum(uses)))
    name, owner = f"{meter.subentry_id}/{key}", f"{meter.subentry_id}/"

    def write(file):
        file.put(name, series.TOTALS, times[0], totals)
        file.put(name, series.QUALITIES, times[0], [0] * len(totals))
        file.put_event(name, Event.first(times[0], totals[0], totals[0]))
        file.erase(name, at(10, 27, 9), at(10, 27, 12) - 1)
        ends = at(10, 30), at(10, 30, 2)
        readings = [totals[times.index(end)] for end in ends] * 2
        file.put_event(name, Event("new", Kind.REPLACED, *ends, *readings, 0, True))
        file.put(owner, series.HIGHEST_CURRENT, at(10, 28, 14), [80, 87.5, 60])
        file.put(owner, series.LOWEST_VOLTAGE, at(10, 31, 23), [201])
        file.put(owner, series.HIGHEST_VOLTAGE, at(10, 31, 23), [228])

    hass.data[SITE].journal.later(write)


# The schedule's own.
@pytest.mark.parametrize("expected_lingering_timers", [True])
@pytest.mark.starts_at("2027-11-02 11:00")
async def test_four_weeks_over_the_end_of_summer_time(hass, rig, open_page):
    await hass.config.async_set_time_zone("Europe/Berlin")
    hours = {day: [{"from": "08:00:00", "to": "18:00:00"}] for day in WEEKDAYS}
    config = {"schedule": {"work": {"name": "Work", **hours}}}
    assert await async_setup_component(hass, "schedule", config)
    face = me96(energy_import=5000, energy_export=0, voltage_l2_n=236, current_l3=70)
    meter, page = await rig.meter(face), await open_page(live=False)
    device = {"device_id": meter.device.id}
    await asyncio.sleep(30)
    new = await page.ask("weeks", **device)
    assert not any(map(any, new["hours"])) and new["base_load"] is None
    assert new["highest"] == {"current": 70} | dict.fromkeys(
        ("time", "since"), at(11, 2, 12)
    )

    write_past(hass, meter)
    await page.ask("rate", **device, rating="breaker_rating", text="100")
    weeks = await page.ask("weeks", **device, schedule="schedule.work")
    days = dict(zip(weeks["dates"], weeks["hours"], strict=True))
    assert (len(days), min(days), max(days)) == (28, "2027-10-06", "2027-11-02")

    def shown(date, key="power"):
        return [hour and hour[key] for hour in days[f"2027-{date}"]]

    assert shown("10-24") == [None] * 24
    assert shown("10-31") == [4000] * 24
    assert shown("11-01") == [4000] * 8 + [12_000] * 10 + [4000] * 6
    assert shown("11-02")[11:13] == [12_000, None]
    assert shown("10-27", "quality")[8:13] == [
        "measured",
        *["estimated"] * 3,
        "measured",
    ]
    assert shown("10-30", "quality")[:3] == ["missing", "missing", "measured"]
    assert shown("10-30")[:3] == [None, None, 4000]
    assert weeks["base_load"] == 4000
    # Of 205 hours, 64 are working hours. Three of those are gaps, and two of the rest.
    out, working = 139 * 4, 61 * 12
    assert weeks["out_of_hours"] == pytest.approx(
        {"energy": out, "percent": 100 * out / (out + working)}
    )
    highest = {
        "current": 87.5,
        "time": at(10, 28, 14) + 900,
        "load": 87.5,
        "room": 12.5,
    }
    assert weeks["highest"] == highest | {"since": at(10, 28, 14)}
    voltage = weeks["voltage"]
    assert (voltage["band"], voltage["nominal"]) == ([201, 236], 230)
    assert voltage["days"][-4:-1] == [None, [201, 228], None]


@pytest.mark.starts_at("2027-11-02 11:00")
async def test_a_generator_shows_its_export(hass, rig, open_page):
    meter = await rig.meter(me96(energy_import=3, energy_export=5000))
    await asyncio.sleep(30)
    write_past(hass, meter, "energy_export")
    weeks = await (await open_page(live=False)).ask("weeks", device_id=meter.device.id)
    assert weeks["direction"] == "energy_export" and "base_load" not in weeks


async def test_the_phasors_are_read_on_request(rig, open_page):
    meter = await rig.meter(me96(voltage_l1_n=229.7))
    page, fields = await open_page(live=False), {"device_id": meter.device.id}
    assert "229,7 V" in await page.ask("phasors", **fields, language="tr")
    meter.bus.devices.clear()
    with pytest.raises(Refused, match="no_answer"):
        await page.ask("phasors", **fields, language="en")


async def test_what_meters_see_together_is_one_entry(rig, open_page):
    faces = {n: me96() for n in (1, 2, 3)}
    line = await rig.add(await rig.serve(faces), faces)
    await asyncio.sleep(30)
    # The third sees it only in its stored extremes.
    for number, face in faces.items():
        face.meter.pin(voltage_l1_n=190 - number)
    faces[3].meter.value("voltage_l1_n_min")
    faces[3].meter.unpin("voltage_l1_n")
    await asyncio.sleep(30)
    for number in (1, 2):
        faces[number].meter.unpin("voltage_l1_n")
    await asyncio.sleep(150)
    faces[2].meter.pin(voltage_l3_n=0)
    await asyncio.sleep(30)
    await line.reload()

    page = await open_page(live=False)
    lost, dip = await page.ask("events")
    assert (lost["standing"], lost["seconds"]) == (True, None)
    assert [meter["name"] for meter in lost["meters"]] == ["ME96SSHB 2"]
    assert dip["faults"] == [
        {"fault": "undervoltage", "phases": ["L1"], "extreme": 187, "percent": 81}
    ]
    assert (dip["standing"], dip["seconds"]) == (False, 30)
    assert sorted((m["name"][-1], m["seconds"]) for m in dip["meters"]) == [
        *(("1", 30), ("2", 30), ("3", None))
    ]
    (own,) = await page.ask("events", device_id=line[1].device.id)
    assert own["faults"][0]["extreme"] == 189
