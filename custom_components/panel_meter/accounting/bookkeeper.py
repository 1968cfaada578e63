"""Passes a meter's counter readings to its totals, and holds what to show."""

import asyncio
from collections import Counter as Tally
from decimal import Decimal

from homeassistant.config_entries import ConfigEntry, ConfigSubentry
from homeassistant.core import HomeAssistant

from ..meters.points import Counter, Reading, Value
from .totals import Totals

# A counter's last good reading stays on show through this many unusable ones in a row.
_MOST_UNUSABLE = 3


class Bookkeeper:
    """Books the readings of one meter."""

    def __init__(
        self, hass: HomeAssistant, entry: ConfigEntry, subentry: ConfigSubentry
    ) -> None:
        """Load the totals in the background, since that waits for the recorder."""
        self.totals = Totals(hass, entry, subentry.subentry_id)
        # The totals to show, by the key of their counter.
        self.booked: dict[str, Decimal | None] = {}
        self._unusable: Tally[str] = Tally()
        self._loading = entry.async_create_background_task(
            hass, self.totals.async_load(), f"{subentry.title} totals"
        )

    async def async_loaded(self) -> None:
        """Wait until readings can be booked."""
        await asyncio.shield(self._loading)
        await self.totals.async_adopt()

    async def async_close(self) -> None:
        """Save the totals."""
        self._loading.cancel()
        await self.totals.async_close()

    def book(self, counter: Counter, reading: Value, changed: set[str]) -> bool:
        """Book a reading, and tell whether to show it.

        The counter's key is added to `changed` if its total has moved.
        """
        key = counter.key
        if not isinstance(reading, Reading):
            self._unusable[key] += 1
            return self._unusable[key] > _MOST_UNUSABLE
        self._unusable.pop(key, None)
        if not counter.follows_meter:
            total = self.totals.book(counter, reading)
            if total != self.booked.get(key):
                self.booked[key] = total
                changed.add(key)
        return True
