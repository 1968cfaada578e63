"""Shed and restore loads. An automation could not remember which ones it has shed."""

from contextlib import suppress

from homeassistant.const import (
    ATTR_ENTITY_ID,
    EVENT_STATE_CHANGED,
    SERVICE_TURN_OFF,
    SERVICE_TURN_ON,
    STATE_OFF,
    STATE_ON,
)
from homeassistant.core import (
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
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.service import async_register_admin_service
from homeassistant.helpers.storage import Store
import probatio

from ...const import DOMAIN

_CALL = probatio.Schema({probatio.Required(ATTR_ENTITY_ID): cv.entity_id})
_STORED = probatio.Schema([cv.entity_id])


@callback
def async_register_shedding(hass: HomeAssistant) -> None:
    """Register the actions `shed_load` and `restore_load`."""
    loads = _ShedLoads(hass)
    async_register_admin_service(hass, DOMAIN, "shed_load", loads.async_shed, _CALL)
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
        self._store = Store[list[str]](hass, 1, f"{DOMAIN}.shed_loads")
        # By entity id: the state that it was shed in, if that was since the start.
        self._shed: dict[str, State | None] = {}
        self._loading = hass.async_create_task(self._async_load())
        hass.bus.async_listen(EVENT_STATE_CHANGED, self._async_forget, self._came_on)

    async def _async_load(self) -> None:
        # A file that cannot be read must not keep loads from being shed.
        with suppress(HomeAssistantError, probatio.Invalid):
            self._shed = dict.fromkeys(_STORED(await self._store.async_load() or []))

    async def async_shed(self, call: ServiceCall) -> None:
        """Turn a load off, if it is on."""
        await self._loading
        state = self._hass.states.get(load := call.data[ATTR_ENTITY_ID])
        if state and state.state == STATE_ON:
            # First, since a switch may obey although its action fails or is cut short.
            self._shed[load] = state
            await self._store.async_save(list(self._shed))
            await _async_switch(call, SERVICE_TURN_OFF)

    async def async_restore(self, call: ServiceCall) -> ServiceResponse:
        """Turn a load on, if it was shed, and tell whether it is still off."""
        await self._loading
        if (load := call.data[ATTR_ENTITY_ID]) in self._shed:
            await _async_switch(call, SERVICE_TURN_ON)
            if self._hass.states.is_state(load, STATE_ON):
                self._async_drop(load)
        return {"still_shed": load in self._shed}

    @callback
    def _came_on(self, change: EventStateChangedData) -> bool:
        if change["entity_id"] not in self._shed:
            return False
        old, new = change["old_state"], change["new_state"]
        return bool(old and new and (old.state, new.state) == (STATE_OFF, STATE_ON))

    @callback
    def _async_forget(self, event: Event[EventStateChangedData]) -> None:
        # An automation may have heard of this change first, and shed the load again.
        if (
            self._shed.get(load := event.data["entity_id"])
            is not event.data["new_state"]
        ):
            self._async_drop(load)

    @callback
    def _async_drop(self, load: str) -> None:
        self._shed.pop(load, None)
        self._store.async_delay_save(lambda: list(self._shed))


async def _async_switch(call: ServiceCall, action: str) -> None:
    load = call.data[ATTR_ENTITY_ID]
    try:
        await call.hass.services.async_call(
            "homeassistant", action, {ATTR_ENTITY_ID: load}, True, call.context
        )
    # The switch is any integration's, and a script can only retry after this error.
    except Exception as err:
        raise HomeAssistantError(
            translation_domain=DOMAIN,
            translation_key="load_not_switched",
            translation_placeholders={"load": load, "error": str(err) or repr(err)},
        ) from err
