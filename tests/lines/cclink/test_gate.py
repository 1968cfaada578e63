"""What is written to a PLC, and when writing stops."""

import asyncio

import pytest

from custom_components.panel_meter.lines.cclink.words import Data, Item
from meterlab.cclink import Drive, IoBlock, Plc, Program
from meterlab.cclink.station import ERROR, INITIAL, READY
from tests.hurry import hurried
from tests.lines.cclink.bench import (
    CURRENT,
    FREQUENCY,
    SET_REGISTER,
    bench,
    line_to,
    me96,
    proven,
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
async def test_where_ry_is_a_word_device_only_the_flags_words_are_written():
    devices = {"rx": "D1000", "ry": "D1100", "rwr": "D1200", "rww": "D1300"}
    layout = {"devices": " ".join(devices.values())}
    async with bench(me96(), me96(), plc=layout, **devices) as (plc, line):
        await exercise(line.station(2))
        assert written(plc) == {
            ("D", n, False) for n in (1102, 1103, *range(1304, 1308))
        }
        when(plc, lambda: plc["D1102"], lambda: plc.__setitem__("D1102", 0x8421))
        assert await reason_of(line.station(2).monitor(CURRENT)) == "devices_contested"
    assert plc["D1102"] == 0x0421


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
            assert plc[device] == value
        # Only what was ours is taken back.
        assert not any(write.value for write in plc.cpu.writes)
        assert midway or not plc.cpu.writes
        assert not plc["Y10F"]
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


@pytest.mark.parametrize("typed", [{}, {"ry": "Y800"}])
@pytest.mark.parametrize("pause", [0, 200])
@hurried
async def test_a_program_that_already_polls_the_meter_is_not_disturbed(pause, typed):
    async with bench(me96(), **typed) as (plc, line):
        plc.ladder = Program(plc, 1, pause=pause)
        plc.scan(20)
        reason = await reason_of(line.station(1).monitor(FREQUENCY))
        assert reason == "devices_contested"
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
async def test_wrong_devices_are_tried_once_and_put_back(wrong, reason):
    async with bench(meter := me96(), **wrong) as (plc, line):
        assert await reason_of(line.station(1).monitor(CURRENT)) == reason
        assert not any(plc.memory.take("Y").values())
        assert (plc["W400"], plc["W401"], plc["W800"], plc["W801"]) == (0, 0, 0, 0)
        assert len(meter.log) <= 1
        assert not meter.rx & ERROR
        plc.cpu.writes.clear()
        await asyncio.sleep(100)
        assert await reason_of(line.station(1).monitor(CURRENT)) == reason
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


@pytest.mark.parametrize(
    ("held", "reason"),
    [
        *(
            ({output: 1}, "outputs_in_use")
            for output in ("Y10F", "Y118", "Y11A", "Y100")
        ),
        ({"W400": 1, "W401": 5000}, "words_in_use"),
        # A drive's two monitor codes and its set frequency.
        ({"W400": 0x0201, "W401": 600}, "words_in_use"),
        ({"W403": 7}, "words_in_use"),
    ],
)
@hurried
async def test_devices_that_hold_anything_else_are_not_written(held, reason):
    async with bench(meter := me96()) as (plc, line):
        meter.take(1 << 0x18, (0, 0, 0, 0))
        meter.frozen = True
        for name, value in held.items():
            plc[name] = value
        assert await reason_of(line.station(1).monitor(CURRENT)) == reason
        assert not plc.cpu.writes
        for name in held:
            plc[name] = 0
        meter.frozen = False
        await exercise(line.station(1))
    assert [(n.reason, n.active) for n in line.notices] == [
        ("devices_in_use", True),
        ("devices_in_use", False),
    ]


@pytest.mark.parametrize("reset", [False, True])
@pytest.mark.parametrize("tripped", [False, True])
@pytest.mark.parametrize("running", [False, True])
@hurried
async def test_a_drive_in_a_meter_s_place_keeps_its_speed_and_its_trip(
    running, tripped, reset
):
    async with proven(me96()) as (plc, line):
        drive = plc.master.stations[1] = Drive(tripped=tripped)
        if reset:
            plc.reset()
        if running:
            plc["Y100"], plc["Y10D"], plc["W401"] = 1, 1, 5000
        for _ in range(3):
            await asyncio.sleep(10)
            await reason_of(line.station(1).monitor(CURRENT))
        assert len(line.notices) == 1
    assert (drive.resets, drive.tripped) == (0, tripped)
    assert (plc["W400"], plc["W401"]) == (0, 5000 * running)
    if running or tripped:
        assert not plc.cpu.writes
    else:
        assert len(drive.instructions) == 1


@hurried
async def test_inputs_that_come_and_go_earn_no_further_pulses():
    async with bench(block := IoBlock()) as (plc, line):
        for block.rx in (READY, 0, READY, INITIAL, 0, INITIAL, READY, INITIAL):
            await asyncio.sleep(1)
            await reason_of(line.station(1).monitor(CURRENT))
    pulses = [
        write.place.number for write in plc.cpu.writes if write.bit and write.value
    ]
    assert pulses == [0x10F, 0x118]


@hurried
async def test_words_are_put_back_once_the_plc_can_be_reached_again():
    async with bench(drive := Drive()) as (plc, line):
        when(plc, lambda: plc["Y10F"], plc.wedge)
        assert await reason_of(line.station(1).monitor(CURRENT)) == "plc_silent"
        await asyncio.sleep(1)
        assert (plc["Y10F"], plc["W400"], plc["W401"]) == (0, 0, 0)
    assert len(drive.instructions) == 1


@hurried
async def test_what_cannot_be_put_back_is_logged(caplog):
    async with bench(Drive()) as (plc, line):
        task = asyncio.create_task(line.station(1).monitor(CURRENT))
        when(plc, lambda: plc["Y10F"], task.cancel)
        await asyncio.wait([task])
        await plc.stop()
    assert "could not be restored: Y10F, Y118, Y11A, W400–W403" in caplog.text


@hurried
async def test_with_ry_a_station_out_no_meter_is_taken_for_proven():
    async with bench(*(me96() for _ in range(4)), ry="Y120") as (plc, line):
        for meter in plc.master.stations.values():
            meter.take(1 << 0x18, (0, 0, 0, 0))
        for _ in range(2):
            plc.cpu.writes.clear()
            await asyncio.gather(
                *(reason_of(line.station(n).monitor(CURRENT)) for n in range(1, 5))
            )
        assert not plc.cpu.writes
        assert not any(plc.memory.take("Y").values())
