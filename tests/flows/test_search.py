"""Adding a line whose gateway is not as its owner thinks, or is shared."""

import socket
from unittest.mock import patch

from homeassistant.components.modbus.connection import async_get_connection_info
import pytest

from meterlab.bus import Bus
from meterlab.framing import ModbusRtu, ModbusTcp
from meterlab.gateways import GATEWAYS
from meterlab.me96 import Me96, ethernet_port
from meterlab.modbus import Registers
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from meterlab.ports import SerialPort, TcpPort, UdpPort
from meterlab.strangers import all_zeros
from tests.neighbour import add_neighbour
from tests.rig import DOMAIN, LineView, defaults, filled_in, form_for, me96


async def scan(rig, port, addresses="1", kind=None, **changes):
    own, fields = form_for(port)
    return await rig.submit(kind or own, fields | {"addresses": addresses} | changes)


async def added(rig, result, address=1):
    entry = (await rig.answer(result, {}))["result"]
    await LineView(rig.hass, entry)[address].shows("frequency", "50.0")
    return entry


def bus(address=1):
    return Bus({address: me96(frequency=50)})


@pytest.mark.parametrize(
    ("port", "framing", "chosen", "host", "data"),
    [
        (TcpPort, ModbusRtu, "modbus_tcp", "", {"type": "modbus_rtu_over_tcp"}),
        (TcpPort, ModbusTcp, "modbus_rtu_over_tcp", "", {"type": "modbus_tcp"}),
        (UdpPort, ModbusTcp, "modbus_udp", "", {"type": "modbus_udp"}),
        (UdpPort, ModbusTcp, "modbus_tcp", "", {"type": "modbus_udp"}),
        (UdpPort, ModbusRtu, "modbus_tcp", "UDP://", {"type": "modbus_udp", "rtu": 1}),
        (TcpPort, ModbusTcp, "modbus_udp", "tcp://", {"type": "modbus_tcp"}),
    ],
)
async def test_the_gateways_mode_is_found(rig, port, framing, chosen, host, data):
    port = await rig.serve(port(bus(), framing()))
    entry = await added(rig, await scan(rig, port, "1", chosen, host=host + port.host))
    assert entry.data == {"host": port.host, "port": port.port, **data}
    assert entry.options == {}


@pytest.mark.parametrize(
    ("port", "framing", "chosen", "said"),
    [
        (TcpPort, ModbusRtu, "modbus_tcp", {"corrected": "Modbus RTU over TCP"}),
        (UdpPort, ModbusTcp, "modbus_tcp", {"corrected": "Modbus UDP"}),
        (TcpPort, ModbusTcp, "modbus_tcp", {}),
    ],
)
async def test_a_corrected_mode_is_named(rig, port, framing, chosen, said):
    port = await rig.serve(port(bus(), framing()))
    assert filled_in(await scan(rig, port, "1", chosen)) == said


async def test_a_corrected_mode_is_kept_in_the_form_after_an_error(rig):
    port = await rig.serve(TcpPort(Bus({1: all_zeros()}), ModbusRtu()))
    result = await scan(rig, port, "1", "modbus_tcp")
    assert result["errors"] == {"base": "not_recognised"}
    assert result["step_id"] == "modbus_rtu_over_tcp"


async def test_a_meters_own_port_is_found_though_rtu_was_chosen(rig):
    port = await rig.serve(ethernet_port(Me96()))
    fields = {"host": port.host, "port": port.port}
    result = await rig.submit("modbus_rtu_over_tcp", fields)
    assert defaults(result)["meters"] == ["255"]
    assert filled_in(result) == {"corrected": "Modbus TCP"}


async def test_a_gateway_that_adds_a_byte_to_each_reply_is_used(rig):
    port = await rig.serve(TcpPort(bus(), ModbusTcp(trailer=b"\xa5")))
    await added(rig, await scan(rig, port))


async def test_udp_is_refused_where_the_protocol_has_none(rig):
    result = await rig.submit("mewtocol_tcp", {"host": "udp://127.0.0.1"})
    assert result["errors"] == {"host": "udp_unsupported"}


async def test_a_lone_meter_deep_in_a_gateways_queue_is_found(rig):
    port = await rig.serve(TcpPort(bus(31)))
    GATEWAYS["queueing"].fit(port)
    assert defaults(await scan(rig, port, "1-31"))["meters"] == ["31"]


