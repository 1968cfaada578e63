"""When a total was watched and when it was away, noted as it happens.

Times are seconds since 1970. Imports no Home Assistant.
"""

from dataclasses import asdict, dataclass, field
from enum import StrEnum, auto
from itertools import takewhile
import math
from typing import Any, NamedTuple, Self

from .rows import HOUR, NOISE, PERIOD, hour_of

# Anything shorter moves less energy across an hour's end than a coarse log would.
SHORTEST_ABSENCE = 600
_ABSENCES_KEPT = 300


class Stage(StrEnum):
    """How far the statistics of an absence have been dealt with."""

    # It was in doubt, and is in the total from the next reading on.
    CONFIRMED = auto()
    OPEN = auto()
    # Its energy is dealt with, and its cost is to follow.
    BEGUN = auto()
    FILLED = auto()
    # Nothing tells how to fill it, or its fill was undone. The action tries again.
    LEFT = auto()
    # The count did not go on through it, so what was used is not known.
    BROKEN = auto()


@dataclass(slots=True)
class Absence:
    """A time in which a total was not watched, and the total at its two ends."""

    start: float
    end: float
    before: float
    after: float
    # The total less the meter's reading, at its end.
    offset: float
    # For energy that was in doubt: when it was added to the total after all. Its
    # `before` is then 0.
    booked_at: float | None = None
    stage: Stage = Stage.OPEN
    moved: bool = False
    from_log: bool = False

    @property
    def shown(self) -> float:
        """When its energy turned up in the total."""
        return self.booked_at or self.end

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
    # Whether their cost is still to follow.
    unpriced: bool = False
    # The rows that an undone history has left, which hold no energy.
    blank: tuple[float, float] | None = None
    # The recorder's sum is known to be unbroken up to this time.
    checked: float = 0
    # When the sensor took its entity id, and its total, until that row is checked.
    joined: tuple[float, float] | None = None

    @classmethod
    def begin(cls, now: float, total: float, offset: float) -> Self:
        """Start the record of a total that is shown for the first time."""
        record = cls(now, now, total, (total, offset))
        record.join(now)
        return record

    @property
    def pending(self) -> bool:
        """Whether an absence is still to be filled by itself."""
        return any(absence.pending for absence in self.absences)

    def join(self, now: float) -> None:
        """Note that the sensor has taken an entity id, which may have a history."""
        self.joined, self.checked = (now, self.total), now // PERIOD * PERIOD

    def see(self, now: float, total: float, offset: float, *, unbroken: bool) -> bool:
        """Note that the total is known, and tell whether that leaves hours to fill.

        Unless the count is `unbroken` since it was last seen, none can be filled.
        """
        if now < self.seen - SHORTEST_ABSENCE:
            # The clock was set back, so what lies ahead has not happened.
            self.absences = [a for a in self.absences if a.end <= now or a.moved]
            self.checked = min(self.checked, now)
        latest = reversed(self.absences)
        confirmed = list(takewhile(lambda a: a.stage is Stage.CONFIRMED, latest))
        late = 0.0
        for absence in confirmed:
            absence.stage, absence.booked_at = Stage.OPEN, now
            late += absence.rise
        if away := spans_an_hour_end(self.seen, now):
            absence = Absence(self.seen, now, self.total, total - late, offset - late)
            absence.stage = Stage.OPEN if unbroken else Stage.BROKEN
            self.add(absence)
        self.seen, self.total = now, total
        return away or bool(confirmed)

    def confirm(self, start: float, end: float, amount: float, offset: float) -> None:
        """Note that what was in doubt about an absence is booked after all."""
        self.absences = [
            absence
            for absence in self.absences
            if not (
                absence.stage is Stage.BROKEN and absence.start < end <= absence.end
            )
        ]
        self.add(Absence(start, end, 0, amount, offset, stage=Stage.CONFIRMED))

    def moved(self, absence: Absence, *, from_log: bool) -> None:
        """Note that the energy of an absence is now in its own hours."""
        absence.moved, absence.from_log = True, from_log
        self._raise_rows_after(absence, absence.rise)

    def undo(self, start: float) -> None:
        """Note that the energy of an absence is back where it turned up."""
        for absence in self.absences:
            if absence.start == start and absence.moved:
                absence.stage, absence.moved, absence.from_log = (
                    Stage.LEFT,
                    False,
                    False,
                )
                self._raise_rows_after(absence, -absence.rise)

    def _raise_rows_after(self, late: Absence, amount: float) -> None:
        """Allow for a late booking in the rows of the absences that came before it."""
        for other in self.absences:
            if other.booked_at is None and late.end <= other.start < late.shown:
                other.before += amount
                other.after += amount
                other.offset += amount

    def close(self, absence: Absence) -> None:
        """Note that nothing more is done about an absence by itself."""
        idle = absence.rise <= NOISE and absence.pending
        absence.stage = Stage.FILLED if absence.moved else Stage.LEFT
        if idle and not absence.moved and absence in self.absences:
            # Its hours are known to hold nothing.
            self.absences.remove(absence)

    def undo_history(self, start: float | None) -> None:
        """Note that the history now begins at a time again, or that there is none."""
        if self.history:
            first, end = self.history
            blank_from = min(first, self.blank[0]) if self.blank else first
            self.blank = blank_from, start or hour_of(end)
            self.history = (start, end) if start else None

    def add(self, absence: Absence) -> None:
        """Note an absence, and forget the oldest if there are many."""
        self.absences.append(absence)
        self.absences.sort(key=lambda each: (each.stage is Stage.CONFIRMED, each.end))
        if len(self.absences) > _ABSENCES_KEPT:
            self.since, self.first = max(self.since, self.absences.pop(0).end), None

    def coverage(self, start: float, end: float) -> Coverage:
        """Count the hours from one whole hour to another."""

        def touched(first: float, last: float) -> set[int]:
            low, high = max(first, start), min(last, end)
            return set(range(int(low // HOUR), math.ceil(high / HOUR)))

        filled = touched(*self.history) if self.history else set()
        unknown: set[int] = set()
        if end - self.seen >= SHORTEST_ABSENCE:
            unknown |= touched(self.seen, end)
        for absence in self.absences:
            if absence.end > start and absence.start < end:
                hours = filled if absence.from_log else unknown
                hours |= touched(absence.start, absence.end)
        unknown |= touched(start, self.since) - filled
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
                unpriced=bool(data["unpriced"]),
                blank=_pair(data["blank"]),
                checked=_finite(data["checked"]),
                joined=_pair(data["joined"]),
            )
        except (LookupError, TypeError) as err:
            raise ValueError(repr(err)) from err


def _absence(data: dict[str, Any]) -> Absence:
    start, end, before, after, offset = (
        _finite(data[key]) for key in ("start", "end", "before", "after", "offset")
    )
    booked_at, stage = _optional(data["booked_at"]), Stage(data["stage"])
    moved, from_log = bool(data["moved"]), bool(data["from_log"])
    return Absence(start, end, before, after, offset, booked_at, stage, moved, from_log)


def _finite(stored: Any) -> float:
    if not math.isfinite(number := float(stored)):
        raise ValueError(stored)
    return number


def _optional(stored: Any) -> float | None:
    return None if stored is None else _finite(stored)


def _pair(stored: Any) -> tuple[float, float] | None:
    return None if stored is None else (_finite(stored[0]), _finite(stored[1]))
