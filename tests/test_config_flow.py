import fcntl
import os
import socket
from unittest.mock import patch

from homeassistant.components.modbus import async_get_temporary_unit
from homeassistant.config_entries import ConfigEntryDisabler, ConfigEntryState
from homeassistant.data_entry_flow import FlowResultType
from modbus_connection import ModbusSerialParams
import probatio
import pytest

from meterlab.bus import Bus
from meterlab.framing import ModbusRtu, ModbusTcp
from meterlab.me96 import Me96, Me96Modbus, ethernet_port
from meterlab.ports import SerialPort, TcpPort
from meterlab.strangers import all_zeros
from tests.rig import DOMAIN, LineView, defaults, filled_in, form_for, me96

PORTS = {
    "modbus_tcp": TcpPort,
    "modbus_rtu_over_tcp": lambda bus: TcpPort(bus, ModbusRtu()),
    "modbus_serial": SerialPort,
}


async def scan(rig, port, addresses="1", **changes):
    kind, fields = form_for(port)
    return await rig.submit(kind, fields | {"addresses": addresses} | changes)


async def test_the_menu_offers_every_kind_of_line(hass, rig):
    result = await hass.config_entries.flow.async_init(
        DOMAIN, context={"source": "user"}
    )
    assert set(result["menu_options"]) >= set(PORTS)


@pytest.mark.parametrize("kind", PORTS)
async def test_meters_are_found_by_reading_only_and_added(hass, rig, kind):
    bus = Bus({1: me96(voltage_l1_n=229.7), 3: Me96Modbus(Me96("ME96NSR", "3P3W_2CT"))})
    port = await rig.serve(PORTS[kind](bus))
    progress = []
    hass.bus.async_listen("data_entry_flow_progress_update", progress.append)

    result = await scan(rig, port, "1-3")
    assert result["step_id"] == "confirm"
    assert defaults(result) == {
        "meters": ["1", "3"],
        "review": False,
        "spare_recorder": False,
    }
    assert progress[-1].data["progress"] == 1
    result = await rig.answer(result, {})

    assert result["type"] is FlowResultType.CREATE_ENTRY
    line = LineView(hass, result["result"])
    assert {
        (sub.unique_id, sub.title, sub.data["wiring"])
        for sub in line.entry.subentries.values()
    } == {("1", "ME96SSHB 1", "3p4w"), ("3", "ME96NSR 3", "3p3w_2ct")}
    await line[1].shows("voltage_l1_n", "229.7")
    device = line[3].device
    assert (device.manufacturer, device.model) == ("Mitsubishi Electric", "ME96NSR")
    assert {exchange.function for exchange in bus.log} == {3}


async def test_the_default_addresses_find_a_meters_own_port(rig):
    port = await rig.serve(ethernet_port(Me96()))
    result = await rig.submit("modbus_tcp", {"host": f" tcp://127.0.0.1:{port.port}/ "})
    result = await rig.answer(result, {})
    entry = result["result"]
    assert entry.data == {"type": "modbus_tcp", "host": "127.0.0.1", "port": port.port}
    assert [sub.unique_id for sub in entry.subentries.values()] == ["255"]
    assert "mac_address" in LineView(rig.hass, entry)[255].entries


async def test_a_meter_can_be_left_out_named_and_given_its_harmonics(rig):
    result = await scan(rig, await rig.serve({1: me96(), 2: me96()}), "1,2")
    result = await rig.answer(result, {"meters": []})
    assert result["errors"] == {"base": "nothing_chosen"}
    result = await rig.answer(result, {"meters": ["2"], "review": True})
    result = await rig.answer(result, {"name": " Kitchen ", "harmonics": True})

    assert len(result["result"].subentries) == 1
    meter = LineView(rig.hass, result["result"])[2]
    assert meter.entity_id("energy_import") == "sensor.kitchen_energy_import"
    assert "current_l3_harmonic_31_ratio" in meter.entries


@pytest.mark.parametrize(
    ("changes", "errors"),
    [
        ({"addresses": "1-300"}, {"addresses": "too_many_addresses"}),
        ({"addresses": "0"}, {"addresses": "address_out_of_range"}),
        ({"addresses": "all"}, {"addresses": "invalid_addresses"}),
        ({"addresses": " " * 20_000 + "1"}, {"addresses": "too_long"}),
        ({"host": " " * 20_000 + "gateway"}, {"host": "too_long"}),
        ({"host": "my gateway"}, {"host": "invalid_host"}),
    ],
)
async def test_bad_input_is_refused_at_once_and_kept(rig, changes, errors):
    port = await rig.serve({1: me96()})
    result = await scan(rig, port, **changes)
    assert result["errors"] == errors
    assert filled_in(result).items() >= changes.items()
    assert not port.accepted


