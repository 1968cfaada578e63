"""What a simulated ME96 does with writes (7.2), and its alarms."""

import math

import pytest

from meterlab.me96 import Me96, Me96Modbus
from tests.meterlab.master import long, read, read_long, refusal, write


@pytest.mark.parametrize(
    ("address", "words", "code"),
    [
        (0x20C, [0], 2),  # read-only
        (0x20C, [0x8000], 2),
        (0x209, [0], 2),  # reserved
        (0x207, [0], 2),  # half of a value
        (0x214, [0], 2),
        (0x524, long(1), 2),
        (0x42E, long(1), 2),  # no Ethernet module
        (0x200, [7], 3),
        (0x207, long(9), 3),
        (0x245, long(2), 3),
        (0x248, [4], 3),  # does not divide 15
        (0x406, [0x2613, 0x0100, 0], 3),
        (0x406, [0x1501, 0x0100, 0], 3),
        (0x406, [0x8000, 0, 0], 3),
        (0x40B, [4], 3),
        (0x40B, [1, *long(1201)], 3),
        (0x40B, [27, *long(49)], 3),
        (0x518, long(1_000_000), 3),
        (0x608, long(444), 3),
        (0x606, long(-49), 3),
        (0x207, [*long(2000), 0x8000, 1801], 3),  # the good value is not kept either
    ],
)
def test_a_refused_write_changes_nothing(meter, face, address, words, code):
    before = meter.settings, meter.time, meter.value("energy_import")
    assert refusal(write, face, address, *words) == code
    assert (meter.settings, meter.time, meter.value("energy_import")) == before
    assert not meter.alarms.armed


def test_8000h_skips_an_address(meter, face):
    write(face, 0x200, 0x8000, *[0x8000, 0] * 3, *long(4000), 0x8000, 60)
    assert read(face, 0x200, 11) == [4, 0, 0, 0, 2300, 0, 2300, 0, 4000, 0, 60]


def test_new_ratings_rescale_the_readings(meter, face):
    meter.pin(current_l1=82, energy_import=1234.5)
    assert (read(face, 0x300), read_long(face, 0x518)) == ([820], 12345)
    write(face, 0x207, *long(4000))
    assert (read(face, 0x300), read_long(face, 0x518)) == ([82], 1234)


def test_voltage_ratings_depend_on_the_wiring(face):
    write(face, 0x200, 3, *long(3300))
    assert read(face, 0x200, 7) == [3, 0, 3300, 0, 0, 0, 1100]
    write(face, 0x201, *long(440))
    assert read_long(face, 0x205) == 4400
    write(face, 0x205, *long(1000))  # leaves direct input
    assert read_long(face, 0x201) == 3300
    write(face, 0x200, 5)
    assert refusal(write, face, 0x201, *long(440)) == 3
    assert refusal(write, face, 0x205, *long(1100)) == 3


def test_an_nsr_is_three_phase_only():
    assert refusal(write, Me96Modbus(Me96("ME96NSR")), 0x200, 1) == 3


def test_a_new_interval_resets_the_subinterval(face):
    write(face, 0x248, 5)
    write(face, 0x247, 30)
    assert read(face, 0x247, 2) == [30, 1]


def test_a_careless_reset_opens_the_relays(meter, face):
    write(face, 0x20B, 0x31)
    assert (read(face, 0x20B), meter.relays) == ([0x30], [True, True])
    write(face, 0x20B, 0x01)
    assert meter.relays == [False, False]


def test_periods_count_while_selected_and_outlive_an_energy_reset(clock, meter, face):
    meter.load.hold(clock(), 10_000)
    for selected in (0b001, 0b101, 0b000):
        write(face, 0x249, selected)
        assert read(face, 0x249) == [selected]
        clock.advance(3600)
    write(face, 0x20B, 0x4000)
    counters = (0x55E, 0x56A, 0x5CC, 0x518, 0x562)
    assert [read_long(face, at) for at in counters] == [200, 0, 100, 0, 0]
    write(face, 0x249, 0x10)
    assert [read_long(face, at) for at in counters[:3]] == [0, 0, 100]


