"""Every change to the format of a config entry and its subentries."""

from pathlib import PurePath

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_DEVICE, Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er

from ...const import DOMAIN
from ...lines.transport.links import device_name
from ..entities.large_site import ADD_ENTITIES, async_note_held_back
from ..site import SITE

MINOR_VERSION = 2


@callback
def async_migrate(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Bring an entry up to `MINOR_VERSION`."""
    if entry.minor_version < 2:
        # A line was named after the whole URL of its port, which may hold a key.
        title, device = entry.title, entry.data.get(CONF_DEVICE)
        if device and title == PurePath(device).name:
            title = device_name(device)
        # A meter's entities were held back for as long as its button was registered.
        for meter_id in entry.subentries:
            button = Platform.BUTTON, DOMAIN, f"{meter_id}_{ADD_ENTITIES}"
            if er.async_get(hass).async_get_entity_id(*button):
                async_note_held_back(hass.data[SITE], meter_id, held_back=True)
        hass.config_entries.async_update_entry(entry, title=title, minor_version=2)
