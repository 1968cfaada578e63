"""310 meters on 10 lines at default options, against 31."""

import asyncio
import time
from typing import NamedTuple

from meterlab.bench.arithmetic import growth
from meterlab.bench.figures import Figure
from meterlab.bench.line import Line, me96s, now
from meterlab.bench.site import Site
from meterlab.bench.trial import Trial

_DAY = 86400
_PING_EVERY = 0.002
_SAMPLES = 60


class Use(NamedTuple):
    """What a process takes: MB, and milliseconds of CPU a second."""

    memory: float
    cpu: float


async def run(trial: Trial) -> list[Figure]:
    """Count from a process with one meter, which has loaded all of the code."""
    size = trial.size
    some, many = size.full, size.lines * size.full
    sites = [await trial.site() for _ in range(3)]
    one, small, large = sites
    _, _, adding = await asyncio.gather(
        _add(trial, one, 1, 1),
        _add(trial, small, 1, some),
        _add(trial, large, size.lines, some),
    )
    await trial.quiet()
    added = [site.memory for site in sites]

    trial.tell("restarting")
    starts = [*await asyncio.gather(_restart(one), _restart(small))]
    starts.append(await _restart(large))
    await trial.quiet()
    began = time.time()
    uses = await asyncio.gather(*(_use(site, size.window) for site in sites))
    ended = time.time()
    stall = await _longest_stall(large, size.window)

    trial.make_way()
    samples = []
    for _ in range(_SAMPLES):
        samples.append(large.memory)
        await asyncio.sleep(4 * size.window / _SAMPLES)
    rows = large.rows(began, ended) * _DAY / (ended - began) / many

    def each(name: str, unit: str, most: float | None, *of: float) -> list[Figure]:
        few, all_ = (of[1] - of[0]) / (some - 1), (of[2] - of[0]) / (many - 1)
        return [
            Figure(f"{name}, at {some}", few, unit),
            Figure(f"{name}, at {many}", all_, unit, most=most),
            Figure(f"{name}, at {many} / at {some}", all_ / max(few, 1e-9), most=1.2),
        ]

    return [
        *each("CPU a meter", "ms/s", None, *(use.cpu for use in uses)),
        *each("Memory a meter when first added", "MB", 1, *added),
        *each("Memory a meter after a restart", "MB", 1, *(u.memory for u in uses)),
        Figure("Memory growth", 100 * growth(samples) / samples[0], "%", most=0.5),
        Figure("Longest stall of the event loop", 1000 * stall, "ms", most=50),
        Figure(f"Scanning, adding and reading {many} meters", adding, "s"),
        *(
            Figure(f"From a restart to values from all of {count}", seconds, "s")
            for count, seconds in zip((1, some, many), starts, strict=True)
        ),
        Figure("Recorder states a day, each meter", rows, "rows"),
    ]


async def _add(trial: Trial, site: Site, lines: int, meters: int) -> float:
    ports = [await trial.open(Line(me96s(meters))) for _ in range(lines)]
    began = now()
    await asyncio.gather(*(site.add(f"line{n}", line) for n, line in enumerate(ports)))
    await site.all_read()
    return now() - began


async def _restart(site: Site) -> float:
    gone = await site.restart()
    await site.all_read()
    return now() - gone


async def _use(site: Site, seconds: float) -> Use:
    before = site.cpu
    await asyncio.sleep(seconds)
    return Use(site.memory, 1000 * (site.cpu - before) / seconds)


async def _longest_stall(site: Site, seconds: float) -> float:
    """Give the longest time between two pongs, which no stall can exceed."""
    async with site.follow() as feed:
        longest, last = 0.0, now()
        end = last + seconds
        while last < end:
            await asyncio.sleep(_PING_EVERY)
            await feed.command("ping")
            longest, last = max(longest, now() - last), now()
    return longest
