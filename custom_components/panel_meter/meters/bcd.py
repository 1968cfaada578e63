"""Times as the ME96 and KW2M hold them: three BCD words, yymm, ddhh and mmss."""

from collections.abc import Sequence
from datetime import datetime


def decode_time(words: Sequence[int]) -> datetime | None:
    """Return the time, or None for the zeros of a meter that has none."""
    digits = "".join(f"{word:04x}" for word in words)
    try:
        year, month, day, hour, minute, second = (
            int(digits[i : i + 2]) for i in range(0, 12, 2)
        )
        return datetime(2000 + year, month, day, hour, minute, second)
    except ValueError:
        return None


def encode_time(time: datetime) -> list[int]:
    """Return the three words for a time."""
    return [int(time.strftime(pair), 16) for pair in ("%y%m", "%d%H", "%M%S")]
