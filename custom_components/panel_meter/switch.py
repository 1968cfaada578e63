"""Relays, period selections and modes."""

from typing import Any, cast, override

from homeassistant.components.switch import SwitchEntity
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .meters.points import Switch
from .runtime.entities.base import PointEntity, points_of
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
    """Set up the switches of each meter."""
    entry.runtime_data.async_add_platform(
        async_add_entities,
        lambda meter: (MeterSwitch(meter, point) for point in points_of(meter, Switch)),
    )


class MeterSwitch(PointEntity[Switch], SwitchEntity):
    """Shows only what the meter has confirmed."""

    def __init__(self, meter: Meter, point: Switch) -> None:
        """File a mode under the settings."""
        super().__init__(meter, point)
        if point.setting:
            self._attr_entity_category = EntityCategory.CONFIG

    @property
    @override
    def is_on(self) -> bool | None:
        return cast(bool | None, self.reported)

    @override
    async def async_turn_on(self, **kwargs: Any) -> None:
        await async_write(self.coordinator, self.point.key, True)

    @override
    async def async_turn_off(self, **kwargs: Any) -> None:
        await async_write(self.coordinator, self.point.key, False)