async def test_a_sound_line_takes_15_seconds_at_most(hass, rig):
    port = await rig.serve(TcpPort(bus(31)))
    began = hass.loop.time()
    assert defaults(await scan(rig, port, "1-31, 255"))["meters"] == ["31"]
    assert hass.loop.time() - began < 15


async def test_a_gateway_that_hangs_up_is_named(rig):
    port = await rig.serve(TcpPort(bus(), max_connections=0))
    assert (await scan(rig, port))["errors"] == {"base": "hung_up"}


async def test_a_gateway_that_needs_a_second_between_clients_stays_shared(rig):
    port = await rig.serve(TcpPort(bus()))
    port.rest = 1
    assert (await added(rig, await scan(rig, port))).options == {}


async def test_an_adapter_that_echoes_gets_a_link_of_its_own(rig):
    port = await rig.serve(SerialPort(bus()))
    port.bus.echo = True
    assert (await added(rig, await scan(rig, port))).options == {"exclusive": True}


async def test_an_address_that_two_meters_share_is_listed(rig):
    port = await rig.serve(SerialPort(Bus({1: me96(), 2: me96()})))
    port.bus.twins.add(2)
    result = await scan(rig, port, "2")
    assert result["errors"] == {"base": "garbled"}
    assert result["description_placeholders"] == {"addresses": "2"}
    result = await rig.answer(result, filled_in(result) | {"addresses": "1-2"})
    assert (defaults(result)["meters"], filled_in(result)) == (["1"], {"garbled": "2"})


async def test_twins_that_answer_the_probe_alike_are_listed_too(rig):
    port = await rig.serve(SerialPort(Bus({1: me96(), 2: me96()})))
    port.bus.on_exchange = lambda asked: (
        port.bus.twins.clear() if asked.address == 0x0300 else port.bus.twins.add(2)
    )
    assert filled_in(await scan(rig, port, "1-2")) == {"garbled": "2"}


async def test_the_timing_options_apply_to_the_first_scan(hass, rig):
    port = await rig.serve(TcpPort(bus()))
    port.bus.slow[1] = 4
    advanced = {"timeout": 5, "message_gap": 20, "exclusive": True}
    result = await scan(rig, port, advanced=advanced)
    assert (await rig.answer(result, {}))["options"] == advanced
    assert not async_get_connection_info(hass)


@pytest.fixture
def two_addresses(socket_enabled):
    """Give the name `gateway` a first address that never takes the connection."""
    resolve = socket.getaddrinfo
    with socket.create_server(("127.0.0.1", 0), backlog=0) as full:

        def both(host, port, *args, **kwargs):
            found = resolve("127.0.0.1", port, *args, **kwargs)
            silent = (*found[0][:4], full.getsockname())
            return [silent, *found] if host == "gateway" else found

        with (
            socket.create_connection(full.getsockname()),
            patch("socket.getaddrinfo", both),
        ):
            yield


@pytest.mark.parametrize("framing", [ModbusTcp, ModbusRtu])
async def test_a_name_whose_first_address_is_silent(rig, two_addresses, framing):
    port = await rig.serve(TcpPort(bus(), framing()))
    entry = await added(rig, await scan(rig, port, host="gateway"))
    assert (entry.data["host"], entry.options) == ("gateway", {})


async def test_a_neighbours_unit_is_listed_and_its_connection_is_the_only_one(rig):
    devices = {1: Mpr60sModbus(Mpr60s()), 2: Registers({0: 4321})}
    port = await rig.serve(TcpPort(Bus(devices), ModbusRtu()))
    inverter = await add_neighbour(rig, port, 2)

    result = await scan(rig, port, "2", "modbus_tcp")
    assert result["errors"] == {"base": "addresses_held"}
    result = await rig.answer(result, filled_in(result) | {"addresses": "1-3"})
    assert filled_in(result)["neighbours"] == "2: Inverter"
    assert (defaults(result)["meters"], defaults(result)["exclusive"]) == (["1"], False)
    assert 2 not in {exchange.unit for exchange in port.bus.log}
    assert await inverter.read_holding_registers(0, 1) == [4321]
    assert port.accepted == 1


