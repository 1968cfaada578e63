"""What feeds what, as the energy dashboard has it."""

from collections.abc import Collection, Mapping
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er


@callback
def async_device_feeders(
    hass: HomeAssistant, preferences: Mapping[str, Any], devices: Collection[str]
) -> dict[str, str | None]:
    """Return for each of some devices on the dashboard the nearest that feeds it."""
    registry = er.async_get(hass)

    def device_of(statistic_id: str | None) -> str | None:
        entity = registry.async_get(statistic_id or "")
        return entity.device_id if entity and entity.device_id in devices else None

    upstream = {
        each["stat_consumption"]: each.get("included_in_stat")
        for each in preferences.get("device_consumption", ())
    }
    grids = {
        device_of(source.get("stat_energy_from") or source.get("stat_energy_to"))
        for source in preferences.get("energy_sources", ())
        if source["type"] == "grid"
    }
    # The dashboard does not say which of several grids feeds a device.
    grid = next(iter(grids)) if len(grids) == 1 else None

    def feeder_of(statistic_id: str, own: str) -> str | None:
        # No chain is longer than this, unless it is a circle.
        for _ in upstream:
            statistic_id = upstream.get(statistic_id) or ""
            if not statistic_id:
                break
            if (device := device_of(statistic_id)) not in (None, own):
                return device
        return grid

    return {
        own: feeder_of(statistic_id, own)
        for statistic_id in upstream
        if (own := device_of(statistic_id)) and own not in grids
    }
