"""The same 8 meters in two processes, with `spare_recorder` and without."""

import asyncio
import time

from meterlab.bench.figures import Figure
from meterlab.bench.trial import Trial

_DAY = 86400
_PERIOD = 300


async def run(trial: Trial) -> list[Figure]:
    """Compare what the two recorders keep, over as long as the endurance run takes."""
    meters = trial.size.few
    plain, spared = sites = [await trial.site() for _ in range(2)]
    await asyncio.gather(
        trial.fill(plain, 1, meters), trial.fill(spared, 1, meters, spare_recorder=True)
    )
    await trial.quiet()
    began, before = time.time(), [site.database_bytes() for site in sites]
    await asyncio.sleep(trial.size.endurance)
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
    figures.append(Figure("Rows, plain / spared", rows[0] / max(rows[1], 1), least=8))
    # Of the periods that both have surely compiled. A short run has none.
    true, kept = (site.means(began, ended - 2 * _PERIOD) for site in sites)
    # The others may pass through zero, where a mean says nothing of their usual size.
    if errors := [
        100 * abs(kept[name] / mean - 1)
        for name, mean in true.items()
        if "reactive" not in name and "factor" not in name
    ]:
        figures.append(Figure("Largest error of a mean", max(errors), "%", most=0.5))
    return figures
