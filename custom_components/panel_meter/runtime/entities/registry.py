"""Keep the device and entity registries in step with a meter's points."""

from collections.abc import Sequence

from homeassistant.core import callback
from homeassistant.helpers import device_registry as dr, entity_registry as er

from ...const import DOMAIN
from ...meters.naming import name_of_part
from ..meter import Meter
from .base import MeterEntity, device_identifier


@callback
def async_register_devices(meter: Meter) -> None:
    """Register the meter and its parts, and remove the parts that it has lost."""
    devices = dr.async_get(meter.hass)
    entry_id, subentry_id = meter.config_entry.entry_id, meter.subentry.subentry_id
    profile = meter.driver.profile
    main = devices.async_get_or_create(
        config_entry_id=entry_id,
        config_subentry_id=subentry_id,
        identifiers={device_identifier(meter, None)},
        manufacturer=meter.family.manufacturer,
        model=profile.model,
        name=meter.name,
        serial_number=profile.serial_number,
        sw_version=profile.firmware,
    )
    current = {main.id}
    for part in dict.fromkeys(point.part for point in meter.points.values()):
        if part is None:
            continue
        name, placeholders = name_of_part(part.key)
        device = devices.async_get_or_create(
            config_entry_id=entry_id,
            config_subentry_id=subentry_id,
            identifiers={device_identifier(meter, part)},
            manufacturer=meter.family.manufacturer,
            model=part.model,
            translation_key=name,
            translation_placeholders={"meter": meter.name, **placeholders},
            via_device_id=main.id,
        )
        current.add(device.id)
    for device in dr.async_entries_for_config_entry(devices, entry_id):
        if device.config_subentry_id == subentry_id and device.id not in current:
            devices.async_remove_device(device.id)


@callback
def async_align_entities(
    meter: Meter, domain: str, entities: Sequence[MeterEntity]
) -> None:
    """Remove a platform's entities that the meter has lost; enable new defaults."""
    registry = er.async_get(meter.hass)
    wanted = {entity.unique_id: entity for entity in entities}
    for device in dr.async_entries_for_config_entry(
        dr.async_get(meter.hass), meter.config_entry.entry_id
    ):
        if device.config_subentry_id != meter.subentry.subentry_id:
            continue
        for entry in er.async_entries_for_device(registry, device.id, True):
            if entry.platform != DOMAIN or entry.domain != domain:
                continue
            if (entity := wanted.get(entry.unique_id)) is None:
                registry.async_remove(entry.entity_id)
            elif (
                entity.entity_registry_enabled_default
                and entry.disabled_by is er.RegistryEntryDisabler.INTEGRATION
            ):
                registry.async_update_entity(entry.entity_id, disabled_by=None)
