"""Overheard exchanges of which a fifth are spoiled, and a check of what counted."""

from collections.abc import Iterator
from random import Random
import struct
from typing import NamedTuple

from custom_components.panel_meter.lines.line import INPUT_REGISTERS, Span
from custom_components.panel_meter.lines.listening.traffic import Traffic
from meterlab.framing import ModbusRtu
from meterlab.master import Ask

_RTU = ModbusRtu()
_SPOILED = 0.2
_CHARACTER = 10 / 9600
# Each with the middle and the spread of its numbers; without a spread they count up.
# Most have rivals, whose replies have the same header.
_ROUND = {
    Ask(4, 0x48, 2): (10_909, 0),
    Ask(4, 0x0C, 2): (4000, 8000),
    Ask(3, 0x0B, 1, unit=2): None,
    Ask(4, 0x4A, 2): (310, 0),
    Ask(3, 258, 16, unit=3): (240, 200),
    Ask(3, 1024, 16, unit=3): (987, 0),
    Ask(0x73, 0, 1, unit=0x20): None,
    # Voltages, which cannot be told apart by their looks.
    Ask(4, 0, 2, unit=4): (230, 2),
    Ask(4, 2, 2, unit=4): (230, 2),
    # This one also reads as the start of a reply.
    Ask(3, 0x101E, 12, unit=5): (78, 0),
    Ask(3, 0x3F, 1, unit=254): None,
}


class Tally(NamedTuple):
    """Of the replies that the meters gave: all, those that counted, and the wrong."""

    replies: int
    counted: int
    wrong: int


def soak(exchanges: int, seed: int) -> Tally:
    """Let a listener hear a master's round over and over."""
    random, traffic = Random(seed), Traffic(lambda *_: None)
    given: dict[Ask, set[bytes]] = {ask: set() for ask in _ROUND}
    latest: dict[Ask, bytes] = {}
    counted = wrong = 0
    for time, data in _reads(_spoiled(_wire(exchanges, random, given), random), random):
        traffic.take(data, time)
        for ask, own in given.items():
            span = Span(
                ask.address + INPUT_REGISTERS * (ask.function == 4), ask.registers
            )
            poll = traffic.polls[ask.unit].get(span)
            if poll and poll.heard and poll.heard.data is not latest.get(ask):
                latest[ask] = poll.heard.data
                counted += 1
                wrong += poll.heard.data not in own
    return Tally(
        exchanges * sum(map(bool, _ROUND.values())) // len(_ROUND), counted, wrong
    )


type _Frame = tuple[float, bytes]


def _wire(
    exchanges: int, random: Random, given: dict[Ask, set[bytes]]
) -> Iterator[tuple[_Frame, _Frame]]:
    """Yield each request and its reply, with the times at which they end."""
    time, asks = 0.0, list(_ROUND)
    for number in range(exchanges):
        ask = asks[number % len(asks)]
        request = ask.request
        asked = time = time + random.uniform(0.005, 0.01) + 8 * _CHARACTER
        reply = b""
        if numbers := _ROUND[ask]:
            middle, spread = numbers
            values = [
                middle + (random.uniform(-spread, spread) if spread else time / 1000)
                for _ in range(ask.registers // 2)
            ]
            given[ask].add(data := struct.pack(f">{len(values)}f", *values))
            reply = _RTU.wrap(
                request, ask.unit, bytes((ask.function, len(data))) + data
            )
        time += random.uniform(0.04, 0.06) + len(reply) * _CHARACTER if reply else 0.2
        yield (asked, request.frame), (time, reply)


def _spoiled(wire: Iterator[tuple[_Frame, _Frame]], random: Random) -> Iterator[_Frame]:
    def damaged(frame: bytes) -> bytes:
        at = random.randrange(len(frame) or 1)
        flipped = bytes(byte ^ 1 << random.randrange(8) for byte in frame[at : at + 1])
        return random.choice(
            [
                b"",
                frame[:at],
                frame[at:],
                frame[:at] + flipped + frame[at + 1 :],
                random.randbytes(random.randint(1, 20)) + frame,
            ]
        )

    lost = False
    for (asked, sent), (answered, given) in wire:
        request, reply = b"" if lost else sent, given
        lost = False
        if random.random() < _SPOILED:
            match random.randrange(5):
                case 0 | 1:
                    reply, lost = b"", True
                case 2:
                    request = reply = b""
                case 3:
                    request = damaged(request)
                case _:
                    reply = damaged(reply)
        yield from ((asked, request), (answered, reply))


def _reads(frames: Iterator[_Frame], random: Random) -> Iterator[_Frame]:
    """Hand frames over in pieces, and run together whenever the reader has stalled."""
    held, stalled_until = b"", 0.0
    for end, frame in frames:
        for at in range(0, len(frame), size := random.choice((3, 32, 256))):
            time = end - max(len(frame) - at - size, 0) * _CHARACTER
            if time < stalled_until:
                held += frame[at : at + size]
                continue
            if held:
                yield stalled_until, held
            held = b""
            yield time, frame[at : at + size]
            if random.random() < 0.02:
                stalled_until = time + random.uniform(0, 0.4)
