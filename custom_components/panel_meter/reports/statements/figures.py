"""Work out one total's figures for a period, from the journal and the statistics.

The journal tells what was used. The statistics add the owner's adjustments, and the
time before the journal began.
"""

from array import array
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
import math
from typing import Any, NamedTuple

from ...dashboard.align import View
from ...dashboard.rows import Row, same
from ...journal.entries import HOUR, QUARTER, Event, Kind, Quality
from ...journal.profile import Profile, reading_of
from ..demand import RUNS
from .curve import Curve, rounded
from .period import Period

_ESTIMATED = bytes(bool(quality & Quality.ESTIMATED) for quality in range(256))


@dataclass(slots=True)
class Rows:
    """What the hourly statistics say of a total."""

    first: Row | None = None
    # The last that is not ours, and the last by each end of a period.
    foreign: Row | None = None
    last_by: dict[int, Row | None] = field(default_factory=dict)
    # By period, all of its rows, if the journal cannot tell when it was used.
    hours: dict[Period, list[Row]] = field(default_factory=dict)


class _End(NamedTuple):
    """The total at one end of a period."""

    # What the statistics' sum is there, or would be, and the adjustments in that.
    sum: float
    adjusted: float
    reading: float | None
    # When it was really known, which may be earlier or later.
    time: float


