"""What a simulated ME96 reads, against the manual's tables."""

from decimal import Decimal

import pytest

from meterlab.me96 import MODELS, Me96, Me96Modbus
from tests.meterlab.master import read, read_long, refusal, write


def signed(word):
    return word - (word & 0x8000) * 2


@pytest.mark.parametrize(
    ("model", "wiring", "address", "mark"),
    [
        ("ME96NSR", "3P4W", 0x2FB, "illegal"),
        ("ME96NSR", "3P4W", 0x56E, "illegal"),
        ("ME96NSR", "3P4W", 0x718, "illegal"),
        ("ME96NSR", "3P4W", 0xF08, "reserved"),
        ("ME96NSR", "3P3W_2CT", 0x901, "applicable"),
        ("ME96SSH", "3P3W_2CT", 0x901, "reserved"),
        ("ME96SSH", "3P3W_3CT", 0x901, "applicable"),
        ("ME96SSH", "3P4W", 0x406, "illegal"),
        ("ME96SSHA", "3P4W", 0x406, "reserved"),
        ("ME96SSHA", "3P4W", 0x202, "applicable"),
        ("ME96SSHA", "3P4W", 0x39E, "illegal"),
        ("ME96SSHA", "3P4W", 0xE100, "illegal"),
        ("ME96SSHB", "3P4W", 0x202, "reserved"),
        ("ME96SSHB", "3P4W", 0x214, "illegal"),
        ("ME96SSHB", "3P4W", 0x39E, "applicable"),
        ("ME96SSHB", "1P2W", 0x39E, "reserved"),
        ("ME96SSHB", "1P2W", 0x301, "reserved"),
        ("ME96SSR", "3P4W", 0x31E, "reserved"),
        ("ME96SSRA", "3P4W", 0x31E, "applicable"),
        ("ME96SSRB", "3P4W", 0x92C, "reserved"),
        ("ME96SSEA", "3P4W", 0x322, "reserved"),
        ("ME96SSEB", "3P4W", 0x322, "applicable"),
        ("ME96SSEB", "3P4W", 0x39E, "illegal"),
    ],
)
def test_applicability(clock, model, wiring, address, mark):
    face = Me96Modbus(Me96(model, wiring, clock=clock))
    if mark == "illegal":
        assert refusal(read, face, address) == 2
    else:
        assert (read(face, address) == [0]) == (mark == "reserved")


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_volts_times_amps_is_the_power_in_every_wiring(clock, model):
    for wiring in model.wirings:
        meter = Me96(model.name, wiring, clock=clock)
        meter.load.hold(clock(), 10_000, var=0)
        words = read(Me96Modbus(meter), 0x300, 0x1B)
        times = {"1P2W": 1, "1P3W": 2}.get(wiring.system, 3**0.5)
        assert words[0] / 10 * words[0xA] / 10 * times == pytest.approx(10_000, rel=0.1)
        assert words[0x1A] == 1000


def test_a_single_phase_three_wire_meter_gives_v1n_v3n_and_v13(clock):
    face = Me96Modbus(Me96(wiring="1P3W_1N3", clock=clock))
    assert read(face, 0x30A, 3) == pytest.approx([1100, 1100, 2200], rel=0.02)
    first, neutral, third = read(face, 0x300, 3)
    assert neutral == pytest.approx(abs(first - third), abs=1)


@pytest.mark.parametrize(
    ("wiring", "volts", "amps", "factors"),
    [
        # L-L voltage on 3P4W, current, voltage, power, energy, extended energy
        ("1P2W", 110, 5, (0, -2, -1, -4, -2, -5)),
        ("1P2W", 100, 100, (0, -1, -1, -3, -1, -4)),
        ("1P3W_1N2", 110, 600, (0, 0, -1, -1, 0, -3)),
        ("3P3W_2CT", 6600, 100, (0, -1, 1, -1, 1, -2)),
        ("3P3W_3CT", 440, 40, (0, -1, 0, -2, -1, -4)),
        ("3P3W_3CT", 154_000, 4000, (0, 1, 2, 2, 3, 0)),
        ("3P4W", 100, 400, (-1, 0, -1, -1, 0, -3)),
        ("3P4W", 254, 39, (0, -2, -1, -2, -1, -4)),
    ],
)
def test_7_3_factors_follow_the_ratings(wiring, volts, amps, factors):
    face = Me96Modbus(Me96(wiring=wiring, primary_voltage=volts, primary_current=amps))
    addresses = (0x2EF, 0x2F2, 0x2F3, 0x2F4, 0x2F5, 0x2FA)
    assert tuple(signed(*read(face, address)) for address in addresses) == factors


