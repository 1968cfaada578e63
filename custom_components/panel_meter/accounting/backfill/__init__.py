"""Fill the energy statistics from a meter's log: after an absence, and on demand."""

import asyncio
from collections.abc import Coroutine
from datetime import datetime
import time
from typing import Any

from homeassistant.core import CALLBACK_TYPE, callback
from homeassistant.helpers.event import async_call_later
from homeassistant.util import dt as dt_util
from homeassistant.util.hass_dict import HassKey
import probatio

from ...const import DOMAIN, LOGGER
from ...coordinator import MeterCoordinator
from ...lines.errors import LineError
from ...logs.bookmarks import BOOKMARKS, TIME
from ...logs.reader import ENERGY, log_of
from ...meters.driver import MeterError
from .. import recorder
from ..rows import DAY, PERIOD, hour_of
from ..seams import SEAMS, Seams, live_entity_id, recorded_entity_id
from .absences import bears_out
from .energy_log import KEYS, EnergyLog
from .run import Run, may_pass
from .tariff import async_tariff
from .undo import async_undo

_BACKFILLS: HassKey[dict[MeterCoordinator, Backfill]] = HassKey(f"{DOMAIN}_backfills")

# A call of the action that is still to be carried out.
_REQUEST = probatio.Schema(
    {
        # Gaps that end after this time are to be filled.
        probatio.Optional("since", default=None): probatio.Any(None, TIME),
        # Whether the hours before the first row are wanted too, back to `since`.
        probatio.Optional("history", default=False): bool,
    },
    extra=probatio.REMOVE_EXTRA,
)


@callback
def async_watch_for_outages(meter: MeterCoordinator) -> None:
    """Have a meter's sums kept unbroken, and its absences filled in."""
    backfills = meter.hass.data.setdefault(_BACKFILLS, {})
    backfills[meter] = Backfill(meter)
    meter.async_on_stop(lambda: backfills.pop(meter).async_stop())


async def async_backfill(
    meter: MeterCoordinator, days: int, *, preview: bool = False
) -> dict[str, Any]:
    """Fill all that the last days lack, and return the action's response.

    Raises `LineError`. If its cause may pass, the work is then done later by itself.
    """
    log_of(meter, ENERGY)
    backfill = _backfill_of(meter)
    since = hour_of(time.time()) - days * DAY
    if not preview:
        backfill.request(since)
    run = await backfill.async_in_turn(backfill.async_asked(since, preview=preview))
    keys = _recorded_keys(meter)
    response: dict[str, Any] = {
        "hours": {key: len(run.writer.written[key, False]) for key in keys}
    }
    if unpriced := {
        k: len(hours) for k, hours in run.pricing.unpriced.items() if hours
    }:
        response["hours_without_price"] = unpriced
    if preview:
        response["changes"] = {
            f"{key}_cost" if cost else key: [
                {
                    "start": dt_util.as_local(
                        dt_util.utc_from_timestamp(start)
                    ).isoformat(),
                    "before": round(old, 6),
                    "after": round(new, 6),
                }
                for start, old, new in hours
            ]
            for (key, cost), hours in run.writer.tried().items()
        }
    return response


async def async_undo_backfill(meter: MeterCoordinator) -> dict[str, Any]:
    """Take back the last fill, and return the action's response. Raises `LineError`."""
    backfill = _backfill_of(meter)
    return {"hours": await backfill.async_in_turn(backfill.async_undo())}


def _backfill_of(meter: MeterCoordinator) -> Backfill:
    if not recorder.is_running(meter.hass):
        raise MeterError(reason="no_recorder")
    if (backfill := meter.hass.data[_BACKFILLS].get(meter)) is None:
        raise MeterError(reason="backfill_interrupted")
    return backfill


def _recorded_keys(meter: MeterCoordinator) -> list[str]:
    totals = meter.books.totals
    return [key for key in KEYS if recorded_entity_id(meter.hass, totals, key)]


