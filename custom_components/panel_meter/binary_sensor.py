"""Whether a meter answers, its alarms and inputs, and the outputs that it drives."""

from collections.abc import Iterator
from typing import Any, cast, override

from homeassistant.components.binary_sensor import (  # type: ignore[attr-defined]
    BinarySensorDeviceClass,
    BinarySensorEntity,
)
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.util import dt as dt_util

from .lines.scheduling.schedule import Liveness
from .meters.points import Alarm, Flag
from .runtime.entities.base import MeterEntity, PointEntity, points_of
from .runtime.line import LineConfigEntry
from .runtime.meter import Meter

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant,
    entry: LineConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the binary sensors of each meter."""
    entry.runtime_data.async_add_platform(async_add_entities, _sensors)


def _sensors(meter: Meter) -> Iterator[MeterEntity]:
    yield ConnectedSensor(meter, "connected")
    yield from (FlagSensor(meter, point) for point in points_of(meter, Flag))


class ConnectedSensor(MeterEntity, BinarySensorEntity):
    """Whether the meter answers."""

    _attr_device_class = BinarySensorDeviceClass.CONNECTIVITY
    _attr_entity_category = EntityCategory.DIAGNOSTIC

    @property
    @override
    def available(self) -> bool:
        return True

    @property
    @override
    def is_on(self) -> bool | None:
        """Unknown until the first poll has ended, one way or the other."""
        meter = self.coordinator
        return None if meter.liveness is Liveness.UNKNOWN else meter.online

    @property
    @override
    def extra_state_attributes(self) -> dict[str, Any] | None:
        """Since when it is off, which the state's own time forgets at a restart."""
        if self.is_on is not False:
            return None
        seen = self.coordinator.last_seen
        return {"last_seen": seen and dt_util.utc_from_timestamp(seen).isoformat()}


class FlagSensor(PointEntity[Flag], BinarySensorEntity):
    """One status bit."""

    def __init__(self, meter: Meter, point: Flag) -> None:
        """Mark an alarm as a problem."""
        super().__init__(meter, point)
        if isinstance(point, Alarm):
            self._attr_device_class = BinarySensorDeviceClass.PROBLEM
            # Only the one for any alarm stands among the readings.
            if point.key != "alarm":
                self._attr_entity_category = EntityCategory.DIAGNOSTIC

    @property
    @override
    def is_on(self) -> bool | None:
        return cast(bool | None, self.reported)
