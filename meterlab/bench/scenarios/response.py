"""How soon an alarm shows, and a relay is switched, on a line of 31."""

import asyncio
import random

from meterlab.bench.arithmetic import percentile
from meterlab.bench.feed import NO_VALUE, Feed
from meterlab.bench.figures import BenchError, Figure
from meterlab.bench.line import Line, me96s, now
from meterlab.bench.site import entity_id
from meterlab.bench.trial import Trial
from meterlab.me96 import Me96


async def run(trial: Trial) -> list[Figure]:
    """Raise alarms at default options; then overload the line, and switch relays."""
    size, dice = trial.size, random.Random(6)
    meters = me96s(size.full)
    site, line = await trial.site(), await trial.open(Line(meters, "modbus_serial"))
    entry = await site.add("line", line)
    await site.all_read()
    alarms = {u: entity_id("line", u, "alarm", "binary_sensor") for u in meters}
    await trial.quiet()

    async with site.follow(alarms.values()) as feed:
        delays: list[float] = []
        end = now() + 2 * size.window
        while now() < end:
            await asyncio.sleep(dice.random())
            # Several at once, for more samples of the worst case.
            units = dice.sample(list(meters), min(3, len(meters)))
            for pair in await asyncio.gather(
                *(_alarm(feed, meters[u].meter, alarms[u]) for u in units)
            ):
                delays += pair

    await site.set_options(entry, scan_interval=1)
    await asyncio.sleep(size.settle)
    relays = {u: entity_id("line", u, "relay_1", "switch") for u in meters}
    waits = []
    async with site.follow(relays.values()) as feed:
        for _ in range(size.commands):
            await asyncio.sleep(0.3 * dice.random())
            unit = dice.choice(list(meters))
            waits.append(await _switch(feed, line, unit, relays[unit]))
    return [
        Figure("Alarm changes timed", len(delays)),
        Figure("Alarm shown, median", percentile(delays, 50), "s"),
        Figure("Alarm shown, slowest", max(delays), "s", most=4),
        Figure("Relay on the wire, median", percentile(waits, 50), "ms"),
        Figure("Relay on the wire, 95%", percentile(waits, 95), "ms", most=250),
    ]


async def _alarm(feed: Feed, meter: Me96, sensor: str) -> tuple[float, float]:
    """Give the seconds until an alarm shows, and until its end does."""
    raised = now()
    meter.raise_alarm("current_upper")
    on = await feed.shows(sensor, lambda state: state == "on")
    # Just after the word was read, which is the worst moment.
    cleared = now()
    meter.clear_alarm("current_upper")
    off = await feed.shows(sensor, lambda state: state not in ("on", "unavailable"))
    return on - raised, off - cleared


async def _switch(feed: Feed, line: Line, unit: int, relay: str) -> float:
    """Give the milliseconds from the action to the start of its write request."""
    await feed.shows(relay, lambda state: state not in NO_VALUE)
    line.bus.log.clear()
    target = {"entity_id": relay}
    asked = now()
    await feed.command("call_service", domain="switch", service="toggle", target=target)
    for write in line.bus.writes:
        if (write.unit, write.address) == (unit, 0x020B):
            return 1000 * (write.time - asked)
    raise BenchError(f"The relay of meter {unit} was not written")
