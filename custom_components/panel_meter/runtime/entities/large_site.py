"""On a large site, a meter gets most of its disabled entities only on request.

Home Assistant keeps about 4 kB for each disabled entity, and an ME96 has 250.
"""

from dataclasses import dataclass
from typing import ClassVar

from homeassistant.const import Platform
from homeassistant.core import callback
from homeassistant.helpers import device_registry as dr, entity_registry as er

from ...const import DOMAIN
from ...meters.points import Alarm
from ..meter import Meter
from ..polling.health import HEALTH_POINTS
from ..site import Site
from .base import MeterEntity, device_identifier, unique_id

# The key of the button that asks for them.
ADD_ENTITIES = "add_entities"


@dataclass(frozen=True, slots=True)
class HeldBack:
    """The journal's note of whether a meter does without them."""

    NOTE: ClassVar[str] = "held_back"

    entities: bool


@callback
def async_holds_back(meter: Meter) -> bool:
    """Settle, before a meter's device is registered, if it is to do without them."""
    site, meter_id = meter.totals.site, meter.subentry.subentry_id
    noted = site.journal.note(meter_id, HeldBack.NOTE, HeldBack) == HeldBack(True)
    if (held_back := _should_hold_back(meter, so_far=noted)) != noted:
        async_note_held_back(site, meter_id, held_back=held_back)
    return held_back


@callback
def async_note_held_back(site: Site, meter_id: str, *, held_back: bool) -> None:
    """Store whether a meter does without them."""
    site.journal.put_note(meter_id, HeldBack.NOTE, HeldBack(held_back))
    site.async_commit_soon()


def _should_hold_back(meter: Meter, *, so_far: bool) -> bool:
    hass = meter.hass
    # Whoever asks for each harmonic order has asked for disabled entities.
    # A meter that is only listened to has few.
    if meter.driver.profile.traits.get("harmonics") or meter.line.listens:
        return False
    if dr.async_get(hass).async_get_device_by_identifier(
        device_identifier(meter, None), meter.config_entry.entry_id
    ):
        return so_far
    return meter.totals.site.is_large()


@callback
def async_can_wait(domain: str, entity: MeterEntity) -> bool:
    """Tell if an entity is one to hold back. One that is registered never is."""
    meter, key = entity.coordinator, entity.coordinator_context
    point, registry = meter.points.get(key), er.async_get(meter.hass)
    return not (
        entity.entity_registry_enabled_default
        or key in HEALTH_POINTS
        # The alarm event takes its names from these.
        or (isinstance(point, Alarm) and not point.summary)
        or registry.async_get_entity_id(domain, DOMAIN, str(entity.unique_id))
    )


@callback
def async_stop_holding_back(meter: Meter) -> None:
    """Note that a meter has all of its entities, and remove its button."""
    async_note_held_back(meter.totals.site, meter.subentry.subentry_id, held_back=False)
    registry = er.async_get(meter.hass)
    if entity_id := registry.async_get_entity_id(
        Platform.BUTTON, DOMAIN, unique_id(meter, ADD_ENTITIES)
    ):
        registry.async_remove(entity_id)
