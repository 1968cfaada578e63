"""A meter has one name: its subentry's title follows what the user calls its device."""

from homeassistant.config_entries import ConfigEntry, ConfigSubentry
from homeassistant.core import CALLBACK_TYPE, Event, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr

from ...const import DOMAIN


def meter_name(
    hass: HomeAssistant, entry: ConfigEntry, subentry: ConfigSubentry
) -> str:
    """Return a meter's name, whether or not its line is running."""
    device = _device(hass, entry, subentry)
    return (device and device.name_by_user) or subentry.title


def meter_names(hass: HomeAssistant) -> list[str]:
    """Return the names of all meters, on every line."""
    return [
        meter_name(hass, entry, subentry)
        for entry in hass.config_entries.async_entries(DOMAIN)
        for subentry in entry.subentries.values()
    ]


@callback
def async_rename_device(
    hass: HomeAssistant, entry: ConfigEntry, subentry: ConfigSubentry, name: str
) -> None:
    """Replace the name that the user gave a meter's device, if there is one."""
    if (device := _device(hass, entry, subentry)) and device.name_by_user:
        dr.async_get(hass).async_update_device(device.id, name_by_user=name)


@callback
def async_follow_device_names(hass: HomeAssistant, entry: ConfigEntry) -> CALLBACK_TYPE:
    """Keep the titles of a line's meters in step. Returns what stops that."""

    @callback
    def is_rename(data: dr.EventDeviceRegistryUpdatedData) -> bool:
        return data["action"] == "update" and "name_by_user" in data["changes"]

    @callback
    def follow(_: Event[dr.EventDeviceRegistryUpdatedData] | None = None) -> None:
        for subentry in entry.subentries.values():
            hass.config_entries.async_update_subentry(
                entry, subentry, title=meter_name(hass, entry, subentry)
            )

    follow()
    return hass.bus.async_listen(dr.EVENT_DEVICE_REGISTRY_UPDATED, follow, is_rename)


def _device(
    hass: HomeAssistant, entry: ConfigEntry, subentry: ConfigSubentry
) -> dr.DeviceEntry | None:
    return dr.async_get(hass).async_get_device_by_identifier(
        (DOMAIN, subentry.subentry_id), entry.entry_id
    )
