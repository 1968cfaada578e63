"""Statements of several meters: by label, with sub-meters and other statistics."""

from datetime import timedelta

from homeassistant.components.energy.data import async_get_manager
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import device_registry as dr, label_registry as lr
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.panel_meter.reports.statements.sums import feeders
from tests.reports.month import IMPORT, Month, local, schedules
from tests.reports.site import record
from tests.reports.test_statement import table

pytestmark = pytest.mark.starts_at("2027-02-01 00:00")
DAY = "2027-03-01", "2027-03-02"
# Each draws 10 kW, but for some hours.
KILOWATTS = {"Bakery": {5: 40, 12: 30}, "Cafe": {12: 35, 19: 44}, "Oven": {5: 30}}


@pytest.fixture
async def month(clock, recorder_mock, rig):
    month = await Month.begin(rig, clock, "Asia/Tokyo", DAY[0], tuple(KILOWATTS))
    for name, own in KILOWATTS.items():
        month.run(DAY[1], lambda time, own=own: own.get(time.hour, 10), name)
    return month


async def test_a_tenant_has_a_sum_and_a_coincident_peak_without_its_sub_meter(month):
    hass, devices = month.hass, dr.async_get(month.hass)
    label = lr.async_get(hass).async_create("Miller").label_id
    (other := MockConfigEntry(domain="lamps")).add_to_hass(hass)
    lamp = devices.async_get_or_create(
        config_entry_id=other.entry_id, identifiers={("lamps", "1")}
    )
    for device_id in (*month.ids, lamp.id):
        devices.async_update_device(device_id, labels={label})
    assert (await month.statement(*DAY, label_id=label))["sum"][IMPORT]["used"] == 849

    bakery, cafe, oven = (meter.entity_id(IMPORT) for meter in month.meters.values())
    assert await async_setup_component(hass, "energy", {})
    fed = {bakery: None, cafe: None, oven: "sensor.between", "sensor.between": bakery}
    consumption = [
        {"stat_consumption": a, "included_in_stat": b} for a, b in fed.items()
    ]
    await (await async_get_manager(hass)).async_update(
        {"device_consumption": consumption}
    )
    bands = await schedules(hass, evening={"mon": ["18:00-24:00"]})
    statement = await month.statement(*DAY, label_id=label, bands=bands)
    assert statement["title"] == "Miller"
    assert [(m[IMPORT]["used"], m["included_in"]) for m in statement["meters"]] == [
        (290, None),
        (299, None),
        (260, "Bakery"),
    ]
    assert "Bakery feeds this meter" in statement["meters"][2]["notes"][0]
    summed = statement["sum"]
    assert (summed[IMPORT]["used"], summed["peak"]["demand"]) == (589, 65_000)
    assert summed["peak"]["time"] == "2027-03-01T12:00:00+09:00"
    assert [
        (b["used"], b["peak"]["demand"]) for b in summed[IMPORT]["bands"].values()
    ] == [
        (60 + 94, 54_000),
        (230 + 205, 65_000),
    ]
    last = table(statement["csv"])[-1]
    assert (last["total"], last["used"], last["peak_kw"]) == (
        "sum_energy_import",
        "589",
        "65",
    )


async def test_a_tenant_has_one_period_and_single_meters_their_own(month):
    hass, entry = month.hass, month.meters["Oven"].entry
    label = lr.async_get(hass).async_create("Miller").label_id
    for meter, day in zip(month.meters.values(), (2, 2, 3), strict=True):
        subentry = entry.subentries[meter.subentry_id]
        data = {**subentry.data, "billing_day": day}
        hass.config_entries.async_update_subentry(entry, subentry, data=data)
        dr.async_get(hass).async_update_device(meter.device.id, labels={label})
    month.clock.move_to(local("2027-03-04"))
    tenant, single = await month.statement(label_id=label), await month.statement()
    assert [meter["end"][8:10] for meter in tenant["meters"]] == ["02"] * 3
    assert "another billing day" in tenant["meters"][2]["notes"][0]
    assert [meter["end"][8:10] for meter in single["meters"]] == ["02", "02", "03"]
    assert "different periods" in single["notes"][0]


