"""One running meter, which owns its driver, scale, totals, logs and polls."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Mapping
from datetime import datetime
from functools import partial
from typing import Any, override

from homeassistant.config_entries import ConfigEntry, ConfigSubentry
from homeassistant.const import CONF_ADDRESS, CONF_SCAN_INTERVAL
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.debounce import Debouncer
from homeassistant.helpers.event import async_track_utc_time_change
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator, UpdateFailed

from ..const import (
    CONF_SPARE_RECORDER,
    DEFAULT_SCAN_INTERVAL,
    LOGGER,
    SLOW_INTERVAL,
    STATUS_INTERVAL,
)
from ..journal.entries import CLOSE, SNAP
from ..journal.keys import IMPORT
from ..lines.errors import LineError
from ..lines.line import Line
from ..lines.scheduling.schedule import Liveness, Schedule
from ..lines.scheduling.turns import Priority
from ..meters.alike import by_key, one_copy
from ..meters.driver import ProfileChangedError
from ..meters.families import family_of
from ..meters.files.folder import MeterFiles
from ..meters.points import Pace, Value
from .config.meter_files import async_note_missing_file
from .config.subentry import profile_in
from .config.terms import Terms
from .logs.fills import Fills
from .logs.reader import ENERGY, LogReader, local_time
from .polling.health import HEALTH_POINTS, health
from .polling.holds import Holds
from .polling.scale import ScaleTracker
from .polling.sparing import Sparing
from .site import SITE
from .supply import Supply
from .text.errors import translated
from .totals import Totals

_PACES = {
    Priority.SLOW: Pace.SLOW,
    Priority.STATUS: Pace.STATUS,
    Priority.MEASUREMENT: Pace.MEASUREMENT,
}
# Seconds for the line's next request to leave, so that states are written meanwhile.
# It first keeps RTU's silence, which is 4 ms at 9600 baud.
_NEXT_REQUEST_FIRST = 0.005
_PRIORITIES = {pace: priority for priority, pace in _PACES.items()}


class Meter(DataUpdateCoordinator[dict[str, Value]]):
    """One meter. A listener's context is the key that it wants read.

    The line's scheduler, not a timer of its own, tells it when to poll. A key is in
    `data` only while its value is live.
    """

    config_entry: ConfigEntry

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        subentry: ConfigSubentry,
        line: Line,
        files: MeterFiles,
    ) -> None:
        """Make the meter's driver from what was stored."""
        super().__init__(
            hass,
            LOGGER,
            config_entry=entry,
            name=subentry.title,
            request_refresh_debouncer=Debouncer(
                hass, LOGGER, cooldown=1, immediate=True
            ),
        )
        self.subentry = subentry
        self.line = line
        self.address: int = subentry.data[CONF_ADDRESS]
        profile = profile_in(subentry.data)
        self.family = family_of(line.protocol, profile, files)
        self.driver = self.family.driver(
            profile, line.station(self.address), local_time
        )
        async_note_missing_file(hass, subentry.subentry_id, subentry.title, self.driver)
        self.points = by_key(*self.driver.points.values(), *HEALTH_POINTS.values())
        has_log = ENERGY in self.driver.logs and IMPORT in self.points
        self.totals = Totals(
            hass.data[SITE],
            entry,
            subentry,
            self.points,
            self._async_show_totals,
            has_log=has_log,
        )
        self.scale = ScaleTracker(
            hass,
            entry,
            subentry,
            line,
            self.family,
            self.driver,
            self.totals,
            partial(self.async_poll_soon, Pace.SLOW),
        )
        self.supply = Supply(
            hass.data[SITE],
            subentry,
            self.driver,
            partial(self.async_poll_soon, Pace.SLOW),
        )
        # Called when the owner changes a rating, for which the meter runs on.
        self.on_rated: list[Callable[[], None]] = []
        self.logs = LogReader(self.driver, line, self.scale.async_ensure)
        billed = Terms.of(subentry.data).minutes is not None
        self.fills = Fills(self.totals, self.logs, peaks=billed) if has_log else None
        self.holds = Holds()
        self.data = {}
        self._sparing = (
            Sparing(self.points, self.data, self._async_show, hass.data[SITE])
            if entry.options.get(CONF_SPARE_RECORDER)
            else None
        )
        # The polls that were asked for, whose values are not held back.
        self._asked_for: set[Priority] = set()
        # The keys that listeners are being told about; None is all of them.
        self.changed: Collection[str] | None = None
        self._loss_logged = False
        self._decimals = self.driver.decimals
        self._schedule: Schedule | None = None
        self._priorities = _PRIORITIES
        self._wanted: dict[Priority, frozenset[str]] = {}
        self._on_stop: list[Callable[[], Awaitable[None] | None]] = []
        # Slow polls would leave the quarter-hours' ends unmeasured.
        if entry.options.get(CONF_SCAN_INTERVAL, 0) > CLOSE - SNAP:
            self.async_on_stop(
                async_track_utc_time_change(
                    hass, self._async_quarter_ends, minute="/15", second=0
                )
            )

    @property
    def liveness(self) -> Liveness:
        """Whether the meter is alive, as its schedule judges."""
        return self._schedule.liveness if self._schedule else Liveness.UNKNOWN

    @property
    def online(self) -> bool:
        """Whether its values stand."""
        return self.liveness in (Liveness.ALIVE, Liveness.DOUBTED)

    @property
    def last_seen(self) -> int | None:
        """When one of its counters was last read, also before a restart."""
        times = (keeper.account.time for keeper in self.totals.keepers.values())
        return int(max(times, default=0)) or None

    @callback
    def async_start(self) -> None:
        """Begin to poll, or read once if polling is turned off."""
        entry = self.config_entry
        interval = entry.options.get(CONF_SCAN_INTERVAL, DEFAULT_SCAN_INTERVAL)
        periods = {Priority.MEASUREMENT: interval, Priority.SLOW: SLOW_INTERVAL}
        if entry.pref_disable_polling:
            periods = {}
        # At one pace, one poll for both saves a request.
        elif interval <= STATUS_INTERVAL and self.driver.status_with_measurements:
            self._priorities = {**_PRIORITIES, Pace.STATUS: Priority.MEASUREMENT}
        else:
            periods[Priority.STATUS] = min(interval, STATUS_INTERVAL)
        self._schedule = self.line.scheduler.add(
            self.address, periods, self._async_poll, self._async_lost
        )
        if not periods:
            entry.async_create_background_task(
                self.hass, self.async_refresh(), self.name
            )

    @callback
    def _async_quarter_ends(self, _: datetime) -> None:
        self.async_poll_soon(Pace.MEASUREMENT)

    @callback
    def async_pause(self) -> None:
        """Stop polling until the next `async_start`."""
        if schedule := self._schedule:
            self._schedule = None
            self.config_entry.async_create_task(self.hass, schedule.stop())
        self._drop_values()

    @callback
    def async_on_stop(self, stop: Callable[[], Awaitable[None] | None]) -> None:
        """Have something called when the meter is unloaded, replaced or removed."""
        self._on_stop.append(stop)

    async def async_stop(self) -> None:
        """Stop polling and save the totals."""
        self._async_show_waiting()
        while self._on_stop:
            if (stopping := self._on_stop.pop()()) is not None:
                await stopping
        if self.fills:
            self.fills.async_stop()
        await self.async_shutdown()
        if schedule := self._schedule:
            self._schedule = None
            await schedule.stop()
        self.totals.close()

    @callback
    @override
    def async_add_listener(
        self, update_callback: CALLBACK_TYPE, context: Any = None
    ) -> Callable[[], None]:
        """Listen, and have the key in `context` read from now on."""
        remove = super().async_add_listener(update_callback, context)
        self._wanted.clear()
        if context and context not in self.data:
            self.async_poll_soon(self.points[context].pace)
        # Not a closure, which is several objects more for each of a site's entities.
        return partial(self._async_stop_listening, remove, context)

    @callback
    def _async_stop_listening(self, remove: CALLBACK_TYPE, context: Any) -> None:
        remove()
        self._wanted.clear()
        if context not in self.async_contexts():
            self.data.pop(context, None)

    def polled_keys(self) -> frozenset[str]:
        """Return the keys that are read, for an entity or for the journal."""
        return self.totals.keys.union(self.async_contexts())

    @callback
    def async_poll_soon(self, pace: Pace) -> None:
        """Bring the next poll at a pace forward."""
        self._asked_for.add(self._priorities[pace])
        if self._schedule:
            self._schedule.soon(self._priorities[pace])

    @callback
    def async_take(
        self,
        values: Mapping[str, Value],
        gone: Collection[str] = (),
        *,
        at_once: bool = False,
    ) -> None:
        """Book and show values that were just read, `at_once` even if spared."""
        if self._sparing and self._sparing.interrupted_by(values, gone):
            # First, or what a counter gained just before it started anew is lost.
            self._sparing.flush()
            at_once = True
        changed = {key for key in gone if self.data.pop(key, self) is not self}
        moved, unusable = self.totals.book(values, self.data)
        changed |= moved
        for key, value in values.items():
            if key not in unusable and self.data.get(key, self) != value:
                self.data[key] = value
                changed.add(key)
        if not self.totals.keepers.keys().isdisjoint(values):
            self.totals.changed()
        # Not before all polls work, or a meter that half answers would fill the log.
        if self._loss_logged and self._schedule and self._schedule.sound:
            LOGGER.info("%s is available again", self.name)
            self._loss_logged = False
        anew = not self.online or self._decimals is not self.driver.decimals
        self._decimals = self.driver.decimals
        if self._schedule:
            self._schedule.answered()
        if self._sparing:
            self._sparing.take(changed, at_once=at_once)
        elif not anew:
            self._async_show(changed)
        if anew:
            self._async_show_waiting()
            self.async_update_listeners()
        self.supply.take(values)

    @callback
    def _async_show(self, keys: Collection[str]) -> None:
        if keys:
            self.changed = keys
            self.async_update_listeners()
            self.changed = None

    @callback
    def _async_show_totals(self) -> None:
        self._async_show_waiting()
        self._async_show(self.totals.keepers)

    @callback
    def _async_show_waiting(self) -> None:
        if self._sparing:
            self._sparing.flush()

    async def _async_poll(self, priority: Priority) -> None:
        pace = _PACES[priority]
        await self.driver.restart.wait()
        if checked := pace is Pace.SLOW or not self.scale.known:
            await self.scale.async_read()
        if (keys := self._wanted.get(priority)) is None:
            wanted = frozenset(
                key
                for key in self.async_contexts()
                if key in self.driver.points
                and self._priorities[self.points[key].pace] is priority
            )
            if pace is Pace.SLOW:
                wanted |= self.totals.keys.difference(self.async_contexts())
            keys = self._wanted[priority] = one_copy(wanted)
        if not keys and pace is not Pace.SLOW and not self.online:
            return
        # After an absence a circuit's counters are judged together, beside its power.
        if pace is Pace.SLOW and not self.online:
            keys |= self.totals.keys
        elif pace is Pace.MEASUREMENT and self.totals.holding:
            keys = keys.union(self.totals.billed)
        asked_for = priority in self._asked_for
        self._asked_for.discard(priority)
        with self.holds.polling() as outdated:
            values, jumped = await self.scale.async_values(keys, checked=checked)
            if pace is Pace.MEASUREMENT:
                await asyncio.sleep(_NEXT_REQUEST_FIRST)
        gone = keys - values.keys() - outdated
        if outdated:
            values = {key: values[key] for key in values.keys() - outdated}
        if pace is Pace.MEASUREMENT:
            values |= health(self.line.scheduler, self.address)
        self.async_take(values, gone, at_once=asked_for or jumped)

    @callback
    def _async_lost(self, err: LineError) -> None:
        self._drop_values()
        self.last_exception = translated(UpdateFailed, err, self.name)
        if not (self._loss_logged or isinstance(err, ProfileChangedError)):
            LOGGER.warning("%s is unavailable: %s", self.name, err)
            self._loss_logged = True
        self.scale.async_note_cause(err)
        self.async_update_listeners()

    def _drop_values(self) -> None:
        # First, or the use before an outage would count in the hour after it.
        self._async_show_waiting()
        self.data.clear()
        self.scale.forget()
        self.supply.forget()

    @override
    async def _async_update_data(self) -> dict[str, Value]:
        """Read everything now, as `homeassistant.update_entity` asks."""
        self._asked_for.update(_PACES)
        try:
            for priority in _PACES:
                await self._async_poll(priority)
        except LineError as err:
            if self._schedule:
                self._schedule.lose(err)
        return self.data
