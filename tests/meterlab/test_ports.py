"""Gateways and serial adapters, and how they fail."""

import asyncio
from contextlib import asynccontextmanager
from pathlib import Path

import pytest
import serialx

from meterlab.bus import Bus
from meterlab.faults import Fault
from meterlab.framing import ModbusRtu, ModbusTcp
from meterlab.modbus import Registers
from meterlab.ports import SerialPort, TcpPort
from tests.meterlab.master import Master, connected, rtu, until

pytestmark = pytest.mark.usefixtures("socket_enabled")

ASK, ANSWER = "1234 0000 0006 01 03 0000 0001", "1234 0000 0005 01 03 02 0007"
ASK_NOBODY = "0001 0000 0006 09 03 0000 0001"
RTU_ASK, RTU_ANSWER = rtu("01 03 0000 0001"), rtu("01 03 02 0007")


@pytest.fixture
def bus():
    return Bus({1: Registers({0: 7})})


@asynccontextmanager
async def opened(port, **settings):
    reader, writer = await serialx.open_serial_connection(
        url=port.device, **{"baudrate": 19200} | settings
    )
    try:
        yield Master(reader, writer)
    finally:
        writer.close()
        await writer.wait_closed()


@pytest.mark.parametrize(
    ("framing", "heard"),
    [
        (ModbusTcp(), ANSWER),
        (ModbusTcp(absent_code=0x0B), "0001 0000 0003 09 83 0B" + ANSWER),
        (ModbusTcp(zero_transaction=True), "0000" + ANSWER[4:]),
    ],
)
async def test_kinds_of_gateway(bus, framing, heard):
    async with TcpPort(bus, framing) as port, connected(port) as master:
        await master.expect(ASK_NOBODY + ASK, heard)


async def test_a_gateway_drops_a_reply_with_a_bad_crc(bus):
    bus.faults.script(Fault.BAD_CRC)
    async with TcpPort(bus) as port, connected(port) as master:
        await master.expect("9999" + ASK[4:] + ASK, ANSWER)


async def test_a_wrong_protocol_id_cuts_the_connection(bus):
    async with TcpPort(bus) as port, connected(port) as master:
        master.writer.write(bytes.fromhex("0000 0001 0006 01 03 0000 0001"))
        assert await master.is_cut_off()


async def test_a_connection_beyond_the_limit_is_turned_away(bus):
    async with TcpPort(bus, max_connections=1) as port:
        async with connected(port) as first, connected(port) as second:
            assert await second.is_cut_off()
            await first.expect(ASK, ANSWER)
            assert (port.open, port.peak, port.accepted, port.refused) == (1, 2, 1, 1)
        await until(lambda: port.open == 0)


async def test_a_gateway_restarts_on_the_same_port(bus):
    async with TcpPort(bus) as port:
        number = port.port
        async with connected(port) as master:
            await master.expect(ASK, ANSWER)
            await port.stop()
            assert await master.is_cut_off()
        with pytest.raises(ConnectionRefusedError):
            await asyncio.open_connection(port.host, number)
        await port.start()
        assert port.port == number
        async with connected(port) as master:
            await master.expect(ASK, ANSWER)
            port.hang_up()
            assert await master.is_cut_off()


async def test_a_wedged_socket_stays_open_and_mute_while_a_new_one_works(bus):
    async with TcpPort(bus) as port, connected(port) as old:
        await old.expect(ASK, ANSWER)
        port.wedge()
        old.writer.write(bytes.fromhex(ASK))
        async with connected(port) as new:
            await new.expect(ASK, ANSWER)
            assert (port.open, bus.count) == (2, 2)


@pytest.mark.parametrize(
    ("framing", "frame"),
    [
        (ModbusTcp(), bytes.fromhex(ASK)),
        (ModbusRtu(), RTU_ASK),
        (ModbusRtu(), rtu("01 10 0000 0002 04 0001 0002")),
        (ModbusRtu(), rtu("01 14 07 06 0001 0002 0020")),
        (ModbusRtu(), rtu("01 2B 0E 01 00")),
        (ModbusRtu(), rtu("01 11")),
    ],
)
def test_a_request_may_arrive_byte_by_byte(framing, frame):
    buffer, taken = bytearray(), []
    for byte in frame:
        buffer.append(byte)
        taken.append(framing.take(buffer))
    assert not any(taken[:-1])
    assert (taken[-1].unit, taken[-1].frame, buffer) == (1, frame, b"")


def test_a_request_with_a_bad_crc_is_dropped():
    buffer = bytearray(RTU_ASK[:-1] + b"\xff")
    assert ModbusRtu().take(buffer) is None
    assert not buffer


@pytest.mark.parametrize(
    "wrong", [{"baudrate": 19200, "stopbits": 2}, {"baudrate": 9600, "stopbits": 1}]
)
async def test_a_serial_line_hears_only_its_own_speed_and_stop_bits(bus, wrong):
    async with SerialPort(bus, baudrate=9600, stopbits=2) as port:
        async with opened(port, **wrong) as master:
            master.writer.write(RTU_ASK)
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(master.reader.read(1), 0.3)
        async with opened(port, baudrate=9600, stopbits=2) as master:
            await master.expect(RTU_ASK, RTU_ANSWER)


async def test_a_replugged_adapter_has_a_new_name_behind_the_same_link(bus, tmp_path):
    link = tmp_path / "by-id"
    link.symlink_to(tmp_path / "left-over")
    async with SerialPort(bus, link=link) as port:
        before = port.terminal
        await port.replug()
        assert link.resolve() == Path(port.terminal) != Path(before)
        async with opened(port) as master:
            await master.expect(RTU_ASK, RTU_ANSWER)
    assert not link.is_symlink()


async def test_a_pulled_adapters_name_goes_to_no_other_test(bus):
    async with SerialPort(bus) as pulled:
        pass
    async with SerialPort(bus), SerialPort(bus):
        assert not Path(pulled.device).exists()
