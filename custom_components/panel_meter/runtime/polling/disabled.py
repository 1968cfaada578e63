"""Leaves a meter alone while its devices are disabled."""

from homeassistant.core import Event, callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.event import async_track_device_registry_updated_event

from ..meter import Meter


@callback
def async_poll_while_enabled(meter: Meter) -> None:
    """Poll a meter whenever its own device, or that of one of its parts, is enabled."""
    registry = dr.async_get(meter.hass)
    ids = [
        device.id
        for device in dr.async_entries_for_config_entry(
            registry, meter.config_entry.entry_id
        )
        if device.config_subentry_id == meter.subentry.subentry_id
    ]
    polling = False

    @callback
    def follow(_: Event[dr.EventDeviceRegistryUpdatedData] | None = None) -> None:
        nonlocal polling
        devices = filter(None, map(registry.async_get, ids))
        was, polling = polling, any(not device.disabled for device in devices)
        if polling and not was:
            meter.async_start()
        elif was and not polling:
            meter.async_pause()

    meter.async_on_stop(
        async_track_device_registry_updated_event(meter.hass, ids, follow)
    )
    follow()
