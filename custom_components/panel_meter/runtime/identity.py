"""Know a meter that was deleted and is added again, and keep its ids for it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
import time
from typing import Any, ClassVar

from homeassistant.config_entries import ConfigEntry, ConfigSubentry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er

from ..const import DOMAIN
from ..journal.keys import DIRECTIONS
from ..journal.total import Sample
from ..meters.driver import Driver
from ..meters.points import Reading
from .site import Site


@dataclass(frozen=True, slots=True)
class Sensor:
    """What the statistics of a total go by."""

    entity_id: str
    options: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Identity:
    """Which meter a subentry was. Home Assistant forgets deleted sensors in a month."""

    NOTE: ClassVar[str] = "identity"

    family: str | None = None
    serial_number: str | None = None
    sensors: dict[str, Sensor] = field(default_factory=dict)


def deleted_meters(site: Site) -> dict[str, Identity]:
    """Return the meters in the journal that no line has, by id."""
    entries = site.hass.config_entries.async_entries(DOMAIN)
    present = {meter for entry in entries for meter in entry.subentries}
    return {
        meter: identity
        for meter in site.journal.meters
        if meter not in present
        and (identity := site.journal.note(meter, Identity.NOTE, Identity))
    }


@callback
def async_remember(site: Site, meter: str) -> None:
    """Note the sensors of a meter that is being deleted."""
    registry, journal, sensors = er.async_get(site.hass), site.journal, {}
    for key in journal.keepers(meter):
        whose = Platform.SENSOR, DOMAIN, f"{meter}_{key}"
        live = registry.async_get(registry.async_get_entity_id(*whose) or "")
        if entity := live or registry.deleted_entities.get(whose):
            options = entity.options if isinstance(entity.options, Mapping) else {}
            sensors[key] = Sensor(entity.entity_id, dict(options.get("sensor", {})))
    if identity := journal.note(meter, Identity.NOTE, Identity):
        journal.put_note(meter, Identity.NOTE, replace(identity, sensors=sensors))


async def async_earlier_id(
    site: Site, subentry: ConfigSubentry, driver: Driver
) -> str | None:
    """Return the id that a new meter had before, if any. Raises `LineError`."""
    serial_number, by_count = subentry.data.get("serial_number"), []
    for meter, identity in deleted_meters(site).items():
        if serial_number and identity.serial_number:
            if serial_number == identity.serial_number:
                return meter
        elif identity.family == subentry.data["family"]:
            by_count.append(meter)
    if not by_count:
        return None
    await driver.refresh()
    values = await driver.read(frozenset(DIRECTIONS.keys() & driver.points.keys()))
    now, tick, fits = time.time(), site.hass.loop.time(), []
    for meter in by_count:
        rises = []
        for key, keeper in site.journal.keepers(meter).items():
            total, reading = keeper.account.total, values.get(key)
            if total.count and isinstance(reading, Reading):
                old, new = total.count.last, Sample(now, tick, reading)
                rise = new.value - old.value
                rises.append((rise, total.continues(total.count, new)))
        if any(fit for _, fit in rises) and min(rises)[0] >= 0:
            fits.append((sum(rise for rise, _ in rises), meter))
    return min(fits)[1] if fits else None


@callback
def async_take_back(
    site: Site, entry: ConfigEntry, subentry: ConfigSubentry, meter: str
) -> ConfigSubentry:
    """Give a subentry its earlier id, by which its entities and its journal go."""
    hass, entries = site.hass, site.hass.config_entries
    entries.async_remove_subentry(entry, subentry.subentry_id)
    entries.async_add_subentry(entry, earlier := replace(subentry, subentry_id=meter))
    registry = er.async_get(hass)
    identity = site.journal.note(meter, Identity.NOTE, Identity) or Identity()
    for key, sensor in identity.sensors.items():
        entity = registry.async_get_or_create(
            *(Platform.SENSOR, DOMAIN, f"{meter}_{key}"),
            config_entry=entry,
            config_subentry_id=meter,
            suggested_object_id=sensor.entity_id.partition(".")[2],
        )
        registry.async_update_entity_options(entity.entity_id, "sensor", sensor.options)
    return earlier


@contextmanager
def keeping_ids(hass: HomeAssistant, deleted: Mapping[str, Identity]) -> Iterator[None]:
    """Keep deleted meters' entity ids, and so their statistics, from a new one."""
    ids = {s.entity_id for each in deleted.values() for s in each.sensors.values()}
    ids.update(
        entity.entity_id
        for entity in er.async_get(hass).deleted_entities.values()
        if entity.platform == DOMAIN and entity.unique_id.partition("_")[0] in deleted
    )
    ids = {each for each in ids if not er.async_get(hass).async_is_registered(each)}
    reserved = list(filter(hass.states.async_available, ids))
    for entity_id in reserved:
        hass.states.async_reserve(entity_id)
    try:
        yield
    finally:
        for entity_id in reserved:
            hass.states.async_remove(entity_id)
