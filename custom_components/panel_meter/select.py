"""Wiring, alarm items and other settings with named values."""

from typing import cast, override

from homeassistant.components.select import SelectEntity
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .const import DOMAIN
from .meters.points import Choice
from .runtime.config.stored import OPTION_CODES, entity_options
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
    """Set up the selects of each meter."""
    entry.runtime_data.async_add_platform(
        async_add_entities,
        lambda meter: (
            (UnverifiedSelect if point.unverified else SettingSelect)(meter, point)
            for point in points_of(meter, Choice)
        ),
    )


class SettingSelect(PointEntity[Choice], SelectEntity):
    """A setting in the meter that has named values."""

    _attr_entity_category = EntityCategory.CONFIG

    def __init__(self, meter: Meter, point: Choice) -> None:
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


class UnverifiedSelect(SettingSelect):
    """A setting whose codes are a guess.

    Each unknown code that the meter has held stays an option, so that it can be put
    back. They are kept in the entity's registry options.
    """

    @property
    @override
    def options(self) -> list[str]:
        return [*self._unknown_codes, *self.point.options]

    @property
    def _unknown_codes(self) -> list[str]:
        return list(entity_options(self.registry_entry).get(OPTION_CODES, ()))

    @override
    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        self._async_keep_code()

    @callback
    @override
    def _async_changed(self) -> None:
        self._async_keep_code()
        super()._async_changed()

    @callback
    def _async_keep_code(self) -> None:
        if (code := self.current_option) and code not in self.options:
            self.registry_entry = er.async_get(self.hass).async_update_entity_options(
                self.entity_id, DOMAIN, {OPTION_CODES: [*self._unknown_codes, code]}
            )
