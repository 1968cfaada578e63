"""Diagnostics for a line and for a meter, with nothing that identifies the owner."""

from typing import Any

from homeassistant.components.diagnostics import async_redact_data
from homeassistant.config_entries import ConfigEntryState
from homeassistant.const import CONF_DEVICE, CONF_HOST
from homeassistant.core import HomeAssistant
from homeassistant.helpers.device_registry import AnyDeviceEntry

from .meters.points import Label, Reading
from .runtime.line import LineConfigEntry
from .runtime.meter import Meter

# A by-id path holds the adapter's serial number.
_PRIVATE = {CONF_HOST, CONF_DEVICE, "serial_number"}


async def async_get_config_entry_diagnostics(
    hass: HomeAssistant, entry: LineConfigEntry
) -> dict[str, Any]:
    """Describe a line and all its meters."""
    if entry.state is not ConfigEntryState.LOADED:
        return _stored(entry)
    meters = entry.runtime_data.meters.values()
    return {
        "line": _line(entry),
        "meters": [await _async_meter(m) for m in list(meters)],
    }


async def async_get_device_diagnostics(
    hass: HomeAssistant, entry: LineConfigEntry, device: AnyDeviceEntry
) -> dict[str, Any]:
    """Describe one meter and its line."""
    if entry.state is not ConfigEntryState.LOADED:
        return _stored(entry)
    meter = entry.runtime_data.meters[str(device.config_subentry_id)]
    return {"line": _line(entry), "meter": await _async_meter(meter)}


def _stored(entry: LineConfigEntry) -> dict[str, Any]:
    """Describe a line that is not running."""
    line = {**entry.data, "options": dict(entry.options), "state": entry.state.value}
    meters = [dict(subentry.data) for subentry in entry.subentries.values()]
    return async_redact_data({"line": line, "meters": meters}, _PRIVATE)


def _line(entry: LineConfigEntry) -> dict[str, Any]:
    line = entry.runtime_data.line
    learned = {"quirks": line.quirks.as_dict(), "neighbours": sorted(line.neighbours())}
    settings = {**entry.data, "options": dict(entry.options)}
    return async_redact_data(settings | learned, _PRIVATE)


async def _async_meter(meter: Meter) -> dict[str, Any]:
    stats = meter.line.scheduler.stats(meter.address)
    return {
        **async_redact_data(meter.subentry.data, _PRIVATE),
        "online": meter.online,
        # The reason alone: the error's own text may name the host.
        "last_error": getattr(meter.last_exception, "translation_key", None),
        "exchanges": {
            "exchanges": stats.exchanges,
            "errors": dict(stats.errors),
            "misses": stats.misses,
            "error_rate": stats.error_rate,
            "response_time": stats.response_time,
            "load": stats.load,
        },
        "values": {
            key: str(value.value) if isinstance(value, Reading) else value
            for key, value in sorted(meter.data.items())
            if not isinstance(point := meter.points[key], Label) or point.options
        },
        "driver": meter.driver.diagnostics(),
        "totals": await meter.totals.async_diagnostics(),
    }
