"""Record how far each total has stood from its meter's own reading, and since when."""

from collections.abc import Mapping
from functools import partial
import time

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.storage import Store
from homeassistant.util.hass_dict import HassKey
import probatio

from ...const import DOMAIN, LOGGER
from ...coordinator import MeterCoordinator
from ...meters.points import Value
from ..totals_store import UNREADABLE

OFFSETS: HassKey[Offsets] = HassKey(f"{DOMAIN}_offsets")
STORE_VERSION = 1
_MOST_CHANGES = 200
# Seconds, so that the meters of a site that starts share one write.
_SAVE_DELAY = 10

# By subentry id and the key of a counter: [since, offset], oldest first.
type _Changes = dict[str, dict[str, list[list[float]]]]
_STORED = probatio.Schema({str: {str: [probatio.ExactSequence([float, float])]}})


class Offsets:
    """The offsets of all meters' totals."""

    def __init__(self, hass: HomeAssistant) -> None:
        """Start empty; `async_load` comes first."""
        self._store = Store[_Changes](
            hass, STORE_VERSION, f"{DOMAIN}.offsets", atomic_writes=True
        )
        self._changes: _Changes = {}

    async def async_load(self) -> None:
        """Take up what was stored."""
        try:
            self._changes = _STORED(await self._store.async_load() or {})
        except (probatio.Invalid, *UNREADABLE) as err:
            LOGGER.warning("%s is damaged: %r", self._store.key, err)

    @callback
    def async_follow(self, meter: MeterCoordinator) -> None:
        """Note a meter's offsets from now on."""
        meter.async_on_values(partial(self._async_note, meter))

    async def async_forget(self, subentry_id: str) -> None:
        """Forget a meter that was deleted."""
        if self._changes.pop(subentry_id, None):
            if self._changes:
                await self._store.async_save(self._changes)
            else:
                await self._store.async_remove()

    def between(
        self, subentry_id: str, key: str, time: float
    ) -> tuple[float | None, float | None]:
        """Return the offset that was noted last before a time, and the next one."""
        changes = self._changes.get(subentry_id, {}).get(key, [])
        before = [offset for since, offset in changes if since <= time]
        after = [offset for since, offset in changes if since > time]
        return before[-1] if before else None, after[0] if after else None

    @callback
    def _async_note(self, meter: MeterCoordinator, values: Mapping[str, Value]) -> None:
        for key in meter.books.booked.keys() & values.keys():
            if (offset := meter.books.totals.offset(key)) is None:
                continue
            own = self._changes.setdefault(meter.subentry.subentry_id, {})
            changes = own.setdefault(key, [])
            if not changes or changes[-1][1] != float(offset):
                changes.append([time.time(), float(offset)])
                del changes[:-_MOST_CHANGES]
                self._store.async_delay_save(lambda: self._changes, _SAVE_DELAY)


async def async_remove_offsets(hass: HomeAssistant, subentry_id: str) -> None:
    """Forget a meter that was deleted, also while no line is set up."""
    if (offsets := hass.data.get(OFFSETS)) is None:
        offsets = Offsets(hass)
        await offsets.async_load()
    await offsets.async_forget(subentry_id)
