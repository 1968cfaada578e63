"""Times as an MPR60S gives them."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

CENTURY = 2000


def clock_time(words: Sequence[int]) -> datetime | None:
    """Decode the six clock registers (3.10), if they hold a time."""
    hour, minute, second, day, month, year = words
    with suppress(ValueError):
        if year < 100:
            return datetime(CENTURY + year, month, day, hour, minute, second)
    return None


def record_time(stamp: bytes, now: datetime) -> datetime | None:
    """Decode a record's six bytes of time (3.5), given the meter's time now.

    The example is in BCD, of which the tables say nothing. Where a stamp is a time both
    ways, the nearer year is meant. Before 2010 the two years are the same: then BCD.
    """
    ways = [list(stamp)]
    if stamp.hex().isdigit():
        ways.insert(0, [int(f"{byte:x}") for byte in stamp])
    times = (clock_time(parts[3:] + parts[:3]) for parts in ways)
    return min(filter(None, times), key=lambda t: abs(t.year - now.year), default=None)
