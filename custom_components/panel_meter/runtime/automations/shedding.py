"""Shed and restore loads. An automation could not remember which ones it has shed."""

import asyncio

from homeassistant.components.automation import entities_in_automation
from homeassistant.const import (
    ATTR_ENTITY_ID,
    EVENT_STATE_CHANGED,
    SERVICE_TURN_OFF,
    SERVICE_TURN_ON,
    STATE_OFF,
    STATE_ON,
    STATE_UNAVAILABLE,
)
from homeassistant.core import (
    Context,
    CoreState,
    Event,
    EventStateChangedData,
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    State,
    SupportsResponse,
    callback,
)
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import config_validation as cv, entity_registry as er
from homeassistant.helpers.service import async_register_admin_service
from homeassistant.helpers.storage import Store
import probatio

from ...const import DOMAIN, LOGGER
from ..config.stored import async_load_checked

_CALL = probatio.Schema({probatio.Required(ATTR_ENTITY_ID): cv.entity_id})
_SHED = _CALL.extend({probatio.Optional("automation"): cv.entity_domain("automation")})
_STORED = probatio.Schema({cv.entity_id: probatio.Any(None, cv.entity_id)})
# Seconds between looks at the automations. One that is reloaded is back by the next.
_PAUSE = 30


@callback
def async_register_shedding(hass: HomeAssistant) -> None:
    """Register the actions `shed_load` and `restore_load`."""
    loads = _ShedLoads(hass)
    async_register_admin_service(hass, DOMAIN, "shed_load", loads.async_shed, _SHED)
    async_register_admin_service(
        hass,
        DOMAIN,
        "restore_load",
        loads.async_restore,
        _CALL,
        SupportsResponse.OPTIONAL,
    )


class _ShedLoads:
    """The loads that were shed, each until anyone turns it on."""

    def __init__(self, hass: HomeAssistant) -> None:
        self._hass = hass
        self._store = Store[dict[str, str | None]](hass, 1, f"{DOMAIN}.shed_loads")
        # By load: the automation that is to restore it, if one was named.
        self._shed: dict[str, str | None] = {}
        # By load: the state that it was last shed in.
        self._shed_in: dict[str, State] = {}
        self._watching: asyncio.Task[None] | None = None
        self._loading = hass.async_create_task(self._async_load())
        hass.bus.async_listen(EVENT_STATE_CHANGED, self._async_forget, self._came_on)
        hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, self._async_rename)

    async def _async_load(self) -> None:
        self._shed = await async_load_checked(self._store, _STORED) or {}
        self._async_watch()

    async def async_shed(self, call: ServiceCall) -> None:
        """Turn a load off, if it is on."""
        await self._loading
        state = self._hass.states.get(load := call.data[ATTR_ENTITY_ID])
        if state and state.state == STATE_ON:
            # First, since a switch may obey although its action fails or is cut short.
            self._shed[load], self._shed_in[load] = call.data.get("automation"), state
            self._async_watch()
            await self._store.async_save(dict(self._shed))
            await self._async_switch(load, SERVICE_TURN_OFF, call.context)

    async def async_restore(self, call: ServiceCall) -> ServiceResponse:
        """Turn a load on, if it was shed, and tell whether it is still off."""
        await self._loading
        await self._async_restore(load := call.data[ATTR_ENTITY_ID], call.context)
        return {"still_shed": load in self._shed}

    async def _async_restore(self, load: str, context: Context | None) -> None:
        if load in self._shed:
            await self._async_switch(load, SERVICE_TURN_ON, context)
            if self._hass.states.is_state(load, STATE_ON):
                self._async_drop(load)

    async def _async_switch(
        self, load: str, action: str, context: Context | None
    ) -> None:
        try:
            await self._hass.services.async_call(
                "homeassistant", action, {ATTR_ENTITY_ID: load}, True, context
            )
        # The switch is any integration's, and a script can only retry after this error.
        except Exception as err:
            raise HomeAssistantError(
                translation_domain=DOMAIN,
                translation_key="load_not_switched",
                translation_placeholders={"load": load, "error": str(err) or repr(err)},
            ) from err

    @callback
    def _async_watch(self) -> None:
        if self._watching is None or self._watching.done():
            self._watching = self._hass.async_create_background_task(
                self._async_restore_abandoned(), f"{DOMAIN} shed loads"
            )

    async def _async_restore_abandoned(self) -> None:
        """Restore each load whose automation is off, gone or about another load now."""
        before: set[str] = set()
        while any(self._shed.values()):
            await asyncio.sleep(_PAUSE)
            for load in filter(self._is_abandoned, before):
                try:
                    await self._async_restore(load, None)
                except HomeAssistantError as err:
                    LOGGER.warning("%s", err)
            before = set(filter(self._is_abandoned, self._shed))

    def _is_abandoned(self, load: str) -> bool:
        hass, automation = self._hass, self._shed.get(load)
        state = hass.states.get(load)
        if not (automation and state) or state.state == STATE_UNAVAILABLE:
            return False
        return hass.state is CoreState.running and not (
            hass.states.is_state(automation, STATE_ON)
            and load in entities_in_automation(hass, automation)
        )

    @callback
    def _async_rename(self, event: Event[er.EventEntityRegistryUpdatedData]) -> None:
        old = event.data.get("old_entity_id")
        if old and old in (*self._shed, *self._shed.values()):
            new = event.data["entity_id"]
            self._shed = {
                new if load == old else load: new if automation == old else automation
                for load, automation in self._shed.items()
            }
            self._store.async_delay_save(lambda: dict(self._shed))

    @callback
    def _came_on(self, change: EventStateChangedData) -> bool:
        if change["entity_id"] not in self._shed:
            return False
        old, new = change["old_state"], change["new_state"]
        return bool(old and new and (old.state, new.state) == (STATE_OFF, STATE_ON))

    @callback
    def _async_forget(self, event: Event[EventStateChangedData]) -> None:
        # An automation may have heard of this change first, and shed the load again.
        load = event.data["entity_id"]
        if self._shed_in.get(load) is not event.data["new_state"]:
            self._async_drop(load)

    @callback
    def _async_drop(self, load: str) -> None:
        self._shed.pop(load, None)
        self._store.async_delay_save(lambda: dict(self._shed))
