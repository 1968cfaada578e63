from hypothesis import given, settings, strategies as st
import pytest

from custom_components.panel_meter.lines.errors import BadReplyError
from custom_components.panel_meter.lines.mewtocol.frames import (
    Frame,
    Parser,
    monitor_command,
    read_command,
    words_in,
    write_command,
)

quick = settings(derandomize=True, max_examples=150, deadline=None, database=None)

frames = st.builds(
    lambda station, mark, text: Frame(station, mark + text),
    st.integers(1, 99),
    st.sampled_from("#$!"),
    st.text("0123456789ABCDEFRWMGT", max_size=111),
)
# Plain random bytes would hardly ever come near a frame.
streams = st.lists(
    st.one_of(
        st.binary(max_size=200),
        st.sampled_from([b"%", b"\r", b"%01$", b"0" * 130]),
        frames.map(Frame.encode),
    ),
    max_size=8,
).map(b"".join)
cuts = st.lists(st.integers(0, 600), max_size=10).map(sorted)


def parsed(data, cuts=()):
    parser, results = Parser(), []
    for start, end in zip([0, *cuts], [*cuts, None], strict=True):
        results += parser.feed(data[start:end])
        assert len(parser.pending) < 118
    assert all(isinstance(result, Frame | BadReplyError) for result in results)
    return [result if isinstance(result, Frame) else None for result in results]


@pytest.mark.parametrize(
    ("text", "sent"),
    [
        (read_command(1105, 3), b"%01#RDD011050110757\r"),
        (write_command(400, [100, 0]), b"%01#WDD00400004016400000053\r"),
        (monitor_command([]), b"%01#MDFFFFFF0E\r"),
        (monitor_command([262, 263]), b"%01#MDD00262D002630F\r"),
        ("#MG", b"%01#MG0D\r"),
        ("#RT", b"%01#RT01\r"),
    ],
)
def test_known_commands(text, sent):
    assert Frame(1, text).encode() == sent


def test_known_responses():
    heard = (
        b"%01$RD630044330A0062\r%01$WD13\r%01!4203\r%01$MD09\r%01$MG00008D859000042\r"
    )
    assert parsed(heard) == [
        (1, text)
        for text in ("$RD630044330A00", "$WD", "!42", "$MD", "$MG00008D8590000")
    ]
    assert words_in("630044330A00") == [0x0063, 0x3344, 0x000A]


@pytest.mark.parametrize(
    "heard", [b"%01$WD14\r", b"%01$WD**\r", b"01$WD13\r", b"%1$WD23\r", b"\r"]
)
def test_what_is_not_a_checked_frame_is_an_error(heard):
    assert parsed(heard) == [None]


@quick
@given(streams, cuts)
def test_any_bytes_split_anywhere_give_a_frame_or_an_error_each(data, cuts):
    results = parsed(data, cuts)
    assert results == parsed(data)
    assert len(results) == data.count(b"\r")
    assert all(frame.encode() in data for frame in results if frame)


@quick
@given(streams, frames, cuts)
def test_a_frame_is_found_after_anything(noise, frame, cuts):
    assert parsed(noise + frame.encode(), cuts)[-1] == frame


@quick
@given(frames, st.data())
def test_no_frame_survives_a_flipped_bit(frame, data):
    damaged = bytearray(frame.encode())
    damaged[data.draw(st.integers(0, len(damaged) - 1))] ^= 1 << data.draw(
        st.integers(0, 7)
    )
    assert not any(parsed(bytes(damaged)))


@quick
@given(st.lists(st.integers(0, 0xFFFF), min_size=1, max_size=23))
def test_words_come_back_from_their_digits(words):
    assert words_in(write_command(0, words)[14:]) == words


def test_a_frame_without_end_is_not_kept():
    assert parsed(b"%01$RD" + b"0" * 1_000_000, range(0, 1_000_000, 4096)) == []
