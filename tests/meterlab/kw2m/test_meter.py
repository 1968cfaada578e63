from datetime import datetime

import pytest

from meterlab.clock import ManualClock
from meterlab.kw2m import Kw2m, Kw2mModbus
from tests.meterlab.master import read, write


def test_the_example_address_is_the_first_energy_of_unit_1_ch2():
    meter = Kw2m(units=["power"])
    meter.pin(unit1_ch2_energy_import_l1=0x0001_0002_0003 / 1000)
    assert read(Kw2mModbus(meter), 0x3AFC, 4) == [3, 2, 1, 0]


def test_values_change_once_a_second():
    clock = ManualClock()
    face = Kw2mModbus(Kw2m(clock=clock))
    before = read(face, 0x70, 4)
    clock.advance(0.9)
    assert read(face, 0x70, 4) == before
    clock.advance(0.2)
    assert read(face, 0x70, 4) > before


@pytest.mark.parametrize(
    ("address", "words"),
    [
        (0x0106, [1, 0]),
        (0x0300, [1]),
        (0xC36C, [2]),
        (0xC476, [1]),
        (0xC697, [0x2613]),
        (0x0124, [0x4240, 0x000F]),
    ],
    ids=["read only", "unlisted", "range", "other list", "month", "seven digits"],
)
def test_a_refused_write_is_acknowledged_all_the_same(address, words):
    face = Kw2mModbus(Kw2m(clock=ManualClock()))
    before = read(face, address, len(words))
    write(face, address, *words)
    assert read(face, address, len(words)) == before != words


def test_the_calendar_starts_with_minutes_and_seconds():
    meter = Kw2m(clock=ManualClock())
    write(Kw2mModbus(meter), 0xC695, 0x5907, 0x3123, 0x2712)
    assert meter.time == datetime(2027, 12, 31, 23, 59, 7)


def test_only_the_x_has_dates_and_monthly_records():
    a, x = (Kw2mModbus(Kw2m(m, clock=ManualClock())) for m in ("KW2M-A", "KW2M-X"))
    may = 1000 + 0x210 + 35 * 5
    assert read(x, may) == [0x2605]
    assert not any(read(a, may, 7) + read(a, 1000 + 0x1BC, 3))
    assert read(a, 1000 + 0x1BF) == read(x, 1000 + 0x1BF) != [0]


def test_there_is_no_fourth_expansion_unit():
    with pytest.raises(ValueError, match="No such KW2M"):
        Kw2m(units=["power"] * 4)
