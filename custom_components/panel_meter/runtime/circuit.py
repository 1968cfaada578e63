"""A circuit of a running meter: its device, its entities, and reads on request."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import device_registry as dr, entity_registry as er
from homeassistant.helpers.service import async_get_device_and_config_entry

from ..const import DOMAIN
from ..lines.scheduling.turns import Priority
from ..meters.circuits import circuits_of, prefix_of
from ..meters.driver import MeterError
from ..meters.points import Part
from .config.ratings import CONF_BREAKER_RATING
from .entities.base import device_identifier, unique_id
from .meter import Meter


@dataclass(frozen=True, slots=True)
class Circuit:
    """A meter, or a part of it that measures power."""

    meter: Meter
    part: Part | None

    @property
    def device(self) -> dr.DeviceEntry:
        """Its entry in the device registry."""
        device = dr.async_get(self.meter.hass).async_get_device_by_identifier(
            device_identifier(self.meter, self.part), self.meter.config_entry.entry_id
        )
        assert device
        return device

    @property
    def name(self) -> str:
        """What the user calls it."""
        device = self.device
        return device.name_by_user or device.name or self.meter.name

    @property
    def breaker_rating(self) -> float | None:
        """The amperes of its breaker, if the owner has given them."""
        return self.meter.subentry.data.get(self.key(CONF_BREAKER_RATING))

    def key(self, name: str) -> str:
        """Return the key of one of its points or entities."""
        return prefix_of(self.part) + name

    def entity(self, platform: Platform, name: str) -> er.RegistryEntry | None:
        """Return the registry entry of one of its entities, if it has that one."""
        registry = er.async_get(self.meter.hass)
        entity_id = registry.async_get_entity_id(
            platform, DOMAIN, unique_id(self.meter, self.key(name))
        )
        return registry.async_get(entity_id) if entity_id else None

    @asynccontextmanager
    async def reading(self, priority: Priority, seconds: float) -> AsyncIterator[None]:
        """Give the reads inside a priority and a deadline. Raises `LineError`."""
        with self.meter.line.scheduler.priority(priority):
            try:
                async with asyncio.timeout(seconds):
                    await self.meter.scale.async_ensure()
                    yield
            except TimeoutError as err:
                raise MeterError(reason="read_timeout") from err


def circuits(meter: Meter) -> list[Circuit]:
    """Return a meter's circuits, its own first."""
    return [Circuit(meter, part) for part in circuits_of(meter.points)]


@callback
def async_get_circuit(hass: HomeAssistant, device_id: str) -> Circuit:
    """Return the circuit that an action's device stands for."""
    device, entry = async_get_device_and_config_entry(hass, DOMAIN, device_id)
    for circuit in circuits(entry.runtime_data.meters[device.config_subentry_id]):
        if circuit.device.id == device.id and not device.disabled:
            return circuit
    raise ServiceValidationError(
        translation_domain=DOMAIN,
        translation_key="device_disabled" if device.disabled else "not_a_circuit",
        translation_placeholders={"meter": str(device.name_by_user or device.name)},
    )
