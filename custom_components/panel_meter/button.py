"""Resets and other commands."""

from collections.abc import Iterator
from functools import partial
import re
from typing import override

from homeassistant.components.button import ButtonEntity
from homeassistant.const import ATTR_DEVICE_ID, EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .const import DOMAIN
from .meters.points import Command
from .runtime.checks.first_day import CHECK_INSTALLATION
from .runtime.circuit import Circuit, circuits
from .runtime.entities.base import MeterEntity, points_of
from .runtime.entities.large_site import ADD_ENTITIES
from .runtime.line import LineConfigEntry, RunningLine
from .runtime.meter import Meter
from .runtime.writes import async_press

# The line puts writes in order; a limit here would let one meter delay another.
PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant,
    entry: LineConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the buttons of each meter."""
    line = entry.runtime_data
    line.async_add_platform(async_add_entities, partial(_buttons, line))


def _buttons(line: RunningLine, meter: Meter) -> Iterator[MeterEntity]:
    yield from (CommandButton(meter, point) for point in points_of(meter, Command))
    if not meter.line.listens:
        yield from map(CheckButton, circuits(meter))
    if meter in line.held_back:
        yield AddEntitiesButton(line, meter)


class CommandButton(MeterEntity, ButtonEntity):
    """Runs a command once."""

    def __init__(self, meter: Meter, command: Command) -> None:
        """Keep all but the everyday commands among the settings."""
        super().__init__(meter, command.key, command.part)
        self._command = command
        self._attr_entity_registry_enabled_default = command.enabled
        if not command.enabled:
            self._attr_entity_category = EntityCategory.CONFIG

    @override
    async def async_press(self) -> None:
        await async_press(self.coordinator, self._command)


class CheckButton(MeterEntity, ButtonEntity):
    """Runs the installation check, and shows its result as a notification."""

    _attr_entity_category = EntityCategory.DIAGNOSTIC

    def __init__(self, circuit: Circuit) -> None:
        """Put it on the circuit's device."""
        super().__init__(circuit.meter, circuit.key(CHECK_INSTALLATION), circuit.part)
        self._circuit = circuit

    @property
    @override
    def suggested_object_id(self) -> str | None:
        """Leave out of the id where the name says that the answer is."""
        name = super().suggested_object_id
        return name and re.split("[(（]", name)[0].strip()

    @override
    async def async_press(self) -> None:
        data = {ATTR_DEVICE_ID: self._circuit.device.id}
        await self.hass.services.async_call(
            DOMAIN, CHECK_INSTALLATION, data, blocking=True, context=self._context
        )


class AddEntitiesButton(MeterEntity, ButtonEntity):
    """Creates the disabled entities that a large site holds back, and then goes."""

    _attr_entity_category = EntityCategory.CONFIG

    def __init__(self, line: RunningLine, meter: Meter) -> None:
        """Put it on the meter's device."""
        super().__init__(meter, ADD_ENTITIES)
        self._line = line

    @property
    @override
    def available(self) -> bool:
        """Always, since the meter is not asked."""
        return True

    @override
    async def async_press(self) -> None:
        self._line.async_add_held_back(self.coordinator)
