"""Make the line that a config entry, or a flow, describes."""

from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, nullcontext
from functools import partial
from typing import Any

from homeassistant.components.modbus import async_get_temporary_unit, async_get_unit
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_TIMEOUT, CONF_TYPE
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from modbus_connection import ModbusUnit

from ..const import CONF_EXCLUSIVE, CONF_MESSAGE_GAP
from ..lines.errors import LinkError
from ..lines.line import Line, Timing
from ..lines.modbus import ModbusParams, UnitProvider
from .kinds import KINDS


def timing_in(options: Mapping[str, Any]) -> Timing:
    """Return the timing that a line's options ask for."""
    return Timing(
        timeout=options.get(CONF_TIMEOUT, Timing().timeout),
        gap=options.get(CONF_MESSAGE_GAP, 0) / 1000,
    )


def line_for_entry(hass: HomeAssistant, entry: ConfigEntry) -> Line:
    """Return an entry's line."""
    return _line(
        entry.data,
        entry.options,
        lambda params, unit: nullcontext(async_get_unit(hass, entry, params, unit)),
    )


@asynccontextmanager
async def line_for_flow(
    hass: HomeAssistant, data: Mapping[str, Any], options: Mapping[str, Any]
) -> AsyncIterator[Line]:
    """Hold a line that has no entry yet."""
    line = _line(data, options, partial(async_get_temporary_unit, hass))
    try:
        yield line
    finally:
        await line.close()


def _line(
    data: Mapping[str, Any], options: Mapping[str, Any], hold: UnitProvider
) -> Line:
    @asynccontextmanager
    async def shared(params: ModbusParams, address: int) -> AsyncIterator[ModbusUnit]:
        async with AsyncExitStack() as stack:
            try:
                unit = await stack.enter_async_context(hold(params, address))
            except HomeAssistantError as err:
                raise LinkError(str(err), "link_in_use") from err
            yield unit

    return KINDS[data[CONF_TYPE]].line(
        data, timing_in(options), None if options.get(CONF_EXCLUSIVE) else shared
    )
