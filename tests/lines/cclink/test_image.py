"""What is written to a PLC, and when writing stops."""

import asyncio

import pytest

from custom_components.panel_meter.lines.cclink.station import Data, Item
from meterlab.cclink import Plc
from tests.hurry import hurried
from tests.lines.cclink.bench import (
    CURRENT,
    FREQUENCY,
    SET_REGISTER,
    bench,
    line_to,
    me96,
    reason_of,
    when,
    written,
)


async def exercise(station):
    """Go through all three handshakes and both commands."""
    assert await station.monitor(CURRENT) == Data(822, -1)
    assert await reason_of(station.monitor(Item(0, 0xEE, 1))) == "illegal_address"
    await station.set(SET_REGISTER, Data(1 << 16))


@hurried
async def test_only_the_three_flags_and_four_words_of_each_meter_are_written():
    async with (
        Plc({number: me96() for number in (1, 2, 3, 6, 42)}) as plc,
        line_to(plc.port) as line,
    ):
        await asyncio.gather(*(exercise(line.station(n)) for n in (1, 3, 6, 42)))
    bits = (
        *(0x10F, 0x118, 0x11A, 0x14F, 0x158, 0x15A),
        *(0x1AF, 0x1B8, 0x1BA, 0x62F, 0x638, 0x63A),
    )
    words = [first + n for first in (0x400, 0x408, 0x414, 0x4A4) for n in range(4)]
    assert written(plc) == {("Y", bit, True) for bit in bits} | {
        ("W", word, False) for word in words
    }


@hurried
async def test_where_ry_is_a_word_device_its_other_bits_survive():
    devices = {"rx": "D1000", "ry": "D1100", "rwr": "D1200", "rww": "D1300"}
    layout = {"devices": " ".join(devices.values())}
    async with bench(me96(), me96(), plc=layout, **devices) as (plc, line):
        plc["D1102"], plc["D1103"] = 0x0421, 0x8001
        await exercise(line.station(2))
    assert written(plc) == {("D", n, False) for n in (1102, 1103, *range(1304, 1308))}
    assert {w.value for w in plc.cpu.writes if w.place.number == 1102} == {
        0x0421,
        0x8421,
    }
    assert {w.value for w in plc.cpu.writes if w.place.number == 1103} == {
        0x8001,
        0x8101,
        0x8401,
    }


@hurried
async def test_registers_may_be_bit_devices_and_stations_out_of_order():
    own = "B200 M64 L160 M320"
    async with bench(
        me96(), me96(), plc={"own": {2: own}}, stations={"2": own.split()}
    ) as (
        plc,
        line,
    ):
        await asyncio.gather(exercise(line.station(1)), exercise(line.station(2)))
    assert {entry for entry in written(plc) if entry[0] not in "YW"} == {
        *(("M", bit, True) for bit in (79, 88, 90)),
        *(("M", word, False) for word in (320, 336, 352, 368)),
    }


@hurried
async def test_a_scan_only_reads_and_finds_what_is_ready_or_asks_for_initialisation():
    async with bench(me96(), me96(), off := me96(), sw="SW0") as (plc, line):
        plc["Y138"] = 1
        plc.scan()
        plc["Y138"] = 0
        plc.master.holds_inputs = True
        off.power_off()
        # Inputs that are not a meter's: every bit, and READY among others.
        plc.memory.write_words("X", 0x180, [0xFFFF, 0xFFFF, 0, 0x0801])
        found = [await line.station(number).answers(1) for number in range(1, 8)]
    assert found == [True, True, False, False, False, False, False]
    assert not plc.cpu.writes


@hurried
async def test_outputs_that_are_in_use_end_a_scan():
    async with bench(me96(), ry="Y10") as (plc, line):
        plc["Y12"] = 1
        assert await reason_of(line.station(1).answers(1)) == "outputs_in_use"


@hurried
async def test_an_rx_that_is_no_meter_s_is_never_answered():
    async with bench() as (plc, line):
        plc.memory.write_words("X", 0x100, [0xFFFF, 0xFFFF])
        plc["Y10F"] = 1
        assert await reason_of(line.station(1).monitor(CURRENT)) == "station_silent"
    assert not plc.cpu.writes


