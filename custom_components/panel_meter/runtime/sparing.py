"""The `spare_recorder` option: a sensor that shows a value only when it is worth it."""

from abc import abstractmethod
import asyncio
from decimal import Decimal
import math
import time
from typing import override

from homeassistant.core import callback

from ..const import CONF_SPARE_RECORDER
from ..meters.points import Counter, Measurement, Pace
from .deadbands import Deadband, Filter, OnceAMinute
from .decimals import DecimalsSensor

# Seconds. A timer may fire this early, and a shorter wait is not worth another.
_PROMPT = 0.01


def _filter_for(point: Measurement | Counter) -> Filter | None:
    if isinstance(point, Counter):
        # What such a counter gained just before it started anew would be lost.
        return None if point.follows_meter else OnceAMinute()
    # Each change of a stored extreme, or of a slow value, is news.
    restless = point.statistics and point.pace is Pace.MEASUREMENT
    return Deadband(point.quantity) if restless else None


class SparingSensor[P: Measurement | Counter](DecimalsSensor[P]):
    """Holds its state back. The meter is polled, and its totals booked, as ever."""

    _filter: Filter | None = None
    # The value that is waiting to be shown.
    _held: float | Decimal | None = None
    _timer: asyncio.TimerHandle | None = None
    # Whether the state is a number, and not unknown or unavailable.
    _showing = False

    @property
    @abstractmethod
    def polled(self) -> float | Decimal | None:
        """The value as of the latest poll."""

    @property
    @override
    def native_value(self) -> float | Decimal | None:
        return self.polled if self._held is None else self._held

    @property
    @override
    def available(self) -> bool:
        return self._held is not None or super().available

    @override
    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        if self.coordinator.config_entry.options.get(CONF_SPARE_RECORDER):
            self._filter = _filter_for(self.point)
            self.coordinator.async_on_stop(self._async_show_held)

    @override
    async def async_will_remove_from_hass(self) -> None:
        self._async_drop_held()
        await super().async_will_remove_from_hass()

    @callback
    @override
    def _async_changed(self) -> None:
        if not (self._filter and super().available) or (value := self.polled) is None:
            # First, or the use before an outage would count in the hour after it.
            self._async_show_held()
            self._showing = False
            super()._async_changed()
            return
        self._held = value
        # Without `changed`, the meter has just returned, or was read on request.
        if self._showing and self.coordinator.changed is not None:
            self._async_weigh()
        else:
            self._async_show_held()

    @callback
    def _async_weigh(self) -> None:
        """Show the held value now, or come back when it is due."""
        assert self._filter and self._held is not None
        if (wait := self._filter.wait(float(self._held), time.time())) < _PROMPT:
            self._async_show_held()
            return
        loop = self.hass.loop
        if loop.time() + wait < (self._timer.when() if self._timer else math.inf):
            if self._timer:
                self._timer.cancel()
            self._timer = loop.call_later(wait, self._async_wait_over)

    @callback
    def _async_wait_over(self) -> None:
        self._timer = None
        self._async_weigh()

    @callback
    def _async_show_held(self) -> None:
        if self._filter and self._held is not None:
            self._filter.show(float(self._held), time.time())
            self._showing = True
            super()._async_changed()
        self._async_drop_held()

    @callback
    def _async_drop_held(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._held = self._timer = None
