"""Work out each subject's section, and their sum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
import math
from typing import Any, NamedTuple, Self

from ...dashboard import recorder
from ...journal.file import File
from ...journal.keys import IMPORT
from ...runtime.site import Site
from ..bands import Tariff
from ..books import refusal
from ..demand import Windows
from .corrections import History
from .figures import Rows, Source
from .issued import Line
from .notes import notes_on, peak_notes
from .peaks import Grid, band_peaks, peak_of
from .section import Day, Section
from .sources import async_add_hours, read_source, read_sources
from .subjects import Subject
from .sums import feeders, sum_of
from .wording import Wording


class Worked(NamedTuple):
    """What is left of a section once its quarter-hours are let go."""

    figures: dict[str, Any]
    line: Line
    days: list[Day]


def _with_figures(
    file: File, subjects: Sequence[Subject], rows: Sequence[Mapping[str, Rows]]
) -> list[Subject]:
    """Return those that have imported energy to state. Raises a translated error."""
    sources = [
        (subject, read_source(file, subject, IMPORT, (0, 0), own))
        for subject, own in zip(subjects, rows, strict=True)
    ]
    if known := [s for s, source in sources if source.is_known_by(s.period.end)]:
        return known
    if math.isinf(first := min(source.first_known for _, source in sources)):
        raise refusal(reason="statement_no_statistics")
    text = subjects[0].calendar.text
    raise refusal(reason="statement_too_early", first=text(int(first)))


@dataclass
class Adder:
    """Takes the subjects in turn, and adds up the demand of those that count."""

    site: Site
    tariff: Tariff
    say: Wording
    # By key: the name of the subject that includes it, or None if one may.
    included: dict[str, str | None]
    counted: dict[str, Subject]
    grid: Grid
    windows: Windows | None = None

    @classmethod
    async def async_for(
        cls,
        site: Site,
        subjects: Sequence[Subject],
        rows: Sequence[Mapping[str, Rows]],
        tariff: Tariff,
        say: Wording,
    ) -> Self:
        """Find the sub-meters. Raises a translated error if none has figures."""
        known = await site.async_read(
            partial(_with_figures, subjects=subjects, rows=rows),
            (own for s in subjects if s.books for own in s.books.keepers.values()),
        )
        by_id = {s.statistic_ids[IMPORT]: s for s in known if IMPORT in s.statistic_ids}
        preferences, _ = await recorder.async_energy_costs(site.hass)
        included = {
            by_id[own].key: feeder and by_id[feeder].name
            for own, feeder in feeders(preferences, list(by_id)).items()
        }
        counted = [s for s in known if included.get(s.key) is None]
        by_key = {subject.key: subject for subject in counted}
        return cls(site, tariff, say, included, by_key, Grid.of(counted))

    async def async_add(
        self, subject: Subject, history: History, rows: Mapping[str, Rows]
    ) -> Worked:
        """Read a subject, and work its section out."""
        site, books = self.site, subject.books
        sources = await site.async_read(
            partial(read_sources, subject=subject, periods=history.periods, rows=rows),
            books.keepers.values() if books else (),
        )
        keys = sources if self.tariff.schedules else [IMPORT]
        curves = [*((key, subject.period) for key in keys), *history.curves()]
        await async_add_hours(site.hass, subject, sources, curves)
        return await site.hass.async_add_executor_job(
            self._work, subject, sources, history
        )

    def _work(
        self, subject: Subject, sources: Mapping[str, Source], history: History
    ) -> Worked:
        say, profile = self.say, sources[IMPORT].profile
        grid, own = Grid.of([subject]), None
        if subject.books and (subject.books.terms.minutes or self.tariff.schedules):
            own = grid.windows(subject, profile)
        section = Section(subject, sources, self.tariff, history, own)
        if subject.key in self.counted:
            shared = (
                (own if grid == self.grid else None)
                or self.grid.windows(subject, profile)
                or section.hours(self.grid)
            )
            self.windows = self.windows + shared if self.windows else shared
        feeder, notes = self.included.get(subject.key), notes_on(section, say)
        if subject.key in self.included:
            notes.append(
                say("included", feeder=feeder) if feeder else say("may_be_included")
            )
        figures = section.as_dict() | {"included_in": feeder, "notes": notes}
        return Worked(figures, section.line, section.days())

    def sum(self, meters: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """Return the sum of all that were added, with their coincident peaks."""
        assert self.windows
        first, grid = next(iter(self.counted.values())), self.grid
        # One meter alone also has its peaks from before the journal.
        alone = first.books if len(self.counted) == 1 else None
        earlier = alone.earlier_peaks(grid.minutes) if alone else []
        summed = sum_of(meters)
        if self.tariff.schedules:
            bands = self.tariff.bands(grid.start, grid.end)
            peaks = band_peaks(self.windows, first.calendar, bands, earlier)
            for band, peak in peaks.items():
                summed[IMPORT]["bands"][band]["peak"] = peak
        counted = (meter for meter in meters if meter["included_in"] is None)
        peak = peak_of(self.windows, first.calendar, earlier)
        notes = list(peak_notes(peak, self.say))
        if lacking := [own["name"] for own in meters if own[IMPORT]["used"] is None]:
            notes.append(self.say("sum_lacks", meters=", ".join(lacking)))
        return {
            **summed,
            "peak": peak,
            "notes": notes,
            "corrections": [
                {"name": meter["name"], **correction}
                for meter in counted
                for correction in meter["corrections"]
            ],
        }