@pytest.mark.parametrize(
    ("volts", "amps", "digits", "extended"),
    [
        (1000, 5, 98765, 765432),
        (1000, 10, 109876, 876543),
        (1000, 100, 210987, 987654),
        (1000, 1000, 321098, 98765),
        (1000, 10_000, 432109, 109876),
        (10_000, 10_000, 543210, 210987),
    ],
)
def test_7_1_4_counters_are_windows_on_one_number(volts, amps, digits, extended):
    meter = Me96(wiring="1P2W", primary_voltage=volts, primary_current=amps)
    meter.pin(energy_import=Decimal("876543210987.654321"))
    face = Me96Modbus(meter)
    assert [read_long(face, at) for at in (0x518, 0x524, 0x56E, 0x580, 0x592)] == [
        digits,
        extended,
        210987654,
        543210987,
        876543210,
    ]
    assert read(face, 0x500, 2) == [digits % 1000, digits // 1000]


def test_counters_and_demand_follow_the_load(clock):
    meter = Me96(
        clock=clock,
        counters={"energy_import": 99_999.9, "co2": 0, "operating_time_1": 7},
    )
    face = Me96Modbus(meter)
    meter.load.hold(clock(), 20_000)
    clock.advance(3600 + 30)
    assert read_long(face, 0x518) == 200  # 100,020.06 kWh, past the six digits' wrap
    assert read_long(face, 0x56E) == 100_020_066
    assert (read_long(face, 0x5C4), read_long(face, 0x562)) == (100, 8)
    # Last, present (14.5 of 15 minutes) and predicted
    assert [read(face, at) for at in (0x31E, 0x3BD, 0x3C3)] == [[2000], [1933], [2000]]


def test_extremes_keep_their_time_until_they_are_reset(clock, meter, face):
    meter.load.hold(clock(), 60_000)
    clock.advance(3600)
    meter.load.hold(clock(), -5000)
    clock.advance(3600)
    assert (read(face, 0x349), signed(*read(face, 0x374))) == ([6000], -500)
    assert read(face, 0x3D8, 2) == [0x2606, 0x0112]
    write(face, 0x20B, 0x4)
    assert (signed(*read(face, 0x349)), read(face, 0x34D)) == (-500, [6000])
    assert read(face, 0x3D8, 3) == [0x2606, 0x0114, 0]
    write(face, 0x249, 0x100)
    assert signed(*read(face, 0x34D)) == -500


def test_harmonics_add_up_to_the_total(meter):
    orders = [meter.value(f"current_l1_distortion_{n}") for n in range(3, 32, 2)]
    total = meter.value("current_l1_distortion_total")
    assert sum(order**2 for order in orders) ** 0.5 == pytest.approx(total, rel=0.01)


def test_8_2_test_mode():
    meter = Me96("ME96NSR", "3P3W_2CT", primary_voltage=6600, primary_current=100)
    meter.test_mode = True
    face = Me96Modbus(meter)
    assert [read(face, at) for at in (0x300, 0x30A, 0x31A)] == [[822], [607], [12492]]
    assert (read_long(face, 0x518), read_long(face, 0x52E)) == (666666, 111111)
    assert read(face, 0x20C) + read(face, 0x252) == [0x0120, 0xF080]


def test_values_and_registers_can_be_pinned(meter, face):
    free = read(face, 0x315)
    meter.pin(power_factor=-0.5)
    assert signed(*read(face, 0x315)) == -500
    meter.unpin("power_factor")
    assert read(face, 0x315) == free
    face.registers[0x301] = 0xBEEF
    assert read(face, 0x300, 3)[1] == 0xBEEF
    face.missing.add(0x302)
    assert (refusal(read, face, 0x300, 2), refusal(read, face, 0x300, 3)) == (None, 2)
    with pytest.raises(KeyError):
        meter.pin(curent_l1=1)