@pytest.mark.parametrize("kind", ["modbus_tcp", "modbus_rtu_over_tcp"])
async def test_a_closed_port_is_named_and_the_form_can_be_sent_again(rig, kind):
    port = await rig.serve(PORTS[kind](Bus({1: me96()})))
    await port.stop()
    result = await scan(rig, port)
    # The front end may ask for the step once more, as the scan ends.
    result = await rig.answer(result, None)
    assert (result["step_id"], result["errors"]) == (kind, {"base": "port_closed"})
    await port.start()
    result = await rig.answer(result, filled_in(result))
    assert result["step_id"] == "confirm"


@pytest.mark.parametrize("kind", ["modbus_tcp", "modbus_rtu_over_tcp"])
async def test_an_unknown_host_is_named(rig, kind):
    with patch(
        "socket.getaddrinfo", side_effect=socket.gaierror(socket.EAI_NONAME, "")
    ):
        result = await rig.submit(kind, {"host": "gateway.invalid"})
    assert result["errors"] == {"base": "unknown_host"}


@pytest.mark.parametrize(("name", "field"), [("ttyUSB9", "base"), (None, "device")])
async def test_a_missing_serial_device_is_named(rig, tmp_path, name, field):
    result = await rig.submit(
        "modbus_serial", {"device": str(tmp_path / name) if name else " "}
    )
    assert result["errors"] == {field: "device_missing"}


async def test_a_port_that_refuses_its_parity_is_named(rig):
    # A pseudo-terminal takes no parity.
    result = await scan(rig, await rig.serve(SerialPort(Bus({1: me96()}))), parity="e")
    assert result["errors"] == {"base": "settings_refused"}


async def test_a_busy_serial_device_is_named(rig):
    port = await rig.serve(SerialPort(Bus({1: me96()})))
    other_program = os.open(port.device, os.O_RDWR | os.O_NOCTTY)
    rig.callback(os.close, other_program)
    fcntl.flock(other_program, fcntl.LOCK_EX)
    assert (await scan(rig, port))["errors"] == {"base": "device_busy"}


async def test_a_line_that_another_integration_runs_otherwise_is_named(hass, rig):
    port = await rig.serve(SerialPort(Bus({1: me96()})))
    params = ModbusSerialParams(device=port.device, baudrate=9600)
    async with async_get_temporary_unit(hass, params, 9):
        assert (await scan(rig, port))["errors"] == {"base": "link_in_use"}


async def test_silence_is_named(rig):
    port = await rig.serve(TcpPort(Bus({2: me96()}), ModbusTcp(absent_code=0x0B)))
    result = await scan(rig, port)
    assert result["errors"] == {"base": "no_answer"}
    assert "try_other_settings" not in defaults(result)


async def test_a_silent_serial_line_offers_the_other_speeds(rig):
    port = await rig.serve(SerialPort(Bus({1: me96()}), baudrate=9600))
    result = await scan(rig, port)
    assert result["errors"] == {"base": "no_answer"}
    result = await rig.answer(result, filled_in(result) | {"try_other_settings": True})
    assert filled_in(result) == {"corrected": "9600 8N1"}
    result = await rig.answer(result, {})
    assert result["data"]["baudrate"] == 9600


async def test_a_stranger_is_named_and_its_model_can_be_given_by_hand(rig):
    result = await scan(rig, await rig.serve({7: all_zeros()}), "7")
    assert result["errors"] == {"base": "not_recognised"}
    assert result["description_placeholders"] == {"answering": "7"}

    result = await rig.answer(result, filled_in(result) | {"choose_model": True})
    result = await rig.answer(result, {})
    # The front end preselects an option of a field that is required.
    assert [type(key) for key in result["data_schema"].schema] == [probatio.Optional]
    assert not defaults(result)
    result = await rig.answer(result, {})
    assert result["errors"] == {"model": "no_model"}
    result = await rig.answer(result, {"model": "ME96SSEA"})
    result = await rig.answer(result, {})
    (subentry,) = result["result"].subentries.values()
    assert (subentry.unique_id, subentry.data["model"]) == ("7", "ME96SSEA")


async def test_a_stranger_beside_a_meter_is_listed_but_not_ticked(rig):
    result = await scan(rig, await rig.serve({1: me96(), 2: all_zeros()}), "1-2")
    assert defaults(result) == {
        "meters": ["1"],
        "unrecognised": [],
        "review": False,
        "spare_recorder": False,
    }


async def test_a_fixed_transaction_id_turns_exclusive_on(rig):
    port = await rig.serve(TcpPort(Bus({1: me96()}), ModbusTcp(zero_transaction=True)))
    result = await rig.answer(await scan(rig, port), {})
    assert result["options"] == {"exclusive": True}


