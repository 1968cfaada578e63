"""A KW2M keeps RS-485 for 20 ms after each reply (1.2)."""

import asyncio
from itertools import pairwise
from types import SimpleNamespace

import pytest

from meterlab.bus import Bus, Wire
from meterlab.framing import ModbusRtu
from meterlab.kw2m import Kw2m, Kw2mMewtocol, Kw2mModbus, ethernet_port
from meterlab.mewtocol import Mewtocol
from meterlab.ports import SerialPort, TcpPort
from tests.neighbour import add_neighbour
from tests.rig import DOMAIN, LineView, defaults, form_for, me96


def lost(bus):
    return [e for e in bus.log if e.unit in bus.devices and not e.reply]


async def scanned(rig, kind, fields, addresses):
    result = await rig.submit(kind, fields | {"addresses": addresses})
    found = defaults(result)["meters"]
    result = await rig.answer(result, {})
    return found, LineView(rig.hass, result["result"])


@pytest.mark.parametrize("port", [SerialPort, TcpPort], ids=["serial", "gateway"])
async def test_no_request_is_lost_behind_a_kw2m(rig, port):
    devices = {1: Kw2mModbus(Kw2m()), 2: me96(), 3: Kw2mModbus(Kw2m())}
    bus = Bus(devices, wire=Wire())
    found, _ = await scanned(rig, *form_for(await rig.serve(port(bus))), "1-3")
    assert found == ["1", "2", "3"]
    await asyncio.sleep(12)
    assert lost(bus) == []


@pytest.mark.parametrize("port", [SerialPort, TcpPort], ids=["serial", "gateway"])
async def test_nor_is_another_integrations(rig, port, monkeypatch):
    # The connection measures its gaps in real time, which the tests' clock outruns.
    skipping = SimpleNamespace(monotonic=asyncio.get_running_loop().time)
    monkeypatch.setattr("modbus_connection._pacing.time", skipping)
    bus = Bus({1: Kw2mModbus(Kw2m()), 9: me96(frequency=50)}, wire=Wire())
    port = await rig.serve(port(bus))
    inverter = await add_neighbour(rig, port, 9)

    async def poll():
        while True:
            await inverter.read_holding_registers(0x0316, 1)

    polling = asyncio.create_task(poll())
    try:
        await scanned(rig, *form_for(port), "1")
        await asyncio.sleep(6)
        assert not polling.done()
    finally:
        polling.cancel()
    assert (1, 9) in pairwise(request.unit for request in bus.log)
    assert lost(bus) == []


async def test_mewtocol_registers_what_spares_most_words(rig):
    bus = Bus({1: Kw2mMewtocol(Kw2m())})
    port = await rig.serve(SerialPort(bus, Mewtocol()))
    await rig.add(port, kind="mewtocol_serial", data=form_for(port)[1], scan_interval=1)
    await asyncio.sleep(6)
    bus.log.clear()
    await asyncio.sleep(1)
    # MG has both energies, the reactive power and the outputs.
    assert {request.pdu for request in bus.log} == {
        *(b"#MG", b"#RDD0019700215", b"#RDD0024400267", b"#RDD0027800291")
    }


async def test_nor_on_mewtocol(rig):
    bus = Bus({n: Kw2mMewtocol(Kw2m()) for n in (1, 2)}, wire=Wire())
    port = await rig.serve(TcpPort(bus, Mewtocol()))
    fields = {"host": port.host, "port": port.port}
    found, _ = await scanned(rig, "mewtocol_tcp", fields, "1-2")
    assert found == ["1", "2"]
    await asyncio.sleep(12)
    assert lost(bus) == []


async def test_a_line_without_one_pays_nothing_after_the_scan(rig):
    port = await rig.serve(TcpPort(Bus({1: me96()}), ModbusRtu()))
    _, line = await scanned(rig, *form_for(port), "1")
    await asyncio.sleep(2)
    port.bus.log.clear()
    await line[1].poll()
    assert max(b.time - a.time for a, b in pairwise(port.bus.log)) < 0.01


async def test_its_own_port_has_no_rs485_but_a_gateway_in_its_place_has(hass, rig):
    port = await rig.serve(ethernet_port(Kw2m(), any_unit=True))
    _, line = await scanned(rig, *form_for(port), "1-3")
    await asyncio.sleep(2)
    port.bus.log.clear()
    await line[1].poll()
    assert max(b.time - a.time for a, b in pairwise(port.bus.log)) < 0.01

    gateway = await rig.serve(TcpPort(Bus({1: Kw2mModbus(Kw2m())}, wire=Wire())))
    context = {"source": "reconfigure", "entry_id": line.entry.entry_id}
    flow = await hass.config_entries.flow.async_init(DOMAIN, context=context)
    await rig.move(flow, form_for(gateway)[1])
    await asyncio.sleep(12)
    assert len(gateway.bus.log) > 10
    assert lost(gateway.bus) == []
