"""The monthly message: each tenant's statement is issued once, and sent once."""

import asyncio
from datetime import UTC, datetime

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers import device_registry as dr, label_registry as lr
import pytest

from tests.flows.test_meter import reconfigure
from tests.recording import ENERGY_ONLY
from tests.reports.month import act, schedules
from tests.reports.site import record
from tests.rig import me96

PHONE = {"entity_id": "notify.phone"}
JANUARY = datetime(2027, 1, 1, tzinfo=UTC)
pytestmark = pytest.mark.starts_at("2027-03-11 00:10")


def march(day, hour=0, minute=0):
    return datetime(2027, 3, day, hour, minute, tzinfo=UTC)


def headings(sent):
    return [call.data["message"].splitlines()[0] for call in sent]


@pytest.fixture
def recorder_config():
    return ENERGY_ONLY


@pytest.fixture
async def line(clock, recorder_mock, rig):
    """Three meters that used 2 kWh an hour until they were added; the last is new."""
    await rig.hass.config.async_set_time_zone("UTC")
    line = await rig.add(await rig.serve({n: me96() for n in (1, 2, 3)}), (1, 2, 3))
    for n, day, since in (1, 11, JANUARY), (2, 5, JANUARY), (3, 11, march(1)):
        await reconfigure(rig, line[n], {"billing_day": day})
        record(rig.hass, line[n].entity_id("energy_import"), since, march(11), step=24)
    await rig.hass.config.async_update(external_url="https://example.com")
    line.ids = [line[n].device.id for n in (1, 2, 3)]
    # Nothing here depends on polls, which would take most of the time.
    await rig.hass.config_entries.async_unload(line.entry.entry_id)
    return line


@pytest.fixture
def reach(hass, clock):
    async def reach(*when):
        clock.move_to(march(*when))
        await asyncio.sleep(70)
        await hass.async_block_till_done()

    return reach


def label(hass, name, *device_ids):
    label_id = lr.async_get(hass).async_create(name).label_id
    for device_id in device_ids:
        dr.async_get(hass).async_update_device(device_id, labels={label_id})
    return label_id


async def issued(hass):
    return (await act(hass, "issued_statement"))["statements"][::-1]


async def test_a_statement_has_the_meters_whose_period_ended(
    line, automation, reach, sent, hass_client_no_auth
):
    await automation.save(
        "send_statement", meters=line.ids, send_at="00:00:00", recipients=PHONE
    )
    assert not sent
    await reach(11, 0, 59)
    (message,) = (call.data["message"] for call in sent)
    title, whole, part, *notes, both, page, file = message.splitlines()
    assert [title, whole, part, both] == [
        "Statement up to 2027-03-11",
        "ME96SSHB 1: 1344 kWh",
        "ME96SSHB 3: 480 kWh",
        "Sum: 1824 kWh",
    ]
    assert any("within the period" in note for note in notes)
    assert "_" not in message
    browser = await hass_client_no_auth()
    page, file = [
        await (await browser.get(link.partition("example.com")[2])).text()
        for link in (page, file)
    ]
    assert "No. 1" in page
    assert ",1344," in file
    assert "ME96SSHB 2" not in file


async def test_each_tenant_has_its_own_period_also_when_sent_late(
    line, hass, clock, automation, reach, sent, how
):
    tenants = [label(hass, "Bakery", line.ids[0]), label(hass, "Garage", line.ids[1])]
    await automation.save("send_statement", tenants=tenants, recipients=PHONE)
    await reach(11, 6, 59)
    assert headings(sent) == ["Bakery: Statement up to 2027-03-11"]
    await automation.stop(how)
    clock.move_to(datetime(2027, 4, 10, 9, tzinfo=UTC))
    await automation.start(how)
    await hass.async_block_till_done()
    await automation.again(how)
    await hass.async_block_till_done()
    assert headings(sent)[1:] == ["Garage: Statement up to 2027-04-05"]
    assert [
        (each["start"][5:10], each["end"][5:10]) for each in await issued(hass)
    ] == [
        ("02-11", "03-11"),
        ("03-05", "04-05"),
    ]


