"""The journal's size for a year, and how often it is written."""

import asyncio
from pathlib import Path

from meterlab.bench.figures import Figure
from meterlab.bench.history import journal_path, write_history
from meterlab.bench.trial import Trial
from meterlab.load import Load

_QUARTER = 900


async def run(trial: Trial) -> list[Figure]:
    """Let two lines run undisturbed, and then give their meters a year, day by day."""
    size, site, load = trial.size, await trial.site(), Load(peak=2000)
    await trial.fill(site, 2, size.few, spare_recorder=True)
    path = journal_path(site.folder)
    await trial.quiet()
    trial.make_way()
    before = _commits(path)
    await asyncio.sleep(size.undisturbed)
    commits = (_commits(path) - before) * _QUARTER / size.undisturbed
    await site.stop()
    await asyncio.to_thread(write_history, site.folder, 365, lambda _: load, at_once=1)
    megabytes = path.stat().st_size / 1e6 / (2 * size.few)
    return [
        Figure(f"Commits a quarter-hour, {2 * size.few} meters", commits, most=1),
        Figure("A meter's year", megabytes, "MB", most=3),
    ]


def _commits(path: Path) -> int:
    """Give the count that SQLite keeps in a file's header."""
    with path.open("rb") as file:
        return int.from_bytes(file.read(28)[24:])