class Backfill:
    """Does what one meter's statistics are owed, one thing at a time."""

    def __init__(self, meter: MeterCoordinator) -> None:
        """Take up a request that was left undone, and wait for the meter."""
        self._meter = meter
        self._hass = hass = meter.hass
        self._totals = meter.books.totals
        note = hass.data[BOOKMARKS].get(
            meter.subentry.subentry_id, "backfill", _REQUEST
        )
        self._since: float | None = note["since"]
        self._history: bool = note["history"]
        self._turn = asyncio.Lock()
        self._tasks: set[asyncio.Task[Any]] = set()
        self._woken = False
        self._cancel_retry: CALLBACK_TYPE | None = None
        hass.data.setdefault(SEAMS, Seams(hass)).async_watch(self._totals, self._wake)
        if ENERGY in meter.driver.logs:
            self._totals.questions.raised = self._doubt_raised

    @callback
    def async_stop(self) -> None:
        """Break off; what is owed stays on record."""
        self._hass.data[SEAMS].async_forget(self._totals)
        self._totals.questions.raised = self._totals.questions.ask
        self._retry_in(None)
        for task in self._tasks:
            task.cancel()

    def request(self, since: float) -> None:
        """Note that the action wants all filled since a time, until that is done."""
        self._note(min(since, self._since or since), history=True)

    async def async_in_turn[T](self, work: Coroutine[Any, Any, T]) -> T:
        """Return the result of some work, which goes on if the caller stops waiting."""
        task = self._start(work)
        await asyncio.wait([task])
        if task.cancelled():
            raise MeterError(reason="backfill_interrupted")
        if isinstance(result := task.result(), LineError):
            raise result
        return result

    async def async_asked(self, since: float, *, preview: bool) -> Run:
        """Carry out the action."""
        meter = self._meter
        if not any(live_entity_id(self._hass, self._totals, key) for key in KEYS):
            await meter.async_refresh()
        if not preview:
            return await self._async_pass(asked=True)
        run = Run(meter, since, preview=True)
        await self._async_fill_as_asked(run)
        return run

    async def async_undo(self) -> dict[str, int]:
        """Take back the last fill, and drop what is left of the request for it."""
        await self._meter.books.async_loaded()
        hours = await async_undo(self._meter)
        self._note(None, history=False)
        return hours

    async def _async_fill_as_asked(self, run: Run) -> None:
        if not _recorded_keys(self._meter):
            raise MeterError(reason="energy_not_recorded")
        await run.async_fill(with_history=True, anew=True)
        await run.async_check_log()

    async def _async_pass(self, *, asked: bool) -> Run:
        since = self._since
        run = Run(self._meter, since)
        try:
            if asked:
                await self._async_fill_as_asked(run)
            else:
                await run.async_fill(with_history=self._history, anew=False)
        except LineError as err:
            LOGGER.debug("%s: the fill is broken off: %s", self._meter.name, err)
            self._conclude(since, done=not may_pass(err))
            raise
        finally:
            run.pricing.notify()
        self._conclude(since, done=not run.unfinished)
        return run

    def _conclude(self, since: float | None, *, done: bool) -> None:
        """Drop the request if it is dealt with, and come back to what is not."""
        if done and since == self._since:
            self._note(None, history=False)
        waits = any(record.pending for record in self._totals.attendance.values())
        self._retry_in(PERIOD if waits or self._since else None)

    @callback
    def _wake(self, _: datetime | None = None) -> None:
        if not self._woken and self._meter.online:
            self._woken = True
            self._start(self._async_catch_up())

    async def _async_catch_up(self) -> None:
        self._woken = False
        if await self._async_is_owed():
            await self._async_pass(asked=False)

    async def _async_is_owed(self) -> bool:
        for key, record in list(self._totals.attendance.items()):
            entity_id = self._totals.entity_id(key)
            if record.pending or (
                record.unpriced
                and entity_id
                and await async_tariff(self._hass, entity_id)
            ):
                return True
        return self._since is not None

    def _doubt_raised(self) -> None:
        self._start(self._async_consult_log())

    async def _async_consult_log(self) -> None:
        """Let the log confirm what is in doubt, and ask the owner about the rest."""
        questions = self._totals.questions
        try:
            for question in questions.open().values():
                if logged := [pair for pair in question if pair[0] in KEYS]:
                    start, end = logged[0][1].start, logged[0][1].end
                    log = EnergyLog(self._meter, start)
                    await log.async_read(start, end)
                    if question in questions.open().values() and all(
                        bears_out(doubt, log.samples(key)) for key, doubt in logged
                    ):
                        self._totals.answer(question, used=True)
                        await self._meter.async_request_refresh()
        finally:
            questions.ask()

    def _start[T](self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T | LineError]:
        async def in_turn() -> T | LineError:
            try:
                async with self._turn:
                    return await work
            except LineError as err:
                return err

        task = self._meter.config_entry.async_create_background_task(
            self._hass, in_turn(), f"{self._meter.name} backfill", eager_start=False
        )
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: work.close())
        return task

    def _retry_in(self, seconds: float | None) -> None:
        if self._cancel_retry:
            self._cancel_retry()
        self._cancel_retry = None
        if seconds is not None:
            self._cancel_retry = async_call_later(self._hass, seconds, self._wake)

    def _note(self, since: float | None, *, history: bool) -> None:
        self._since, self._history = since, history
        note = {"since": since, "history": history}
        subentry_id = self._meter.subentry.subentry_id
        self._hass.data[BOOKMARKS].async_put(subentry_id, "backfill", note)
