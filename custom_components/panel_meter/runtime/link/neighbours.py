"""Asks Home Assistant who else uses a Modbus link.

Its `modbus` has no public way to tell. Without the private one, a line takes itself to
be alone.
"""

from collections.abc import Mapping
from functools import cache

from homeassistant.core import HomeAssistant

from ...const import LOGGER
from ...lines.line import Link
from ...lines.modbus.shared import modbus_params

try:
    from homeassistant.components.modbus.connection import async_get_connection_info
except ImportError:
    async_get_connection_info = None  # type: ignore[assignment]


@cache
def _endpoints(link: Link) -> set[object]:
    return {modbus_params(link, rtu=rtu).endpoint for rtu in (False, True)}


@cache
def _warn_once() -> None:
    LOGGER.warning(
        "This Home Assistant does not tell which integrations share a Modbus line. "
        "Panel Meter treats each of its lines as if no other integration used it"
    )


def connections_to(
    hass: HomeAssistant, link: Link
) -> dict[object, Mapping[str, list[int]]]:
    """Return the shared connections to a port or gateway, in either framing.

    Each endpoint has the units that config entries hold on it, by entry id.
    """
    try:
        return {
            info.endpoint: info.units
            for info in async_get_connection_info(hass)
            if info.endpoint in _endpoints(link)
        }
    except AttributeError, TypeError:
        _warn_once()
        return {}


def neighbours_on(
    hass: HomeAssistant, link: Link, own_entry_id: str | None
) -> dict[int, str]:
    """Return the units that other config entries hold, with each holder's title."""
    return {
        unit: entry.title
        if (entry := hass.config_entries.async_get_entry(entry_id))
        else entry_id
        for holders in connections_to(hass, link).values()
        for entry_id, units in holders.items()
        if entry_id != own_entry_id
        for unit in units
    }
