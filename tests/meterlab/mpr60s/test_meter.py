import struct

import pytest

from meterlab.clock import ManualClock
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from tests.meterlab.master import read, read_long, refusal, write


@pytest.fixture
def clock():
    return ManualClock()


def record(face, file, number):
    reply = face.answer(struct.pack(">BBBHHH", 0x14, 7, 6, file, number, 1))
    return reply[1] if reply[0] & 0x80 else struct.unpack(">32H", reply[4:])


def test_the_two_tables_agree_through_the_ratios(clock):
    face = Mpr60sModbus(Mpr60s(clock=clock, ct_ratio=40, vt_ratio=110))
    for short, long, factor in (
        (0x00, 0x4000, 1100),
        (0x03, 0x4006, 40),
        (0x1C, 0x4038, 440_000),
        (0x4E, 0x4094, 40),
        (0x54, 0x40A0, 440_000),
    ):
        assert read(face, short) == [round(read_long(face, long) / factor)] != [0]


@pytest.mark.parametrize("address", [0x55, 0xFF, 0x16D, 0x3FF, 0x412, 0x3FFF, 0x40A2])
def test_an_address_beside_a_table_is_illegal(address):
    assert refusal(read, Mpr60sModbus(Mpr60s()), address) == 2


@pytest.mark.parametrize(
    ("address", "words", "code"),
    [
        (0x0000, [0], 2),
        (0x0027, [1], 3),
        (0x0042, [0, 0, 0], 2),
        (0x004C, [4], 3),
        (0x0100, [50, 9], 3),
        (0x0102, [0, 0], 2),
        (0x0157, [24], 3),
        (0x015D, [100], 3),
        (0x0165, [1], 2),
        (0x012E, [1], 2),
        (0x0401, [1], 3),
        (0x0401, [0, 0], 2),
    ],
)
def test_a_bad_write_is_refused_whole(address, words, code):
    meter = Mpr60s()
    before = dict(meter.settings)
    assert refusal(write, Mpr60sModbus(meter), address, *words) == code
    assert (meter.settings, list(meter.cleared)) == (before, [])


@pytest.mark.parametrize(
    "make",
    [
        lambda: Mpr60s("MPR63"),
        lambda: Mpr60s(ct_ratio=5001),
        lambda: Mpr60s().pin(volts=1),
    ],
)
def test_what_no_meter_has_is_an_error(make):
    with pytest.raises(ValueError):
        make()


def test_an_alarm_relay_follows_its_set_point_and_not_the_master(clock):
    meter = Mpr60s(clock=clock, log_event=1, log_period=0)
    face = Mpr60sModbus(meter)
    write(face, 0x0108, 0, 2500, 2000, 5, 50)
    write(face, 0x004C, 3)
    seen = []
    for volts in (230, 251, 251, 247, 244):
        meter.pin(voltage_l1_n=volts)
        seen.append(meter.relays)
        clock.advance(5)
    assert seen == [[0, 0], [0, 0], [1, 0], [1, 0], [0, 0]]
    assert [record(face, 0, n)[4] for n in (0, 1)] == [2510, 2440]


def test_a_latching_input_stays_on():
    meter = Mpr60s("MPR60S-10", input_2_latch=1)
    face = Mpr60sModbus(meter)
    meter.inputs = {1, 2}
    assert read(face, 0x004C) == [0b1100]
    meter.inputs = set()
    assert read(face, 0x004C) == [0b1000]


def test_a_write_can_take_its_time(clock):
    meter = Mpr60s(clock=clock)
    meter.write_delay = 2
    face = Mpr60sModbus(meter)
    write(face, 0x0156, 30)
    assert read(face, 0x0156) == [15]
    clock.advance(2)
    assert read(face, 0x0156) == [30]


def test_a_clock_can_be_off_and_drift(clock):
    face = Mpr60sModbus(Mpr60s(clock=clock, ahead=3600, drift=4))
    clock.advance(86400)
    assert read(face, 0x0044, 6) == [13, 0, 4, 2, 6, 26]


def test_the_energy_log_follows_the_load_and_writes_over_its_oldest(clock):
    meter = Mpr60s(clock=clock, age=0, counters={"energy_import": 19990})
    face = Mpr60sModbus(meter)
    meter.load.hold(clock(), 20_000)
    assert record(face, 15, 0) == 2
    clock.advance(1001 * 900)
    assert read(face, 0x0410) == [1000]
    assert record(face, 15, 1)[:6] == (1, 0x0106, 0x2612, 0x3000, 0, 2)
    assert record(face, 15, 0)[:6] == (0, 0x1106, 0x2622, 0x1500, 4995, 2)


def test_the_data_files_are_filled_in_turn(clock):
    face = Mpr60sModbus(Mpr60s(clock=clock, age=16_200 * 900))
    assert read(face, 0x0400, 18) == [1, 1000, 200, *[1000] * 14, 15_200]
