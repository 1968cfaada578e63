"""Decide whether a rise that the ratings allow was really used, or is in doubt."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Self

from .limits import HOUR, LAG, Habit
from .points import Reading
from .tracks import Kind, Track, stored_number

# Seconds without a good reading that make an absence.
ABSENCE = 600
# kWh below which a rise is not worth a question, however unlikely.
_WORTH_ASKING = 20


@dataclass(frozen=True, slots=True)
class Evidence:
    """What else is known at the time of a reading."""

    # The circuit's measured power in kW, if that says anything about this counter.
    power: float | None = None
    # Another counter of this meter has come back from an absence with a strange count.
    others_jumped: bool = False
    # Whether a reading continues a count that another meter had at a time, and left.
    from_neighbour: Callable[[Reading, float], bool] = lambda reading, since: False


@dataclass(frozen=True, slots=True)
class Doubt:
    """A rise that is not booked until the owner, or the meter's log, confirms it."""

    # The last reading that was believed, and the first after it.
    start: float
    before: Decimal
    end: float
    after: Decimal
    # What was used, if it is still the same meter.
    amount: Decimal
    from_neighbour: bool = False

    def as_dict(self) -> dict[str, Any]:
        """Return what has to be stored, as JSON types."""
        return {
            "start": self.start,
            "before": str(self.before),
            "end": self.end,
            "after": str(self.after),
            "amount": str(self.amount),
            "from_neighbour": self.from_neighbour,
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Take up what `as_dict` gave."""
        start, before, end, after, amount = (
            stored_number(data[key])
            for key in ("start", "before", "end", "after", "amount")
        )
        return cls(
            float(start), before, float(end), after, amount, data["from_neighbour"]
        )


@dataclass(slots=True)
class Judge:
    """Weighs the step from one track to a new one against all but the ratings."""

    habit: Habit
    evidence: Evidence
    # The power at the reading before.
    earlier_power: float = 0

    def believes(self, old: Track, new: Track) -> bool:
        """Tell whether the circuit is likely to have used what a step gains."""
        gain, seconds = float(new.gain), old.age(new.time)
        if gain <= self.habit.usual(new.reading, seconds):
            return True
        return gain <= self.habit.likely(new.reading, seconds) and not (
            self.evidence.others_jumped or self._from_neighbour(old, new)
        )

    def measured(self, gain: float, seconds: float) -> bool:
        """Tell whether the power at two polls in a row allows a gain between them."""
        return (
            gain <= _WORTH_ASKING
            or self.evidence.power is None
            or seconds >= ABSENCE
            or gain <= self.habit.measured(self.earlier_power, seconds)
        )

    def doubt(self, old: Track, new: Track, *, restarted: bool) -> Doubt | None:
        """Return the question, if any, about a new count that has lasted."""
        before, neighbour = old.reading.value, self._from_neighbour(old, new)
        if new.kind in (Kind.ORDINARY, Kind.ROLLOVER, Kind.RESET, Kind.RETURN):
            self._measure_by_counter(new)
            amount = new.gain
            ask = not self.believes(old, new) and (neighbour or amount > _WORTH_ASKING)
        else:
            from_zero = new.first if new.first <= before / 2 else Decimal(0)
            amount = new.first - before if new.first > before else from_zero
            # After a restart the clock may be behind, and the absence longer.
            away = restarted or old.age(new.began) >= ABSENCE
            ask = neighbour or (new.kind is Kind.PRESET and away and amount > 0)
        if not ask:
            return None
        return Doubt(old.time, before, new.began, new.first, amount, neighbour)

    def _from_neighbour(self, old: Track, new: Track) -> bool:
        return new.kind is not Kind.RETURN and self.evidence.from_neighbour(
            new.reading, old.time
        )

    def _measure_by_counter(self, new: Track) -> None:
        """Without a measured power, go by how the new count has moved on."""
        moved = float(new.reading.value - new.first - new.reading.resolution)
        if self.evidence.power is None and self.habit.known and moved > 0:
            seconds = max(new.time - new.began, LAG)
            self.habit.measure(moved * HOUR / seconds)
