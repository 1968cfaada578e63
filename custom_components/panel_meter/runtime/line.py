"""A line at run time: keeps its meters in step with the entry's subentries."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigSubentry
from homeassistant.const import CONF_ADDRESS, EVENT_HOMEASSISTANT_STOP
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers import entity_platform
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from ..const import CONF_EXCLUSIVE, DOMAIN, LOGGER
from ..lines.errors import LineError
from ..lines.modbus import ModbusLine
from ..lines.notice import Notice
from ..lines.quirks import Quirks
from ..meters.families import family_of
from ..meters.files.folder import SHIPPED
from ..meters.files.model import FAMILY as FILES
from .config.meter_files import async_meter_files
from .config.ratings import without_ratings
from .config.subentry import profile_in
from .entities.base import MeterEntity
from .entities.large_site import (
    async_can_wait,
    async_holds_back,
    async_stop_holding_back,
)
from .entities.registry import async_align_entities, async_register_devices
from .identity import (
    Identity,
    async_earlier_id,
    async_remember,
    async_take_back,
    deleted_meters,
    keeping_ids,
)
from .link.connection import line_for_entry
from .logs.reader import local_time
from .meter import Meter
from .polling.disabled import async_poll_while_enabled
from .site import SITE
from .text.notices import (
    async_raise_notice,
    async_rename_in_notices,
    async_withdraw_notice,
    async_withdraw_notices,
)

# The shared connection cannot work with an echo, and shows little of a second master.
_NEED_OWN_LINK = ("adapter_echoes", "second_master")
# Seconds for a new meter to tell if it is a deleted one, and until it is asked again.
_IDENTIFIED_WITHIN, _RETRY = 10, 30

type LineConfigEntry = ConfigEntry[RunningLine]


class RunningLine:
    """The meters on one line. One can come, go or change while the others run."""

    def __init__(
        self, hass: HomeAssistant, entry: LineConfigEntry, quirks: Quirks
    ) -> None:
        """Make the line, which connects when it is first used."""
        self.hass = hass
        self.entry = entry
        self.line = line_for_entry(hass, entry, quirks, self._async_notice)
        # By subentry id.
        self.meters: dict[str, Meter] = {}
        # For each meter whose entities are held back: what adds each platform's.
        self.held_back: dict[Meter, list[Callable[[], None]]] = {}
        self._files = SHIPPED
        self._site = hass.data[SITE]
        self._retry: asyncio.TimerHandle | None = None
        self._settings = (entry.data, entry.options)
        self._built_from: dict[str, Mapping[str, Any]] = {}
        self._followers: list[Callable[[Meter], None]] = []
        self._changing = asyncio.Lock()
        # A stop does not wait for a set-up, and may come before it or in its midst.
        self._closed = hass.is_stopping
        entry.async_on_unload(
            hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, self.async_close)
        )

    async def async_start(self) -> None:
        """Make the stored meters, begin to poll, and follow changes to the entry."""
        entry = self.entry
        self._files = await async_meter_files(self.hass)
        for subentry_id in list(entry.subentries):
            subentry = entry.subentries.get(subentry_id)
            if subentry and (subentry := await self._async_identify(subentry)):
                self._async_add(subentry)
            # A full line's entities would hold everything else up for a second.
            await asyncio.sleep(0)
        if self._closed:
            return
        for meter in self.meters.values():
            async_poll_while_enabled(meter)
        entry.async_on_unload(entry.add_update_listener(self._async_entry_changed))
        # The entry may have changed while it was being set up.
        entry.async_create_task(self.hass, self._async_entry_changed(self.hass, entry))

    async def async_close(self, _: Event | None = None) -> None:
        """Stop every meter and let go of the line."""
        async with self._changing:
            if self._closed:
                return
            self._closed = True
            await asyncio.gather(
                *(meter.async_stop() for meter in self.meters.values())
            )
            if self._retry:
                self._retry.cancel()
            await self.line.close()
            await self._site.async_try_commit()
            async_withdraw_notices(self.hass, self.entry.entry_id)

    @callback
    def async_for_each_meter(self, follow: Callable[[Meter], None]) -> None:
        """Call something with each meter that is made. Comes before `async_start`."""
        self._followers.append(follow)

    @callback
    def async_add_platform(
        self,
        add_entities: AddConfigEntryEntitiesCallback,
        build: Callable[[Meter], Iterable[MeterEntity]],
    ) -> None:
        """Give each meter the entities that the calling platform builds for it."""
        domain = entity_platform.async_get_current_platform().domain

        @callback
        def add(meter: Meter) -> None:
            entities = list(build(meter))
            async_align_entities(meter, domain, entities)
            if meter in self.held_back:
                entities = [e for e in entities if not async_can_wait(domain, e)]
                self.held_back[meter].append(partial(add_rest, meter))
            add_entities(entities, config_subentry_id=meter.subentry.subentry_id)

        @callback
        def add_rest(meter: Meter) -> None:
            rest = [e for e in build(meter) if async_can_wait(domain, e)]
            add_entities(rest, config_subentry_id=meter.subentry.subentry_id)

        self.async_for_each_meter(add)

    @callback
    def async_add_held_back(self, meter: Meter) -> None:
        """Give a meter the entities that it has done without."""
        for add_rest in self.held_back.pop(meter, ()):
            add_rest()
        async_stop_holding_back(meter)

    async def async_wait_for_changes(self) -> None:
        """Return once the entry's changes are acted on, or its reload has begun."""
        await self._async_entry_changed(self.hass, self.entry)

    async def _async_entry_changed(
        self, hass: HomeAssistant, entry: ConfigEntry
    ) -> None:
        async with self._changing:
            if self._closed:
                return
            for subentry_id in self.meters.keys() - entry.subentries.keys():
                await self.meters.pop(subentry_id).async_stop()
                await async_forget_meter(hass, subentry_id)
            if self._settings != (entry.data, entry.options):
                self._settings = (entry.data, entry.options)
                hass.config_entries.async_schedule_reload(entry.entry_id)
                return
            for subentry_id, subentry in list(entry.subentries.items()):
                meter = self.meters.get(subentry_id)
                old, new = self._built_from.get(subentry_id, {}), subentry.data
                if meter and without_ratings(old) == without_ratings(new):
                    self._built_from[subentry_id] = new
                    for follow in meter.on_rated if old != new else ():
                        follow()
                    if meter.name != subentry.title:
                        async_rename_in_notices(
                            hass, subentry_id, meter.name, subentry.title
                        )
                        meter.name = subentry.title
                        async_register_devices(meter)
                    continue
                if profile_in(subentry.data).family == FILES:
                    self._files = await async_meter_files(self.hass)
                if meter:
                    await self._async_retire(meter)
                if known := await self._async_identify(subentry):
                    async_poll_while_enabled(self._async_add(known))

    async def _async_identify(self, subentry: ConfigSubentry) -> ConfigSubentry | None:
        """Return a meter's subentry, under its earlier id if it was once deleted.

        A new meter that may be a deleted one gets no entities until it has answered.
        """
        site, entry, meter = self._site, self.entry, subentry.subentry_id
        earlier = None
        if not site.journal.note(meter, Identity.NOTE, Identity):
            profile = profile_in(subentry.data)
            family = family_of(self.line.protocol, profile, self._files)
            station = self.line.station(subentry.data[CONF_ADDRESS])
            try:
                async with asyncio.timeout(_IDENTIFIED_WITHIN):
                    driver = family.driver(profile, station, local_time)
                    earlier = await async_earlier_id(site, subentry, driver)
            except (LineError, TimeoutError) as err:
                LOGGER.warning(
                    "%s has to answer before it is set up: %r", subentry.title, err
                )
                if self._retry is None and not self._closed:
                    self._retry = self.hass.loop.call_later(
                        _RETRY, self._async_try_again
                    )
                return None
        if self._closed or meter not in entry.subentries:
            return None
        return async_take_back(site, entry, subentry, earlier) if earlier else subentry

    @callback
    def _async_try_again(self) -> None:
        self._retry = None
        self.entry.async_create_background_task(
            self.hass, self.async_wait_for_changes(), f"{self.entry.title} new meters"
        )

    @callback
    def _async_add(self, subentry: ConfigSubentry) -> Meter:
        new = not self._site.journal.note(subentry.subentry_id, Identity.NOTE, Identity)
        meter = Meter(self.hass, self.entry, subentry, self.line, self._files)
        self._built_from[subentry.subentry_id] = subentry.data
        if async_holds_back(meter):
            self.held_back[meter] = []
            meter.async_on_stop(partial(self._async_let_go, meter))
        async_register_devices(meter)
        self.meters[subentry.subentry_id] = meter
        with keeping_ids(self.hass, deleted_meters(self._site) if new else {}):
            for follow in self._followers:
                follow(meter)
        return meter

    @callback
    def _async_let_go(self, meter: Meter) -> None:
        self.held_back.pop(meter, None)

    async def _async_retire(self, meter: Meter) -> None:
        await meter.async_stop()
        for platform in entity_platform.async_get_platforms(
            self.hass, self.entry.domain
        ):
            for entity in list(platform.entities.values()):
                if isinstance(entity, MeterEntity) and entity.coordinator is meter:
                    await entity.async_remove()

    @callback
    def _async_turn_exclusive_on(self) -> bool:
        """Leave the shared connection for good, unless a neighbour uses the port."""
        if not (isinstance(self.line, ModbusLine) and self.line.use_own_link()):
            return False
        entry = self.entry
        options = {**entry.options, CONF_EXCLUSIVE: True}
        # The line has changed over by itself, and needs no reload.
        if self._settings == (entry.data, entry.options):
            self._settings = (entry.data, MappingProxyType(options))
        self.hass.config_entries.async_update_entry(entry, options=options)
        return True

    @callback
    def _async_notice(self, notice: Notice) -> None:
        if notice.active and notice.reason in _NEED_OWN_LINK:
            cured = self._async_turn_exclusive_on()
            if cured and notice.reason == "adapter_echoes":
                return
        owner = self.entry.entry_id
        placeholders: dict[str, object] = {"line": self.entry.title}
        if notice.address is not None:
            owner = f"{notice.address}_{owner}"
            placeholders["address"] = notice.address
        if notice.active:
            placeholders |= notice.placeholders
            async_raise_notice(
                self.hass,
                owner,
                notice.reason,
                placeholders,
                fixable=notice.reason == "second_master",
            )
        else:
            async_withdraw_notice(self.hass, owner, notice.reason)


def running_meters(hass: HomeAssistant) -> list[Meter]:
    """Return the meters of all lines that are set up."""
    entries: list[LineConfigEntry] = hass.config_entries.async_loaded_entries(DOMAIN)
    return [meter for entry in entries for meter in entry.runtime_data.meters.values()]


async def async_forget_meter(hass: HomeAssistant, subentry_id: str) -> None:
    """Withdraw a deleted meter's notices, and note how to know it again."""
    async_withdraw_notices(hass, subentry_id)
    if site := hass.data.get(SITE):
        async_remember(site, subentry_id)
        await site.async_try_commit()
