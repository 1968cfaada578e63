"""The frames that the manual prints."""

import pytest

from meterlab.bus import Bus
from meterlab.clock import ManualClock
from meterlab.framing import ModbusRtu
from meterlab.mpr60s import LOG_REPLIES, Mpr60s, Mpr60sModbus
from meterlab.ports import TcpPort
from tests.meterlab.master import checksum, connected, read, rtu


@pytest.fixture
def meter():
    return Mpr60s(clock=ManualClock(), ct_ratio=1)


@pytest.fixture
def face(meter):
    return Mpr60sModbus(meter)


@pytest.fixture
async def master(face, socket_enabled):
    async with TcpPort(Bus({1: face}), ModbusRtu()) as port, connected(port) as master:
        yield master


async def test_reading_a_voltage(master, meter):
    meter.pin(voltage_l1_n=230.6)
    await master.expect("01 03 00 00 00 01 84 0A", rtu("01 03 02 09 02"))


def test_the_example_values(face, meter):
    meter.pin(current_l1=1.907, power_factor_l1=-0.78, energy_import=6237819)
    assert read(face, 0x0003) == [0x0773]
    assert read(face, 0x0010) == [0xFCF4]
    assert read(face, 0x003C, 2) == [0x1E8B, 0x026F]
    assert read(face, 0x4078, 2) == [0x005F, 0x2E7B]


async def test_setting_the_ratios(master, meter):
    await master.expect("01 06 01 00 00 64 89 DD", "01 06 01 00 00 64 89 DD")
    assert meter.value("ct_ratio") == 100
    await master.expect(
        "01 10 01 00 00 02 04 00 64 00 C8 BE 76", "01 10 01 00 00 02 40 34"
    )
    # The text beside this frame says 2; every table says tenths.
    assert meter.value("vt_ratio") == 20


async def test_switching_the_relays(master, meter):
    meter.change(relay_1_function=1, relay_2_function=1)
    for word, relays in ((1, [1, 0]), (2, [0, 1]), (3, [1, 1]), (0, [0, 0])):
        frame = rtu(f"01 06 00 4C 00 0{word}")
        await master.expect(frame, frame)
        assert meter.relays == relays


async def test_identification_with_and_without(master, face):
    face.identity = [b"E"]
    await master.expect("01 2B 0E 01 00 70 77", rtu("01 2B 0E 01 01 00 00 01 00 01 45"))
    face.identity = None
    await master.expect("01 2B 0E 01 00 70 77", rtu("01 AB 01"))


@pytest.mark.parametrize("reply", LOG_REPLIES)
async def test_reading_a_record(master, face, reply):
    face.log_reply = reply
    master.writer.write(bytes.fromhex("01 14 07 06 00 00 00 02 00 01 99 24"))
    frame = await master.hear(reply.size + 7)
    assert frame[:7] == bytes((1, 0x14, reply.claimed, 0x20, 6, 0, 2))
    # The third quarter of an hour from 130 days before noon on 1 June 2026.
    assert frame[7:13].hex(" ") == "22 01 26 12 45 00"
    assert frame[67:69] == checksum(frame[5:67] if reply.size == 64 else frame[:67])
    assert frame[-2:] == checksum(frame[:-2])


async def test_erasing_one_file(master, face):
    await master.expect("01 06 04 01 00 00 D9 3A", "01 06 04 01 00 00 D9 3A")
    assert read(face, 0x0401, 2) == [0, 1000]


async def test_the_error_replies(master):
    await master.expect(rtu("01 07 04 01 00 00"), "01 87 01 82 30")
    await master.expect(rtu("01 06 50 00 00 00"), "01 86 02 C3 A1")
    await master.expect(rtu("01 03 00 00 00 FF"), "01 83 03 01 31")
