"""Keep the recorder's sum of each total unbroken where one run of rows meets another.

The recorder carries a sum on from its last five-minute row. With none left, it begins
again at zero. And where a sensor takes over an entity id, it books the step between the
two sensors as use. Only rows compiled since the last check are looked at.
"""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import suppress
import time
from typing import Any

from homeassistant.const import (
    ATTR_DOMAIN,
    EVENT_CALL_SERVICE,
    EVENT_RECORDER_5MIN_STATISTICS_GENERATED,
    STATE_UNAVAILABLE,
    STATE_UNKNOWN,
)
from homeassistant.core import CALLBACK_TYPE, Event, HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN, LOGGER
from ..meters.limits import Ratings
from . import recorder
from .attendance import Attendance
from .rows import NOISE, PERIOD, Change, Row, Statistic
from .totals import Totals

SEAMS: HassKey[Seams] = HassKey(f"{DOMAIN}_seams")
# A purge goes in batches, each of which joins the end of the recorder's queue.
_PURGE_BATCHES = 3


def mend(
    known: Statistic, record: Attendance, possible: Callable[[float], float], now: float
) -> Change:
    """Return what keeps the sum unbroken. `possible` is the most used in a time."""

    def rise(earlier: Row, state: float, end: float) -> float | None:
        used = state - earlier.state
        return used if -NOISE <= used <= possible(end - earlier.start) else None

    if not known.periods:
        if not known.hours or (last := known.hours[-1]).end > now:
            return Change()
        ours = rise(last, record.total, now) is not None
        state = last.state if ours else record.total
        return Change(periods=[Row(last.end - PERIOD, last.end, state, last.sum)])

    row = known.periods[0]
    earlier = [hour for hour in known.hours if hour.end <= row.start]
    if earlier and row.start >= record.checked:
        # A sum that began again holds only what was used within its own period.
        used = rise(earlier[-1], row.state, row.end)
        if -NOISE <= row.sum <= (possible(PERIOD) if used is None else used) + NOISE:
            wanted = earlier[-1].sum + (row.sum if used is None else used)
            return _shift(row, wanted)
    if record.joined:
        when, total = record.joined
        for before, row in zip(known.periods, known.periods[1:], strict=False):
            if (
                before.end <= when < row.end
                and rise(before, row.state, row.end) is None
            ):
                return _shift(row, before.sum + max(row.state - total, 0))
    return Change()


def _shift(row: Row, wanted: float) -> Change:
    amount = wanted - row.sum
    return Change(shift_from=row.start, shift=amount if abs(amount) > NOISE else 0)


async def async_mend(hass: HomeAssistant, totals: Totals, key: str) -> None:
    """Mend one total, while `totals.writing` is held. Raises `RecorderError`."""
    await recorder.async_settled(hass)
    if not (entity_id := live_entity_id(hass, totals, key)):
        return
    (counter, reading), record = totals.latest[key], totals.attendance[key]
    tables = recorder.Tables(hass, entity_id, counter.quantity.unit)
    now, ratings = time.time(), Ratings(counter.quantity)
    if (known := await tables.async_read(now - record.checked)) is None:
        return
    change = mend(known, record, lambda span: ratings.possible(reading, span), now)
    tables.write([], change.periods)
    if change.shift:
        LOGGER.info("The sum of %s is carried on by %s", entity_id, change.shift)
        tables.shift(change.shift_from, change.shift)
    if known.periods:
        record.checked = min(known.periods[-1].end, now)
        if record.joined and record.joined[0] < known.periods[-1].end:
            record.joined = None
            totals.save()
    if change:
        await recorder.async_settled(hass)


def recorded_entity_id(hass: HomeAssistant, totals: Totals, key: str) -> str | None:
    """Return the id of a total's sensor, if it is enabled and recorded."""
    entity_id = totals.entity_id(key)
    return entity_id if entity_id and recorder.is_recorded(hass, entity_id) else None


def live_entity_id(hass: HomeAssistant, totals: Totals, key: str) -> str | None:
    """Return the same, if the sensor also shows a number."""
    if key not in totals.latest or key not in totals.attendance:
        return None
    entity_id = recorded_entity_id(hass, totals, key)
    state = hass.states.get(entity_id) if entity_id else None
    live = state and state.state not in (STATE_UNAVAILABLE, STATE_UNKNOWN)
    return entity_id if live else None


