"""Other makers' devices answer, each in its own way."""

import struct

import pytest

from meterlab.strangers import FloatMeter, Kw9m, all_zeros, one_word
from tests.meterlab.master import read, refusal, write


def test_some_answer_the_same_everywhere():
    assert read(all_zeros(), 0x2FB, 3) == [0, 0, 0]
    assert read(one_word(0x21B), 0x4000, 2) == [0x21B, 0x21B]


def test_a_float_meter_gives_whole_floats_only():
    meter = FloatMeter()
    (volts,) = struct.unpack(">f", struct.pack(">2H", *read(meter, 0, 2)))
    assert volts == pytest.approx(230, rel=0.03)
    assert refusal(read, meter, 1, 2) == refusal(read, meter, 0, 1) == 2
    assert refusal(write, meter, 0, 1, 2) == 2


def test_a_kw9m_has_a_kw2ms_voltage_but_32_bit_energies():
    meter = Kw9m()
    assert read(meter, 0x106, 2) == [pytest.approx(23000, rel=0.03), 0]
    words = read(meter, 0x64, 8)
    *phases, total = (words[n] | words[n + 1] << 16 for n in range(0, 8, 2))
    assert total == pytest.approx(sum(phases), abs=2) and total > 0
    assert refusal(read, meter, 0x64, 27) == 3
