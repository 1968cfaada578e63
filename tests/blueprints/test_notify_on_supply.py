import asyncio
import re

import pytest

from tests.rig import me96

PHONE = {"entity_id": "notify.phone"}


@pytest.fixture
async def site(rig, automation):
    port = await rig.serve({n: me96() for n in (1, 2)})
    line = await rig.add(port, (1, 2))
    await automation.save("notify_on_supply", away_minutes=2, recipients=PHONE)
    await asyncio.sleep(20)
    return line, port.bus.devices


async def told(sent, seconds):
    await asyncio.sleep(seconds)
    texts = [call.data["message"] for call in sent]
    sent.clear()
    return [re.sub(r"\d{4}-\d\d-\d\d [\d:]*\d", "TIME", text) for text in texts]


async def test_what_all_meters_see_is_told_once(site, automation, sent, how):
    line, faces = site
    await automation.stop(how)
    for number, face in faces.items():
        face.meter.pin(voltage_l2_n=number)
    await asyncio.sleep(25)
    await automation.start(how)
    names = "ME96SSHB 1, ME96SSHB 2"
    assert await told(sent, 35) == [f"Lost phase on L2 (1 V) at TIME: {names}"]
    await automation.again(how)
    await line.reload()
    assert await told(sent, 40) == []
    for face in faces.values():
        face.meter.unpin("voltage_l2_n")
    (message,) = await told(sent, 60)
    assert re.fullmatch(
        rf"Lost phase on L2 \(1 V\) ended after 0:01:[345]\d, at TIME: {names}", message
    )


async def test_meters_that_stay_away_are_told_once(hass, site, automation, sent, how):
    line, faces = site
    hass.states.async_set("binary_sensor.foreign", "off", {"last_seen": None})
    faces.clear()
    assert await told(sent, 100) == []
    await automation.again(how)
    assert await told(sent, 100) == ["No answer since TIME: ME96SSHB 1, ME96SSHB 2"]
    await automation.again(how)
    await line.reload()
    assert await told(sent, 220) == []


async def test_a_swell_between_polls_is_one_message(site, sent):
    _, faces = site
    for number, face in faces.items():
        face.meter.pin(voltage_l1_n=260 + number)
        face.meter.value("voltage_l1_n_max")
        face.meter.unpin("voltage_l1_n")
    assert await told(sent, 160) == [
        "Overvoltage on L1 (262 V) for a moment before TIME: ME96SSHB 1, ME96SSHB 2"
    ]
