"""Work out the rows that agree with the journal, whatever made them differ.

A row of ours gets the journal's total as its state, and keeps its lead of sum over
state. So the owner's adjustments stay, and a second pass changes nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
import math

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


def claim(old: Statistic, view: View, bounds: Bounds, lowest: float) -> None:
    """Give up the rows up to the last that our sensor cannot have shown."""
    for row in (*old.hours, *old.periods):
        high = row.end <= bounds.now and not at_most(row.state, bounds.total)
        if row.end > view.after and (high or not at_most(lowest, row.state)):
            view.after, view.base, view.lead = row.end, None, None


def make_room(old: Statistic, view: View, bounds: Bounds) -> None:
    """Let our rows begin with the history, as far back as there are no others."""
    if bounds.since <= bounds.origin < view.after:
        earlier = latest(old.timeline(), view.after)
        view.after = max(bounds.origin, earlier.end if earlier else 0)


def caught_up(old: Statistic, profile: Profile) -> bool:
    """Tell if the latest row has all that the journal had when its quarter began.

    The recorder goes on from that row, so it must keep a state that the sensor showed.
    """
    if not old.periods:
        return True
    newest = old.periods[-1]
    began = (newest.end - PERIOD) // QUARTER * QUARTER
    return began < profile.start or at_most(
        profile.at(min(began, profile.end)), newest.state
    )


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
        periods |= curve.periods(periods, old.periods[-1] if old.periods else None)
        hours |= curve.hours(periods, old.periods[-1] if old.periods else None)

    def rows(table: list[Row], states: dict[float, float]) -> list[Row]:
        known = {row.end: row for row in table}
        new = [row for row in table if row.end <= view.after]
        for end, state in sorted(states.items()):
            near = latest(leads, end) or leads[0]
            lead = near.sum + (known[end].lead - near.state if end in known else 0)
            # The rows of a history that was undone go, unless they hold an adjustment.
            if not (profile and end <= bounds.origin and same(lead, leads[0].sum)):
                new.append(Row(end, state, state + lead))
        return new

    return Statistic(rows(old.hours, hours), rows(old.periods, periods))


def _leads(old: Statistic, view: View, bounds: Bounds, base: float) -> list[Row]:
    """Return each row's lead: in `state` the one it has, in `sum` the right one.

    They differ where the recorder began its sum anew, or booked a false step.
    """
    timeline = old.timeline()
    ours = [row for row in timeline if row.end > view.after]
    foreign = latest(timeline, view.after)
    leads: list[Row] = []
    if bounds.since > view.after:
        before, shift = ours[0], 0.0
    else:
        lead = -base
        if foreign:
            step, seconds = base - foreign.state, view.after - foreign.end + HOUR
            used = at_most(0, step) and bounds.possible(max(step, 0), seconds)
            lead = foreign.lead if used else foreign.sum - base
        had = lead if view.lead is None else view.lead
        # A kill may have come between the recorder's commit and the journal's.
        had = lead if ours and same(ours[0].lead, lead) else had
        before, shift = Row(view.after, base, base + had), lead - had
        leads.append(Row(-math.inf, lead, lead))
        view.base, view.lead = base, lead
    last = foreign if leads and foreign else before
    for row in ours:
        if row.end > view.checked and row.end > bounds.since:
            step = row.lead - last.lead
            # With no five-minute row to go on from, the recorder begins at zero.
            restarted = [row] == old.periods[:1] and at_most(0, row.sum)
            if (
                (restarted and at_most(row.sum, row.state - base))
                or (row.state < _RESET * last.state and at_most(last.state, step))
                or (last is foreign and same(step, 0))
            ):
                shift += before.lead - row.lead
        leads.append(Row(row.end, row.lead, row.lead + shift))
        before = last = row
    return leads


@dataclass(frozen=True, slots=True)
class _Curve:
    """The states that the journal gives to rows from a time on."""

    profile: Profile
    start: float
    bounds: Bounds
    base: float

    def at(self, time: float) -> float:
        return max(self.profile.at(min(time, self.profile.end)), self.base)

    def periods(
        self, old: dict[float, float], newest: Row | None
    ) -> dict[float, float]:
        """Keep the recorder's states within a quarter-hour that the journal shares."""
        if newest is None or newest.end not in old:
            return {}
        until = min(self.profile.latest[0], newest.end - 1)
        wanted = {end for end in old if self.start < end <= until}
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
            if not (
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
