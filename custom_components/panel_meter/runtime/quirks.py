"""Keeps what a line has learned of its gateway, over restarts."""

from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_TYPE
from homeassistant.core import HomeAssistant
from homeassistant.helpers.storage import Store

from ..const import DOMAIN
from ..lines.quirks import Quirks
from .kinds import KINDS

_VERSION = 1


async def async_keep_quirks(
    hass: HomeAssistant, entry: ConfigEntry, quirks: Quirks
) -> None:
    """Fill in a line's quirks, and store every change to them."""
    kind = KINDS[entry.data[CONF_TYPE]]
    store, place = _store(hass, entry), kind.title(entry.data)
    stored = await store.async_load() or {}
    # Another gateway has other quirks.
    if stored.get("place") == place:
        quirks.update(stored)

    def save() -> None:
        data = {"place": place, **quirks.as_dict()}
        entry.async_create_task(hass, store.async_save(data))

    quirks.on_change = save


async def async_remove_quirks(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Delete what was stored about a line that is removed."""
    await _store(hass, entry).async_remove()


def _store(hass: HomeAssistant, entry: ConfigEntry) -> Store[dict[str, Any]]:
    return Store(hass, _VERSION, f"{DOMAIN}.quirks.{entry.entry_id}")
