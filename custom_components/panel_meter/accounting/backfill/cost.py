"""Work out the rows that make a cost statistic follow hours whose energy was filled."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import pairwise
import math

from ..rows import NOISE, Change, Row, Statistic, hour_of

# The mean price of a kWh from one time to another, if it is known.
type Price = Callable[[float, float], float | None]


class _Timeline:
    """The rows of both tables by their ends, as steps."""

    def __init__(self, known: Statistic) -> None:
        self.rows = {row.end: row for row in (*known.periods, *known.hours)}
        self.ends = sorted(self.rows)

    def row(self, time: float) -> Row | None:
        index = bisect_right(self.ends, time)
        return self.rows[self.ends[index - 1]] if index else None

    def sum(self, time: float) -> float:
        row = self.row(time)
        return row.sum if row else 0


def reprice(
    energy: Statistic,
    cost: Statistic,
    spans: Sequence[tuple[float, float]],
    price: Price,
) -> tuple[Change, set[float]]:
    """Price the rows that overlap some spans of time, the earliest first.

    Also returns the starts of the hours that have energy but no price. Their cost is
    left, and so is their share of what the last row cost, where it all turned up.
    """
    used, paid = _Timeline(energy), _Timeline(cost)
    first = bisect_right(used.ends, spans[0][0])
    last = bisect_right(used.ends, spans[-1][1] - NOISE) + 1
    if not (ends := used.ends[first:last]):
        return Change(), set()
    begin = used.ends[first - 1] if first else hour_of(spans[0][0])

    sums, unpriced = {begin: paid.sum(begin)}, set()
    all_kwh = unpriced_kwh = 0.0
    for start, end in pairwise([begin, *ends]):
        kwh, old = used.sum(end) - used.sum(start), paid.sum(end) - paid.sum(start)
        amount = old
        if any(start < high and end > low for low, high in spans):
            rate = price(max(start, used.rows[end].start), end)
            all_kwh += abs(kwh)
            if rate is None and abs(kwh) > NOISE:
                unpriced.add(hour_of(end - 1))
                unpriced_kwh += abs(kwh)
            if rate is not None or end == ends[-1]:
                amount = kwh * (rate or 0)
            if end == ends[-1] and unpriced:
                amount += old * unpriced_kwh / all_kwh
        sums[end] = sums[start] + amount
    if unpriced_kwh >= all_kwh:
        return Change(), unpriced

    shift = sums[ends[-1]] - paid.sum(ends[-1])
    times = list(sums)

    def rows(wanted: list[Row], present: list[Row]) -> list[Row]:
        old = {row.end: row for row in present}
        new = []
        for start, end in sorted({row[:2] for row in (*wanted, *present)}):
            # The hour that holds the end is only shifted, if it has a row.
            inside = end <= ends[-1] or (start < ends[-1] and end not in old)
            total = sums[times[bisect_right(times, end) - 1]] - shift
            if (
                end > begin
                and inside
                and (end not in old or abs(old[end].sum - total) > 1e-9)
            ):
                like = paid.row(end) or Row(start, end, math.nan, 0)
                new.append(like._replace(start=start, end=end, sum=total))
        return new

    hours, periods = rows(energy.hours, cost.hours), rows(energy.periods, cost.periods)
    return Change(hours, periods, begin, shift if abs(shift) > 1e-9 else 0), unpriced


def mean_of(values: Sequence[tuple[float, float | None]]) -> Price:
    """Return the price that some values give, each of which holds from its time on."""
    times = [time for time, _ in values]

    def price(start: float, end: float) -> float | None:
        inside = values[
            max(bisect_right(times, start) - 1, 0) : bisect_right(times, end)
        ]
        held = [
            (value, until - max(time, start))
            for (time, value), (until, _) in pairwise([*inside, (end, None)])
            if value is not None and until > max(time, start)
        ]
        seconds = sum(span for _, span in held)
        if seconds < (end - start) / 2:
            return None
        return sum(value * span for value, span in held) / seconds

    return price
