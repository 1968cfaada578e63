"""A scanned meter's present readings, to tell it from its neighbours by."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from itertools import starmap

from homeassistant.core import HomeAssistant

from ..const import LOGGER
from ..lines.errors import LineError
from ..lines.line import Line, Protocol
from ..meters.clock import drift
from ..meters.driver import Driver, Profile
from ..meters.families import families_on
from ..meters.files.folder import SHIPPED, MeterFiles
from ..meters.points import Reading
from ..runtime.logs.reader import ENERGY, local_time
from ..runtime.text.strings import async_common_strings, with_decimal_mark

# Seconds. A meter takes about 0.4 at 19200 baud; the rest is for one that is silent.
_TIME_A_METER = 0.6
_TIME = 4
_CLOCK_TOLERANCE = 120
_VOLTAGES = ("voltage_l1_n", "voltage_l1_l2", "voltage")


async def async_read_found(
    hass: HomeAssistant,
    line: Line,
    found: Mapping[int, Profile | None],
    files: MeterFiles = SHIPPED,
) -> dict[int, list[str]]:
    """Return texts for each address. What fails or takes too long is left out."""
    strings, families = (
        await async_common_strings(hass),
        families_on(line.protocol, files),
    )
    drivers = {
        address: families[p.family].driver(p, line.station(address), local_time)
        for address, p in found.items()
        if p
    }
    texts: dict[int, list[str]] = {}
    # Only stations on CC-Link work side by side.
    turns = asyncio.Semaphore(len(drivers) if line.protocol is Protocol.CCLINK else 1)

    async def read(address: int, driver: Driver) -> None:
        try:
            async with turns:
                readings = await _readings(driver)
                texts[address] = [with_decimal_mark(r, strings) for r in readings]
                texts[address] += [strings[key] for key in await _warnings(driver)]
        except LineError as err:
            LOGGER.debug("Address %d was not read: %r", address, err)

    with suppress(TimeoutError):
        async with asyncio.timeout(_TIME + _TIME_A_METER * len(drivers)):
            await asyncio.gather(*starmap(read, drivers.items()))
    return texts


async def _readings(driver: Driver) -> list[str]:
    if await driver.refresh() != driver.profile:
        return []
    voltage = next((key for key in _VOLTAGES if key in driver.points), "")
    keys = {voltage, "active_power", "energy_import"} & driver.points.keys()
    values = await driver.read(frozenset(keys))
    texts = []
    if isinstance(volts := values.get(voltage), int | float):
        texts.append(f"{volts:.1f} V")
    if isinstance(watts := values.get("active_power"), int | float):
        texts.append(f"{round(watts) / 1000:.10g} kW")
    if isinstance(energy := values.get("energy_import"), Reading):
        texts.append(f"{energy.value.normalize():f} kWh")
    return texts


async def _warnings(driver: Driver) -> list[str]:
    """Return the keys of what keeps outages from being filled from the log."""
    if ENERGY not in driver.logs:
        return []
    shown = await driver.read_clock()
    off = await driver.logs[ENERGY].is_off(shown)
    # An ME96's clock stands while it does not log, which is no second fault.
    wrong = abs(drift(shown, local_time)) > _CLOCK_TOLERANCE if shown else not off
    return ["scan_logging_off"] * off + ["scan_clock_wrong"] * wrong
