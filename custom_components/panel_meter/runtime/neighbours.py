"""Asks Home Assistant who else uses a Modbus link."""

from functools import cache

from homeassistant.components.modbus.connection import (
    ModbusConnectionInfo,
    async_get_connection_info,
)
from homeassistant.core import HomeAssistant

from ..lines.line import Link
from ..lines.modbus.shared import modbus_params


@cache
def _endpoints(link: Link) -> set[object]:
    return {modbus_params(link, rtu=rtu).endpoint for rtu in (False, True)}


def connections_to(hass: HomeAssistant, link: Link) -> list[ModbusConnectionInfo]:
    """Return the shared connections to a port or gateway, in either framing."""
    endpoints = _endpoints(link)
    return [
        info for info in async_get_connection_info(hass) if info.endpoint in endpoints
    ]


def neighbours_on(
    hass: HomeAssistant, link: Link, own_entry_id: str | None
) -> dict[int, str]:
    """Return the units that other config entries hold, with each holder's title."""
    return {
        unit: entry.title
        if (entry := hass.config_entries.async_get_entry(entry_id))
        else entry_id
        for info in connections_to(hass, link)
        for entry_id, units in info.units.items()
        if entry_id != own_entry_id
        for unit in units
    }
