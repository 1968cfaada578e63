"""A total refined by the measured power, from which demand is worked out.

It is the integral of the power, changed by as little as makes it agree with the
counter. So a fine counter decides, and one that counts whole kWh only corrects.
"""

from dataclasses import dataclass, field

from .entries import HOUR, QUARTER


@dataclass(frozen=True, slots=True)
class Boundary:
    """A quarter-hour's end that has lately passed."""

    time: int
    # The refined total there, and its lead over the total.
    value: float
    lead: float
    measured: bool


@dataclass(slots=True)
class Refined:
    """The refined total at the latest reading. Only its differences have meaning."""

    value: float = 0
    lead: float = 0
    # The least and most that the meter can have gathered toward its next count.
    least: float = 0
    most: float = 1
    # The boundaries of the last hour, and when a window was last spoiled.
    passed: list[Boundary] = field(default_factory=list)
    spoiled: float = 0

    def fit(self, by_power: float, counted: float, step: float, watched: bool) -> float:
        """Return the use between two readings of a counter that moves in steps."""
        least, most = self.least, self.most
        used = min(max(by_power, counted - most * step), counted + (1 - least) * step)
        gained = (used - counted) / step
        self.least = max(least + gained, 0) if watched else 0
        self.most = min(most + gained, 1) if watched else 1
        return used

    def cross(self, time: int, used: float, booked: float, measured: bool) -> float:
        """Pass a boundary, so much after the last reading. Return its correction."""
        new = Boundary(time, self.value + used, self.lead + used - booked, measured)
        before = self.passed[-1] if self.passed else None
        self.passed = [*self.passed[1 - HOUR // QUARTER :], new]
        adjacent = before is not None and before.time == time - QUARTER
        return new.lead - before.lead if before and adjacent else 0

    def since(self, start: float) -> tuple[float, bool] | None:
        """Return the use since a boundary, if known, and whether it was measured."""
        for boundary in self.passed:
            if boundary.time == start:
                measured = boundary.measured and self.spoiled <= start
                return self.value - boundary.value, measured
        return None
