"""The examples of the ME96's 7.2.3 and the ME110's table 6.3, through the wire."""

from decimal import Decimal

import pytest

from meterlab.cclink import Me110Station
from tests.hurry import hurried
from tests.lines.cclink.bench import me96
from tests.meters.cclink.drivers import drivers, value_of

pytestmark = pytest.mark.usefixtures("socket_enabled")

POWER, FACTOR, FREQUENCY = (0, 0x07, 1), (0, 0x0D, 1), (0, 0x0F, 1)
AMPS, VOLTS = (0, 0xE0, 0x11), (0, 0xE0, 0x12)


def nsr():
    return me96("ME96NSR", "3P3W_2CT")


def reply(index, number):
    return int.from_bytes([index], signed=True), number


@pytest.mark.parametrize("make", [nsr, Me110Station])
@hurried
async def test_measurements_and_ratings(make):
    async with drivers(meter := make()) as (driver,):
        for key, item, index, number, expected in (
            ("active_power", POWER, 0xFF, 0x000000FF, 25_500),
            ("active_power", POWER, 0x00, 0x000000FF, 255_000),
            ("active_power", POWER, 0xFF, 0xFFFFFF01, -25_500),
            ("active_power", POWER, 0x00, 0xFFFFFF01, -255_000),
            ("power_factor", FACTOR, 0xFF, 0x000003E3, 0.995),
            ("power_factor", FACTOR, 0xFF, 0xFFFFFC1D, -0.995),
            ("frequency", FREQUENCY, 0xFF, 0x00000258, 60.0),
            ("primary_current", AMPS, 0xFF, 0x000003E8, 100.0),
            ("primary_current", AMPS, 0x00, 0x00000190, 400),
            ("primary_voltage", VOLTS, 0xFF, 0x0000044C, 110.0),
            ("primary_voltage", VOLTS, 0x00, 0x00000CE4, 3300),
            ("primary_voltage", VOLTS, 0x01, 0x0000014A, 3300),
            # Not in the manuals: what the quantity cannot be is no value.
            ("power_factor", FACTOR, 0xFF, 1001, None),
            ("frequency", FREQUENCY, 0xFF, 0xFFFFFFFF, None),
        ):
            meter.replies[item] = reply(index, number)
            assert await value_of(driver, key) == expected


@pytest.mark.parametrize("make", [nsr, Me110Station])
@pytest.mark.parametrize(("exponent", "expected"), [(-1, "25.5"), (0, "255")])
@hurried
async def test_six_digit_energy(make, exponent, expected):
    meter = make()
    meter.replies[0, 0x80, 0x01] = exponent, 0xFF
    meter.replies[0, 0x80, 0x64] = exponent - 3, 255_000
    async with drivers(meter) as (driver,):
        reading = await value_of(driver, "energy_import")
    assert (reading.value, reading.wrap) == (Decimal(expected), 10 ** (6 + exponent))


@pytest.mark.parametrize(
    ("amps", "expected"), [(400, "543210987.654"), (100, "543210987.6543")]
)
@hurried
async def test_the_digit_table_of_note_3(amps, expected):
    meter = me96(primary_current=amps)
    meter.replies |= {
        (0, 0x80, 0x64): (-4, 876543),
        (1, 0xB0, 1): (-3, 210987654),
        (1, 0xB0, 2): (0, 543210987),
        (1, 0xB0, 3): (3, 876543210),
    }
    async with drivers(meter) as (driver,):
        reading = await value_of(driver, "energy_import")
    assert (reading.value, reading.wrap) == (Decimal(f"876{expected}"), 10**12)


@hurried
async def test_nine_digit_energy():
    meter = me96(primary_current=400)
    meter.replies |= {(1, 0xB0, 1): reply(0xFD, 0x3ADE68B1), (1, 0xB0, 2): (0, 987654)}
    meter.replies[1, 0xB0, 3] = 3, 987
    async with drivers(meter) as (driver,):
        assert (await value_of(driver, "energy_import")).value == Decimal("987654.321")


@pytest.mark.parametrize(
    ("make", "high"), [(nsr, (0, 0xCE4)), (Me110Station, (1, 0x14A))]
)
@hurried
async def test_ratings_are_sent_as_the_examples_show(make, high):
    async with drivers(meter := make()) as (driver,):
        for key, value in (
            ("primary_current", 400),
            ("primary_current", 100),
            ("primary_voltage", 110),
            ("primary_voltage", 3300),
            ("primary_voltage", 440),
        ):
            assert await driver.write(key, value) == value
    sent = [(command.exponent, command.value) for command in meter.sets]
    assert sent == [(0, 0x190), (-1, 0x3E8), (-1, 0x44C), high, (0, 440)]
