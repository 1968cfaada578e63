"""310 meters on 10 lines at default options, against 31."""

import asyncio
from collections.abc import Sequence
import time

from meterlab.bench.arithmetic import growth
from meterlab.bench.figures import Figure
from meterlab.bench.line import Line, me96s, now
from meterlab.bench.site import Site
from meterlab.bench.trial import Trial

_DAY = 86400
_SAMPLES = 60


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

    await asyncio.gather(_add(trial, one, 1, 1), _add(trial, small, 1, some))
    adding = await _add(trial, large, size.lines, some)
    await trial.quiet()
    # No ratio yet: a large site holds entities back, so it would flatter.
    figures = [*each("Memory a meter when added", memories(), "MB", 1)[:2]]
    figures.append(Figure(f"Scanning, adding and reading {many} meters", adding, "s"))

    for count, site in zip((1, some, many), sites, strict=True):
        seconds = await _restart(site, site.fit_stopwatch())
        figures.append(Figure(f"From a restart to values from {count}", seconds, "s"))
    await trial.quiet()
    began = time.time()
    rising, (cpus, ended, stalls) = await asyncio.gather(
        _growth(large, 3 * size.window), _watch(trial, sites)
    )
    rows = large.rows(began, ended) * _DAY / (ended - began) / many
    figures += [
        *each("Memory a meter after a restart", memories(), "MB", 1)[:2],
        *each("CPU a meter", cpus, "ms/s"),
        Figure("Memory growth", rising, "%", most=0.5),
        Figure(
            "Longest callback, less collections", stalls[2]["callback"], "ms", most=50
        ),
        Figure("Longest garbage collection", stalls[2]["collection"], "ms"),
        *(
            Figure(f"Longest stall from any cause, at {count}", own["stall"], "ms")
            for count, own in zip((1, some, many), stalls, strict=True)
        ),
        Figure("Recorder states a day, each meter", rows, "rows"),
    ]

    trial.tell("adding every entity")
    await large.add_all_entities()
    await trial.quiet()
    figures.append(each("Every entity: memory a meter when added", memories(), "MB")[1])
    await _restart(large)
    await trial.quiet()
    return [*figures, *each("Every entity: after a restart", memories(), "MB")[1:]]


async def _add(trial: Trial, site: Site, lines: int, meters: int) -> float:
    ports = [await trial.open(Line(me96s(meters))) for _ in range(lines)]
    began = now()
    await asyncio.gather(*(site.add(f"line{n}", line) for n, line in enumerate(ports)))
    await site.all_read()
    return now() - began


async def _restart(site: Site, configuration: str = "") -> float:
    gone = await site.restart(configuration)
    await site.all_read()
    return now() - gone


async def _watch(
    trial: Trial, sites: Sequence[Site]
) -> tuple[list[float], float, list[dict[str, float]]]:
    """Give the CPU taken, when that was over, and then what the stopwatches see."""
    seconds, before = trial.size.window, [site.cpu for site in sites]
    await asyncio.sleep(seconds)
    cpus = [1000 * (s.cpu - b) / seconds for s, b in zip(sites, before, strict=True)]
    ended = time.time()
    stalls = await asyncio.gather(*(site.stalls(seconds) for site in sites))
    trial.make_way()
    return cpus, ended, stalls


async def _growth(site: Site, seconds: float) -> float:
    samples = []
    for _ in range(_SAMPLES):
        await asyncio.sleep(seconds / _SAMPLES)
        samples.append(site.memory)
    return 100 * growth(samples) / samples[0]
