"""Runs of a counter's readings that can follow from each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum, auto
from itertools import pairwise
from typing import Any, Self

from .limits import HOUR, LAG, MOST_LAG, Ratings
from .points import Reading

_ALL_ONES = frozenset(2**bits - 1 for bits in (31, 32, 63, 64))
# Even steps, each too large, that prove the ratings wrong.
OVERRUN_STEPS = 6


class Kind(StrEnum):
    """What the ledger took a reading for."""

    START = auto()
    ORDINARY = auto()
    GLITCH = auto()
    ROLLOVER = auto()
    RESET = auto()
    PRESET = auto()
    COMMANDED = auto()
    RESCALED = auto()
    REPLACED = auto()
    RETURN = auto()
    RECOVERED = auto()
    OVERRUN = auto()
    DOUBT = auto()
    CONFIRMED = auto()


def stored_number(stored: object) -> Decimal:
    """Return a finite number. Raises `ValueError` or `ArithmeticError`."""
    number = Decimal(str(stored))
    if not number.is_finite():
        raise ValueError(stored)
    return number


def holds_no_count(reading: Reading) -> bool:
    """Tell whether a reading looks like an empty or broken register."""
    return (
        not 0 <= reading.value < reading.wrap
        or reading.value / reading.resolution in _ALL_ONES
    )


@dataclass(slots=True)
class Track:
    """A run of readings, and the offset that turns them into the total."""

    # The latest reading, and its time.
    reading: Reading
    time: float
    offset: Decimal
    # How it began: its first value, when that was read, and what it gains the total.
    kind: Kind
    first: Decimal
    began: float
    gain: Decimal = Decimal(0)
    # While it is held back, its readings. Once left, the rises until it is forgotten.
    count: int = 1
    # Why the next reading may not continue this count, if that is known beforehand.
    unsure: Kind | None = None

    @property
    def total(self) -> Decimal:
        """The total at the latest reading."""
        return self.reading.value + self.offset

    def age(self, now: float) -> float:
        """Return the seconds since the latest reading."""
        return max(now - self.time, 0)

    def rescaled(self, reading: Reading) -> bool:
        """Tell whether a reading may be on another scale, or from another meter."""
        return (
            self.unsure is not None
            or self.reading.max_rate != reading.max_rate
            or not self._same_digits(reading)
        )

    def rise_to(
        self, reading: Reading, seconds: float, ratings: Ratings
    ) -> Decimal | None:
        """Return what was counted, if a reading can follow the latest after a time."""
        last = self.reading
        rise = reading.value - last.value
        most = ratings.possible(reading, seconds + MOST_LAG)
        same_digits = self._same_digits(reading)
        if self.rescaled(reading):
            # A new factor multiplies the count; use adds only a little to it.
            tenth = 0 if self.unsure is Kind.REPLACED else float(last.value) / 10
            little = (
                ratings.possible(reading, LAG) if same_digits else reading.resolution
            )
            most = min(most, tenth + float(little))
        if rise < 0 and same_digits:
            rise += self._rollover_at(ratings)
        broken = rise and holds_no_count(reading) and not holds_no_count(last)
        return rise if 0 <= float(rise) <= most and not broken else None

    def _same_digits(self, reading: Reading) -> bool:
        last = self.reading
        return last.resolution == reading.resolution and last.wrap == reading.wrap

    def _rollover_at(self, ratings: Ratings) -> Decimal:
        """Return the value at which the counter may just have rolled over, or 0."""
        last = self.reading
        if 0 < last.wrap - last.value <= last.wrap / 10:
            return last.wrap
        # A register may have more digits than the counter behind it.
        nines = Decimal(10 ** max(last.value.adjusted() + 1, 4))
        near = min(ratings.possible(last, LAG), float(nines) / 1000)
        return nines if float(nines - last.value) <= near else Decimal(0)

    def as_dict(self) -> dict[str, Any]:
        """Return what has to be stored, as JSON types."""
        reading = self.reading
        return {
            "value": str(reading.value),
            "resolution": str(reading.resolution),
            "wrap": str(reading.wrap),
            "max_rate": None if reading.max_rate is None else str(reading.max_rate),
            "time": self.time,
            "offset": str(self.offset),
            "kind": self.kind,
            "first": str(self.first),
            "began": self.began,
            "gain": str(self.gain),
            "count": self.count,
            "unsure": self.unsure,
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Take up what `as_dict` gave, in this version or the first."""
        return cls(
            Reading(
                stored_number(data["value"]),
                stored_number(data["resolution"]),
                stored_number(data["wrap"]),
                None if data["max_rate"] is None else stored_number(data["max_rate"]),
            ),
            float(stored_number(data["time"])),
            stored_number(data["offset"]),
            Kind(data["kind"]),
            stored_number(data["first"]),
            float(stored_number(data.get("began", data["time"]))),
            stored_number(data.get("gain", 0)),
            int(data["count"]),
            None if data["unsure"] is None else Kind(data["unsure"]),
        )


def steady_rate(jumps: Sequence[Track]) -> float | None:
    """Return the highest hourly rate of a run of jumps, if they are many and even."""
    rates = [
        float(after.first - before.first) * HOUR / max(after.time - before.time, 1)
        for before, after in pairwise(jumps)
    ]
    steady = len(rates) >= OVERRUN_STEPS and 0 < max(rates) <= 4 * min(rates)
    return max(rates) if steady else None