async def test_any_energy_statistic_is_added_by_the_hour(month):
    hass, start = month.hass, local(DAY[0])
    record(hass, "gas:boiler", start - timedelta(days=1), local(DAY[1]), 3000, "Wh")
    # Its state starts again at noon, as a daily total's does.
    record(hass, "sensor.daily", start, start + timedelta(hours=24), 1)
    record(hass, "sensor.daily", start, start + timedelta(hours=12), 1, first=5000)
    bands = await schedules(hass, evening={"mon": ["18:30-24:00"]})
    own = month.meters["Bakery"].entity_id(IMPORT)
    statement = await month.statement(
        *DAY,
        device_id=month.ids[0],
        statistic_id=["gas:boiler", own, "sensor.daily"],
        bands=bands,
    )
    _, boiler, daily = statement["meters"]
    assert (boiler["name"], boiler[IMPORT]["used"]) == ("Boiler", 72)
    assert boiler[IMPORT]["closing_reading"] - boiler[IMPORT]["opening_reading"] == 72
    evening = boiler[IMPORT]["bands"]["schedule.evening"]
    assert (evening["used"], evening["estimated"]) == (16.5, 1.5)
    assert (boiler["peak"]["demand"], boiler["peak"]["window"]) == (3000, 60)
    assert [daily[IMPORT][k] for k in ("used", "adjusted", "closing_reading")] == [
        24,
        0,
        None,
    ]
    summed = statement["sum"]
    assert (summed[IMPORT]["used"], summed["peak"]["demand"]) == (
        290 + 72 + 24,
        pytest.approx(44_000, abs=1),
    )

    month.clock.move_to(local("2027-03-02 00:40"))
    alone = await month.statement(
        "2027-03-01 22:10", "2027-03-03", statistic_id="gas:boiler"
    )
    assert (alone["start"][11:16], alone["end"][11:16]) == ("23:00", "00:00")
    record(hass, "sensor.late", local(DAY[1]), local("2027-03-03"))
    both = await month.statement(*DAY, statistic_id=["gas:boiler", "sensor.late"])
    assert [meter[IMPORT]["used"] for meter in both["meters"]] == [72, None]
    assert "The sum lacks sensor.late" in both["sum"]["notes"][0]


async def test_a_mistake_in_whom_to_state_is_named(month):
    record(month.hass, "sensor.flour", local(DAY[0]), local(DAY[1]), unit="lb")
    empty = lr.async_get(month.hass).async_create("Nobody").label_id
    for data, cause in (
        ({"device_id": []}, "at least one meter"),
        ({"label_id": "gone"}, "No label has the id gone"),
        ({"label_id": empty}, "No meter has the label Nobody"),
        ({"statistic_id": "sensor.flour"}, "no hourly statistics of energy"),
        ({"statistic_id": "sensor.gone"}, "no hourly statistics of energy"),
    ):
        with pytest.raises(ServiceValidationError, match=cause):
            await month.statement(*DAY, **data)


@pytest.mark.parametrize(
    ("grids", "fed", "stated", "expected"),
    [
        ("g", {"a": None, "b": "a"}, "gabx", {"a": "g", "b": "g"}),
        ("g", {"a": None, "b": "a", "c": "b"}, "abc", {"b": "a", "c": "a"}),
        ("gh", {"a": None, "b": "a"}, "gab", {"a": None, "b": "a"}),
        ("", {"a": "b", "b": "a"}, "ab", {}),
    ],
)
def test_what_feeds_a_meter(grids, fed, stated, expected):
    preferences = {
        "energy_sources": [
            {"type": "grid", "stat_energy_from": grid} for grid in grids
        ],
        "device_consumption": [
            {"stat_consumption": a, "included_in_stat": b} for a, b in fed.items()
        ],
    }
    assert feeders(preferences, list(stated)) == expected
