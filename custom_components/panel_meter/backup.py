"""Keep the journal whole in a backup."""

from homeassistant.core import HomeAssistant

from .runtime.site import SITE


async def async_pre_backup(hass: HomeAssistant) -> None:
    """Bring the file up to date, and stop writing to it."""
    await hass.data[SITE].async_hold()


async def async_post_backup(hass: HomeAssistant) -> None:
    """Write to it again."""
    await hass.data[SITE].async_release()
