from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.helpers import device_registry as dr
from pytest_homeassistant_custom_component.common import async_capture_events

from meterlab.bus import Bus
from meterlab.ports import TcpPort
from tests.rig import filled_in, me96


async def add_meters(rig, line):
    return await rig.hass.config_entries.subentries.async_init(
        (line.entry.entry_id, "meter"), context={"source": "user"}
    )


async def settings(rig, meter):
    return await meter.entry.start_subentry_reconfigure_flow(
        rig.hass, meter.subentry_id
    )


async def reconfigure(rig, meter, fields):
    """Change some fields, and send the form as the front end does. None clears one."""
    form = await settings(rig, meter)
    values = filled_in(form) | fields
    return await rig.answer(form, {k: v for k, v in values.items() if v is not None})


def went_unavailable(events, meter):
    own = {entry.entity_id for entry in meter.entries.values()}
    return [
        event
        for event in events
        if event.data["entity_id"] in own
        and getattr(event.data["new_state"], "state", "unavailable") == "unavailable"
    ]


async def test_meters_come_and_go_on_one_socket_while_the_others_run(
    hass, hass_storage, rig, exclusive
):
    bus = Bus({address: me96(current_l1=address) for address in (1, 2, 3)})
    port = await rig.serve(TcpPort(bus, max_connections=1))
    line = await rig.add(port, exclusive=exclusive)
    events = async_capture_events(hass, EVENT_STATE_CHANGED)

    result = await rig.answer(await add_meters(rig, line), {"addresses": "1-3"})
    result = await rig.answer(result, {})
    assert result["type"] is FlowResultType.CREATE_ENTRY
    await line[2].shows("current_l1", "2.0")
    await line[3].shows("current_l1", "3.0")

    second = line[2]
    entity_id = second.entity_id("current_l1")
    hass.config_entries.async_remove_subentry(line.entry, second.subentry_id)
    await hass.async_block_till_done()
    assert hass.states.get(entity_id) is None
    assert (
        len(dr.async_entries_for_config_entry(dr.async_get(hass), line.entry.entry_id))
        == 2
    )
    assert not [key for key in hass_storage if second.subentry_id in key]
    assert not went_unavailable(events, line[1])
    assert not port.refused


async def test_a_meter_that_is_there_already_is_refused(rig):
    line = await rig.add(await rig.serve({1: me96(), 2: me96()}))
    result = await rig.answer(await add_meters(rig, line), {"addresses": "1"})
    assert result["errors"] == {"addresses": "already_configured"}
    result = await rig.answer(result, {"addresses": "two"})
    result = await rig.answer(result, None)
    assert result["errors"] == {"addresses": "invalid_addresses"}
    assert filled_in(result) == {"addresses": "two"}

    first = await rig.answer(result, {"addresses": "2"})
    second = await rig.answer(await add_meters(rig, line), {"addresses": "2"})
    await rig.answer(first, {})
    assert (await rig.answer(second, {}))["reason"] == "already_configured"


async def test_meters_are_added_only_to_a_running_line(hass, rig):
    line = await rig.add(await rig.serve({1: me96(), 2: me96()}))
    started = await add_meters(rig, line)
    await hass.config_entries.async_unload(line.entry.entry_id)
    assert (await add_meters(rig, line))["reason"] == "not_loaded"
    assert (await rig.answer(started, {"addresses": "2"}))["reason"] == "not_loaded"


async def test_renaming_a_meter_disturbs_nothing(hass, rig):
    meter = await rig.meter(me96())
    events = async_capture_events(hass, EVENT_STATE_CHANGED)
    result = await reconfigure(rig, meter, {"name": "Kitchen"})
    assert result["reason"] == "reconfigure_successful"
    assert meter.device.name == "Kitchen"
    assert meter.state("frequency").name == "Kitchen Frequency"
    assert not went_unavailable(events, meter)


async def test_harmonics_come_and_go_with_the_meters_setting(rig):
    meter = await rig.meter(me96(frequency=50))
    assert "current_l1_harmonic_3" not in meter.entries
    await reconfigure(rig, meter, {"harmonics": True})
    assert meter.entries["current_l1_harmonic_3"].disabled
    await reconfigure(rig, meter, {"harmonics": False})
    assert "current_l1_harmonic_3" not in meter.entries
    await meter.shows("frequency", "50.0")


async def test_a_meter_keeps_its_entities_at_another_address(rig):
    port = await rig.serve({1: me96(current_l1=1), 2: me96()})
    line = await rig.add(port, (1, 2))
    entity_id = line[1].entity_id("current_l1")
    port.bus.devices[9] = port.bus.devices.pop(1)

    result = await reconfigure(rig, line[1], {"address": 2})
    assert result["errors"] == {"address": "already_configured"}
    await rig.move(result, {"address": 9})
    await line[9].shows("current_l1", "1.0")
    assert line[9].entity_id("current_l1") == entity_id
