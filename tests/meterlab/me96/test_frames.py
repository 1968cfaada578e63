"""The manual's example frames, byte for byte."""

from contextlib import AsyncExitStack

import pytest

from meterlab.bus import Bus
from meterlab.framing import ModbusRtu
from meterlab.me96 import Me96, Me96Modbus, ethernet_port
from meterlab.ports import TcpPort
from tests.meterlab.master import connected, rtu

pytestmark = pytest.mark.usefixtures("socket_enabled")


@pytest.fixture
def meter():
    meter = Me96(primary_current=100)
    meter.pin(
        current_l1=82.2,
        current_l2=84.2,
        current_l3=92.2,
        current_n=1,
        energy_import=210_987.654,
    )
    return meter


@pytest.fixture
async def serial(meter, socket_enabled):
    bus = Bus({1: Me96Modbus(meter)})
    async with TcpPort(bus, ModbusRtu()) as port, connected(port) as master:
        yield master


@pytest.fixture
async def ethernet(meter, socket_enabled):
    async with ethernet_port(meter) as port, connected(port) as master:
        yield master


async def test_5_1_reading_currents(serial):
    await serial.expect("01 03 0301 0001 D58E", rtu("01 03 02 034A"))
    await serial.expect("01 03 0300 0004 444D", rtu("01 03 08 0336 034A 039A 000A"))


async def test_5_1_reading_energy_over_tcp(ethernet):
    await ethernet.expect(
        "0000 0000 0006 FF 03 056E 0002", f"0000 0000 0007 FF 03 04 {210_987_654:08X}"
    )


async def test_5_2_setting_the_primary_current(meter, serial):
    """The example's 0204h is the middle of another value: 7.1(1) has it at 0207h."""
    await serial.expect(rtu("01 10 0204 0002 04 0000 004B"), rtu("01 90 02"))
    await serial.expect(rtu("01 10 0207 0002 04 0000 004B"), rtu("01 10 0207 0002"))
    assert meter.settings.primary_current == 7.5


async def test_5_2_restarting_rolling_demand_over_tcp(meter, ethernet):
    await ethernet.expect(
        "0000 0000 0009 FF 10 0249 0001 02 4000", "0000 0000 0006 FF 10 0249 0001"
    )
    assert list(meter.commands) == ["rolling_demand"]


async def test_5_3_diagnostics(serial):
    await serial.expect("01 08 0000 1234 ED7C", "01 08 0000 1234 ED7C")


async def test_6_3_one_undefined_address_fails_the_read(serial):
    await serial.expect(rtu("01 03 0380 0008"), rtu("01 83 02"))


@pytest.mark.parametrize(
    ("asked", "answered"),
    [
        ("04 0300 0001", "84 01"),
        ("06 020B 0010", "86 01"),
        ("08 0001 0000", "88 01"),
        ("03 0300 007E", "83 03"),
        ("03 0300 0000", "83 03"),
        ("03 0300", "83 03"),
        ("10 020B 0001 04 0000 0000", "90 03"),
    ],
)
async def test_6_1_exceptions(serial, asked, answered):
    await serial.expect(rtu("01" + asked), rtu("01" + answered))


@pytest.mark.parametrize(
    ("asked", "answered"),
    [
        ("01 03 0300 0001", "01 83 0A"),
        ("00 03 0300 0001", "00 83 0A"),
        ("FF 08 0000 1234", "FF 88 01"),
        ("FF 03 E100 0004", "FF 83 02"),
    ],
)
async def test_6_2_exceptions_over_tcp(ethernet, asked, answered):
    await ethernet.expect("0007 0000 0006" + asked, "0007 0000 0003" + answered)


async def test_7_2_18_the_ethernet_module_gives_its_addresses(ethernet):
    await ethernet.expect(
        "0000 0000 0006 FF 03 042A 0006",
        "0000 0000 000F FF 03 0C 0000 0026 92FF 6FA9 C0A8 030A",
    )


async def test_the_ethernet_module_takes_four_connections(meter):
    async with ethernet_port(meter) as port, AsyncExitStack() as stack:
        *four, fifth = [
            await stack.enter_async_context(connected(port)) for _ in range(5)
        ]
        assert await fifth.is_cut_off()
        for master in four:
            await master.expect(
                "0000 0000 0006 FF 03 02FB 0001", "0000 0000 0005 FF 03 02 021B"
            )


def test_an_sse_takes_no_ethernet_module():
    with pytest.raises(ValueError, match="no Ethernet"):
        ethernet_port(Me96("ME96SSEB"))
