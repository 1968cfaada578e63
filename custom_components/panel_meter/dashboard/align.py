"""Work out the rows that agree with the journal, whatever made them differ.

A row of ours gets the journal's total as its state, and keeps its lead of sum over
state. So the owner's adjustments stay, and a second pass changes nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
import math
from typing import NamedTuple

from ..journal.entries import QUARTER, Kind
from ..journal.profile import Profile
from .rows import HOUR, PERIOD, Row, Statistic, at_most, ends, latest, same

# The recorder takes a fall below this share for a new cycle.
_RESET = 0.9


@dataclass(slots=True)
class View:
    """Where a total's statistics stand with the journal. Stored as a note."""

    entity_id: str
    # Rows that end by then are not ours.
    after: float
    # Rows that end by then were right at the last pass.
    checked: float = 0
    # The total at `after`, and the lead that our rows began with.
    base: float | None = None
    lead: float | None = None
    # The dashboard's cost sensor, and its price at the last pass.
    cost_id: str | None = None
    price: float | None = None
    # The account's `lost_until` when the rows up to then were given up.
    lost: float = 0


@dataclass(frozen=True, slots=True)
class Bounds:
    """What limits a pass."""

    # The whole hour from which rows are looked at, and the earliest that may be ours.
    since: float
    origin: float
    # Up to when the recorder makes no more rows, and from when it keeps its periods.
    compiled: float
    kept_from: float
    now: float
    # The total now, and whether it could have risen by so much in so many seconds.
    total: float
    possible: Callable[[float, float], bool]


class _Lead(NamedTuple):
    """By how much the sum of a row leads its state, and by how much it should."""

    end: float
    found: float
    right: float


def claim(old: Statistic, view: View, bounds: Bounds, first: float) -> None:
    """Give up the rows up to the last that our sensor cannot have shown."""
    lowest = first if view.base is None else min(view.base, first)
    for row in (*old.hours, *old.periods):
        high = row.end <= bounds.now and not at_most(row.state, bounds.total)
        if row.end > view.after and (high or not at_most(lowest, row.state)):
            view.after, view.base, view.lead = row.end, None, None


def joins(old: Statistic, view: View, profile: Profile, *, whole: bool) -> bool:
    """Tell if a pass can go on from the row where its profile begins.

    If that is lacking or wrong, as in a restored database, so may all before it be.
    """
    prior = latest(old.hours, profile.start)
    if view.lead is None or prior is None or prior.end < profile.start:
        return False
    return not whole or same(prior.state, max(profile.totals[0], view.base or 0))


def make_room(old: Statistic, view: View, bounds: Bounds) -> None:
    """Let our rows begin with the history, as far back as there are no others."""
    if bounds.since <= bounds.origin < view.after:
        earlier = latest(old.timeline(), view.after)
        # Where the journal was lost, the rows know more than it does.
        if not (earlier and view.lost):
            view.after = max(bounds.origin, earlier.end if earlier else 0)


def caught_up(old: Statistic, profile: Profile) -> bool:
    """Tell if the latest row has all that the journal had when its quarter began.

    The recorder goes on from that row, so it must keep a state that the sensor showed.
    """
    if not old.periods:
        return True
    newest = old.periods[-1]
    began = (newest.end - PERIOD) // QUARTER * QUARTER
    return began < profile.start or at_most(profile.nearest(began), newest.state)


def align(
    old: Statistic, view: View, bounds: Bounds, profile: Profile | None, base: float
) -> Statistic:
    """Return the rows as they should be. Without a profile, only their sums are mended.

    `base` is the total where our rows begin.
    """
    leads = _leads(old, view, bounds, base)
    periods, hours = (
        {row.end: row.state for row in rows if row.end > view.after}
        for rows in (old.periods, old.hours)
    )
    if profile:
        curve = _Curve(profile, max(bounds.since, view.after), bounds, base)
        newest = old.periods[-1] if old.periods else None
        periods |= curve.periods(periods, newest)
        hours |= curve.hours(periods, newest)

    def rows(table: list[Row], states: dict[float, float]) -> list[Row]:
        known = {row.end: row for row in table}
        new = [row for row in table if row.end <= view.after]
        for end, state in sorted(states.items()):
            near = latest(leads, end) or leads[0]
            lead = near.right + (known[end].lead - near.found if end in known else 0)
            # The rows of a history that was undone go, unless they hold an adjustment.
            if not (profile and end <= bounds.origin and same(lead, leads[0].right)):
                new.append(Row(end, state, state + lead))
        return new

    return Statistic(rows(old.hours, hours), rows(old.periods, periods))


