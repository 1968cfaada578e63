"""Keeps what a line has learned of its gateway, from the scan on and over restarts."""

from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_TYPE
from homeassistant.core import HomeAssistant
from homeassistant.helpers.storage import Store
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN
from ..lines.line import Link
from ..lines.quirks import Quirks
from .kinds import KINDS

_VERSION = 1
# What flows have learned, until the line that they describe is set up.
_SCANNED: HassKey[dict[Link, Quirks]] = HassKey(f"{DOMAIN}_scanned")


def quirks_for_flow(hass: HomeAssistant, link: Link) -> Quirks:
    """Return the quirks that every scan of a link adds to."""
    return hass.data.setdefault(_SCANNED, {}).setdefault(link, Quirks())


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
    if scanned := hass.data.get(_SCANNED, {}).pop(kind.link(entry.data), None):
        quirks.update(scanned.as_dict())


async def async_remove_quirks(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Delete what was stored about a line that is removed."""
    await _store(hass, entry).async_remove()


def _store(hass: HomeAssistant, entry: ConfigEntry) -> Store[dict[str, Any]]:
    return Store(hass, _VERSION, f"{DOMAIN}.quirks.{entry.entry_id}")
