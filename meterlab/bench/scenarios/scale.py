"""310 meters on 10 lines at default options, against 31."""

import asyncio
from collections.abc import Mapping, Sequence
import time

from meterlab.bench.figures import Figure
from meterlab.bench.site import Site
from meterlab.bench.trial import Trial

_DAY = 86400


async def run(trial: Trial) -> list[Figure]:
    """Count from a process with one meter, which has loaded all of the code."""
    size = trial.size
    some, many = size.full, size.lines * size.full
    one, small, large = sites = [await trial.site() for _ in range(3)]

    def each(
        name: str, of: Sequence[float], unit: str, most: float | None = None
    ) -> tuple[Figure, Figure, Figure]:
        few, all_ = (of[1] - of[0]) / (some - 1), (of[2] - of[0]) / (many - 1)
        return (
            Figure(f"{name}, at {some}", few, unit),
            Figure(f"{name}, at {many}", all_, unit, most=most),
            Figure(f"{name}, at {many} / at {some}", all_ / max(few, 1e-9), most=1.2),
        )

    def memories() -> list[float]:
        return [site.memory for site in sites]

    await asyncio.gather(trial.fill(one, 1, 1), trial.fill(small, 1, some))
    adding = await trial.fill(large, size.lines, some)
    await trial.quiet()
    # No ratio yet: a large site holds entities back, so it would flatter.
    figures = [*each("Memory a meter when added", memories(), "MB", 1)[:2]]
    figures.append(Figure(f"Scanning, adding and reading {many} meters", adding, "s"))

    for count, site in zip((1, some, many), sites, strict=True):
        seconds = await site.restart_and_read(site.fit_stopwatch())
        figures.append(Figure(f"From a restart to values from {count}", seconds, "s"))
    await trial.quiet()
    began, before = time.time(), [site.cpu for site in sites]
    await asyncio.sleep(size.window)
    ended = time.time()
    cpus = [
        1000 * (site.cpu - cpu) / (ended - began)
        for site, cpu in zip(sites, before, strict=True)
    ]
    stalls = await asyncio.gather(*(site.stalls(size.window) for site in sites))
    rows = large.rows(began, ended) * _DAY / (ended - began) / many
    figures += [
        *each("Memory a meter after a restart", memories(), "MB", 1)[:2],
        *each("CPU a meter", cpus, "ms/s"),
        Figure(
            "Longest callback, less collections", stalls[2]["callback"], "ms", most=50
        ),
        *_pauses("", stalls[2]),
        *(
            Figure(f"Longest stall from any cause, at {count}", own["stall"], "ms")
            for count, own in zip((1, some, many), stalls, strict=True)
        ),
        Figure("Recorder states a day, each meter", rows, "rows"),
    ]

    figures += await _spared(trial, large)
    trial.make_way()

    trial.tell("adding every entity")
    await large.add_all_entities()
    await trial.quiet()
    figures.append(each("Every entity: memory a meter when added", memories(), "MB")[1])
    await large.restart_and_read()
    await trial.quiet()
    return [*figures, *each("Every entity: after a restart", memories(), "MB")[1:]]


async def _spared(trial: Trial, site: Site) -> list[Figure]:
    """Turn `spare_recorder` on, and watch the collector for longer: it runs seldom."""
    for entry in site.entries:
        await site.set_options(entry, spare_recorder=True)
    await site.restart_and_read()
    await trial.quiet()
    return _pauses("Recorder spared: ", await site.stalls(3 * trial.size.window))


def _pauses(case: str, stalls: Mapping[str, float]) -> list[Figure]:
    return [
        Figure(f"{case}Longest garbage collection", stalls["collection"], "ms"),
        Figure(f"{case}Full collections a minute", stalls["full_a_minute"]),
        Figure(f"{case}Time in garbage collections", stalls["collecting"], "%"),
    ]
