"""Show a sensor with the decimals that its meter has."""

from typing import override

from homeassistant.components.sensor import SensorEntity
from homeassistant.core import callback
from homeassistant.helpers import entity_registry as er

from ...const import DOMAIN
from ...meters.points import Counter, Measurement, Reading
from ...meters.quantities import decimals
from ..config.stored import OPTION_DECIMALS, entity_options
from .base import PointEntity


class DecimalsSensor[P: Measurement | Counter](PointEntity[P], SensorEntity):
    """A sensor whose suggested precision is that of the meter's own value.

    That may follow the meter's ratings, so it is kept in the entity's registry options
    for the time until the meter answers. Home Assistant takes up a new suggestion
    when those options change.
    """

    _decimals: int | None = None

    @property
    @override
    def suggested_display_precision(self) -> int:
        point = self.point
        if isinstance(point, Measurement) and point.precision is not None:
            return point.precision
        if self._decimals is None and self.registry_entry:
            stored = entity_options(self.registry_entry)
            self._decimals = stored.get(OPTION_DECIMALS, point.quantity.precision)
        return point.quantity.precision if self._decimals is None else self._decimals

    @override
    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        self._async_store_decimals()

    @callback
    @override
    def _async_changed(self) -> None:
        self._async_store_decimals()
        super()._async_changed()

    @callback
    def _async_store_decimals(self) -> None:
        if isinstance(reading := self.reported, Reading):
            present: int | None = decimals(reading.resolution.adjusted())
        else:
            present = self.coordinator.driver.decimals.get(self.point.key)
        if present is not None and present != self.suggested_display_precision:
            self._decimals = present
            er.async_get(self.hass).async_update_entity_options(
                self.entity_id, DOMAIN, {OPTION_DECIMALS: present}
            )
