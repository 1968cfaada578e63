"""One total through a period, to be shared out over bands and days."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from operator import sub

from ...journal.entries import HOUR, QUARTER
from ..bands import Bands
from ..demand import RUNS, both

# Finer than any meter counts, and coarser than the noise of the recorder's floats.
DECIMALS = 6


def rounded(figure: float, decimals: int = DECIMALS) -> float:
    """Round, and never to a negative zero."""
    return round(figure, decimals) + 0.0


def adding_up(
    shares: Mapping[str, float], whole: float, decimals: int = DECIMALS
) -> dict[str, float]:
    """Round some shares so that they add up. The largest takes the difference."""
    parts = {key: rounded(share, decimals) for key, share in shares.items()}
    largest = max(parts, key=lambda key: abs(parts[key]))
    parts[largest] = rounded(parts[largest] + whole - sum(parts.values()), decimals)
    return parts


@dataclass(frozen=True, slots=True)
class Curve:
    """The total at each boundary from `start` on."""

    start: int
    totals: array[float]
    # For each quarter-hour, a 1 if its energy might belong to another.
    estimated: bytearray
    # So many quarter-hours at the beginning are known only by the hour.
    hourly: int
    # The owner's adjustments, by the start of the quarter-hour in which they count.
    adjustments: dict[int, float]

    def between(self, start: int, end: int) -> tuple[float, float]:
        """Return the use in a part of the period, and how much of it is estimated."""
        low, high = (start - self.start) // QUARTER, (end - self.start) // QUARTER
        adjusted = sum(a for time, a in self.adjustments.items() if start <= time < end)
        used = self.totals[high] - self.totals[low] + adjusted
        return used, self._sum(self.estimated, low, high)

    def used_by(self, bands: Bands) -> dict[str, float]:
        """Return the use in each band."""
        at = self.totals.__getitem__
        used = {
            band: sum(map(sub, map(at, ends), map(at, starts), strict=True))
            for band, (starts, ends) in bands.runs.items()
        }
        for time, amount in self.adjustments.items():
            used[bands.at(time)] += amount
        return used

    def estimated_by(self, bands: Bands) -> dict[str, float]:
        """Return how much of each band's use might belong to another."""
        mask, size = self.estimated.copy(), HOUR // QUARTER
        for low in self.split_hours(bands):
            part = slice(max(low, 0), low + size)
            mask[part] = b"\x01" * len(mask[part])
        return {
            band: self._sum(both(mask, bands.mask(band)), 0, len(mask))
            if 1 in mask
            else 0
            for band in bands.ids
        }

    def split_hours(self, bands: Bands) -> set[int]:
        """Return the starts of the hours that span two bands, but are known whole."""
        return {
            edge - into
            for starts, _ in (bands.runs.values() if self.hourly else ())
            for edge in starts
            if 0 < edge < self.hourly
            and (into := (self.start + edge * QUARTER) % HOUR // QUARTER)
        }

    def _sum(self, mask: bytearray, low: int, high: int) -> float:
        runs = RUNS.finditer(mask, low, high)
        return sum(self.totals[run.end()] - self.totals[run.start()] for run in runs)
