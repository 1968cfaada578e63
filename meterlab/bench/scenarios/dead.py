"""One meter of 8 dies, and returns."""

import asyncio

from meterlab.bench.feed import NO_VALUE, until
from meterlab.bench.figures import Figure
from meterlab.bench.floors import ME96
from meterlab.bench.line import Line, me96s, now
from meterlab.bench.site import entity_id
from meterlab.bench.trial import Trial


async def run(trial: Trial) -> list[Figure]:
    """Compare the others' sweep before the death and from its first moment."""
    size = trial.size
    site, line = await trial.site(), await trial.open(Line(me96s(size.few)))
    await site.add("line", line, scan_interval=1)
    await site.all_read()
    victim, *others = line.bus.devices
    sensor = entity_id("line", victim, "frequency")
    await trial.quiet()
    sound = await line.sweep(size.window, ME96, others)

    async with site.follow([sensor]) as feed:
        line.bus.dead.add(victim)
        died = now()
        lame, gone = await asyncio.gather(
            line.sweep(size.window, ME96, others),
            feed.shows(sensor, lambda state: state == "unavailable"),
        )
        # The worst moment to return is just after being looked for.
        line.bus.log.clear()
        await until(lambda: any(e.unit == victim for e in line.bus.log), "a search")
        line.bus.dead.clear()
        returned = now()
        back = await feed.shows(sensor, lambda state: state not in NO_VALUE)
    return [
        Figure("The others' sweep, with one dead / with none", lame / sound, most=1.1),
        Figure("Unavailable after", gone - died, "s", most=15),
        Figure("Back after", back - returned, "s", most=60),
    ]