async def test_what_fails_is_tried_again_and_nothing_is_issued_or_sent_twice(
    line, hass, automation, reach
):
    got, broken = [], {"notify.mail"}

    async def send(call):
        if call.data["entity_id"] in broken:
            raise OSError("no route")
        got.append(call.data["entity_id"])

    hass.services.async_register("notify", "send_message", send)
    hass.states.async_set("notify.phone", "unavailable")
    await automation.save(
        "send_statement",
        tenants=[label(hass, "Bakery", line.ids[0])],
        bands=["schedule.day"],
        recipients={"entity_id": ["notify.chat", "notify.mail", "notify.phone"]},
    )
    await reach(11, 6, 59)
    assert (got, await issued(hass)) == ([], [])
    await schedules(hass, day={"mon": ["08:00-18:00"]})
    await reach(11, 7, 59)
    assert got == ["notify.chat"]
    # Other figures by now are no reason for another number.
    record(
        hass, line[1].entity_id("energy_import"), JANUARY, march(11), each=3, step=24
    )
    broken.clear()
    hass.states.async_set("notify.phone", "unknown")
    await reach(20, 8, 59)
    await reach(20, 9, 59)
    assert got == ["notify.chat", "notify.mail", "notify.phone"]
    assert [each["sent_to"] for each in await issued(hass)] == [got]


async def test_a_new_billing_day_goes_on_from_the_last_statement(
    line, rig, hass, clock, sent
):
    async def send():
        data = {"device_id": line.ids[0], "recipients": PHONE}
        await act(hass, "send_statements", response=False, **data)

    async def bill_on(day):
        entry = line.entry
        subentry = entry.subentries[line[1].subentry_id]
        data = {**subentry.data, "billing_day": day}
        hass.config_entries.async_update_subentry(entry, subentry, data=data)
        await send()

    await send()
    await bill_on(10)
    clock.move_to(march(20, 9))
    await bill_on(20)
    assert [
        (each["start"][5:10], each["end"][5:10]) for each in await issued(hass)
    ] == [
        ("02-11", "03-11"),
        ("03-11", "03-20"),
    ]
    assert len(sent) == 2


async def test_one_issued_by_hand_is_sent_unless_it_has_others_meters(line, hass, sent):
    tenants = [label(hass, "Bakery", line.ids[0]), label(hass, "Cafe", line.ids[2])]
    await act(hass, "statement", label_id=tenants[0], issue=True)
    await act(hass, "statement", label_id=tenants[1], device_id=line.ids[0], issue=True)
    await act(hass, "send_statements", False, label_id=tenants, recipients=PHONE)
    assert [bool(each["sent_to"]) for each in await issued(hass)] == [True, False, True]


async def test_one_tenants_mistake_keeps_no_other_waiting(line, hass, sent):
    meters = ["gone", line.ids[0]]
    with pytest.raises(HomeAssistantError, match=r"gone is not the id.*No label"):
        await act(
            hass,
            "send_statements",
            False,
            device_id=meters,
            label_id="x",
            recipients=PHONE,
        )
    assert len(sent) == 1
    for data, cause in (
        ({"recipients": PHONE}, "at least one meter"),
        ({"device_id": meters, "recipients": {"entity_id": "light.a"}}, "no notify"),
    ):
        with pytest.raises(ServiceValidationError, match=cause):
            await act(hass, "send_statements", False, **data)


async def test_a_statement_waits_for_a_meter_to_be_read_past_its_end(rig, clock, sent):
    hass = rig.hass
    await hass.config.async_set_time_zone("UTC")
    meter = await rig.meter(me96(energy_import=1000))
    await reconfigure(rig, meter, {"billing_day": 12})
    await meter.poll()
    meter.bus.dead = {1}
    clock.move_to(march(12, 7))
    data = {"device_id": meter.device.id, "recipients": PHONE}
    sending = asyncio.create_task(act(hass, "send_statements", False, **data))
    await asyncio.sleep(10)
    assert not sent
    meter.bus.dead = set()
    await sending
    assert "closing total is an earlier one" not in sent[0].data["message"]
