"""Who answers on a simulated line, when, and what goes wrong."""

import asyncio
from itertools import pairwise

import pytest

from meterlab.bus import Bus, Wire
from meterlab.faults import Fault, Faults
from meterlab.framing import ModbusRtu, ModbusTcp
from meterlab.modbus import Registers
from meterlab.ports import TcpPort
from tests.meterlab.master import connected, rtu, until

pytestmark = pytest.mark.usefixtures("socket_enabled")

ASK_1, FROM_1 = rtu("01 03 0000 0002"), rtu("01 03 04 1111 1111")
ASK_2, FROM_2 = rtu("02 03 0000 0001"), rtu("02 03 02 2222")
STRAY = rtu("02 03 04 0404 0404")


@pytest.fixture
def bus():
    return Bus({1: Registers({}, 0x1111), 2: Registers({0: 0x2222})})


@pytest.fixture
async def master(bus, socket_enabled):
    async with TcpPort(bus, ModbusRtu()) as port, connected(port) as master:
        yield master


async def test_dead_and_absent_units_are_silent(bus, master):
    bus.dead.add(1)
    await master.expect(ASK_1 + rtu("03 03 0000 0001") + ASK_2, FROM_2)
    bus.dead.clear()
    await master.expect(ASK_1, FROM_1)


async def test_a_broadcast_is_obeyed_by_all_and_answered_by_none(master):
    await master.expect(rtu("00 06 0000 0007") + ASK_2, rtu("02 03 02 0007"))
    await master.expect(ASK_1, rtu("01 03 04 0007 1111"))


async def test_requests_are_recorded(bus, master):
    seen = []
    bus.on_exchange = seen.append
    await master.expect(rtu("02 03 0005 0003"), rtu("02 83 02"))
    await master.expect(rtu("02 10 0000 0001 02 0009"), rtu("02 10 0000 0001"))
    (refused,), (written,) = bus.exceptions, bus.writes
    assert (refused.unit, refused.address, refused.quantity, refused.error) == (
        2,
        5,
        3,
        2,
    )
    assert written.function == 0x10
    assert seen == [refused, written]


async def test_the_record_is_bounded():
    bus = Bus({2: Registers({0: 0x2222})}, keep=2)
    async with TcpPort(bus, ModbusRtu()) as port, connected(port) as master:
        await master.expect(ASK_2 * 5, FROM_2 * 5)
    assert (len(bus.log), bus.count) == (2, 5)


@pytest.mark.parametrize(
    ("fault", "heard"),
    [
        (Fault.LOST, b""),
        (Fault.SHORT, rtu("01 03 02 1111")),
        (Fault.CUT, FROM_1[:6]),
        (Fault.BAD_CRC, bytes.fromhex("01 03 04 1111 1151") + FROM_1[-2:]),
        (Fault.OTHER_UNIT, STRAY),
        (Fault.UNASKED, STRAY + FROM_1),
        (Fault.ECHO, ASK_1 + FROM_1),
    ],
)
async def test_a_scripted_fault_spoils_one_reply(bus, master, fault, heard):
    bus.faults.script(None, fault, unit=1)
    await master.expect(ASK_2 + ASK_1 * 3, FROM_2 + FROM_1 + heard + FROM_1)
    assert (bus.faults.dealt, bus.faults.pending) == ({fault: 1}, 0)


async def test_noise_comes_before_the_reply(bus, master):
    bus.faults.script(Fault.NOISE)
    master.writer.write(ASK_1)
    assert len(await master.reader.readuntil(FROM_1)) > len(FROM_1)


async def test_a_spoilt_write_is_carried_out_all_the_same(bus, master):
    bus.faults.script(Fault.SHORT, Fault.OTHER_UNIT)
    await master.expect(rtu("01 06 0000 0005"), rtu("01 06 0000"))
    await master.expect(rtu("01 06 0001 0006"), rtu("02 06 0001 0006"))
    await master.expect(ASK_1, rtu("01 03 04 0005 0006"))


async def test_a_late_reply_is_overtaken_by_neighbours_but_not_by_its_own(bus, master):
    bus.faults.late_by = 0.2
    bus.faults.script(Fault.LATE)
    await master.expect(
        ASK_1 + rtu("01 03 0000 0001") + ASK_2, FROM_2 + FROM_1 + rtu("01 03 02 1111")
    )


async def test_a_slow_meter_answers_after_a_quick_one(bus, master):
    bus.slow[1] = 0.2
    await master.expect(ASK_1 + ASK_2, FROM_2 + FROM_1)


async def test_a_meter_that_needs_quiet_misses_a_hasty_request(bus, master):
    bus.quiet[1] = 0.2
    await master.expect(ASK_2 + ASK_1 + ASK_2, FROM_2 * 2)
    await asyncio.sleep(0.25)
    await master.expect(ASK_1, FROM_1)


async def test_an_echoing_adapter_echoes_even_what_nobody_answers(bus, master):
    bus.echo = True
    bus.dead.add(1)
    await master.expect(ASK_1 + ASK_2, ASK_1 + ASK_2 + FROM_2)


def test_scattered_faults_follow_their_seed_and_rate():
    def fates(seed):
        faults = Faults()
        faults.scatter(0.2, seed=seed)
        drawn = [faults.draw(1) for _ in range(2000)]
        faults.clear()
        assert not any(faults.draw(1) for _ in range(100))
        return drawn

    assert fates(1) == fates(1) != fates(2)
    assert set(fates(1)) == {None, *Fault}
    assert 1500 < fates(1).count(None) < 1700


@pytest.mark.parametrize(
    ("framing", "frame"),
    [
        (ModbusRtu(), lambda count: rtu(f"01 03 0000 {count:04x}")),
        (
            ModbusTcp(),
            lambda count: bytes.fromhex(f"0001 0000 0006 01 03 0000 {count:04x}"),
        ),
    ],
)
async def test_reads_of_39_1_and_4_registers_hold_the_wire_for_145_ms(
    bus, framing, frame
):
    bus.wire = Wire()
    async with TcpPort(bus, framing) as port, connected(port) as master:
        sent = asyncio.get_running_loop().time()
        master.writer.write(b"".join(frame(count) for count in (39, 1, 4, 1)))
        await master.hear(110)
        assert asyncio.get_running_loop().time() - sent > 0.1
        await until(lambda: bus.count == 4)
    spans = [after.time - before.time for before, after in pairwise(bus.log)]
    assert spans == pytest.approx(
        [n * 11 / 19200 + 0.02 for n in (98, 22, 28)], abs=1e-6
    )
    assert round(sum(spans), 3) == 0.145


async def test_a_reply_to_a_master_that_has_gone_holds_nobody_up(bus):
    bus.faults.late_by = 1000
    bus.faults.script(Fault.LATE)
    async with TcpPort(bus, ModbusRtu()) as port:
        async with connected(port) as master:
            await master.expect(ASK_1 + ASK_2, FROM_2)
        await until(lambda: port.open == 0)
        async with connected(port) as master:
            await master.expect(ASK_1, FROM_1)
