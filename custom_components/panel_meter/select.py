"""Wiring, alarm items and other settings with named values."""

from typing import cast, override

from homeassistant.components.select import SelectEntity
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import MeterCoordinator
from .entity import PointEntity, points_of
from .meters.points import Choice
from .runtime.line import LineConfigEntry
from .runtime.writes import async_write

# The line puts writes in order; a limit here would let one meter delay another.
PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant,
    entry: LineConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the selects of each meter."""
    entry.runtime_data.async_add_platform(
        async_add_entities,
        lambda meter: (
            SettingSelect(meter, point) for point in points_of(meter, Choice)
        ),
    )


class SettingSelect(PointEntity[Choice], SelectEntity):
    """A setting in the meter that has named values."""

    _attr_entity_category = EntityCategory.CONFIG

    def __init__(self, meter: MeterCoordinator, point: Choice) -> None:
        """List the values."""
        super().__init__(meter, point)
        self._attr_options = list(point.options)

    @property
    @override
    def current_option(self) -> str | None:
        return cast(str | None, self.reported)

    @override
    async def async_select_option(self, option: str) -> None:
        await async_write(self.coordinator, self.point.key, option)
