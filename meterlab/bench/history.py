"""Give the meters of a Home Assistant that has stopped a past in their journal."""

from array import array
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from custom_components.panel_meter.journal import file as series
from custom_components.panel_meter.journal.entries import DAY, QUARTER, Quality
from custom_components.panel_meter.journal.file import File, Series
from custom_components.panel_meter.journal.journal import Journal
from meterlab.load import Load
from meterlab.me96.counters import ENERGIES

# By the name of a series' owner and the series: a figure for each quarter-hour.
type _Figures = dict[tuple[str, Series], array[Any]]


def journal_path(folder: Path) -> Path:
    """Give the journal's file in a configuration folder."""
    return folder / ".storage" / "panel_meter.journal.db"


def open_journal(folder: Path) -> closing[Journal]:
    """Open the journal. Nothing is kept without a commit."""
    journal = Journal(journal_path(folder), lambda: None)
    journal.open()
    return closing(journal)


def write_history(
    folder: Path, days: int, load_of: Callable[[str], Load], *, at_once: int = 1000
) -> int:
    """Put measured quarter-hours before each first reading, and give their start.

    `load_of` takes a subentry's id, and its meter must have counted at least that much.
    The integration then writes the statistics by itself. So many days of all meters are
    stored `at_once`; with 1, the file is laid out as if it had grown by itself.
    """
    with open_journal(folder) as journal:
        begun = {
            meter: began
            for meter in journal.meters
            for keeper in journal.keepers(meter).values()
            if (began := keeper.account.began)
        }
        start = int(min(begun.values()) // DAY - days) * DAY
        times = range(start, int(max(begun.values())) + QUARTER, QUARTER)
        loads = {meter: load_of(meter) for meter in begun}
        pasts = {id(load): load for load in loads.values()}
        worked_out = {key: _Past(load, times) for key, load in pasts.items()}
        figures: _Figures = {}
        for meter, load in loads.items():
            figures |= worked_out[id(load)].enter(journal, meter)
            if at_once > days:
                _store(journal, figures, start, at_once)
        _store(journal, figures, start, at_once)
    return start


def _store(journal: Journal, figures: _Figures, start: int, days: int) -> None:
    step = days * DAY // QUARTER

    def store(file: File) -> None:
        for slot in range(0, max(map(len, figures.values()), default=0), step):
            for (owner, kind), own in figures.items():
                file.put(owner, kind, start + slot * QUARTER, own[slot : slot + step])

    journal.run(store, commit=True)
    figures.clear()


class _Past:
    """What one load did in each quarter-hour."""

    def __init__(self, load: Load, times: range) -> None:
        self._load, self._times = load, times
        self._energies = [load.energy(time) for time in times]
        samples = [load.at(time) for time in times]
        self._extremes = {
            series.HIGHEST_CURRENT: array("f", (max(s.currents) for s in samples)),
            series.LOWEST_VOLTAGE: array("f", (min(s.voltages) for s in samples)),
            series.HIGHEST_VOLTAGE: array("f", (max(s.voltages) for s in samples)),
        }

    def enter(self, journal: Journal, meter: str) -> _Figures:
        """Move the beginning of a meter's accounts back, and give what comes after."""
        figures: _Figures = {}
        start = self._times.start
        for key, keeper in journal.keepers(meter).items():
            account, name = keeper.account, keeper.name
            if not (account.intervals and account.began and key in ENERGIES):
                continue
            first = journal.run(lambda file, name=name: file.events(name))[0]  # type: ignore[misc]
            field = self._energies[0]._fields.index(ENERGIES[key])
            lead = first.opening - self._load.energy(first.start)[field] / 1000
            count = int(first.start - start) // QUARTER + 1
            totals = array(
                "d", (lead + e[field] / 1000 for e in self._energies[:count])
            )
            figures[name, series.TOTALS] = totals
            figures[name, series.QUALITIES] = array("B", [Quality.MEASURED]) * count
            if account.refined:
                figures[name, series.CORRECTIONS] = series.CORRECTIONS.blanks(count - 1)
                for kind, own in self._extremes.items():
                    figures[f"{meter}/", kind] = own[: count - 1]
            earlier = first.first(start, totals[0], totals[0] - (first.offset or 0))
            keeper.later(File.put_event, replace(earlier, id=first.id))
            account.began = account.history_from = start
            keeper.revise(0)
            journal.save(keeper)
        return figures
