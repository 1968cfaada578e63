"""A statement's peaks: of a period, of each band, and of several meters together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from operator import sub
from typing import Any, Self

from ...journal.entries import HOUR, QUARTER
from ...journal.profile import Profile
from ..bands import Bands
from ..calendar import Calendar
from ..demand import EarlierPeak, Peak, Windows, both
from .curve import Curve
from .subjects import Subject

# The minutes of a window for bands and sums, where no meter has one set.
DEFAULT_WINDOW = 15
_FLIP = bytes([1, 0]).ljust(256)


@dataclass(frozen=True, slots=True)
class Grid:
    """The windows in which several subjects' demand is added up."""

    start: int
    end: int
    minutes: int
    # Statistics have UTC's hours, which in some zones are not the clock's.
    in_utc: bool

    @classmethod
    def of(cls, subjects: Sequence[Subject]) -> Self:
        """Return the longest of their windows, in the time that they all state."""
        start = max(subject.period.start for subject in subjects)
        end = max(min(subject.period.end for subject in subjects), start)
        if not all(subject.books for subject in subjects):
            return cls(start, end, 60, in_utc=True)
        windows = (s.books.terms.minutes or 0 for s in subjects if s.books)
        return cls(start, end, max(windows) or DEFAULT_WINDOW, in_utc=False)

    def windows(self, subject: Subject, profile: Profile | None) -> Windows | None:
        """Return a circuit's windows, from its imported energy."""
        if (books := subject.books) is None:
            return None
        books = replace(books, calendar=Calendar(UTC)) if self.in_utc else books
        return books.windows(profile, (self.start, self.end), self.minutes)

    def hours(self, curve: Curve | None, span: tuple[float, float]) -> Windows:
        """Return a statistic's windows, which are known within a span."""
        start = -(-self.start // HOUR) * HOUR
        count, size = max((self.end - start) // HOUR, 0), HOUR // QUARTER
        if curve is None:
            return Windows(start, HOUR, [0] * count, bytearray(count))
        first = (start - curve.start) // QUARTER
        totals = curve.totals[first::size][: count + 1]
        known = curve.estimated[first::size][:count].translate(_FLIP)
        uses = list(map(sub, totals[1:], totals, strict=False))
        windows = Windows(start, HOUR, uses, known)
        windows.mark(0, span[0], known=False)
        windows.mark(span[1], self.end, known=False)
        return windows


def peak_of(
    windows: Windows, calendar: Calendar, earlier: Sequence[EarlierPeak] = ()
) -> dict[str, Any]:
    """Return the highest window, as the response has it."""
    return _shown(windows.peak(*windows.span, earlier), windows, calendar)


def band_peaks(
    windows: Windows,
    calendar: Calendar,
    bands: Bands,
    earlier: Sequence[EarlierPeak] = (),
) -> dict[str, dict[str, Any]]:
    """Return each band's highest window. A window is of the band that it begins in."""
    start, end = windows.span
    first, size = (start - bands.start) // QUARTER, windows.seconds // QUARTER
    peaks = {}
    for band in bands.ids:
        own = bands.mask(band)[first::size][: len(windows.known)]
        known = both(windows.known, own)
        unknown = (own.count(1) - known.count(1)) * windows.seconds / HOUR
        # Of a span before the journal only the highest window is known, in one band.
        found = [
            peak
            for peak in earlier
            if start <= peak[0] and peak[1] <= end and bands.at(peak[3]) == band
        ]
        peak = replace(windows, known=known).peak(start, end, found)
        peaks[band] = _shown(peak._replace(unknown_hours=unknown), windows, calendar)
    return peaks


def _shown(peak: Peak, windows: Windows, calendar: Calendar) -> dict[str, Any]:
    return {
        "demand": peak.demand,
        "time": peak.start and calendar.text(peak.start),
        "window": windows.seconds // 60,
        "has_gaps": peak.unknown_hours > 0,
        "unknown_hours": peak.unknown_hours,
    }
