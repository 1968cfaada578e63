"""The blueprints that send messages."""

import asyncio
from datetime import UTC, datetime

import pytest

from tests.rig import me96, until

PHONE = {"entity_id": "notify.phone"}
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