def test_a_preset_counter_counts_on(clock, meter, face):
    meter.load.hold(clock(), 10_000)
    write(face, 0x518, *long(50_000))
    write(face, 0x2E5, *long(250))
    write(face, 0x249, 0x200)
    clock.advance(3600)
    assert (read_long(face, 0x56E), read_long(face, 0x5C4)) == (5_010_000, 25)


def test_the_set_up_menu_refuses_writes_but_not_reads(meter, face):
    meter.in_menu = True
    assert refusal(write, face, 0x20B, 0x10) == refusal(write, face, 0xE050, 0) == 6
    assert read(face, 0x20B) == [0]


@pytest.mark.parametrize(("delay", "later"), [(2, 0x10), (math.inf, 0)])
def test_a_write_may_apply_late_or_never(clock, meter, face, delay, later):
    meter.write_delay = delay
    write(face, 0x20B, 0x10)
    clock.advance(1.9)
    assert read(face, 0x20B) == [0]
    clock.advance(0.2)
    assert read(face, 0x20B) == [later]


def test_7_2_17_the_clock_is_set_in_bcd_and_drifts(clock):
    face = Me96Modbus(Me96(clock=clock, ahead=9 * 3600, drift=2))
    assert read(face, 0x406, 3) == [0x2606, 0x0121, 0]
    write(face, 0x406, 0x1610, 0x2302, 0x3456)
    clock.advance(86400)
    assert read(face, 0x406, 3) == [0x1610, 0x2402, 0x3458]


def test_a_limit_counts_only_while_an_alarm_watches_it(meter, face):
    write(face, 0x604, *long(5550))
    assert read_long(face, 0x604) == 0
    write(face, 0x40B, 1)
    write(face, 0x604, *long(5540))
    assert (read_long(face, 0x604), read(face, 0x40B, 3)) == (5540, [1, 0, 554])
    meter.rounds_limits = True
    write(face, 0x604, *long(5540))
    assert read_long(face, 0x604) == 5500


def monitors(face):
    return [*read(face, 0x20C), *read(face, 0x252), *read(face, 0x435)]


@pytest.mark.parametrize(
    ("item", "limit", "pins", "words"),
    [
        (1, 800, {"current_l2": 81}, [0x220, 0x12, 0]),
        (20, 900, {"voltage_l3_n": 206}, [0x120, 0xC000, 0]),
        (22, -100, {"active_power": -7000}, [0x420, 0, 0]),
        (27, 800, {"power_factor": 0.79}, [0x2020, 0, 0]),
        (28, -800, {"power_factor": -0.79}, [0x2020, 0, 0]),
        (29, 510, {"frequency": 51.1}, [0x1020, 0, 0]),
        (38, 300, {"voltage_unbalance": 3.1}, [0x20, 0, 0x80]),
    ],
)
def test_an_alarm_follows_its_channel(meter, face, item, limit, pins, words):
    write(face, 0x438, item, *long(limit))
    assert monitors(face) == [0, 0, 0]
    meter.pin(**pins)
    assert monitors(face) == words
    meter.unpin(*pins)
    assert monitors(face) == [0, 0, 0]


def test_on_1p3w_the_outer_voltage_and_the_neutral_raise_no_false_alarm(clock):
    meter = Me96(wiring="1P3W_1N2", clock=clock)
    meter.set_alarm(1, "voltage_ll_upper", 121)
    meter.set_alarm(2, "current_lower", 10)
    assert monitors(Me96Modbus(meter)) == [0, 0, 0]


def test_latched_alarms_and_inputs_stand_until_they_are_reset(meter, face):
    meter.alarms.latching = True
    meter.raise_alarm("frequency_lower")
    meter.clear_alarm("frequency_lower")
    meter.inputs.add(1)
    meter.latched_inputs.add(5)
    assert read(face, 0x20C) == [0x1031]
    write(face, 0x20B, 0x101)
    assert read(face, 0x20C) == [0x0001]
    assert read(face, 0xE100, 16)[::4] == [0x021E, 0x031E, 0x011E, 0]
