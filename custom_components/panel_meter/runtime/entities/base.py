"""What all of a meter's entities share."""

from collections.abc import Iterator
from typing import override

from homeassistant.const import EntityCategory
from homeassistant.core import callback
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from ...const import DOMAIN
from ...meters.naming import name_of
from ...meters.points import Part, Point, Value
from ..meter import Meter


def device_identifier(meter: Meter, part: Part | None) -> tuple[str, str]:
    """Return the identifier of a meter's device, or of one of its parts."""
    subentry_id = meter.subentry.subentry_id
    return DOMAIN, f"{subentry_id}_{part.key}" if part else subentry_id


def unique_id(meter: Meter, key: str) -> str:
    """Return the unique id of a meter's entity."""
    return f"{meter.subentry.subentry_id}_{key}"


def points_of[P: Point](meter: Meter, kind: type[P]) -> Iterator[P]:
    """Return a meter's points of one kind."""
    return (point for point in meter.points.values() if isinstance(point, kind))


class MeterEntity(CoordinatorEntity[Meter]):
    """An entity on a meter's device, named after its key."""

    _attr_has_entity_name = True

    def __init__(
        self,
        meter: Meter,
        key: str,
        part: Part | None = None,
        reads: str | None = None,
    ) -> None:
        """Make an entity that has the point `reads` polled while it is enabled."""
        super().__init__(meter, reads)
        self._attr_unique_id = unique_id(meter, key)
        self._part = part
        self._attr_translation_key, self._attr_translation_placeholders = name_of(
            key.removeprefix(f"{part.key}_") if part else key
        )

    @property
    @override
    def device_info(self) -> DeviceInfo:
        """Its device. Made anew, since only adding the entity needs it."""
        return DeviceInfo(identifiers={device_identifier(self.coordinator, self._part)})

    @property
    @override
    def available(self) -> bool:
        """Whether its value is live, or, if it has none, whether the meter answers."""
        meter, key = self.coordinator, self.coordinator_context
        return meter.online if key is None else key in meter.data

    @callback
    @override
    def _handle_coordinator_update(self) -> None:
        changed = self.coordinator.changed
        if changed is None or self.coordinator_context in changed:
            self._async_changed()

    @callback
    def _async_changed(self) -> None:
        self.async_write_ha_state()


class PointEntity[P: Point](MeterEntity):
    """The entity for a point that has a value."""

    def __init__(self, meter: Meter, point: P, suffix: str = "") -> None:
        """Make the entity; one with a `suffix` is a twin, and starts disabled."""
        super().__init__(meter, point.key + suffix, point.part, point.key)
        self.point = point
        self._attr_entity_registry_enabled_default = point.enabled and not suffix
        if point.diagnostic or suffix:
            self._attr_entity_category = EntityCategory.DIAGNOSTIC

    @property
    def reported(self) -> Value:
        """The point's value as the meter last gave it."""
        return self.coordinator.data.get(self.point.key)
