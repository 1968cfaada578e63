"""Keeps what a line has learned of its gateway, over restarts."""

from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_TYPE
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.storage import Store
import probatio

from ...const import DOMAIN, LOGGER
from ...lines.quirks import MOST, Quirks
from ..kinds import KINDS

_VERSION = 1
_STORED = probatio.Schema(
    {"place": str}
    | {
        quirk: probatio.All(probatio.Any(int, float), probatio.Range(0, most))
        for quirk, most in MOST.items()
    }
)


async def async_keep_quirks(
    hass: HomeAssistant, entry: ConfigEntry, quirks: Quirks
) -> None:
    """Fill in a line's quirks, and store every change to them."""
    kind = KINDS[entry.data[CONF_TYPE]]
    store, place = _store(hass, entry), kind.title(entry.data)
    try:
        stored = _STORED(await store.async_load() or {})
    # What `Store` raises for a newer version, or for a file that is not of its making.
    except (
        HomeAssistantError,
        LookupError,
        NotImplementedError,
        TypeError,
        ValueError,
        probatio.Invalid,
    ) as err:
        LOGGER.info("What %s needs is learned anew: %r", entry.title, err)
        await store.async_remove()
        stored = {}
    # Another gateway has other quirks.
    if stored.pop("place", None) == place:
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
