"""ME96 sweeps of 8 and 31 meters, beside Home Assistant's own modbus."""

import asyncio
from typing import NamedTuple

from meterlab.bench import yaml_modbus
from meterlab.bench.figures import Figure
from meterlab.bench.floors import ME96, ME96_FLOOR
from meterlab.bench.line import Line, me96s, now
from meterlab.bench.site import Site
from meterlab.bench.trial import Trial


class Sweep(NamedTuple):
    """Seconds on the clock, and of CPU."""

    time: float
    cpu: float


async def run(trial: Trial) -> list[Figure]:
    """Measure five processes at once."""
    few, full = trial.size.few, trial.size.full
    contenders = [
        await _ours(trial, few),
        await _yaml(trial, few, tuned=True),
        await _yaml(trial, few, tuned=False),
        await _ours(trial, full),
        await _yaml(trial, full, tuned=True),
    ]
    await trial.quiet()
    ours, tuned, plain, ours_full, tuned_full = await asyncio.gather(
        *(_measure(*contender, 2 * trial.size.window) for contender in contenders)
    )
    return [
        *_compare(few, ours, tuned),
        Figure(f"{few} meters: plain YAML", plain.time, "s"),
        *_compare(full, ours_full, tuned_full),
    ]


async def _ours(trial: Trial, meters: int) -> tuple[Site, Line]:
    line, site = await trial.open(Line(me96s(meters))), await trial.site()
    await site.add("line", line, scan_interval=1)
    await site.all_read()
    return site, line


async def _yaml(trial: Trial, meters: int, *, tuned: bool) -> tuple[Site, Line]:
    line = await trial.open(Line(me96s(meters)))
    return await trial.site(yaml_modbus.configuration(line, tuned=tuned)), line


async def _measure(site: Site, line: Line, seconds: float) -> Sweep:
    before, began = site.cpu, now()
    time = await line.sweep(seconds, ME96)
    return Sweep(time, (site.cpu - before) * time / (now() - began))


def _compare(meters: int, ours: Sweep, tuned: Sweep) -> list[Figure]:
    floor, of = meters * ME96_FLOOR, f"{meters} meters:"
    return [
        Figure(f"{of} floor", floor, "s"),
        Figure(f"{of} sweep", ours.time, "s"),
        Figure(f"{of} sweep / floor", ours.time / floor, most=1.1),
        Figure(f"{of} tuned YAML", tuned.time, "s"),
        Figure(f"{of} tuned YAML / sweep", tuned.time / ours.time, least=1.8),
        Figure(f"{of} CPU a sweep, tuned YAML", 1000 * tuned.cpu, "ms"),
        Figure(f"{of} CPU a sweep", 1000 * ours.cpu, "ms", most=1000 * tuned.cpu),
    ]
