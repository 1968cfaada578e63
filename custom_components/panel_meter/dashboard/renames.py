"""Follow our sensors on the energy dashboard as they are renamed or deleted."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypedDict, cast

from homeassistant.const import Platform
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr, entity_registry as er
from homeassistant.helpers.storage import Store
from homeassistant.setup import async_when_setup
import probatio

from ..const import DOMAIN
from ..runtime.config.stored import async_load_checked
from ..runtime.text.notices import async_raise_notice, async_withdraw_notice
from .preferences import texts_in

if TYPE_CHECKING:
    from homeassistant.components.energy.data import (
        EnergyManager,
        EnergyPreferencesUpdate,
    )

_ENERGY = "energy"
_SOURCES = "energy_sources"
_NOTICE = "left_on_dashboard"
# After the dashboard's own 60 s, so that a rename is made again if a crash loses it.
_SAVE_DELAY = 70
_SCHEMA = probatio.Schema(
    {str: {probatio.Required(key): str for key in ("id", "device_id", "meter")}}
)


class _Sensor(TypedDict):
    """What outlives a sensor's entity id: its registry id, and whose it is."""

    id: str
    device_id: str
    meter: str


@callback
def async_follow_sensors(hass: HomeAssistant) -> None:
    """Follow them from now on, whether or not their lines are loaded."""

    async def start(hass: HomeAssistant, _: str) -> None:
        # It has no public interface. If this fails, Home Assistant logs it and goes on.
        from homeassistant.components.energy.data import async_get_manager

        await _DashboardSensors(hass, await async_get_manager(hass)).async_start()

    async_when_setup(hass, _ENERGY, start)


