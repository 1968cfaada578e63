"""Work out one total's figures for a period, from the journal and the statistics.

The journal tells what was used. The statistics add the owner's adjustments, and the
time before the journal began.
"""

from dataclasses import dataclass
import math
import re
from typing import Any, NamedTuple

from ..dashboard.align import View
from ..dashboard.rows import Row
from ..journal.entries import HOUR, Event, Kind, Quality
from ..journal.profile import Profile, reading_of
from .period import Period

# Finer than any meter counts, and coarser than the noise of the recorder's floats.
_DECIMALS = 6
_ESTIMATED = re.compile(
    b"[%s]+" % re.escape(bytes(q for q in range(16) if q & Quality.ESTIMATED))
)


class Rows(NamedTuple):
    """A total's first hourly row, the last before ours, and the last by either end."""

    first: Row | None = None
    foreign: Row | None = None
    opening: Row | None = None
    closing: Row | None = None


class _End(NamedTuple):
    """The total at one end of a period."""

    # What the statistics' sum is there, or would be, and the adjustments in that.
    sum: float
    adjusted: float
    reading: float | None
    # When it was really known, which may be earlier or later.
    time: float


@dataclass(frozen=True, slots=True)
class Source:
    """All that is known of one total."""

    unit: str | None
    profile: Profile | None
    events: list[Event]
    rows: Rows
    view: View | None
    # When the journal began, and how far the total stood from the reading before that.
    began: float
    offsets: list[tuple[float, float]]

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
        ours = first is None or first.end > self.after or math.isnan(first.lead)
        return self._lead if ours or first is None else first.lead

    def _end(self, time: float, row: Row | None) -> _End:
        profile, foreign, lead = self.profile, self.rows.foreign, self._lead
        ours = row is not None and row.end > self.after
        before = _known(foreign.lead - self._first_lead) if foreign else 0
        if profile and (time >= self.after or not foreign):
            own = row.lead if row and ours else lead
            known = min(max(time, profile.first[0]), profile.latest[0])
            total = profile.at(time) + own
            return _End(total, before + own - lead, profile.reading(time), known)
        if row is None:
            first = self.rows.first
            return _End(0, 0, None, first.end - HOUR if first else math.inf)
        if ours:
            reading = reading_of(self.events, row.end, row.state)
            return _End(row.sum, before + row.lead - lead, reading, row.end)
        offsets = [offset for since, offset in self.offsets if since <= row.end]
        # A total that still equalled the reading when first seen always had.
        untouched = not any(offset for _, offset in self.offsets[:1])
        offset = offsets[-1] if offsets else 0 if untouched else math.nan
        reading = None if math.isnan(row.state - offset) else row.state - offset
        return _End(row.sum, _known(row.lead - self._first_lead), reading, row.end)

    def span(self, period: Period) -> tuple[float, float] | None:
        """Return the times of the two totals that are stated, if there are any."""
        rows = self.rows
        if not rows.closing and (
            rows.foreign or not self.profile or self.profile.first[0] >= period.end
        ):
            return None
        return self._end(period.start, rows.opening).time, self._end(
            period.end, rows.closing
        ).time

    def figures(self, period: Period) -> dict[str, Any]:
        """Return its part of a statement."""
        opening = self._end(period.start, self.rows.opening)
        closing = self._end(period.end, self.rows.closing)
        if self.profile and opening.time == self.profile.first[0] > period.start:
            first = self.profile.events[0]
            opening = opening._replace(
                reading=reading_of([first], first.end, first.opening)
            )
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
            name: None if value is None else round(value, _DECIMALS) + 0.0
            for name, value in figures.items()
        }

    def _estimated(self, period: Period) -> float:
        """Return the energy whose quarter-hour is not known."""
        if (profile := self.profile) is None:
            return 0
        totals, qualities = profile.totals, profile.qualities()
        first = profile.index(max(period.start, self.after if self.rows.foreign else 0))
        # The first and last quarter-hours are only partial, unless an event reaches in.
        for time in (profile.first[0], profile.latest[0]):
            index = profile.index(time)
            low, high = profile.time(index), profile.time(index + 1)
            events = (
                e for e in self.events if e.start < min(e.end, high) and e.end > low
            )
            if 0 <= index < len(qualities) and not any(events):
                qualities[index] = Quality.MEASURED
        runs = _ESTIMATED.finditer(qualities, max(first, 0))
        return sum(totals[run.end()] - totals[run.start()] for run in runs)

    def doubts(self, period: Period) -> list[tuple[Event, float]]:
        """Return the open questions, each with the period's share of its amount."""
        return [
            (event, event.amount * seconds / (event.end - event.start))
            for event in self.events
            if event.kind is Kind.DOUBT
            and (seconds := min(event.end, period.end) - max(event.start, period.start))
            > 0
        ]


def _known(figure: float) -> float:
    return 0 if math.isnan(figure) else figure
