"""Events: each alarm that is raised or cleared, and each fault of the supply."""

import asyncio
from dataclasses import dataclass
from datetime import datetime, timedelta
import time
from typing import ClassVar, override

from homeassistant.components.event import EventEntity
from homeassistant.const import Platform
from homeassistant.core import CALLBACK_TYPE, CoreState, HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.event import async_track_time_interval
from homeassistant.helpers.start import async_at_started
from homeassistant.util import dt as dt_util

from .const import DOMAIN, LOGGER, SLOW_INTERVAL
from .lines.errors import LineError
from .lines.scheduling.turns import Priority
from .meters.driver import MeterError
from .meters.event_log import EventLog
from .meters.points import Alarm, Pace
from .meters.supply import RESTORED, Fault, News
from .runtime.entities.base import MeterEntity, points_of, unique_id
from .runtime.line import LineConfigEntry
from .runtime.logs.alarm_log import AlarmLog
from .runtime.logs.missed_alarms import Change
from .runtime.logs.reader import ALARM
from .runtime.meter import Meter

PARALLEL_UPDATES = 0

RAISED = "alarm_raised"
CLEARED = "alarm_cleared"
_ANY = "alarm"


async def async_setup_entry(
    hass: HomeAssistant,
    entry: LineConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the events of each meter."""
    entry.runtime_data.async_add_platform(async_add_entities, _events)


def _events(meter: Meter) -> list[MeterEntity]:
    return [*_alarm_events(meter), *([SupplyEvent(meter)] if meter.supply.keys else ())]


def _local(time: float) -> str:
    return dt_util.as_local(dt_util.utc_from_timestamp(int(time))).isoformat()


def _alarm_events(meter: Meter) -> list[AlarmEvent]:
    if isinstance(log := meter.driver.logs.get(ALARM), EventLog):
        alarms = AlarmLog(
            meter.totals.site, meter.subentry.subentry_id, meter.logs, log
        )
        return [LoggedAlarmEvent(meter, alarms)]
    return [AlarmEvent(meter)] if any(points_of(meter, Alarm)) else []


@dataclass(slots=True)
class Standing:
    """The alarms that were last told to stand."""

    NOTE: ClassVar[str] = "standing_alarms"

    keys: list[str]


class SupplyEvent(MeterEntity, EventEntity):
    """Tells of a lost phase, an undervoltage or an overvoltage, and of its end."""

    def __init__(self, meter: Meter) -> None:
        """List the types."""
        super().__init__(meter, "supply")
        self._attr_event_types = [*map(str, Fault), RESTORED]

    @override
    async def async_added_to_hass(self) -> None:
        """Follow the supply, and have the meter's stored extremes read."""
        await super().async_added_to_hass()
        meter, supply = self.coordinator, self.coordinator.supply
        for key in supply.stored_keys:
            self.async_on_remove(meter.async_add_listener(lambda: None, key))
        supply.listeners.append(self._fire)
        self.async_on_remove(lambda: supply.listeners.remove(self._fire))

    def _fire(self, news: News) -> None:
        episode = news.episode
        about = {
            "fault": str(news.type),
            "phases": news.phases,
            "extreme": news.extreme,
            "nominal": episode.nominal,
            "occurred_at": _local(news.time),
            "between_polls": episode.between_polls,
        }
        if news.type == RESTORED:
            about["fault"] = str(episode.worst.fault)
            about |= {"seconds": episode.seconds, "estimated": episode.estimated}
        self._trigger_event(str(news.type), about)
        self.async_write_ha_state()


class AlarmEvent(MeterEntity, EventEntity):
    """Names each alarm as it comes and goes, whether its own entity is on or not."""

    def __init__(self, meter: Meter) -> None:
        """Sort the alarms by what watching them costs."""
        super().__init__(meter, "alarm_event")
        self._attr_event_types = [RAISED, CLEARED]
        alarms = [alarm for alarm in points_of(meter, Alarm) if not alarm.summary]
        self._keys = [alarm.key for alarm in alarms]
        # Those outside the first status word are read only while any alarm stands.
        self._costly = [a.key for a in alarms if not a.enabled and _ANY in meter.points]
        self._reading_costly: list[CALLBACK_TYPE] = []
        self._known: dict[str, bool] = {}
        self._site, self._id = meter.totals.site, meter.subentry.subentry_id
        self._stored = stored = self._site.journal.note(
            self._id, Standing.NOTE, Standing
        )
        # As before the restart, for the alarms of which nothing has been told since.
        self._before = {key: key in stored.keys for key in self._keys} if stored else {}
        # Whether a log may yet tell of those, with their true times.
        self._awaits_log = False

    @override
    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        for key in {_ANY, *self._keys}.difference(self._costly):
            if key in self.coordinator.points:
                self.async_on_remove(self._watch(key))
        self.async_on_remove(lambda: self._watch_costly(False))
        self.async_on_remove(async_at_started(self.hass, self._async_started))

    def _watch(self, key: str) -> CALLBACK_TYPE:
        return self.coordinator.async_add_listener(lambda: None, key)

    def _watch_costly(self, watch: bool) -> None:
        if watch and not self._reading_costly:
            self._reading_costly = [self._watch(key) for key in self._costly]
        while not watch and self._reading_costly:
            self._reading_costly.pop()()

    @callback
    def _async_started(self, _: HomeAssistant) -> None:
        self._compare()

    @callback
    @override
    def _handle_coordinator_update(self) -> None:
        # First, because triggers skip a change that starts from unavailable.
        super()._handle_coordinator_update()
        self._compare()

    def _compare(self) -> None:
        data, unwatched = self.coordinator.data, self.coordinator.driver.unwatched
        # An alarm that nothing watches is unknown while its bit is clear.
        states = {
            key: bool(data[key]) if key in unwatched else data[key]
            for key in (_ANY, *self._keys)
            if key in data
        }
        if (standing := states.pop(_ANY, None)) is not None:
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
                self._fire(Change(time.time(), key, state), from_log=False)
        if self._known and self.hass.state is CoreState.running:
            self._catch_up()

    def _catch_up(self) -> None:
        """Tell what came or went during a restart, and store what stands."""
        for key in [] if self._awaits_log else list(self._before):
            if key in self._known and self._before.pop(key) != self._known[key]:
                self._fire(Change(time.time(), key, self._known[key]), from_log=False)
        told = self._known | self._before
        standing = Standing([key for key in self._keys if told.get(key)])
        if standing != self._stored:
            self._stored = standing
            self._site.journal.put_note(self._id, Standing.NOTE, standing)
            self._site.async_commit_soon()

    def _fire(self, change: Change, *, from_log: bool) -> None:
        self._before.pop(change.key, None)
        self._trigger_event(
            RAISED if change.raised else CLEARED,
            {
                "alarm": change.key,
                "alarm_name": self._name_of(change.key),
                "occurred_at": _local(change.time),
                "from_log": from_log,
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


class LoggedAlarmEvent(AlarmEvent):
    """Also names the alarms that only the meter's log has seen."""

    def __init__(self, meter: Meter, log: AlarmLog) -> None:
        """Look at the log as soon as the meter answers, and then once a minute."""
        super().__init__(meter)
        self._log = log
        self._due = self._awaits_log = True
        self._looking: asyncio.Task[None] | None = None

    @override
    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        self.async_on_remove(self._async_stop_looking)
        self.coordinator.async_on_stop(self._async_stop_looking)
        if not self.coordinator.config_entry.pref_disable_polling:
            self.async_on_remove(
                async_track_time_interval(
                    self.hass,
                    self._async_minute_over,
                    timedelta(seconds=SLOW_INTERVAL),
                    cancel_on_shutdown=True,
                )
            )

    @callback
    def _async_stop_looking(self) -> None:
        self._due = False
        if self._looking:
            self._looking.cancel()

    @callback
    def _async_minute_over(self, _: datetime) -> None:
        self._due = True
        self._compare()

    @override
    def _compare(self) -> None:
        super()._compare()
        meter = self.coordinator
        if not meter.online:
            self._due = True
        elif (
            self._due
            and _ANY in meter.data
            and self.hass.state is CoreState.running
            and (self._looking is None or self._looking.done())
        ):
            self._due = False
            self._looking = meter.config_entry.async_create_background_task(
                self.hass, self._async_look(), f"{meter.name} alarms", eager_start=False
            )

    @override
    def _fire(self, change: Change, *, from_log: bool) -> None:
        if not from_log:
            self._log.announced(change)
        super()._fire(change, from_log=from_log)

    async def _async_look(self) -> None:
        try:
            missed = await self._log.async_missed(dict(self._known), self._async_live)
        except LineError as err:
            LOGGER.debug("%s: no alarm log: %s", self.coordinator.name, err)
            if not isinstance(err, MeterError):
                return
            missed = []
        for change in missed:
            self._fire(change, from_log=True)
        self._awaits_log = False
        self._catch_up()

    async def _async_live(self) -> dict[str, bool]:
        """Read the flags now, and announce what has changed."""
        meter, keys = self.coordinator, frozenset({_ANY, *self._keys})
        # Polls are ignored meanwhile, so this must not wait as long as a log may.
        with meter.holds.holding(keys), meter.line.scheduler.priority(Priority.STATUS):
            values = await meter.driver.read(keys)
            # The costly ones are watched only once the others have been taken.
            for _ in range(2):
                watched = values.keys() & set(meter.async_contexts())
                meter.async_take({key: values[key] for key in watched})
        meter.async_poll_soon(Pace.STATUS)
        return self._known
