"""The blueprints that send messages."""

import asyncio
from datetime import UTC, datetime, timedelta

from homeassistant.components.recorder import statistics
from homeassistant.components.recorder.models import StatisticMeanType
import pytest

from tests.flows.test_meter import reconfigure
from tests.recording import ENERGY_ONLY
from tests.rig import me96, until

PHONE = {"entity_id": "notify.phone"}
HOUR = timedelta(hours=1)
pytestmark = pytest.mark.starts_at("2027-03-10 08:10")


def march(day, hour=0, minute=0):
    return datetime(2027, 3, day, hour, minute, tzinfo=UTC)


def messages(sent):
    return [call.data["message"] for call in sent]


async def test_an_alarm_and_its_end_are_each_told_once(rig, automation, sent, how):
    face = me96()
    line = await rig.add(await rig.serve({1: face}))
    events = [line[1].entity_id("alarm_event")]
    await automation.save("notify_on_alarm", alarm_events=events, recipients=PHONE)
    face.meter.raise_alarm("voltage_ln_upper")
    await until(lambda: sent)
    await automation.again(how)
    face.meter.clear_alarm("voltage_ln_upper")
    await until(lambda: len(sent) == 2)
    await line.reload()
    await line[1].poll()
    assert [message.partition(" at ")[0] for message in messages(sent)] == [
        "ME96SSHB 1: Voltage alarm raised",
        "ME96SSHB 1: Voltage alarm ended",
    ]


async def test_a_high_ratio_is_told_once_a_day(hass, clock, automation, sent, how):
    def ratio(value, since):
        about = {"friendly_name": "Hall ratio", "period_start": since.isoformat()}
        hass.states.async_set("sensor.ratio", value, about)

    ratio(30, since=march(10))
    await automation.save(
        "warn_on_reactive_ratio", ratio="sensor.ratio", limit=20, recipients=PHONE
    )
    ratio(17.9, since=march(1))
    await automation.stop(how)
    assert not sent
    ratio(19.6, since=march(1))
    await automation.start(how)
    await automation.again(how)
    assert messages(sent) == [
        "Hall ratio is 19.6% in this billing period. The limit is 20%."
    ]
    clock.move_to(march(11, 8, 59))
    await asyncio.sleep(120)
    assert len(sent) == 2


@pytest.fixture
def recorder_config():
    return ENERGY_ONLY


@pytest.fixture
async def billed(recorder_mock, rig, automation, sent):
    """Save the blueprint for three meters that use 2 kWh an hour; the last is new."""
    line = await rig.add(await rig.serve({n: me96() for n in (1, 2, 3)}), (1, 2, 3))
    january = datetime(2027, 1, 1, tzinfo=UTC)
    for n, day, since in (1, 11, january), (2, 5, january), (3, 11, march(1)):
        await reconfigure(rig, line[n], {"billing_day": day})
        about = {
            "mean_type": StatisticMeanType.NONE,
            "has_sum": True,
            "name": None,
            "source": "recorder",
            "statistic_id": line[n].entity_id("energy_import"),
            "unit_class": "energy",
            "unit_of_measurement": "kWh",
        }
        rows = [
            {"start": since + h * HOUR, "state": 2 * (h + 1), "sum": 2 * (h + 1)}
            for h in range((march(11) - since) // HOUR)
        ]
        statistics.async_import_statistics(rig.hass, about, rows)
    await rig.hass.config.async_update(external_url="https://example.com")

    async def save(send_at):
        meters = [line[n].device.id for n in (1, 2, 3)]
        await automation.save(
            "send_statement", meters=meters, send_at=send_at, recipients=PHONE
        )
        await rig.hass.async_block_till_done()

    return save


async def test_a_statement_has_the_meters_whose_period_ended(
    billed, hass, clock, sent, hass_client_no_auth
):
    await billed("00:00:00")
    for when in march(10, 23, 59), march(11, 0, 59):
        assert not sent
        clock.move_to(when)
        await asyncio.sleep(70)
        await hass.async_block_till_done()
    (message,) = messages(sent)
    title, whole, part, *notes, link = message.splitlines()
    assert [title, whole, part] == [
        "Statement up to 2027-03-11",
        "ME96SSHB 1: 1344.0 kWh",
        "ME96SSHB 3: 480.0 kWh",
    ]
    assert any("within the period" in note for note in notes)
    assert "_" not in message
    browser = await hass_client_no_auth()
    file = await (await browser.get(link.removeprefix("https://example.com"))).text()
    assert ",1344," in file
    assert "ME96SSHB 2" not in file


async def test_a_missed_statement_is_sent_late_and_once(
    billed, hass, clock, automation, sent, how
):
    await billed("07:00:00")
    await automation.stop(how)
    clock.move_to(march(12, 9))
    await automation.start(how)
    await hass.async_block_till_done()
    await automation.again(how)
    clock.move_to(march(13, 6, 59))
    await asyncio.sleep(70)
    await hass.async_block_till_done()
    assert [message.splitlines()[0] for message in messages(sent)] == [
        "Statement up to 2027-03-11"
    ]
