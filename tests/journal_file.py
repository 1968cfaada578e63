"""The journal's file, as a kill, a backup or a failing disk leaves it."""

from pathlib import Path

from custom_components.panel_meter.journal.journal import Journal
from custom_components.panel_meter.runtime.site import SITE


def path_of(hass):
    return Path(hass.config.path(".storage", "panel_meter.journal.db"))


def on_disk(hass):
    """Give the file as it is now: all that a kill would leave."""
    return path_of(hass).read_bytes()


async def start_with(hass, content):
    """Open the journal anew, from these bytes or from none. No line may be set up."""
    site, path = hass.data[SITE], path_of(hass)
    site.journal.close()
    path.unlink(missing_ok=True)
    if content is not None:
        path.write_bytes(content)
    site.journal = Journal(path, site._async_changed)
    await site.async_open()
