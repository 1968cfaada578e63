"""Show how far a long reading of a log has come."""

from homeassistant.components import persistent_notification
from homeassistant.core import callback
from homeassistant.helpers.translation import async_get_translations

from ...const import DOMAIN
from ...coordinator import MeterCoordinator
from ...runtime.markdown import as_text

# Fewer hours than this are read in moments, and not worth a notification.
_WORTH_SHOWING = 24
_STEP = 10


class Progress:
    """A notification that moves in steps of 10%, and goes when the work ends."""

    def __init__(self, meter: MeterCoordinator) -> None:
        """Show nothing yet."""
        self._meter = meter
        self._id = f"{DOMAIN}_backfill_{meter.subentry.subentry_id}"
        self._shown: int | None = None
        self.hours = 0.0
        self.done = 0.0

    async def async_show(self, more: float) -> None:
        """Tell that so many hours have been read beyond those that are `done`."""
        if self.hours < _WORTH_SHOWING:
            return
        percent = int(100 * (self.done + more) / self.hours) // _STEP * _STEP
        percent = min(percent, 100 - _STEP)
        if self._shown is not None and percent <= self._shown:
            return
        self._shown = percent
        hass = self._meter.hass
        texts = await async_get_translations(
            hass, hass.config.language, "common", {DOMAIN}
        )
        message = texts.get(
            f"component.{DOMAIN}.common.backfill_progress", "{percent}%"
        )
        persistent_notification.async_create(
            hass,
            message.format(meter=as_text(self._meter.name), percent=percent),
            texts.get(f"component.{DOMAIN}.common.backfill_title"),
            self._id,
        )

    @callback
    def async_end(self) -> None:
        """Take the notification away."""
        persistent_notification.async_dismiss(self._meter.hass, self._id)
