"""Drivers for simulated stations, without Home Assistant."""

import asyncio
from contextlib import asynccontextmanager
from datetime import datetime

from custom_components.panel_meter.meters.detect import recognise
from custom_components.panel_meter.meters.families import families_on
from custom_components.panel_meter.meters.points import Command
from tests.lines.cclink.bench import bench


async def driver_at(line, address):
    profile = (await recognise(line, address)).answered({"harmonics": True})
    family = families_on(line.protocol)[profile.family]
    driver = family.driver(profile, line.station(address), datetime.now)
    assert await driver.refresh() == profile
    return driver


@asynccontextmanager
async def drivers(*stations):
    """Recognise each station, and forget the commands that this took."""
    async with bench(*stations, plc={"link_scan": 0}) as (_, line):
        found = await asyncio.gather(
            *(driver_at(line, number) for number in range(1, len(stations) + 1))
        )
        for station in stations:
            station.log.clear()
        yield found


async def value_of(driver, key):
    return (await driver.read(frozenset({key})))[key]


async def everything(driver):
    keys = {k for k, point in driver.points.items() if not isinstance(point, Command)}
    values = await driver.read(frozenset(keys))
    assert values.keys() == keys
    return values
