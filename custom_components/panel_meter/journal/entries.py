"""What the journal holds beside the totals: their quality, and a counter's events."""

from dataclasses import dataclass
from enum import IntFlag, StrEnum, auto
from typing import Self

QUARTER, HOUR, DAY = 900, 3600, 86400
# Seconds between two readings within which a counter counts as watched.
CLOSE = 150
# A reading this many seconds from a quarter-hour stands for it. At the default scan
# interval, the journal and the recorder then close each hour on the same reading.
SNAP = 15


def quarters(start: float, end: float) -> range:
    """Return the quarter-hour boundaries after one time, up to another."""
    return range(int(start // QUARTER + 1) * QUARTER, int(end) + 1, QUARTER)


class Quality(IntFlag):
    """How a total is known. An interval has the flags of both its ends."""

    MEASURED = 0
    LOGGED = 1
    ESTIMATED = 2
    MISSING = 4
    IN_DOUBT = 8

    @property
    def label(self) -> str:
        """The name of its worst flag."""
        return str(max(self, default=Quality.MEASURED).name).lower()


class Kind(StrEnum):
    """What happened to a counter between two readings."""

    START = auto()
    # It counted on, unwatched.
    ABSENCE = auto()
    # It counted on, but not in the time that the host's clock says.
    LEAP = auto()
    ROLLOVER = auto()
    RESET = auto()
    # A reset or preset that we made.
    COMMANDED = auto()
    PRESET = auto()
    RESCALED = auto()
    REPLACED = auto()
    # The journal was lost or old, and the count does not follow from what was shown.
    RECOVERED = auto()
    # A count that had been left goes on.
    RETURN = auto()
    DOUBT = auto()
    CONFIRMED = auto()


# After these, the count says nothing about what was used meanwhile.
BREAKS = frozenset({Kind.PRESET, Kind.RESCALED, Kind.REPLACED, Kind.RECOVERED})
# After these, the total rose by something other than the difference of the readings.
CHANGES = BREAKS | {Kind.ROLLOVER, Kind.RESET, Kind.COMMANDED, Kind.RETURN}


@dataclass(slots=True)
class Event:
    """A time between two readings that was not routine."""

    id: str
    kind: Kind
    start: float
    end: float
    # The total, and the meter's own reading, at either end.
    opening: float
    closing: float
    before: float
    after: float
    # The total less the meter's reading from its end on, where that is known.
    offset: float | None
    # Whether a window that overlaps it is no measure of demand.
    spoils: bool = False
    # What is in doubt, and whether the new count is one that another meter has left.
    amount: float = 0
    swapped: bool = False
    # The fill that placed its energy. 0 if the log was of no use, or that was undone.
    fill: int | None = None
    # Whether only the meter's log has seen it.
    from_log: bool = False

    @classmethod
    def first(cls, time: float, total: float, reading: float) -> Self:
        """Return the event of the first reading."""
        ends = time, time, total, total, reading, reading
        return cls(f"{Kind.START} {time:.3f}", Kind.START, *ends, total - reading)
