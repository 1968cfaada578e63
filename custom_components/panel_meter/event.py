"""An event for each alarm that is raised or cleared."""

from typing import override

from homeassistant.components.event import EventEntity
from homeassistant.const import Platform
from homeassistant.core import CALLBACK_TYPE, CoreState, HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.util import dt as dt_util

from .const import DOMAIN
from .coordinator import MeterCoordinator
from .entity import MeterEntity, points_of, unique_id
from .meters.points import Alarm
from .panel import PanelConfigEntry

PARALLEL_UPDATES = 0

RAISED = "alarm_raised"
CLEARED = "alarm_cleared"
_ANY = "alarm"


async def async_setup_entry(
    hass: HomeAssistant,
    entry: PanelConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the event of each meter that has alarms."""
    entry.runtime_data.async_add_platform(
        async_add_entities,
        lambda meter: [AlarmEvent(meter)] if any(points_of(meter, Alarm)) else [],
    )


class AlarmEvent(MeterEntity, EventEntity):
    """Names each alarm as it comes and goes, whether its own entity is on or not."""

    def __init__(self, meter: MeterCoordinator) -> None:
        """Sort the alarms by what watching them costs."""
        super().__init__(meter, "alarm_event")
        self._attr_event_types = [RAISED, CLEARED]
        alarms = [alarm for alarm in points_of(meter, Alarm) if not alarm.summary]
        self._keys = [alarm.key for alarm in alarms]
        # Those outside the first status word are read only while any alarm stands.
        self._costly = [a.key for a in alarms if not a.enabled and _ANY in meter.points]
        self._reading_costly: list[CALLBACK_TYPE] = []
        self._known: dict[str, bool] = {}

    @override
    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        for key in {_ANY, *self._keys}.difference(self._costly):
            if key in self.coordinator.points:
                self.async_on_remove(self._watch(key))
        self.async_on_remove(lambda: self._watch_costly(False))

    def _watch(self, key: str) -> CALLBACK_TYPE:
        return self.coordinator.async_add_listener(lambda: None, key)

    def _watch_costly(self, watch: bool) -> None:
        if watch and not self._reading_costly:
            self._reading_costly = [self._watch(key) for key in self._costly]
        while not watch and self._reading_costly:
            self._reading_costly.pop()()

    @callback
    @override
    def _handle_coordinator_update(self) -> None:
        # First, because triggers skip a change that starts from unavailable.
        super()._handle_coordinator_update()
        data = self.coordinator.data
        states = {key: data[key] for key in self._keys if key in data}
        if (standing := data.get(_ANY)) is not None:
            self._watch_costly(bool(standing))
            if not standing:
                states |= dict.fromkeys(self._costly, False)
        for key, state in states.items():
            if (
                not isinstance(state, bool)
                or self._known.setdefault(key, state) == state
            ):
                continue
            # Automations are not armed before then; the change keeps until they are.
            if self.hass.state is CoreState.running:
                self._known[key] = state
                self._fire(key, state)

    def _fire(self, key: str, raised: bool) -> None:
        self._trigger_event(
            RAISED if raised else CLEARED,
            {
                "alarm": key,
                "alarm_name": self._name_of(key),
                "occurred_at": dt_util.now().replace(microsecond=0).isoformat(),
            },
        )
        self.async_write_ha_state()

    def _name_of(self, key: str) -> str:
        registry = er.async_get(self.hass)
        entity_id = registry.async_get_entity_id(
            Platform.BINARY_SENSOR, DOMAIN, unique_id(self.coordinator, key)
        )
        entry = registry.async_get(entity_id or "")
        return (entry and (entry.name or entry.original_name)) or key
