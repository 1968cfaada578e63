"""Have the energy dashboard's own cost follow the changes to a total's rows."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from .rows import HOUR, PERIOD, Row, Statistic, latest, same

# The mean price from one time to another, if it is known.
type Price = Callable[[float, float], float | None]


@dataclass(slots=True)
class Repricing:
    """One change to the energy's rows, and the totals that they began with."""

    old: Statistic
    new: Statistic
    old_base: float
    new_base: float
    # Rows from the first time on may have changed; from the second on they are new.
    since: float
    checked: float
    # Our rows between these are history, which the dashboard never charged.
    after: float
    began: float
    # The starts of the hours for which no price was known.
    unpriced: set[float] = field(default_factory=set)

    def follow(self, cost: Statistic, price: Price) -> Statistic:
        """Return the cost's rows. Each gains the price of what its energy gained."""
        if not (cost.periods or cost.hours):
            return cost
        cost = self._unbroken(cost) if cost.periods else cost
        old, new, paid = self.old.timeline(), self.new.timeline(), cost.timeline()
        hours_paid, kept = {_hour(row.end) for row in paid}, {row.end for row in new}
        times = sorted(
            end
            for end in kept.union(row.end for row in old)
            if self.since < end <= paid[-1].end
        )
        # A cost sensor that begins anew charges nothing for the rise that it missed.
        restarts = {
            row.end
            for before, row in pairwise([None, *cost.periods])
            if row
            and row.end > max(self.checked, self.after)
            and (before is None or _began_anew(before, row))
        }
        gains, added = [Row(self.since, 0, 0)], set()
        # What was moved to a time without a price stays charged where it turned up.
        stranded = 0.0
        for end in times:
            start, gain = gains[-1].end, 0.0
            was = self._rise(old, self.old_base, start, end)
            now = self._rise(new, self.new_base, start, end)
            charged, unpaid = (
                _sum(paid, end) - _sum(paid, start),
                _hour(end) not in hours_paid,
            )
            history = self.after < end <= self.began
            if history and end not in kept:
                gain = -charged
            elif not same(was, now) or (unpaid and end > self.after) or end in restarts:
                length = HOUR if end - start >= HOUR else PERIOD
                if (each := price(end - length, end)) is None:
                    stranded += 0 if history else now - was
                    self.unpriced.update([_hour(end)] if now > was else ())
                else:
                    back = min(max(stranded, 0), max(was - now, 0))
                    stranded -= back
                    # A new row was charged at one moment's price, or not at all.
                    anew = unpaid or end > self.checked
                    gain = (now + back) * each - (charged if anew else was * each)
                    added.add(end)
            gains.append(Row(end, 0, gains[-1].sum + gain))

        def rows(table: list[Row], energy: list[Row], before: list[Row]) -> list[Row]:
            wanted = {row.end for row in energy}
            dropped = {row.end for row in before} - wanted
            hours = {_hour(end) for end in added}
            own = {row.end: row for row in table if row.end not in dropped}
            for end in wanted - own.keys():
                if _hour(end) in hours and self.since < end <= paid[-1].end:
                    own[end] = (latest(paid, end) or Row(end, 0, 0))._replace(end=end)
            return [
                row._replace(sum=row.sum + _sum(gains, row.end))
                for row in sorted(own.values())
            ]

        return Statistic(
            rows(cost.hours, self.new.hours, self.old.hours),
            rows(cost.periods, self.new.periods, self.old.periods),
        )

    def _rise(self, rows: list[Row], base: float, start: float, end: float) -> float:
        """Return the energy of a time. The step from another's rows to ours is none."""
        if end <= self.after:
            before, last = latest(rows, start), latest(rows, end)
            return last.state - before.state if before and last else 0
        low, high = (
            row.state if (row := latest(rows, time)) and row.end > self.after else base
            for time in (start, end)
        )
        return high - low

    def _unbroken(self, cost: Statistic) -> Statistic:
        """Carry the sum on where the recorder had no five-minute row to go on from."""
        first = cost.periods[0]
        before = latest(cost.hours, first.end - 1)
        if (
            not before
            or first.end <= self.checked
            or abs(first.sum) >= abs(first.sum - before.sum)
        ):
            return cost
        return Statistic(
            *(
                [
                    r._replace(sum=r.sum + before.sum * (r.end >= first.end))
                    for r in rows
                ]
                for rows in (cost.hours, cost.periods)
            )
        )


def _began_anew(before: Row, row: Row) -> bool:
    # States from a clock that ran ahead make the recorder see a reset, and one back.
    return before.last_reset != row.last_reset or not same(before.lead, row.lead)


def _hour(end: float) -> float:
    return (end - 1) // HOUR * HOUR


def _sum(rows: list[Row], time: float) -> float:
    return row.sum if (row := latest(rows, time)) else 0