def _leads(old: Statistic, view: View, bounds: Bounds, base: float) -> list[_Lead]:
    """Return the leads of our rows, and note the first in the view.

    They are right as they are, but for a step of the recorder's that was no use.
    """
    timeline = old.timeline()
    ours = [row for row in timeline if row.end > view.after]
    foreign = None
    if bounds.since > view.after:
        leads = [_Lead(ours[0].end, ours[0].lead, ours[0].lead)]
    else:
        foreign = latest(timeline, view.after)
        right = _first_lead(foreign, view.after, bounds, base)
        # A kill may have come between the recorder's commit and the journal's.
        written = ours and same(ours[0].lead, right)
        found = right if view.lead is None or written else view.lead
        leads = [_Lead(-math.inf, found, right)]
        view.base, view.lead = base, right
    # The row that the recorder went on from.
    last = foreign
    for row in ours:
        before = leads[-1]
        false = row.end > max(view.checked, bounds.since) and (
            _began_at_zero(row, old, base) or _took_a_step(last, row, last is foreign)
        )
        adjusted = 0 if false else row.lead - before.found
        leads.append(_Lead(row.end, row.lead, before.right + adjusted))
        last = row
    return leads


def _first_lead(
    foreign: Row | None, after: float, bounds: Bounds, base: float
) -> float:
    """Go on from another's last row. The step from there counts if it may be use."""
    if foreign is None:
        return -base
    step, seconds = base - foreign.state, after - foreign.end + HOUR
    used = at_most(0, step) and bounds.possible(max(step, 0), seconds)
    return foreign.lead if used else foreign.sum - base


def _began_at_zero(row: Row, old: Statistic, base: float) -> bool:
    """Tell if the recorder had no five-minute row to go on from."""
    first = [row] == old.periods[:1]
    return first and at_most(0, row.sum) and at_most(row.sum, row.state - base)


def _took_a_step(last: Row | None, row: Row, foreign: bool) -> bool:
    """Tell if the recorder booked a fall as a new cycle, or the step to our rows."""
    if last is None:
        return False
    step = row.lead - last.lead
    new_cycle = row.state < _RESET * last.state and at_most(last.state, step)
    return new_cycle or (foreign and same(step, 0))


@dataclass(frozen=True, slots=True)
class _Curve:
    """The states that the journal gives to rows from a time on."""

    profile: Profile
    start: float
    bounds: Bounds
    base: float

    def at(self, time: float) -> float:
        return max(self.profile.nearest(time), self.base)

    def periods(
        self, old: dict[float, float], newest: Row | None
    ) -> dict[float, float]:
        """Keep the recorder's states within a quarter-hour that the journal shares."""
        if newest is None or newest.end not in old:
            return {}
        until = min(self.profile.latest[0], newest.end - 1)
        wanted = {end for end in old if self.start < end < newest.end}
        wanted.update(ends(max(self.start, self.bounds.kept_from), until, PERIOD))
        disturbed = {
            time // QUARTER
            for event in self.profile.events
            if event.kind is not Kind.START and event.end > self.start - QUARTER
            for time in (
                *range(
                    int(max(event.start, self.start)),
                    int(min(event.end, until)),
                    QUARTER,
                ),
                event.end,
            )
        }
        states, floor = {}, -math.inf
        for end in sorted(wanted):
            began = end // QUARTER * QUARTER
            low, high = self.at(began), self.at(began + QUARTER)
            state, closing = old.get(end, math.nan), old.get(began + QUARTER, high)
            if end <= until and not (
                end != began
                and end // QUARTER not in disturbed
                and at_most(low, state)
                and at_most(state, high)
                and at_most(abs(closing - high), (high - low) / 4)
            ):
                state = self.at(end)
            states[end] = floor = min(max(state, floor), newest.state)
        return states

    def hours(
        self, periods: dict[float, float], newest: Row | None
    ) -> dict[float, float]:
        """An hour's row is its last period's, where there is one."""
        bounds, known = self.bounds, self.profile.latest[0]
        until = newest.end if newest else min(bounds.compiled, bounds.now)
        return {
            end: periods[end] if end in periods else self.at(end)
            for end in ends(self.start, until, HOUR)
            if end in periods or end <= known
        }
