"""Other makers' devices answer, each in its own way."""

import struct

import pytest

from meterlab.strangers import FloatMeter, all_zeros, one_word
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
