"""Frames and pairing. The real frames' sources are named beside them."""

import struct

import pytest

from custom_components.panel_meter.lines.line import INPUT_REGISTERS, Span
from custom_components.panel_meter.lines.listening.traffic import Traffic
from meterlab.bench.spoiled import soak
from meterlab.framing import crc

hexes = bytes.fromhex
# https://github.com/syssi/esphome-solax-x1-mini/issues/20
ENERGY, KWH = hexes("01 04 00 48 00 02 F1 DD"), hexes("01 04 04 46 2A 75 21 29 8C")
POWER, WATTS = hexes("01 04 00 0C 00 02 B1 C8"), hexes("01 04 04 45 8E 3C 35 5F B4")
ABSENT = hexes("02 03 00 0B 00 01 F5 FB")
AT_ENERGY, AT_POWER = Span(INPUT_REGISTERS + 0x48, 2), Span(INPUT_REGISTERS + 0x0C, 2)


def framed(text):
    return hexes(text) + crc(hexes(text))


class Ear(Traffic):
    def __init__(self):
        super().__init__(lambda *_: None)
        self.now = 0

    def hear(self, *reads, apart=0.06):
        for data in reads:
            self.now += apart
            self.take(data, self.now)

    def told(self, unit=1):
        return {at: p.heard.data for at, p in self.polls[unit].items() if p.heard}


def test_a_reply_in_three_pieces_is_whole():
    # https://github.com/sourceperl/modbus-serial-monitor/issues/4
    data = hexes(
        "45CE0BD7" + "00" * 12 + "45CE0BD745CE6AB8" + "00" * 12 + "45CE6AB8413DC28F"
    ) + hexes("00" * 12 + "413DC28F00000000")
    reply, ear = hexes("0B0340") + data + hexes("F219"), Ear()
    for _ in range(3):
        ear.hear(hexes("0B03400000205178"), reply[:32], reply[32:64], reply[64:])
    assert (ear.told(11), ear.noise) == ({Span(0x4000, 32): data}, 0)


def test_requests_that_look_like_replies_or_have_a_makers_function():
    # https://github.com/straga/Smart-Meter-Gateway/issues/3, and a Sungrow's:
    # https://community.home-assistant.io/t/write-data-to-modbus/502517
    ear = Ear()
    for _ in range(3):
        ear.hear(hexes("0103101E000C2109"), hexes("01030C429C00000000000000000000A9DA"))
        ear.hear(hexes("207300000001C370 FE03003F0001A009"))
    # The reply has 6 registers where 12 were asked for.
    assert (ear.told(), ear.orphans, ear.noise) == ({}, 3, 0)
    assert ear.polls[1][Span(0x101E, 12)].requests == 3
    assert (ear.others, list(ear.polls[254])) == ({(0x20, 0x73): 3}, [Span(0x3F, 1)])


def test_writes_refusals_and_coils_are_passed_over():
    ear = Ear()
    for _ in range(3):
        ear.hear(framed("01 10 0002 0001 02 0007"), framed("01 10 0002 0001"))
        ear.hear(framed("01 01 0000 0008"), framed("01 01 01 55"), ABSENT)
        ear.hear(POWER, framed("01 84 02"), ENERGY, KWH)
        ear.hear(ENERGY, KWH)
    assert (ear.told(), ear.noise) == ({AT_ENERGY: KWH[3:7]}, 0)
    assert ear.polls[1][AT_POWER].refusals == 3


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("pad", [b"", b"\0"])
def test_no_short_reply_passes_for_a_request(size, pad):
    ear = Ear()
    ear.now = 100
    for number in range(1, 1024):
        data = number.to_bytes(2 * size)
        for _ in range(3):
            ear.hear(framed(f"01 03 0100 000{size}") + pad)
            ear.hear(framed(f"01 03 0{2 * size} {data.hex()}") + pad)
        assert ear.told() == {Span(0x100, size): data}


def test_no_repeated_request_passes_for_its_own_reply():
    ear = Ear()
    for address in range(0x200, 0x500):
        request = framed(f"01 03 {address:04X} 000{address >> 9}")
        ear.hear(*[request + b"\0"] * 4)
    assert not any(poll.replies for poll in ear.polls[1].values())


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("sound_rounds", [0, 1, 20])
def test_watts_are_never_taken_for_energy(together, sound_rounds):
    ear = Ear()

    def hear(*frames):
        ear.hear(*[b"".join(frames)] if together else frames)
        assert ear.told().items() <= {AT_ENERGY: KWH[3:7], AT_POWER: WATTS[3:7]}.items()

    for _ in range(sound_rounds):
        hear(ENERGY, KWH, POWER, WATTS)
    # Not even the time that they took shows that these frames were lost.
    for _ in range(10):
        hear(ENERGY, WATTS)
        hear(ENERGY, KWH, POWER, KWH)
        hear(POWER, WATTS)
        hear(ENERGY, KWH, POWER, WATTS)
    assert len(ear.told()) == 2


@pytest.mark.parametrize(("together", "rounds"), [(False, 2), (True, 6)])
def test_a_value_that_comes_to_equal_its_rivals_is_shown(together, rounds):
    ear, zero = Ear(), framed("01 04 04 00000000")
    for reply in [WATTS] * 60 + [zero] * rounds:
        frames = ENERGY, zero, POWER, reply
        ear.hear(*[b"".join(frames)] if together else frames, apart=0.2)
    assert ear.told()[AT_POWER] == bytes(4)


def test_a_master_that_sweeps_all_addresses_is_not_remembered_for_ever():
    ear = Ear()
    ear.hear(*(framed(f"01 03 {at:04X} 0001") for at in range(0x1000, 0x2000)))
    assert len(ear.polls[1]) == 2048


def test_noise_is_no_master():
    ear = Ear()
    ear.hear(*(struct.pack(">Q", n * 0x9E3779B97F4A7C15 % 2**64) for n in range(3000)))
    assert not ear.has_master


@pytest.mark.parametrize("seed", range(2))
def test_no_wrong_value_in_a_soak(seed):
    tally = soak(5000, seed)
    assert tally.wrong == 0
    assert tally.counted > tally.replies / 2


def test_a_late_reply_that_is_unlike_the_last_may_answer_a_request_never_heard():
    ear = Ear()
    ear.hear(*[ENERGY, KWH] * 10, ENERGY)
    ear.hear(WATTS, apart=0.3)
    assert ear.told() == {AT_ENERGY: KWH[3:7]}
