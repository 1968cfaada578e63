"""The same 8 meters in two processes, with `spare_recorder` and without."""

import asyncio
import time

from meterlab.bench.figures import Figure
from meterlab.bench.trial import Trial

_DAY = 86400
_HOUR = 3600


async def run(trial: Trial) -> list[Figure]:
    """Compare what the two recorders keep. Later stages run meanwhile."""
    meters = trial.size.few
    plain, spared = sites = [await trial.site() for _ in range(2)]
    await asyncio.gather(
        trial.fill(plain, 1, meters), trial.fill(spared, 1, meters, spare_recorder=True)
    )
    await trial.quiet()
    trial.make_way()
    began, before = time.time(), [site.database_bytes() for site in sites]
    await asyncio.sleep(trial.size.recording)
    ended = time.time()
    each_day = _DAY / (ended - began) / meters
    rows = [site.rows(began, ended) for site in sites]
    figures = []
    for case, site, count, size in zip(
        ("Plain", "Spared"), sites, rows, before, strict=True
    ):
        megabytes = (site.database_bytes() - size) / 1e6
        figures += [
            Figure(f"{case}: states a day, each meter", count * each_day, "rows"),
            Figure(f"{case}: database a day, each meter", megabytes * each_day, "MB"),
        ]
    figures.append(Figure("Rows, plain / spared", rows[0] / max(rows[1], 1), least=4))
    true, kept = (site.means(began, began + _HOUR) for site in sites)
    # A short run has no statistics.
    if errors := [
        100 * abs(kept[name][0] - mean) / usual for name, (mean, usual) in true.items()
    ]:
        figures += [
            Figure("Hourly means compared", len(errors)),
            Figure("Largest error of an hourly mean", max(errors), "%", most=0.5),
        ]
    return figures
