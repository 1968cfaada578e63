"""The sensor of a circuit's worst phase against its breaker."""

from collections.abc import Iterator
from typing import override

from homeassistant.components.sensor import SensorEntity, SensorStateClass
from homeassistant.const import PERCENTAGE, Platform
from homeassistant.core import callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from ...meters.circuits import current_keys
from ..circuit import Circuit, circuits
from ..meter import Meter
from .base import MeterEntity

_KEY = "breaker_load"


def breaker_sensors(meter: Meter) -> Iterator[BreakerLoadSensor]:
    """Yield a sensor for each circuit that has a rating, and measures its currents."""
    for circuit in circuits(meter):
        if circuit.breaker_rating and current_keys(meter.driver, circuit.part):
            yield BreakerLoadSensor(circuit)


@callback
def async_follow_ratings(add: AddConfigEntryEntitiesCallback, meter: Meter) -> None:
    """Have the sensors come and go with the ratings, while the meter runs on."""

    @callback
    def follow() -> None:
        for circuit in circuits(meter):
            entity = circuit.entity(Platform.SENSOR, _KEY)
            if entity and not circuit.breaker_rating:
                er.async_get(meter.hass).async_remove(entity.entity_id)
        sensors = breaker_sensors(meter)
        new = [s for s in sensors if not s.circuit.entity(Platform.SENSOR, _KEY)]
        add(new, config_subentry_id=meter.subentry.subentry_id)
        meter.async_update_listeners()

    meter.on_rated.append(follow)


class BreakerLoadSensor(MeterEntity, SensorEntity):
    """The highest phase current, as a share of the breaker's rating."""

    _attr_native_unit_of_measurement = PERCENTAGE
    _attr_state_class = SensorStateClass.MEASUREMENT
    _attr_suggested_display_precision = 0

    def __init__(self, circuit: Circuit) -> None:
        """Put it on the circuit's device."""
        super().__init__(circuit.meter, circuit.key(_KEY), circuit.part)
        self.circuit = circuit
        self._keys = current_keys(circuit.meter.driver, circuit.part)

    @override
    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        for key in self._keys:
            self.async_on_remove(self.coordinator.async_add_listener(lambda: None, key))

    @callback
    @override
    def _handle_coordinator_update(self) -> None:
        changed = self.coordinator.changed
        if changed is None or any(key in changed for key in self._keys):
            self.async_write_ha_state()

    @property
    @override
    def native_value(self) -> float | None:
        """Unknown while a phase is, since that may be the worst."""
        data, rating = self.coordinator.data, self.circuit.breaker_rating
        amps = [abs(v) for k in self._keys if isinstance(v := data.get(k), int | float)]
        if not rating or len(amps) < len(self._keys):
            return None
        return round(100 * max(amps) / rating, 1)
