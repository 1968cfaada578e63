"""A running line behind an awkward gateway, or beside another master."""

import asyncio

from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.helpers import device_registry as dr, issue_registry as ir
import pytest
from pytest_homeassistant_custom_component.common import (
    MockConfigEntry,
    async_capture_events,
)

from custom_components.panel_meter.diagnostics import async_get_config_entry_diagnostics
from custom_components.panel_meter.runtime.notices import async_raise_notice
from meterlab.bus import Bus, Wire
from meterlab.framing import ModbusRtu
from meterlab.gateways import GATEWAYS, second_master
from meterlab.ports import TcpPort
from tests.rig import DOMAIN, LineView, form_for, me96, until

pytestmark = pytest.mark.usefixtures("few_entities")


def notices(hass):
    return [issue.translation_key for issue in ir.async_get(hass).issues.values()]


async def test_what_the_gateway_needs_is_learned_shown_kept_and_deleted(
    hass, hass_storage, rig, exclusive
):
    port = await rig.serve({1: me96(frequency=50)})
    for name in ("deaf", "cutting", "queueing"):
        GATEWAYS[name].fit(port)
    kind, fields = form_for(port)
    result = await rig.submit(kind, fields | {"advanced": {"exclusive": exclusive}})
    line = LineView(hass, (await rig.answer(result, {}))["result"])
    await line[1].shows("frequency", "50.0")

    port.bus.log.clear()
    await line.reload()
    await line[1].shows("frequency", "50.0", seconds=1)
    assert max(exchange.quantity for exchange in port.bus.log) <= 16
    shown = await async_get_config_entry_diagnostics(hass, line.entry)
    assert shown["line"]["quirks"] == pytest.approx(
        {"connect_pause": 0.25, "longest_read": 16, "absent_time": 1}, abs=0.05
    )
    await hass.config_entries.async_remove(line.entry.entry_id)
    assert not [key for key in hass_storage if line.entry.entry_id in key]


async def test_a_second_master_causes_no_false_alarm_and_no_wrong_write(
    hass, rig, exclusive
):
    # Its voltage reads 0924h, which as a status word has relay 2 and an alarm on.
    device = me96(voltage_l1_n=234.0)
    port = await rig.serve(TcpPort(Bus({1: device}, wire=Wire()), ModbusRtu()))
    meter = (await rig.add(port, exclusive=exclusive))[1]
    events = async_capture_events(hass, EVENT_STATE_CHANGED)
    port.broadcasts = True
    async with second_master(port, 1, 0x030E, 0.23):
        for action in ("turn_on", "turn_off") * 4:
            await asyncio.sleep(4.1)
            await meter.call(action, "relay_1")
            assert device.meter.relays == [action == "turn_on", False]
    states = [event.data["new_state"] for event in events]
    turned_on = {state.entity_id for state in states if state.state == "on"}
    assert turned_on == {meter.entity_id("relay_1")}
    assert notices(hass) == ["second_master"]


async def test_an_echo_on_the_shared_connection_raises_a_notice(hass, rig):
    port = await rig.serve(TcpPort(Bus({1: me96()}, wire=Wire()), ModbusRtu()))
    await rig.add(port)
    port.bus.echo = True
    await until(lambda: notices(hass) == ["adapter_echoes"], 60)


async def test_another_program_gets_a_turn(hass, rig):
    port = await rig.serve(TcpPort(Bus({1: me96(frequency=50)}), max_connections=1))
    line = await rig.add(port)
    flows = hass.config_entries.options
    result = await flows.async_init(line.entry.entry_id)
    await flows.async_configure(
        result["flow_id"], {"advanced": {"release_when_idle": True}}
    )
    await hass.async_block_till_done()
    await line[1].shows("frequency", "50.0")
    await until(lambda: not port.open)
    _, other = await asyncio.open_connection(port.host, port.port)
    await asyncio.sleep(8)
    assert (other.is_closing(), line[1]["frequency"]) == (False, "50.0")
    other.close()
    count = port.bus.count
    await until(lambda: port.bus.count > count, 2)


async def test_with_polling_off_the_gateway_is_left_free(hass, rig, exclusive):
    port = await rig.serve({1: me96(frequency=50)})
    line = await rig.add(port, exclusive=exclusive)
    hass.config_entries.async_update_entry(line.entry, pref_disable_polling=True)
    await line.reload()
    await line[1].shows("frequency", "50.0")
    await until(lambda: not port.open, 1)


async def test_a_disabled_meter_is_not_polled(hass, rig):
    port = await rig.serve({1: me96(), 2: me96(frequency=50)})
    line = await rig.add(port, (1, 2), scan_interval=60)
    devices = dr.async_get(hass)

    async def polled():
        await hass.async_block_till_done()
        port.bus.log.clear()
        await asyncio.sleep(61)
        return {exchange.unit for exchange in port.bus.log}

    device = line[2].device.id
    devices.async_update_device(device, disabled_by=dr.DeviceEntryDisabler.USER)
    assert await polled() == {1}
    await line.reload()
    assert await polled() == {1}
    devices.async_update_device(device, disabled_by=None)
    await line[2].shows("frequency", "50.0", 60)


@pytest.mark.parametrize("title", ["node.local:6053?key=c2VjcmV0", "Cellar"])
async def test_a_key_in_the_ports_url_is_not_in_the_title(hass, rig, title):
    data = {"type": "modbus_serial", "baudrate": 19200, "parity": "n", "stopbits": 1}
    device = "esphome://node.local:6053?key=c2VjcmV0"
    entry = MockConfigEntry(domain=DOMAIN, title=title, data=data | {"device": device})
    entry.add_to_hass(hass)
    assert await hass.config_entries.async_setup(entry.entry_id)
    assert entry.title == title.partition("?")[0]


async def test_a_name_is_escaped_for_a_notices_description_only(hass):
    async_raise_notice(hass, "x", "other_meter", {"meter": "DB_1 #2 R&D"})
    (issue,) = ir.async_get(hass).issues.values()
    assert issue.translation_placeholders == {
        "meter": r"DB\_1 \#2 R\&D",
        "meter_name": "DB_1 #2 R&D",
    }
