"""Rows of statistics, and changes to them. Times are seconds since 1970."""

from dataclasses import dataclass, field
from typing import NamedTuple

HOUR, PERIOD, DAY = 3600, 300, 86400
# Float noise, also that of a conversion to the user's unit and back.
NOISE = 1e-6


class Row(NamedTuple):
    """The sensor's state, and the recorder's sum, at the end of a period."""

    start: float
    end: float
    # NaN in a row that was imported without one.
    state: float
    sum: float
    last_reset: float | None = None


@dataclass(slots=True)
class Change:
    """Rows to add or replace, and then an amount to add to all sums from a time on."""

    hours: list[Row] = field(default_factory=list)
    periods: list[Row] = field(default_factory=list)
    shift_from: float = 0
    shift: float = 0

    def __bool__(self) -> bool:
        return bool(self.hours or self.periods or self.shift)


@dataclass(slots=True)
class Statistic:
    """The latest hourly and five-minute rows of one sensor, oldest first."""

    hours: list[Row]
    periods: list[Row]
    # Whether `hours` goes back to the first row that there is.
    whole: bool = True

    def changed(self, change: Change) -> Statistic:
        """Return the rows as the recorder will hold them after a change."""

        def merged(old: list[Row], new: list[Row]) -> list[Row]:
            return [
                row._replace(sum=row.sum + change.shift)
                if row.end > change.shift_from
                else row
                for row in sorted({row.start: row for row in (*old, *new)}.values())
            ]

        return Statistic(
            merged(self.hours, change.hours),
            merged(self.periods, change.periods),
            self.whole,
        )


def hour_of(time: float) -> float:
    """Return the start of the hour that a time is in."""
    return time // HOUR * HOUR


def bars(rows: list[Row]) -> dict[float, float]:
    """Return what each row adds to the sum, by its start."""
    sums = [0, *(row.sum for row in rows)]
    return {row.start: row.sum - sums[index] for index, row in enumerate(rows)}
