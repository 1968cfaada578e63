"""Limits, times and ratings."""

from typing import cast, override

from homeassistant.components.number import NumberDeviceClass, NumberEntity, NumberMode
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .meters.points import Number
from .runtime.entities.base import PointEntity, points_of
from .runtime.entities.device_classes import DEVICE_CLASSES
from .runtime.line import LineConfigEntry
from .runtime.meter import Meter
from .runtime.writes import async_write

# The line puts writes in order; a limit here would let one meter delay another.
PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant,
    entry: LineConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the numbers of each meter."""
    entry.runtime_data.async_add_platform(
        async_add_entities,
        lambda meter: (
            SettingNumber(meter, point) for point in points_of(meter, Number)
        ),
    )


class SettingNumber(PointEntity[Number], NumberEntity):
    """A numeric setting in the meter."""

    _attr_entity_category = EntityCategory.CONFIG
    # A slider would write every value that it is dragged over.
    _attr_mode = NumberMode.BOX

    def __init__(self, meter: Meter, point: Number) -> None:
        """Describe the quantity and its range."""
        super().__init__(meter, point)
        if device_class := DEVICE_CLASSES.get(point.quantity):
            self._attr_device_class = NumberDeviceClass(device_class)
        self._attr_native_unit_of_measurement = point.quantity.unit
        self._attr_native_min_value = point.minimum
        self._attr_native_max_value = point.maximum
        self._attr_native_step = point.step

    @property
    @override
    def native_value(self) -> float | None:
        return cast(float | None, self.reported)

    @override
    async def async_set_native_value(self, value: float) -> None:
        await async_write(self.coordinator, self.point.key, value)
