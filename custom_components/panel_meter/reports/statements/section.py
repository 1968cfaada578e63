"""One subject's section of a statement: its figures, as the response has them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import date
from functools import cached_property, lru_cache
import math
from typing import Any

from ...journal.entries import CHANGES, DAY, Event, Kind
from ...journal.keys import IMPORT, RATIOS
from ..bands import Bands, Tariff
from ..calendar import Calendar
from ..demand import EarlierPeak, Windows
from .corrections import History, stated
from .curve import Curve, rounded
from .figures import Source
from .hours import count_hours
from .issued import Line
from .peaks import Grid, band_peaks, peak_of
from .subjects import Subject

# Beyond this many days, the bars would be thinner than a printer's lines.
_MOST_DAYS = 400

# A local day, its use, and how much of that is estimated.
type Day = tuple[date, float, float]


@dataclass(frozen=True)
class Section:
    """Works its figures out when first asked, which blocks."""

    subject: Subject
    all_sources: Mapping[str, Source]
    tariff: Tariff
    history: History
    # A circuit's own, if it has a demand window or there are bands.
    windows: Windows | None

    @cached_property
    def sources(self) -> dict[str, Source]:
        """The totals that are stated. A sensor disabled before the period is not."""
        period = self.subject.period
        return {
            key: source
            for key, source in self.all_sources.items()
            if (span := source.span(period))
            and (key == IMPORT or span[1] > period.start)
        }

    @cached_property
    def curve(self) -> Curve | None:
        """How the imported energy rose."""
        source = self.sources.get(IMPORT)
        return source.curve(self.subject.period) if source else None

    @cached_property
    def bands(self) -> Bands | None:
        """The tariff's bands, if it has any."""
        period, tariff = self.subject.period, self.tariff
        return tariff.bands(period.start, period.end) if tariff.schedules else None

    @cached_property
    def line(self) -> Line:
        """What is kept of it when it is issued."""
        period = self.subject.period
        totals = {
            key: figures
            for key, source in self.sources.items()
            if (figures := stated(source, period, self.tariff))
        }
        corrections = list(self.history.corrections(self.all_sources))
        return Line(self.subject.name, period.start, period.end, totals, corrections)

    @cached_property
    def totals(self) -> dict[str, dict[str, Any]]:
        """Each total's figures."""
        totals = {}
        for key, source in self.sources.items():
            figures = totals[key] = source.figures(self.subject.period)
            if bands := self.bands:
                estimated = source.curve(self.subject.period).estimated_by(bands)
                figures["bands"] = {
                    band: {"used": used, "estimated": rounded(estimated[band])}
                    for band, used in self.line.totals[key].bands.items()
                }
        if self.subject.books is None and IMPORT in totals:
            _as_foreign(totals[IMPORT])
        if self.bands and IMPORT in totals and (windows := self._own_windows):
            peaks = band_peaks(
                windows, self.subject.calendar, self.bands, self._earlier
            )
            for band, peak in peaks.items():
                totals[IMPORT]["bands"][band]["peak"] = peak
        return totals

    @cached_property
    def peak(self) -> dict[str, Any] | None:
        """The highest window."""
        windows = self._own_windows
        return (
            peak_of(windows, self.subject.calendar, self._earlier) if windows else None
        )

    @cached_property
    def _own_windows(self) -> Windows | None:
        return (
            self.windows if self.subject.books else self.hours(Grid.of([self.subject]))
        )

    @property
    def _earlier(self) -> list[EarlierPeak]:
        books, windows = self.subject.books, self.windows
        return books.earlier_peaks(windows.seconds // 60) if books and windows else []

    def hours(self, grid: Grid) -> Windows:
        """Return the windows of a statistic."""
        span = self.all_sources[IMPORT].span(self.subject.period)
        return grid.hours(self.curve, span or (0, 0))

    @cached_property
    def changes(self) -> list[tuple[str, Event]]:
        """Where a total did not rise by the difference of its readings."""
        period = self.subject.period
        return [
            (key, event)
            for key, source in self.sources.items()
            for event in source.events
            if (event.kind in CHANGES or event.kind is Kind.CONFIRMED)
            and period.start < event.end
            and event.start < period.end
            and (
                event.kind is Kind.REPLACED
                or not math.isclose(
                    event.after - event.before,
                    event.closing - event.opening,
                    abs_tol=1e-6,
                )
            )
        ]

    def days(self) -> list[Day]:
        """Return the imported energy of each local day."""
        start, end = self.subject.period.start, self.subject.period.end
        if self.curve is None or end - start > _MOST_DAYS * DAY:
            return []
        return [
            (day, *self.curve.between(low, high))
            for day, low, high in _days(self.subject.calendar, start, end)
        ]

    def as_dict(self) -> dict[str, Any]:
        """Return it as the action does, but for the notes."""
        subject, text = self.subject, self.subject.calendar.text
        books, period = subject.books, subject.period
        periods = {entry.number: line.period for entry, line in self.history.earlier}
        return {
            **subject.about,
            "start": text(period.start),
            "end": text(period.end),
            IMPORT: dict.fromkeys(("opening", "closing", "used", "unit")),
            **self.totals,
            "peak": self.peak,
            **self._ratios(),
            "hours": books and count_hours(books, self.sources.get(IMPORT), period),
            "changes": [
                {
                    "total": key,
                    "kind": event.kind.value,
                    "start": text(int(event.start)),
                    "time": text(int(event.end)),
                    "before": event.before,
                    "after": event.after,
                }
                for key, event in self.changes
            ],
            "corrections": [
                {
                    **asdict(correction),
                    "unit": self.all_sources[correction.total].unit,
                    "start": text(periods[correction.number].start),
                    "end": text(periods[correction.number].end),
                }
                for correction in self.line.corrections
            ],
        }

    def _ratios(self) -> dict[str, float | None]:
        """Return the journal's ratios, or for an older period the stated totals'."""
        books, period, sources = self.subject.books, self.subject.period, self.sources
        ratios: dict[str, float | None] = dict.fromkeys(RATIOS)
        if books is None or IMPORT not in sources:
            return ratios
        profiles = {key: own.profile for key, own in sources.items() if own.profile}
        ratios |= books.ratios(profiles, (period.start, period.end)).percent
        active = sources[IMPORT]
        if not active.in_journal(period.start) and (used := active.used(period)) > 0:
            for ratio, keys in RATIOS.items():
                for key in sources.keys() & keys:
                    if sources[key].span(period) == active.span(period):
                        ratios[ratio] = round(100 * sources[key].used(period) / used, 2)
        return ratios


@lru_cache(maxsize=8)
def _days(calendar: Calendar, start: int, end: int) -> list[tuple[date, int, int]]:
    """Return each day and its part of a period, which most meters share."""
    days = calendar.days(start, end)
    return [(day, max(low, start), min(high, end)) for day, low, high in days]


def _as_foreign(figures: dict[str, Any]) -> None:
    """Mend the figures of another integration's statistic, whose state may be reset."""
    if abs(figures["adjusted"]) > 1e-3:
        figures["opening_reading"] = figures["closing_reading"] = None
    figures["adjusted"] = 0.0
