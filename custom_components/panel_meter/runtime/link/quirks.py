"""Keeps what a line has learned of its gateway, over restarts."""

from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_TYPE
from homeassistant.core import HomeAssistant
from homeassistant.helpers.storage import Store
import probatio

from ...const import DOMAIN
from ...lines.quirks import MOST, Quirks
from ..config.stored import async_load_checked
from ..kinds import KINDS

_VERSION = 1
_STORED = probatio.Schema(
    {"place": str}
    | {
        quirk: probatio.All(probatio.Any(int, float), probatio.Range(0, most))
        for quirk, most in MOST.items()
    }
)


async def async_load_quirks(hass: HomeAssistant, entry: ConfigEntry) -> Quirks:
    """Return a line's quirks, which store every change."""
    kind = KINDS[entry.data[CONF_TYPE]]
    store, place = _store(hass, entry), kind.title(entry.data)

    def save(quirks: Quirks) -> None:
        data = {"place": place, **quirks.as_dict()}
        entry.async_create_task(hass, store.async_save(data))

    quirks, stored = Quirks(save), await async_load_checked(store, _STORED) or {}
    # Another gateway has other quirks.
    if stored.pop("place", None) == place:
        quirks.update(stored)
    return quirks


async def async_remove_quirks(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Delete what was stored about a line that is removed."""
    await _store(hass, entry).async_remove()


def _store(hass: HomeAssistant, entry: ConfigEntry) -> Store[dict[str, Any]]:
    return Store(hass, _VERSION, f"{DOMAIN}.quirks.{entry.entry_id}")