async def test_add_meter_holds_no_unit_that_it_only_scanned(hass, rig):
    line = await rig.add(await rig.serve({1: me96(), 3: me96(frequency=50)}))
    await rig.answer(await add_meter(rig, line, "1-5"), {})
    await line[3].shows("frequency", "50.0")
    (info,) = async_get_connection_info(hass)
    assert info.units == {line.entry.entry_id: [1, 3]}


async def test_an_adapter_that_is_replaced_by_a_gateway_keeps_every_entity(hass, rig):
    meters = bus()
    adapter = await rig.serve(SerialPort(meters))
    entry = await added(rig, await scan(rig, adapter))
    meter = LineView(hass, entry)[1]
    before = {key: (entry.id, entry.entity_id) for key, entry in meter.entries.items()}
    await adapter.stop()
    gateway = await rig.serve(TcpPort(meters))

    result = await hass.config_entries.flow.async_init(
        DOMAIN, context={"source": "reconfigure", "entry_id": entry.entry_id}
    )
    result = await rig.answer(result, {"type": "modbus_tcp"})
    assert result["step_id"] == "modbus_tcp"
    result = await rig.move(result, {"host": gateway.host, "port": gateway.port})

    assert result["reason"] == "reconfigure_successful"
    assert entry.data == {"type": "modbus_tcp", **form_for(gateway)[1]}
    assert entry.title == f"{gateway.host}:{gateway.port}"
    await meter.shows("frequency", "50.0")
    assert {k: (e.id, e.entity_id) for k, e in meter.entries.items()} == before


async def add_meter(rig, line, addresses):
    result = await rig.hass.config_entries.subentries.async_init(
        (line.entry.entry_id, "meter"), context={"source": "user"}
    )
    return await rig.answer(result, {"addresses": addresses})


async def test_add_meter_finds_slow_meters_on_shared_rtu(rig):
    meters = Bus({address: me96() for address in (1, 5, 17, 31)})
    meters.slow = {17: 0.6, 31: 0.95}
    port = await rig.serve(TcpPort(meters, ModbusRtu()))
    line = await rig.add(port, scan_interval=10)
    assert defaults(await add_meter(rig, line, "1-31"))["meters"] == ["5", "17", "31"]


async def test_add_meter_lists_a_reply_whose_length_is_garbled(rig):
    class LongerWhenGarbled(ModbusRtu):
        def garble(self, frame):
            return frame[:2] + b"\x57" + frame[3:]

    meters = Bus({address: me96() for address in (1, 5, 7)})
    meters.twins.add(5)
    port = await rig.serve(TcpPort(meters, LongerWhenGarbled()))
    line = await rig.add(port, scan_interval=10)
    result = await add_meter(rig, line, "1-9")
    assert (defaults(result)["meters"], filled_in(result)) == (["7"], {"garbled": "5"})


async def test_add_meter_takes_15_seconds_at_most_to_find_nothing(hass, rig):
    line = await rig.add(await rig.serve(TcpPort(bus(), ModbusRtu())), scan_interval=10)
    began = hass.loop.time()
    assert (await add_meter(rig, line, "1-31"))["errors"] == {"base": "nothing_new"}
    assert hass.loop.time() - began < 15


@pytest.mark.parametrize(("address", "addresses"), [(9, "1-31"), (7, "1-7")])
async def test_a_silent_gateway_that_queues_for_long(rig, address, addresses):
    port = await rig.serve(TcpPort(bus(address), ModbusRtu()))
    port.bus.absent_time = 2.1
    assert defaults(await scan(rig, port, addresses))["meters"] == [str(address)]


async def test_add_meter_waits_for_a_queue_when_the_lines_meter_is_off(rig):
    port = await rig.serve(TcpPort(Bus({1: me96(), 20: me96()}), ModbusRtu()))
    line = await rig.add(port, scan_interval=3600)
    port.bus.absent_time = 1
    port.bus.dead.add(1)
    assert defaults(await add_meter(rig, line, "1-31"))["meters"] == ["20"]


@pytest.mark.parametrize("kind", ["modbus_tcp", "modbus_rtu_over_tcp"])
async def test_each_of_a_searchs_links_waits_for_the_gateway(rig, kind):
    port = await rig.serve(TcpPort(bus()))
    port.rest = 0.4
    result = await scan(rig, port, "1", kind, advanced={"exclusive": True})
    assert defaults(result)["meters"] == ["1"]
