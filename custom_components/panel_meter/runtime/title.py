"""Mends the title of a line that was named after the whole URL of its port."""

from pathlib import PurePath

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_DEVICE
from homeassistant.core import HomeAssistant, callback

from ..lines.transport.links import device_name


@callback
def async_take_key_out_of_title(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Rename a line whose title shows what follows the host in its URL."""
    device = entry.data.get(CONF_DEVICE)
    if device and entry.title == PurePath(device).name:
        hass.config_entries.async_update_entry(entry, title=device_name(device))