async def test_an_unexpected_failure_leaves_the_form_usable(rig):
    port = await rig.serve({1: me96()})
    with patch(
        "homeassistant.components.modbus.connection.ModbusConnection",
        side_effect=ZeroDivisionError,
    ):
        result = await scan(rig, port)
    assert result["errors"] == {"base": "unknown"}


async def test_two_spellings_of_one_serial_port_are_one_line(rig, tmp_path):
    port = await rig.serve(SerialPort(Bus({1: me96()}), link=tmp_path / "by-id"))
    await rig.add(port)
    result = await scan(rig, port, device=os.path.realpath(port.device))
    assert result["reason"] == "already_configured"


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("modbus_tcp", {"host": "127.0.0.1:{}"}),
        ("modbus_rtu_over_tcp", {"host": "LOCALHOST:{}"}),
        ("modbus_serial", {"device": "socket://127.0.0.1:{}"}),
    ],
)
async def test_a_gateway_that_is_there_already_is_refused(rig, kind, fields):
    port = await rig.serve({1: me96()})
    await rig.add(port)
    result = await rig.submit(kind, {k: v.format(port.port) for k, v in fields.items()})
    assert result["reason"] == "already_configured"


async def test_other_lines_do_not_stand_in_the_way(rig):
    gateway = await rig.serve({1: me96()})
    await rig.add(gateway)
    for port in (TcpPort(Bus({1: me96()})), SerialPort(Bus({1: me96()}))):
        assert (await scan(rig, await rig.serve(port)))["step_id"] == "confirm"
    with patch(
        "socket.getaddrinfo", side_effect=socket.gaierror(socket.EAI_NONAME, "")
    ):
        result = await scan(rig, gateway, host="other.invalid")
    assert result["errors"] == {"base": "unknown_host"}


async def test_of_two_flows_for_one_line_only_the_first_adds_it(rig):
    port = await rig.serve({1: me96()})
    first, second = await scan(rig, port), await scan(rig, port)
    await rig.answer(first, {})
    assert (await rig.answer(second, {}))["reason"] == "already_configured"


async def test_a_gateway_that_moves_keeps_every_entity(hass, rig):
    bus = Bus({1: me96(energy_import=870.1)})
    old, new = await rig.serve(TcpPort(bus)), await rig.serve(TcpPort(bus))
    line = await rig.add(old)
    before = {
        key: (entry.id, entry.entity_id) for key, entry in line[1].entries.items()
    }
    await old.stop()

    result = await line.entry.start_reconfigure_flow(hass)
    assert filled_in(result) == {"host": "127.0.0.1", "port": old.port}
    result = await rig.answer(result, filled_in(result))
    assert result["errors"] == {"base": "port_closed"}
    assert line.entry.state is ConfigEntryState.LOADED
    result = await rig.move(result, {"host": "127.0.0.1", "port": new.port})

    assert result["reason"] == "reconfigure_successful"
    assert line.entry.title == "Line"
    await line[1].shows("energy_import", "870.1")
    assert {k: (e.id, e.entity_id) for k, e in line[1].entries.items()} == before


async def test_the_speed_of_a_running_line_can_be_changed(hass, rig, exclusive):
    port = await rig.serve(SerialPort(Bus({1: me96(frequency=50)}), baudrate=19200))
    line = await rig.add(port, exclusive=exclusive)
    port.baudrate = 9600
    result = await line.entry.start_reconfigure_flow(hass)
    result = await rig.move(result, filled_in(result) | {"baudrate": "9600"})
    assert result["reason"] == "reconfigure_successful"
    await line[1].shows("frequency", "50.0")


async def test_an_empty_line_that_is_not_running_moves_without_a_scan(hass, rig):
    port = await rig.serve({1: me96()})
    entry = (await rig.answer(await scan(rig, port), {}))["result"]
    hass.config_entries.async_remove_subentry(entry, next(iter(entry.subentries)))
    await hass.config_entries.async_unload(entry.entry_id)
    result = await hass.config_entries.flow.async_init(
        DOMAIN, context={"source": "reconfigure", "entry_id": entry.entry_id}
    )
    await rig.answer(result, {"host": "::1", "port": port.port})
    assert (entry.title, entry.state) == (f"[::1]:{port.port}", ConfigEntryState.LOADED)


async def test_a_disabled_line_can_be_moved_and_stays_disabled(hass, rig):
    bus = Bus({1: me96()})
    old, new = await rig.serve(TcpPort(bus)), await rig.serve(TcpPort(bus))
    entry = (await rig.add(old)).entry
    await hass.config_entries.async_set_disabled_by(
        entry.entry_id, ConfigEntryDisabler.USER
    )
    result = await entry.start_reconfigure_flow(hass)
    await rig.move(result, {"host": new.host, "port": new.port})
    assert (entry.data["port"], entry.state) == (new.port, ConfigEntryState.NOT_LOADED)