class Seams:
    """Checks all totals of the site every five minutes, as a rule in one query."""

    def __init__(self, hass: HomeAssistant) -> None:
        """Watch nothing yet."""
        self._hass = hass
        # What to call after each check of a meter's totals.
        self._watched: dict[Totals, CALLBACK_TYPE] = {}
        self._due: set[Totals] = set()
        self._period = 0.0
        self._purging = False
        self._task: asyncio.Task[None] | None = None
        self._stop_listening: list[CALLBACK_TYPE] = []

    @callback
    def async_watch(self, totals: Totals, checked: CALLBACK_TYPE) -> None:
        """Check a meter's totals from now on."""
        if not self._watched:
            listen = self._hass.bus.async_listen
            self._stop_listening = [
                listen(EVENT_RECORDER_5MIN_STATISTICS_GENERATED, self._async_compiled),
                listen(EVENT_CALL_SERVICE, self._async_purging, _is_for_the_recorder),
                listen(er.EVENT_ENTITY_REGISTRY_UPDATED, self._async_renamed, _renames),
            ]
        self._watched[totals] = checked

        def booked(news: bool) -> None:
            if (period := time.time() // PERIOD) != self._period:
                self._period = period
                self._check(self._watched)
            elif news:
                self._check([totals])

        totals.on_booked = booked

    @callback
    def async_forget(self, totals: Totals) -> None:
        """Check a meter's totals no more."""
        del self._watched[totals]
        totals.on_booked = lambda news: None
        if not self._watched:
            while self._stop_listening:
                self._stop_listening.pop()()
            if self._task:
                self._task.cancel()
                self._task = None

    @callback
    def _async_compiled(self, _: Event) -> None:
        self._check(self._watched)

    @callback
    def _async_purging(self, _: Event) -> None:
        self._purging = True
        self._check(self._watched)

    @callback
    def _async_renamed(self, event: Event[er.EventEntityRegistryUpdatedData]) -> None:
        for totals in self._watched:
            for key, record in totals.attendance.items():
                if totals.entity_id(key) == event.data["entity_id"]:
                    record.join(time.time())
                    self._check([totals])

    def _check(self, totals: Iterable[Totals]) -> None:
        self._due.update(totals)
        if recorder.is_running(self._hass) and (not self._task or self._task.done()):
            self._task = self._hass.async_create_background_task(
                self._async_check(), f"{DOMAIN} backfill", eager_start=False
            )

    async def _async_check(self) -> None:
        while self._due:
            with suppress(recorder.RecorderError):
                batches, self._purging = _PURGE_BATCHES * self._purging, False
                for _ in range(batches):
                    await recorder.async_settled(self._hass)
            due, self._due = self._due & self._watched.keys(), set()
            try:
                await self._async_check_each(due)
            except recorder.RecorderError as err:
                LOGGER.debug("The statistics could not be checked: %s", err)
                continue
            for totals in due & self._watched.keys():
                self._watched[totals]()

    async def _async_check_each(self, due: set[Totals]) -> None:
        hass, now = self._hass, time.time()
        live = {
            entity_id: (totals, key)
            for totals in due
            for key in totals.attendance
            if (entity_id := live_entity_id(hass, totals, key))
        }
        if not live:
            return
        found = await recorder.async_rows(hass, live, now - 4 * PERIOD, None, "5minute")
        for entity_id, (totals, key) in live.items():
            record, rows = totals.attendance[key], found.get(entity_id)
            # A purge takes the oldest first, so each later row had one to go on from.
            if rows and rows[0].start < record.checked and not record.joined:
                record.checked = min(rows[-1].end, now)
            elif totals in self._watched:
                async with totals.writing:
                    await async_mend(hass, totals, key)


@callback
def _is_for_the_recorder(data: Any) -> bool:
    return bool(data[ATTR_DOMAIN] == "recorder")


@callback
def _renames(data: Any) -> bool:
    return "old_entity_id" in data
