"""Compare what a subject was billed for with what is known now."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from ...journal.entries import CLOSE
from ...journal.keys import IMPORT
from ..bands import Tariff
from .curve import adding_up, rounded
from .figures import Source
from .issued import Correction, Entry, Line, Stated
from .period import Period
from .subjects import Subject

# Less would be written as zero. It is not lost, but waits for the next change.
_LEAST = 0.0005


def stated(source: Source, period: Period, tariff: Tariff) -> Stated | None:
    """Return one total's use in a period, if it has figures."""
    if (span := source.span(period)) is None:
        return None
    used, bands = source.used(period), {}
    if tariff.schedules:
        shares = source.curve(period).used_by(tariff.bands(period.start, period.end))
        bands = adding_up(shares, used)
    return Stated(used, bands, span)


class Billed(NamedTuple):
    """An issued statement, and its line for the subject."""

    entry: Entry
    line: Line

    def overlaps(self, period: Period) -> bool:
        """Tell whether it covers any of a period."""
        return self.line.start < period.end and period.start < self.line.end


@dataclass(frozen=True, slots=True)
class History:
    """The issued statements that bear on one subject's next one."""

    period: Period
    # Those that share time with it, and those of other times, each time once.
    overlapping: list[Billed]
    others: list[Billed]

    @classmethod
    def of(
        cls,
        subject: Subject,
        entries: Sequence[Entry],
        labels: list[str],
        keys: Collection[str],
    ) -> Self:
        """Pick them. Of two for the same time, the same tenant's, or else the newer."""

        def rank(billed: Billed) -> tuple[bool, int]:
            entry = billed.entry
            same = entry.labels == labels and (
                bool(labels) or entry.lines.keys() == keys
            )
            return same, entry.number

        history = cls(subject.period, [], [])
        found = (
            Billed(e, e.lines[subject.key]) for e in entries if subject.key in e.lines
        )
        for billed in sorted(found, key=rank, reverse=True):
            own = (
                history.overlapping
                if billed.overlaps(subject.period)
                else history.others
            )
            if not any(billed.overlaps(other.line.period) for other in own):
                own.append(billed)
        history.others.sort(key=lambda billed: billed.line.start)
        return history

    @property
    def earlier(self) -> list[Billed]:
        """Those that a statement for the period corrects, oldest first."""
        return [
            billed for billed in self.others if billed.line.end <= self.period.start
        ]

    @property
    def periods(self) -> list[Period]:
        """All that figures are needed for."""
        return [self.period, *(billed.line.period for billed in self.earlier)]

    def so_far(self, billed: Billed, key: str) -> tuple[float, Counter[str]]:
        """Return what a total was billed as, with the corrections since."""
        first = billed.line.totals.get(key)
        used, bands = (first.used, Counter(first.bands)) if first else (0, Counter())
        for other in self.others:
            for correction in other.line.corrections:
                if (correction.number, correction.total) == (billed.entry.number, key):
                    used += correction.amount
                    bands.update(correction.bands)
        return used, bands

    def curves(self) -> Iterator[tuple[str, Period]]:
        """Yield the totals and periods of which `corrections` takes the curve."""
        for entry, line in self.earlier:
            if entry.tariff.schedules:
                yield from ((key, line.period) for key in (IMPORT, *line.totals))

    def corrections(self, sources: Mapping[str, Source]) -> Iterator[Correction]:
        """Yield each change that no issued statement has told yet."""
        for billed in self.earlier:
            entry, line = billed
            for key in dict.fromkeys((IMPORT, *line.totals)):
                source, then = sources.get(key), line.totals.get(key)
                now = source and stated(source, line.period, entry.tariff)
                if not now or (then and _has_lost_figures(then, now)):
                    continue
                used, bands = self.so_far(billed, key)
                amount = rounded(now.used - used)
                moved = {b: rounded(own - bands[b]) for b, own in now.bands.items()}
                if max(map(abs, (amount, *moved.values())), default=0) >= _LEAST:
                    yield Correction(entry.number, key, amount, moved)


def _has_lost_figures(then: Stated, now: Stated) -> bool:
    """Tell whether less of the period is known, as after a new database."""
    return now.span[1] < then.span[1] - CLOSE or (
        now.span[0] > then.span[0] + CLOSE and now.used < then.used
    )