@dataclass(frozen=True)
class Source:
    """All that is known of one total. Its profile holds every period asked about."""

    unit: str | None
    rows: Rows
    profile: Profile | None = None
    events: list[Event] = field(default_factory=list)
    view: View | None = None
    # When the journal began, and how far the total stood from the reading before that.
    began: float = math.inf
    offsets: list[tuple[float, float]] = field(default_factory=list)

    @property
    def after(self) -> float:
        """Up to when the statistics' rows are not ours."""
        return self.view.after if self.view else self.began

    @property
    def _lead(self) -> float:
        """The lead of sum over state that our rows began with."""
        if self.view and self.view.lead is not None:
            return self.view.lead
        if (row := self.rows.foreign or self.rows.first) and not math.isnan(row.lead):
            return row.lead
        return -self.profile.first[1] if self.profile else 0

    @property
    def _first_lead(self) -> float:
        first = self.rows.first
        if first is None or first.end > self.after or math.isnan(first.lead):
            return self._lead
        return first.lead

    def in_journal(self, time: float) -> Profile | None:
        """Return the profile, if that tells the total from a time on."""
        return self.profile if time >= self.after or not self.rows.foreign else None

    def _end(self, time: int) -> _End:
        row, foreign, lead = self.rows.last_by.get(time), self.rows.foreign, self._lead
        ours = row is not None and row.end > self.after
        before = _known(foreign.lead - self._first_lead) if foreign else 0
        if profile := self.in_journal(time):
            own = row.lead if row and ours and not math.isnan(row.lead) else lead
            known = min(max(time, profile.first[0]), profile.latest[0])
            reading = profile.reading(time)
            if time < profile.first[0]:
                first = profile.events[0]
                reading = reading_of([first], first.end, first.opening)
            return _End(profile.at(time) + own, before + own - lead, reading, known)
        if row is None:
            first_row = self.rows.first
            return _End(0, 0, None, first_row.end - HOUR if first_row else math.inf)
        if ours:
            reading = reading_of(self.events, row.end, row.state)
            return _End(row.sum, before + _known(row.lead - lead), reading, row.end)
        offsets = [offset for since, offset in self.offsets if since <= row.end]
        # A total that still equalled the reading when first seen always had.
        untouched = not any(offset for _, offset in self.offsets[:1])
        offset = offsets[-1] if offsets else 0 if untouched else math.nan
        reading = None if math.isnan(row.state - offset) else row.state - offset
        return _End(row.sum, _known(row.lead - self._first_lead), reading, row.end)

    def is_known_by(self, end: int) -> bool:
        """Tell whether it has any figures up to the end of a period."""
        profile = self.in_journal(end)
        return bool(self.rows.last_by.get(end) or (profile and profile.first[0] < end))

    @property
    def first_known(self) -> float:
        """From when it has figures."""
        row, profile = self.rows.first, self.profile
        return min(
            row.end - HOUR if row else math.inf,
            profile.first[0] if profile else math.inf,
        )

    def span(self, period: Period) -> tuple[float, float] | None:
        """Return the times of the two totals that are stated, if there are any."""
        if not self.is_known_by(period.end):
            return None
        return self._end(period.start).time, self._end(period.end).time

    def used(self, period: Period) -> float:
        """Return by how much it rose."""
        return rounded(self._end(period.end).sum - self._end(period.start).sum)

    def figures(self, period: Period) -> dict[str, Any]:
        """Return its part of a statement."""
        opening, closing = self._end(period.start), self._end(period.end)
        figures = {
            "opening": opening.sum - self._first_lead,
            "closing": closing.sum - self._first_lead,
            "used": closing.sum - opening.sum,
            "opening_reading": opening.reading,
            "closing_reading": closing.reading,
            "estimated": self._estimated(period),
            "in_doubt": sum(share for _, share in self.doubts(period)),
            "adjusted": closing.adjusted - opening.adjusted,
        }
        return {"unit": self.unit} | {
            name: None if value is None else rounded(value)
            for name, value in figures.items()
        }

    def doubts(self, period: Period) -> list[tuple[Event, float]]:
        """Return the open questions, each with the period's share of its amount."""
        return [
            (event, event.amount * seconds / (event.end - event.start))
            for event in self.events
            if event.kind is Kind.DOUBT
            and (seconds := min(event.end, period.end) - max(event.start, period.start))
            > 0
        ]

    def needs_hours(self, period: Period) -> bool:
        """Tell whether `curve` needs the period's rows."""
        if not self.in_journal(period.start):
            return bool(self.used(period))
        return not same(
            self._end(period.start).adjusted, self._end(period.end).adjusted
        )

    def curve(self, period: Period) -> Curve:
        """Return how it rose through a period."""
        hours, split = self.rows.hours.get(period, []), self._split(period)
        opening = self._end(period.start)
        since = min(max(int(opening.time // HOUR * HOUR), period.start), split)
        # Up to the split, in the journal's own measure.
        lead, tail = self._lead, array("d")
        if profile := self.in_journal(period.end):
            tail = profile.totals[profile.index(split) : profile.index(period.end) + 1]
            lead = opening.sum - tail[0] if self.in_journal(period.start) else lead
        first = opening.sum - lead
        points = [(period.start, first), (since, first)]
        points += [(int(r.end), r.sum - lead) for r in hours if since < r.end <= split]
        points.append((split, tail[0] if tail else self._end(split).sum - lead))
        totals, estimated = array("d"), bytearray()
        for (low, before), (high, after) in pairwise(points):
            count = (high - low) // QUARTER
            totals.extend([before + (after - before) * n / count for n in range(count)])
            estimated += bytes([high - low > HOUR]) * count
        hourly = len(totals)
        totals.extend(tail or [points[-1][1]])
        estimated += self._estimated_mask(split, period.end)
        leads = [(split, lead)] + [
            (int(row.end), row.lead)
            for row in hours
            if row.end > max(split, self.after) and not math.isnan(row.lead)
        ]
        adjustments = {
            time - QUARTER: after - before
            for (_, before), (time, after) in pairwise(leads)
            if not same(before, after)
        }
        return Curve(period.start, totals, estimated, hourly, adjustments)

    def _split(self, period: Period) -> int:
        """Return the boundary of a period from which the journal tells the total."""
        if self.in_journal(period.start):
            return period.start
        if self.in_journal(period.end):
            return math.ceil(self.after / QUARTER) * QUARTER
        return period.end

    def _estimated_mask(self, start: int, end: int) -> bytearray:
        if (profile := self.profile) is None or start == end:
            return bytearray()
        return self._whole_mask[profile.index(start) : profile.index(end)]

    @cached_property
    def _whole_mask(self) -> bytearray:
        profile = self.profile
        assert profile
        mask = profile.qualities().translate(_ESTIMATED)
        # The first and last quarter-hours are only partial, unless an event reaches in.
        for time in (profile.first[0], profile.latest[0]):
            index = profile.index(time)
            low, high = profile.time(index), profile.time(index + 1)
            events = (
                e for e in self.events if e.start < min(e.end, high) and e.end > low
            )
            if 0 <= index < len(mask) and not any(events):
                mask[index] = False
        return mask

    def _estimated(self, period: Period) -> float:
        """Return the energy whose quarter-hour the journal does not know."""
        if (profile := self.profile) is None:
            return 0
        split = self._split(period)
        first, totals = profile.index(split), profile.totals
        runs = RUNS.finditer(self._estimated_mask(split, period.end))
        return sum(totals[first + r.end()] - totals[first + r.start()] for r in runs)


def _known(figure: float) -> float:
    return 0 if math.isnan(figure) else figure
