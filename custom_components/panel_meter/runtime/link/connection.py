"""Make the line that a config entry, or a flow, describes."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import (
    AbstractAsyncContextManager,
    AsyncExitStack,
    asynccontextmanager,
    nullcontext,
)
from dataclasses import replace
from functools import partial
from typing import Any

from homeassistant.components.modbus import async_get_temporary_unit, async_get_unit
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_ADDRESS, CONF_TIMEOUT, CONF_TYPE
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from modbus_connection import ModbusUnit

from ...const import CONF_EXCLUSIVE, CONF_MESSAGE_GAP, CONF_RELEASE_WHEN_IDLE
from ...lines.errors import LinkError
from ...lines.line import Line, LineOwner, Protocol
from ...lines.modbus.shared_units import ModbusParams, UnitProvider
from ...lines.notice import Notice
from ...lines.quirks import Quirks
from ...lines.timing import Timing
from ...lines.transport.links import RECONNECT_PAUSE
from ..kinds import KINDS
from .neighbours import neighbours_on


def timing_in(options: Mapping[str, Any]) -> Timing:
    """Return the timing that a line's options ask for."""
    return Timing(
        timeout=options.get(CONF_TIMEOUT, Timing().timeout),
        gap=options.get(CONF_MESSAGE_GAP, 0) / 1000,
    )


def line_for_entry(
    hass: HomeAssistant,
    entry: ConfigEntry,
    quirks: Quirks,
    notify: Callable[[Notice], None],
) -> Line:
    """Return an entry's line."""

    def hold(
        params: ModbusParams, unit: int
    ) -> AbstractAsyncContextManager[ModbusUnit]:
        # An entry's hold lasts until it unloads, which is too long for a scan.
        if any(sub.data[CONF_ADDRESS] == unit for sub in entry.subentries.values()):
            return nullcontext(async_get_unit(hass, entry, params, unit))
        return async_get_temporary_unit(hass, params, unit)

    release = entry.pref_disable_polling or entry.options.get(CONF_RELEASE_WHEN_IDLE)
    owner = LineOwner(notify=notify, quirks=quirks, release_when_idle=bool(release))
    return _line(hass, entry.data, entry.options, hold, owner, entry.entry_id)


@asynccontextmanager
async def line_for_flow(
    hass: HomeAssistant,
    data: Mapping[str, Any],
    options: Mapping[str, Any],
    quirks: Quirks | None = None,
) -> AsyncIterator[Line]:
    """Hold a line that has no entry yet. What it learns is added to `quirks`."""
    hold = partial(async_get_temporary_unit, hass)
    line = _line(hass, data, options, hold, LineOwner(quirks=quirks or Quirks()), None)
    try:
        yield line
    finally:
        await line.close()
        await asyncio.sleep(RECONNECT_PAUSE)


def _line(
    hass: HomeAssistant,
    data: Mapping[str, Any],
    options: Mapping[str, Any],
    hold: UnitProvider,
    owner: LineOwner,
    entry_id: str | None,
) -> Line:
    @asynccontextmanager
    async def shared(params: ModbusParams, address: int) -> AsyncIterator[ModbusUnit]:
        async with AsyncExitStack() as stack:
            try:
                unit = await stack.enter_async_context(hold(params, address))
            except HomeAssistantError as err:
                # Not the error's own text, which may hold the key in a port's URL.
                raise LinkError("In use with other settings", "link_in_use") from err
            yield unit

    kind = KINDS[data[CONF_TYPE]]
    if kind.protocol is Protocol.MODBUS:
        neighbours = partial(neighbours_on, hass, kind.link(data), entry_id)
        owner = replace(owner, neighbours=neighbours)
    provider = None if options.get(CONF_EXCLUSIVE) else shared
    return kind.line(data, timing_in(options), provider, owner)
