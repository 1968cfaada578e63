"""Every change to the format of a config entry and its subentries."""

from pathlib import PurePath

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_DEVICE
from homeassistant.core import HomeAssistant, callback

from ...lines.transport.links import device_name

MINOR_VERSION = 2


@callback
def async_migrate(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Bring an entry up to `MINOR_VERSION`."""
    if entry.minor_version < 2:
        # A line was named after the whole URL of its port, which may hold a key.
        title, device = entry.title, entry.data.get(CONF_DEVICE)
        if device and title == PurePath(device).name:
            title = device_name(device)
        hass.config_entries.async_update_entry(entry, title=title, minor_version=2)