@pytest.mark.parametrize("midway", [False, True])
@pytest.mark.parametrize(("device", "value"), [("Y118", 1), ("Y11A", 1), ("W402", 7)])
@hurried
async def test_a_station_whose_devices_change_is_no_longer_driven(
    device, value, midway
):
    async with bench(me96(), me96()) as (plc, line):
        await line.station(1).monitor(CURRENT)

        def meddle():
            plc[device] = value
            plc.cpu.writes.clear()

        if midway:
            when(plc, lambda: plc["Y10F"], meddle)
        else:
            meddle()
        for _ in range(3):
            await asyncio.sleep(100)
            assert (
                await reason_of(line.station(1).monitor(CURRENT)) == "devices_contested"
            )
            plc[device] = 0
        assert not plc.cpu.writes
        (notice,) = line.notices
        assert (notice.reason, notice.address) == ("devices_contested", 1)
        assert notice.placeholders["devices"] == "Y10F, Y118, Y11A, W400–W403"
        await exercise(line.station(2))


@pytest.mark.parametrize("coils", [["Y10F", "Y118"], ["W400", "W401"]])
@hurried
async def test_a_program_that_holds_the_devices_at_zero_is_noticed(coils):
    async with bench(meter := me96(), plc={"link_scan": 0}) as (plc, line):
        plc.ladder = lambda: [plc.__setitem__(name, 0) for name in coils]
        assert await reason_of(line.station(1).monitor(CURRENT)) == "devices_contested"
    assert not meter.log


@hurried
async def test_words_that_are_cleared_once_in_a_while_are_no_other_master():
    async with bench(me96()) as (plc, line):
        for _ in range(3):
            assert await line.station(1).monitor(CURRENT) == Data(822, -1)
            plc["W400"] = plc["W401"] = 0
            await asyncio.sleep(100)
        assert not line.notices


@hurried
async def test_a_program_that_already_polls_the_meter_is_not_disturbed():
    async with bench(meter := me96()) as (plc, line):

        def poll():
            plc["Y118"] = plc["X118"]
            if plc["X11B"] and not (plc["Y10F"] or plc["X10F"]):
                plc["W400"], plc["W401"] = 0x0101, 0x21 + 0x20 * (len(meter.log) % 3)
            plc["Y10F"] = plc["X11B"] and not plc["X10F"]

        plc.ladder = poll
        plc.scan(9)
        assert (
            await reason_of(line.station(1).monitor(FREQUENCY)) == "devices_contested"
        )
    assert not plc.cpu.writes


@pytest.mark.parametrize(
    ("wrong", "reason"),
    [
        ({"ry": "Y800"}, "no_handshake"),
        ({"rww": "W800"}, "wrong_reply"),
        ({"rwr": "W800"}, "wrong_reply"),
    ],
)
@hurried
async def test_wrong_devices_are_tried_three_times_and_then_left_alone(wrong, reason):
    async with bench(me96(), **wrong) as (plc, line):
        for _ in range(3):
            assert await reason_of(line.station(1).monitor(CURRENT)) == reason
        await asyncio.sleep(100)
        assert not any(plc.memory.take("Y").values())
        plc.cpu.writes.clear()
        assert await reason_of(line.station(1).monitor(CURRENT)) == "no_handshake"
        assert not plc.cpu.writes
        assert [notice.reason for notice in line.notices] == ["devices_unanswered"]


@hurried
async def test_a_meter_that_only_looked_ready_is_driven_again_when_it_restarts():
    async with bench(meter := me96()) as (plc, line):
        plc.master.holds_inputs = True
        meter.power_off()
        plc["X11B"] = 1
        for _ in range(4):
            assert await reason_of(line.station(1).monitor(CURRENT)) == "no_handshake"
        meter.power_on()
        await asyncio.sleep(1)
        await exercise(line.station(1))
        assert [notice.active for notice in line.notices] == [True, False]
