"""The built-in logs of a simulated ME96 (7.4)."""

from datetime import datetime, timedelta

import pytest

from meterlab.me96 import Me96, Me96Modbus
from tests.meterlab.master import long, read, refusal, write

NOON = datetime(2026, 6, 1, 12)
HOUR = timedelta(hours=1)


def bcd(time):
    return [int(f"{time:{part}}", 16) for part in ("%y%m", "%d%H", "%M%S")]


def record(face, time):
    write(face, 0xE000, *bcd(time))
    return read(face, 0xE010, 25)


@pytest.mark.parametrize(
    ("wiring", "pattern", "tail"),
    [
        ("3P4W", "LP01", (0x322, 0x326, 0x304, 0x30D, 0x31E, 0x327, 0x328)),
        (
            "3P4W",
            "LP02",
            (
                0x304,
                0x30D,
                *range(0x300, 0x304),
                0x30A,
                0x30B,
                0x30C,
                0x30E,
                0x30F,
                0x310,
            ),
        ),
        ("1P2W", "LP01", (0x322, 0x326, 0x300, 0x30A)),
    ],
)
def test_a_record_holds_what_the_registers_read_at_its_time(
    clock, wiring, pattern, tail
):
    meter = Me96(wiring=wiring, clock=clock)
    meter.log.pattern = pattern
    face = Me96Modbus(meter)
    live = [
        word for at in (0x518, 0x51A, 0x51C, 0x520, 0x56C) for word in read(face, at, 2)
    ]
    live += [read(face, at)[0] for at in (0x31A, 0x315, 0x316, *tail)]
    assert read(face, 0xE070, len(live)) == live
    clock.advance(5000)
    write(face, 0x20B, 0x4000)
    write(face, 0x207, *long(6000))
    assert record(face, NOON)[: len(live)] == live
    assert read(face, 0xE000, 3) == bcd(NOON)


@pytest.mark.parametrize(("period", "days"), [(15, 30), (30, 60), (60, 120)])
def test_only_stored_times_can_be_read(clock, meter, face, period, days):
    meter.log.period = period
    step, oldest = timedelta(minutes=period), NOON - timedelta(days=days)
    meter.log.missing.add(NOON - 2 * step)
    for time in (NOON, NOON - step, oldest + step):
        assert any(record(face, time))
    for time in (NOON + step, NOON - step / 3, NOON - 2 * step, oldest):
        assert refusal(record, face, time) == 3


def test_lp00_logs_what_a_master_chooses(clock, meter, face):
    meter.log.pattern = "LP00"
    meter.load.hold(clock(), 12_000)
    meter.set_counter("energy_import", 1)
    clock.advance(1)
    write(face, 0xE050, 0x56E, 0x51A, 0x8000, 0, 0, 0x31A)
    clock.advance(3600)
    assert read(face, 0xE050, 6) == [0x56E, 0x51A, 0, 0, 0, 0x31A]
    assert read(face, 0xE030, 6) == [0, 0xFFFF, 0, 0, 0, 0xFFFE]
    assert record(face, NOON + HOUR)[:11] == [0, 13_000, *[0] * 8, 1200]
    assert refusal(record, face, NOON) == 3


@pytest.mark.parametrize(
    ("address", "words", "code"),
    [
        (0xE050, [0x300], 3),  # not an integrated value
        (0xE055, [0x518], 3),
        (0xE055, [0x800], 3),  # not on 3P4W
        (0xE000, [0x2606, 0x3200, 0], 3),
        (0xE000, [0x2606], 2),
        (0xE010, [0], 2),
        (0xE064, [0], 2),
    ],
)
def test_wrong_requests_are_refused(face, address, words, code):
    assert refusal(write, face, address, *words) == code


def test_a_clock_setting_within_the_period_keeps_the_log(clock, face):
    before = record(face, NOON - HOUR)
    write(face, 0x406, *bcd(NOON + HOUR / 2))
    assert record(face, NOON - HOUR) == before


def test_a_clock_setting_across_the_period_gives_zeros_and_then_nothing(clock, face):
    write(face, 0x406, *bcd(NOON - timedelta(seconds=30)))
    assert not any(record(face, NOON - HOUR))
    clock.advance(60)
    assert refusal(record, face, NOON - HOUR) == 3
    assert any(record(face, NOON))


@pytest.mark.parametrize(
    ("erase", "event"),
    [(lambda meter: meter.change(wiring="3P3W_3CT"), 1304), (Me96.clear_log, 1303)],
)
def test_erasing_the_log_is_noted_in_the_system_log(clock, meter, face, erase, event):
    clock.advance(60)
    erase(meter)
    assert refusal(record, face, NOON) == 3
    assert read(face, 0xE300, 5) == [event, 0x2606, 0x0112, 0x0100, 1301]


def test_7_4_3_4_the_alarm_log_keeps_the_latest_hundred(meter, face):
    for _ in range(60):
        meter.raise_alarm("current_upper")
        meter.clear_alarm("current_upper")
    meter.set_time(datetime(2019, 12, 23, 4, 56, 7))
    meter.raise_alarm("active_power_upper")
    assert read(face, 0xE100, 5) == [0x0115, 0x1912, 0x2304, 0x5607, 0x0201]
    assert read(face, 0xE28C) == [0x0201]
    assert refusal(read, face, 0xE28C, 5) == 2


def test_with_logging_off_there_is_no_time_and_no_record(meter, face):
    meter.log.enabled = False
    assert (
        read(face, 0x406, 3) == read(face, 0x3C6, 3) == read(face, 0xE070, 3) == [0] * 3
    )
    assert refusal(record, face, NOON) == 3


def test_a_broken_memory_is_a_device_failure(meter, face):
    meter.log.broken = True
    assert refusal(record, face, NOON) == refusal(read, face, 0xE100) == 4
