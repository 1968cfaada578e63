"""Meters are replaced, and modules are fitted and removed."""

import asyncio

from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.entity_registry import EVENT_ENTITY_REGISTRY_UPDATED
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from meterlab.bus import Bus, Wire
from meterlab.me96 import Me96, Me96Modbus
from meterlab.ports import TcpPort
from tests.rig import DOMAIN, LineView, me96, until
from tests.test_repairs import fix

RELAYS = {"relay_1", "relay_2"}
INPUTS = {f"input_{n}" for n in range(1, 6)} | {"reset_input_latches"}


def causes(issue_registry):
    return [issue.translation_key for issue in issue_registry.issues.values()]


async def test_an_nsr_is_replaced_by_an_ss(hass, rig, issue_registry):
    meter = await rig.meter(Me96Modbus(Me96("ME96NSR")), scan_interval=30)
    # 251 V to neutral is 434 V between lines, where the two differ in their factor.
    new = Me96("ME96SSH", primary_voltage=254)
    new.pin(voltage_l1_n=251)
    meter.bus.devices[1] = Me96Modbus(new)
    await meter.shows("voltage_l1_n", "unavailable", seconds=61)
    assert causes(issue_registry) == ["other_meter"]
    await fix(hass)
    await meter.shows("voltage_l1_n", "251.0")
    assert meter.device.model == "ME96SSH"


async def test_the_notice_follows_the_present_cause(rig, issue_registry):
    ours = me96(frequency=50)
    meter = await rig.meter(ours)
    meter.bus.dead.add(1)
    await meter.shows("frequency", "unavailable")
    assert causes(issue_registry) == []

    meter.bus.devices[1] = Me96Modbus(Me96("ME96NSR"))
    meter.bus.dead.clear()
    await until(lambda: causes(issue_registry) == ["other_meter"])
    meter.bus.dead.add(1)
    await until(lambda: causes(issue_registry) == [])

    # What the other meter refused is not held against this one.
    meter.bus.devices[1] = ours
    meter.bus.dead.clear()
    await meter.shows("frequency", "50.0")


@pytest.mark.parametrize(
    ("module", "brings", "rules_out"),
    [
        ("has_ethernet", "mac_address", RELAYS | {"input_5"}),
        ("has_logging_module", "logging_id", RELAYS | INPUTS),
    ],
)
async def test_entities_follow_a_module(rig, module, brings, rules_out):
    face = me96(frequency=50)
    meter = await rig.meter(face, scan_interval=30)
    plain = set(meter.entries)
    setattr(face.meter, module, True)
    await asyncio.sleep(61)
    assert brings in meter.entries
    assert plain - meter.entries.keys() == rules_out
    setattr(face.meter, module, False)
    await meter.poll()
    await meter.shows("relay_1", "off")
    assert meter.entries.keys() == plain


async def test_an_overloaded_line_looks_for_modules_every_fifth_time(
    rig, issue_registry
):
    face = me96()
    # A poll's three exchanges take 1.3 s.
    bus = Bus({1: face}, wire=Wire(turnaround=0.4))
    meter = (await rig.add(await rig.serve(TcpPort(bus)), scan_interval=1))[1]
    await until(lambda: causes(issue_registry) == ["line_overloaded"], 60)
    bus.log.clear()

    def reads(address):
        return sum(exchange.address == address for exchange in bus.log)

    while reads(0x0200) < 6:
        await asyncio.sleep(1)
    assert reads(0x042A) == 1
    face.meter.has_ethernet = True
    while reads(0x0200) < 13:
        await asyncio.sleep(1)
    assert "mac_address" in meter.entries


@pytest.mark.parametrize(
    ("address", "replies"),
    [
        (0x0404, [[7]]),
        (0x042A, [[0, 2301, 2298, 2305]]),
        (0x0404, [[0xFFFF]] * 9),
        (0x042A, [[0xFFFF] * 4] * 9),
    ],
    ids=["stray id", "stray MAC", "blank id", "blank MAC"],
)
async def test_a_stray_or_blank_reply_is_no_module(hass, rig, address, replies):
    face = me96()
    meter = await rig.meter(face, scan_interval=30)
    changes = async_capture_events(hass, EVENT_ENTITY_REGISTRY_UPDATED)
    read, left = face.read, list(replies)
    face.read = lambda at, n: left.pop() if at == address and left else read(at, n)
    await meter.poll()
    assert len(left) < len(replies)
    assert (changes, meter["relay_1"]) == ([], "off")


@pytest.mark.parametrize("model", ["ME96SSE", "ME96SSEA", "ME96SSEB"])
async def test_an_sse_has_no_relays_or_inputs(rig, entity_registry, model):
    meter = await rig.meter(Me96Modbus(Me96(model)))
    # As an earlier release left it.
    entity_registry.async_get_or_create(
        "switch",
        DOMAIN,
        f"{meter.subentry_id}_relay_1",
        config_entry=meter.entry,
        config_subentry_id=meter.subentry_id,
        device_id=meter.device.id,
    )
    await LineView(rig.hass, meter.entry).reload()
    assert not meter.entries.keys() & (RELAYS | INPUTS)
    # 7.1(1), note *8: 024Ah is reserved on version B alone.
    assert ("rated_frequency" in meter.entries) == (model != "ME96SSEB")


async def test_one_phase_has_no_unbalance(rig):
    meter = await rig.meter(Me96Modbus(Me96(wiring="1P2W")))
    items = meter.entries["alarm_1_item"].capabilities["options"]
    assert "current_upper" in items
    assert [name for name in (*meter.entries, *items) if "unbalance" in name] == []


async def test_logs_are_read_at_address_255_on_rs485(rig):
    line = await rig.add(await rig.serve({255: me96()}), (255,))
    assert (await line[255].act("read_log", response=True, log="energy"))["records"]


@pytest.mark.parametrize(
    ("action", "data"),
    [
        *(("read_log", {"log": log}) for log in ("energy", "alarm", "system")),
        ("set_logged_items", {"items": ["frequency"]}),
    ],
)
async def test_the_logging_modules_clock_is_not_taken_for_logging(rig, action, data):
    sim = Me96()
    sim.has_logging_module, sim.log.enabled = True, False
    meter = await rig.meter(Me96Modbus(sim))
    with pytest.raises(HomeAssistantError) as caught:
        await meter.act(action, response=action == "read_log", **data)
    assert caught.value.translation_key == "logging_off"
    assert not any(sim.log.items)