class _DashboardSensors:
    """Our sensors, by the entity ids under which the dashboard has them.

    They are stored, since the integration is not loaded while every line is disabled.
    """

    def __init__(self, hass: HomeAssistant, dashboard: EnergyManager) -> None:
        self._hass = hass
        self._dashboard = dashboard
        self._registry = er.async_get(hass)
        self._store = Store[dict[str, _Sensor]](hass, 1, f"{DOMAIN}.dashboard")
        self._sensors: dict[str, _Sensor] = {}
        self._named: set[str] = set()
        self._noticed: set[str] = set()
        self._aligning = asyncio.Lock()

    async def async_start(self) -> None:
        """Catch up, and listen for changes."""
        self._sensors = await async_load_checked(self._store, _SCHEMA) or {}
        listen = self._hass.bus.async_listen
        listen(er.EVENT_ENTITY_REGISTRY_UPDATED, self._async_align, self._is_named)
        listen(dr.EVENT_DEVICE_REGISTRY_UPDATED, self._async_align, self._is_renaming)
        self._dashboard.async_listen_updates(self._async_dashboard_changed)
        await self._async_align()

    @callback
    def _is_named(self, change: Mapping[str, Any]) -> bool:
        ids = change["entity_id"], change.get("old_entity_id")
        return not self._named.isdisjoint(ids)

    @callback
    def _is_renaming(self, change: Mapping[str, Any]) -> bool:
        return not {"name", "name_by_user"}.isdisjoint(change.get("changes", ()))

    async def _async_dashboard_changed(self) -> None:
        # Not awaited: the change may be our own, made under the lock.
        self._hass.async_create_task(self._async_align())

    async def _async_align(self, _: Event[Any] | None = None) -> None:
        async with self._aligning:
            named = set(texts_in(self._dashboard.data))
            renames = {
                old: entity.entity_id
                for old, sensor in self._sensors.items()
                if old in named
                and (entity := self._registry.async_get(sensor["id"]))
                and entity.entity_id != old
            }
            self._named = {renames.get(text, text) for text in named}
            sensors = {text: s for text in self._named if (s := self._sensor(text))}
            if sensors != self._sensors:
                self._sensors = sensors
                self._store.async_delay_save(lambda: sensors, _SAVE_DELAY)
            self._async_notice_deleted()
            if renames:
                await self._async_rename(renames)

    def _sensor(self, entity_id: str) -> _Sensor | None:
        """Return the sensor of ours that has an entity id, or that had it last."""
        if not (entity := self._registry.async_get(entity_id)):
            return self._sensors.get(entity_id)
        if entity.platform != DOMAIN or not entity.device_id:
            return None
        if not (device := dr.async_get(self._hass).async_get(entity.device_id)):
            # A meter's device is deleted just before its entities.
            return self._sensors.get(entity_id)
        name = str(device.name_by_user or device.name)
        return _Sensor(id=entity.id, device_id=device.id, meter=name)

    @callback
    def _async_notice_deleted(self) -> None:
        deleted: dict[str, list[str]] = {}
        for entity_id, sensor in sorted(self._sensors.items()):
            if not self._registry.async_get(entity_id):
                deleted.setdefault(sensor["device_id"], []).append(entity_id)
        for device_id in self._noticed - deleted.keys():
            async_withdraw_notice(self._hass, device_id, _NOTICE)
        for device_id, ids in deleted.items():
            about = {"meter": self._sensors[ids[0]]["meter"], "sensors": ", ".join(ids)}
            async_raise_notice(self._hass, device_id, _NOTICE, about)
        self._noticed = set(deleted)

    async def _async_rename(self, renames: Mapping[str, str]) -> None:
        """Take each renamed source off the dashboard, and put it back in its place.

        In one step, the dashboard would make a source's new cost sensor while the old
        one still held its unique id, and count no cost until the next restart.
        """
        before = cast(dict[str, Any], self._dashboard.data)
        after = {key: _entries(entries, renames) for key, entries in before.items()}
        kept = [source for source in before[_SOURCES] if source in after[_SOURCES]]
        try:
            await self._async_update(after | {_SOURCES: kept})
            for source in before[_SOURCES]:
                self._async_keep_derived_power(source, _renamed(source, renames))
        finally:
            await self._async_update({_SOURCES: after[_SOURCES]})

    async def _async_update(self, update: dict[str, Any]) -> None:
        await self._dashboard.async_update(cast("EnergyPreferencesUpdate", update))

    @callback
    def _async_keep_derived_power(self, old: Any, new: Any) -> None:
        """Keep the history of an inverted or net power, whose ids hold its source's."""
        before, after = old.get("power_config"), new.get("power_config")
        if before == after or "stat_rate" in after:
            return
        from homeassistant.components.energy.helpers import (
            generate_power_sensor_entity_id,
            generate_power_sensor_unique_id,
        )

        kind = new["type"]
        if entity_id := self._registry.async_get_entity_id(
            Platform.SENSOR, _ENERGY, generate_power_sensor_unique_id(kind, before)
        ):
            # If the ids are taken, the dashboard carries on with the sensor it finds.
            with suppress(ValueError):
                self._registry.async_update_entity(
                    entity_id,
                    new_entity_id=generate_power_sensor_entity_id(kind, after),
                    new_unique_id=generate_power_sensor_unique_id(kind, after),
                )


def _entries(entries: list[dict[str, Any]], renames: Mapping[str, str]) -> list[Any]:
    """Rename in a list of sources or devices.

    A sensor may take the id of a deleted one that is still listed. The two entries
    then become one, or the dashboard would count the sensor twice.
    """
    result = [_renamed(entry, renames) for entry in entries]
    for entry, old in zip(list(result), entries, strict=True):
        if _counts(entry) == _counts(old):
            continue
        for other in [e for e in result if e is not entry]:
            if _counts(other) == _counts(entry):
                entry |= {k: v for k, v in other.items() if entry.get(k) is None}
                result = [e for e in result if e is not other]
    return result


def _counts(entry: Mapping[str, Any]) -> tuple[str | None, str | None]:
    total = entry.get("stat_energy_from") or entry.get("stat_consumption")
    return entry.get("type"), total


def _renamed(tree: Any, renames: Mapping[str, str]) -> Any:
    if isinstance(tree, dict):
        return {key: _renamed(branch, renames) for key, branch in tree.items()}
    if isinstance(tree, list):
        return [_renamed(branch, renames) for branch in tree]
    return renames.get(tree, tree)
