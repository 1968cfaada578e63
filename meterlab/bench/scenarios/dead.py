"""One meter of 8 dies, and a half of 31, drawn at random. Then they return."""

import asyncio
from collections.abc import Callable, Collection, Iterable
from itertools import pairwise
import random

from meterlab.bench.feed import NO_VALUE, Feed, until
from meterlab.bench.figures import Figure
from meterlab.bench.floors import ME96
from meterlab.bench.line import Line, me96s, now
from meterlab.bench.site import Site, entity_id
from meterlab.bench.trial import Trial

# At default options: the seconds between two polls of each kind.
_STATUS_PERIOD = 2
_MEASUREMENT_PERIOD = 10
# One of these changes with every poll.
_RESTLESS = ("active_power", "reactive_power", "energy_import")


async def run(trial: Trial) -> list[Figure]:
    """Measure two lines of one process."""
    site = await trial.site()
    few = await trial.open(Line(me96s(trial.size.few)))
    full = await trial.open(Line(me96s(trial.size.full)))
    await site.add("few", few, scan_interval=1)
    await site.add("full", full)
    await site.all_read()
    await trial.quiet()
    one, half = await asyncio.gather(
        _one(site, few, trial.size.window),
        _half(site, full, trial.size.window, trial.tell),
    )
    return one + half


async def _one(site: Site, line: Line, seconds: float) -> list[Figure]:
    """Compare the others' sweep before the death and from its first moment."""
    victim, *others = line.bus.devices
    sensors = [entity_id("few", victim, "frequency")]
    sound = await line.sweep(seconds, ME96, others)
    async with site.follow(sensors) as feed:
        line.bus.dead.add(victim)
        lame, gone = await asyncio.gather(
            line.sweep(seconds, ME96, others), _gone(feed, sensors)
        )
        back = await _back(feed, line, sensors)
    return [
        Figure("The others' sweep, with one dead / with none", lame / sound, most=1.1),
        Figure("Unavailable after", gone, "s", most=15),
        Figure("Back after", back, "s", most=30),
    ]


async def _half(
    site: Site, line: Line, seconds: float, tell: Callable[[str], None]
) -> list[Figure]:
    units = list(line.bus.devices)
    victims = sorted(random.sample(units, len(units) // 2))
    others = [unit for unit in units if unit not in victims]
    tell(f"these die: {victims}")
    sensors = [entity_id("full", unit, "frequency") for unit in victims]
    shown: dict[int, list[float]] = {unit: [] for unit in others}
    times = {entity_id("full", u, key): shown[u] for u in others for key in _RESTLESS}
    async with site.follow(sensors) as feed:
        async with site.follow(times) as restless:
            restless.on_state = lambda sensor, _: times[sensor].append(now())
            with line.watch() as reads:
                await asyncio.sleep(seconds / 4)
                line.bus.dead.update(victims)
                gone = await _gone(feed, sensors)
                await asyncio.sleep(seconds)
        back = await _back(feed, line, sensors)
    # An alarm word that stays the same shows only on the wire.
    alarms = (
        [r.time for r in reads if r.unit == unit and ME96["alarm"][0] in r.registers]
        for unit in others
    )
    late = max(
        _longest_gap(alarms) - _STATUS_PERIOD,
        _longest_gap(shown.values()) - _MEASUREMENT_PERIOD,
    )
    of = f"{len(victims)} of {len(units)}:"
    return [
        Figure(f"{of} all unavailable after", gone, "s", most=30),
        Figure(f"{of} the others are late by", late, "s", most=15),
        Figure(f"{of} all back after", back, "s", most=30),
    ]


def _longest_gap(series: Iterable[list[float]]) -> float:
    gaps = (after - before for times in series for before, after in pairwise(times))
    return max(gaps, default=0)


async def _gone(feed: Feed, sensors: Collection[str]) -> float:
    died = now()
    times = [await feed.shows(one, "unavailable".__eq__) for one in sensors]
    return max(times) - died


async def _back(feed: Feed, line: Line, sensors: Collection[str]) -> float:
    # The worst moment to return is just after being looked for.
    bus = line.bus
    bus.log.clear()
    await until(lambda: any(e.unit in bus.dead for e in bus.log), "a search")
    bus.dead.clear()
    returned = now()
    times = [await feed.shows(one, lambda s: s not in NO_VALUE) for one in sensors]
    return max(times) - returned
