"""A running line behind an awkward gateway, or beside another master."""

import asyncio
from contextlib import AsyncExitStack
from importlib import reload

from homeassistant.components.modbus import connection
from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.helpers import device_registry as dr, issue_registry as ir
import pytest
from pytest_homeassistant_custom_component.common import (
    MockConfigEntry,
    async_capture_events,
)

from custom_components.panel_meter.diagnostics import async_get_config_entry_diagnostics
from custom_components.panel_meter.runtime.link import neighbours
from custom_components.panel_meter.runtime.text.notices import async_raise_notice
from meterlab.bus import Bus, Wire
from meterlab.clock import ManualClock
from meterlab.framing import ModbusRtu
from meterlab.gateways import GATEWAYS, second_master
from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.ports import TcpPort
from tests.neighbour import add_neighbour
from tests.rig import DOMAIN, LineView, form_for, me96, until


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
    quirks = shown["line"]["quirks"]
    assert 0.2 < quirks.pop("connect_pause") <= 0.5
    assert quirks == pytest.approx({"longest_read": 16, "absent_time": 1}, abs=0.05)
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


async def test_an_echo_turns_exclusive_on_without_a_reload(hass, rig):
    port = await rig.serve(TcpPort(Bus({1: me96()}, wire=Wire()), ModbusRtu()))
    line = await rig.add(port)
    running = line.entry.runtime_data
    port.bus.echo = True
    await until(lambda: line.entry.options.get("exclusive"), 60)
    port.bus.devices[1].meter.pin(frequency=51)
    await line[1].shows("frequency", "51.0", 30)
    assert (notices(hass), line.entry.runtime_data) == ([], running)


async def test_an_echo_beside_another_integration_raises_a_notice(hass, rig):
    port = await rig.serve(TcpPort(Bus({1: me96()}, wire=Wire()), ModbusRtu()))
    line = await rig.add(port)
    await add_neighbour(rig, port, 2)
    port.bus.echo = True
    await until(lambda: notices(hass) == ["adapter_echoes"], 120)
    assert not line.entry.options.get("exclusive")


async def test_a_gateway_that_adds_a_byte_is_found_on_a_link_of_our_own(hass, rig):
    port = await rig.serve(TcpPort(Bus({1: me96(frequency=50)})))
    GATEWAYS["appending"].fit(port)
    kind, fields = form_for(port)
    entry = (await rig.answer(await rig.submit(kind, fields), {}))["result"]
    await LineView(hass, entry)[1].shows("frequency", "50.0")
    assert entry.options == {"exclusive": True}


@pytest.mark.parametrize("period", [0.37, 1.1])
async def test_a_second_master_that_reads_another_circuit_as_we_read_ours(
    hass, rig, exclusive, period
):
    device = Kw2mModbus(Kw2m(clock=ManualClock()))
    port = await rig.serve(TcpPort(Bus({1: device}, wire=Wire()), ModbusRtu()))
    meter = (await rig.add(port, exclusive=exclusive, scan_interval=1))[1]
    await asyncio.sleep(10)
    ours = {(e.address, e.quantity) for e in list(port.bus.log)[-12:]}
    blocks = [(at + 5000, size) for at, size in ours if at < 5000]
    for at, size in blocks:
        device.registers.update(dict.fromkeys(range(at, at + size), 1))
    truth = {state.entity_id: state.state for state in hass.states.async_all()}
    events = async_capture_events(hass, EVENT_STATE_CHANGED)
    port.broadcasts = True
    async with AsyncExitStack() as stack:
        for at, size in blocks:
            master = second_master(port, 1, at, period * len(blocks), size)
            await stack.enter_async_context(master)
            await asyncio.sleep(period)
        await asyncio.sleep(60)
        await meter.shows("frequency", truth[meter.entity_id("frequency")])
    states = [event.data["new_state"] for event in events]
    shown = [
        state for state in states if state.entity_id != meter.entity_id("connected")
    ]
    assert not [s for s in shown if s.state not in (truth[s.entity_id], "unavailable")]
    assert (notices(hass), len(blocks) > 1) == (["second_master"], True)


@pytest.mark.parametrize(
    "stored",
    [
        {"version": 2, "data": {"longest_read": 8}},
        {"version": 0, "data": {"longest_read": 8}},
        {"version": 1, "data": {"longest_read": "eight"}},
        {"version": 1, "data": {"longest_read": -8}},
        {"version": 1, "data": [8]},
        {"data": {"longest_read": 8}},
    ],
)
async def test_quirks_that_cannot_be_read_are_learned_anew(
    hass, hass_storage, rig, stored
):
    port = await rig.serve({1: me96(frequency=50)})
    line = await rig.add(port)
    key = f"{DOMAIN}.quirks.{line.entry.entry_id}"
    hass_storage[key] = stored
    GATEWAYS["dropping"].fit(port)
    await line.reload()
    await line[1].shows("frequency", "50.0", 60)
    await hass.async_block_till_done()
    assert hass_storage[key]["version"] == 1
    assert hass_storage[key]["data"]["longest_read"] == 16


async def test_a_home_assistant_that_does_not_list_connections(
    rig, monkeypatch, caplog
):
    monkeypatch.delattr(connection, "async_get_connection_info")
    monkeypatch.delattr(neighbours, "async_get_connection_info")
    reload(neighbours)
    line = await rig.add(await rig.serve({1: me96(frequency=50)}))
    await line[1].shows("frequency", "50.0")
    assert caplog.text.count("does not tell which integrations") == 1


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


async def test_a_later_releases_entry_is_left_as_it_is(hass, rig):
    data = {"type": "modbus_tcp", "host": "127.0.0.1", "port": 1}
    entry = MockConfigEntry(domain=DOMAIN, data=data, minor_version=99)
    entry.add_to_hass(hass)
    assert await hass.config_entries.async_setup(entry.entry_id)
    assert (entry.minor_version, entry.data) == (99, data)


async def test_a_name_is_escaped_for_a_notices_description_only(hass):
    async_raise_notice(hass, "x", "other_meter", {"meter": "DB_1 #2 R&D"})
    (issue,) = ir.async_get(hass).issues.values()
    assert issue.translation_placeholders == {
        "meter": r"DB\_1 \#2 R\&D",
        "meter_name": "DB_1 #2 R&D",
    }
