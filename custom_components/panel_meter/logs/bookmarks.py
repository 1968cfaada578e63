"""Remember, across restarts, how far each meter's logs have been dealt with."""

from collections.abc import Iterable
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.storage import Store
from homeassistant.util.hass_dict import HassKey
import probatio

from ..const import DOMAIN, LOGGER

STORE_VERSION = 1
# One store outlives the reloads of all lines, so no load can overtake a save.
BOOKMARKS: HassKey[Bookmarks] = HassKey(f"{DOMAIN}_bookmarks")

# Seconds since 1970, in a note's shape.
TIME = probatio.All(probatio.Coerce(float), probatio.Range(0, 2**33))
_SHAPE = probatio.Schema({str: {str: dict}})


class Bookmarks:
    """Notes by meter and topic."""

    def __init__(self, hass: HomeAssistant) -> None:
        """Start empty."""
        self._hass = hass
        self._store = Store[dict[str, Any]](
            hass, STORE_VERSION, f"{DOMAIN}.logs", atomic_writes=True
        )
        self._notes: dict[str, dict[str, Any]] = {}

    async def async_load(self) -> None:
        """Take up what was stored."""
        try:
            self._notes = _SHAPE(await self._store.async_load() or {})
        except (
            HomeAssistantError,
            LookupError,
            NotImplementedError,
            TypeError,
            probatio.Invalid,
        ) as err:
            LOGGER.warning("The places in the meters' logs are damaged: %r", err)

    def get(self, subentry_id: str, topic: str, shape: probatio.Schema) -> Any:
        """Return a note, or the defaults of its shape if there is no sound one."""
        try:
            return shape(self._notes.get(subentry_id, {}).get(topic, {}))
        except probatio.Invalid as err:
            LOGGER.warning("The stored note on %s is damaged: %s", topic, err)
            return shape({})

    @callback
    def async_put(self, subentry_id: str, topic: str, note: dict[str, Any]) -> None:
        """Store a note, which the caller must not change afterwards."""
        notes = self._notes.get(subentry_id, {})
        if notes.get(topic) != note:
            self._notes[subentry_id] = notes | {topic: note}
            self._save()

    async def async_forget(self, subentry_ids: Iterable[str]) -> None:
        """Drop the notes on some meters, and the store with the last of them."""
        for subentry_id in subentry_ids:
            self._notes.pop(subentry_id, None)
        if self._notes:
            self._save()
        else:
            await self._store.async_remove()

    def _save(self) -> None:
        """Store the notes, less those on meters that were deleted."""
        meters = {
            subentry_id
            for entry in self._hass.config_entries.async_entries(DOMAIN)
            for subentry_id in entry.subentries
        }
        self._notes = {key: self._notes[key] for key in meters & self._notes.keys()}
        notes = dict(self._notes)
        self._store.async_delay_save(lambda: notes, 1)
