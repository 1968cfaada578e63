"""When a total was watched and when it was away, noted as it happens.

Times are seconds since 1970. Imports no Home Assistant.
"""

from dataclasses import asdict, dataclass, field
from enum import StrEnum, auto
import math
from typing import Any, NamedTuple, Self

from .rows import HOUR, hour_of

# Anything shorter moves less energy across an hour's end than a coarse log would.
SHORTEST_ABSENCE = 600
_ABSENCES_KEPT = 300


class Stage(StrEnum):
    """How far the statistics of an absence have been dealt with."""

    OPEN = auto()
    # The hourly rows are written; the five-minute rows and the cost are to follow.
    BEGUN = auto()
    FILLED = auto()
    # Nothing tells how to fill it, or its fill was undone. The action tries again.
    LEFT = auto()


@dataclass(slots=True)
class Absence:
    """A time in which a total was not watched, and the total at its two ends."""

    start: float
    end: float
    before: float
    after: float
    # The total less the meter's reading, at its end.
    offset: float
    # For energy that was in doubt: when it was added to the total after all.
    booked_at: float | None = None
    stage: Stage = Stage.OPEN
    from_log: bool = False

    @property
    def rise(self) -> float:
        """What was used in it."""
        return self.after - self.before

    @property
    def pending(self) -> bool:
        """Whether it is still to be filled by itself."""
        return self.stage in (Stage.OPEN, Stage.BEGUN)


class Coverage(NamedTuple):
    """The hours of a period, by where their energy comes from."""

    watched: int
    filled: int
    unknown: int


def spans_an_hour_end(start: float, end: float) -> bool:
    """Tell whether an outage can have put energy into the wrong hour."""
    return end - start >= SHORTEST_ABSENCE and hour_of(end) >= start


@dataclass(slots=True)
class Attendance:
    """The record of one total. Between `since` and `seen` it lacks no absence."""

    since: float
    seen: float
    total: float
    # The total and its offset at `since`, if it was first shown then.
    first: tuple[float, float] | None = None
    absences: list[Absence] = field(default_factory=list)
    # The hours before the first row that were filled from the log.
    history: tuple[float, float] | None = None
    # Where the rows begin that an undone history has left, which hold no energy.
    blank_from: float | None = None
    # The recorder's sum is known to be unbroken up to this time.
    checked: float = 0
    # When the sensor took its entity id, until its first row there has been checked.
    joined: float | None = None

    def see(self, now: float, total: float, offset: float) -> bool:
        """Note that the total is known, and tell whether that ends an absence."""
        if now < self.seen - SHORTEST_ABSENCE:
            # The clock was set back, so what lies ahead has not happened.
            self.absences = [a for a in self.absences if a.end <= now or not a.pending]
            self.checked = min(self.checked, now)
        if away := spans_an_hour_end(self.seen, now):
            self.add(Absence(self.seen, now, self.total, total, offset))
        self.seen, self.total = now, total
        return away

    def add(self, absence: Absence) -> None:
        """Note an absence, and forget the oldest if there are many."""
        self.absences.append(absence)
        if len(self.absences) > _ABSENCES_KEPT:
            self.since, self.first = max(self.since, self.absences.pop(0).end), None

    def coverage(self, start: float, end: float) -> Coverage:
        """Count the hours from one whole hour to another."""

        def touched(first: float, last: float) -> set[int]:
            low, high = max(first, start), min(last, end)
            return set(range(int(low // HOUR), math.ceil(high / HOUR)))

        filled = touched(*self.history) if self.history else set()
        unknown = touched(start, self.since) - filled
        if end - self.seen >= SHORTEST_ABSENCE:
            unknown |= touched(self.seen, end)
        for absence in self.absences:
            if absence.end > start and absence.start < end:
                hours = filled if absence.from_log else unknown
                hours |= touched(absence.start, absence.end)
        filled -= unknown
        watched = round((end - start) / HOUR) - len(filled) - len(unknown)
        return Coverage(watched, len(filled), len(unknown))

    def as_dict(self) -> dict[str, Any]:
        """Return what has to be stored."""
        return asdict(self)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        """Take up what `as_dict` gave. Raises `ValueError`."""
        try:
            return cls(
                since=_finite(data["since"]),
                seen=_finite(data["seen"]),
                total=_finite(data["total"]),
                first=_pair(data["first"]),
                absences=[_absence(each) for each in data["absences"]],
                history=_pair(data["history"]),
                blank_from=_optional(data["blank_from"]),
                checked=_finite(data["checked"]),
                joined=_optional(data["joined"]),
            )
        except (LookupError, TypeError) as err:
            raise ValueError(repr(err)) from err


def _absence(data: dict[str, Any]) -> Absence:
    start, end, before, after, offset = (
        _finite(data[key]) for key in ("start", "end", "before", "after", "offset")
    )
    booked_at, stage = _optional(data["booked_at"]), Stage(data["stage"])
    return Absence(
        start, end, before, after, offset, booked_at, stage, bool(data["from_log"])
    )


def _finite(stored: Any) -> float:
    if not math.isfinite(number := float(stored)):
        raise ValueError(stored)
    return number


def _optional(stored: Any) -> float | None:
    return None if stored is None else _finite(stored)


def _pair(stored: Any) -> tuple[float, float] | None:
    return None if stored is None else (_finite(stored[0]), _finite(stored[1]))
