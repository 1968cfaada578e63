"""Fill the energy statistics from a meter's log: after an outage, and on demand."""

import asyncio
from datetime import datetime
import time

from homeassistant.core import CALLBACK_TYPE, callback
from homeassistant.helpers.event import async_call_later
from homeassistant.util.hass_dict import HassKey
import probatio
from sqlalchemy.exc import SQLAlchemyError

from ...const import DOMAIN, LOGGER
from ...coordinator import MeterCoordinator
from ...lines.errors import LineError
from ...logs.bookmarks import BOOKMARKS, TIME
from ...logs.reader import ENERGY, log_of, reading
from ...meters.driver import MeterError
from .hours import HOUR, PERIOD, hour_of, spans_an_hour_end
from .run import KEYS, Run
from .tables import async_settled

_BACKFILLS: HassKey[dict[MeterCoordinator, Backfill]] = HassKey(f"{DOMAIN}_backfills")

_TIME = probatio.Any(None, TIME)
_NOTE = probatio.Schema(
    {
        # When the meter was last watched, if that is known.
        probatio.Optional("seen", default=None): _TIME,
        # Gaps that end after this time are still to be filled.
        probatio.Optional("since", default=None): _TIME,
        # Whether the hours before the first row are wanted too, back to `since`.
        probatio.Optional("history", default=False): bool,
    }
)
_FIRST_PATIENCE = 30
# What may pass by itself, besides any trouble on the line.
_PASSING = frozenset({"log_busy", "other_meter", "profile_changed"})


@callback
def async_watch_for_outages(meter: MeterCoordinator) -> None:
    """Have a meter's outages filled in, if it has an energy log."""
    if ENERGY in meter.driver.logs:
        backfills = meter.hass.data.setdefault(_BACKFILLS, {})
        backfills[meter] = Backfill(meter)
        meter.async_on_stop(lambda: backfills.pop(meter).async_stop())


async def async_backfill(meter: MeterCoordinator, days: int) -> dict[str, int]:
    """Fill all that the last days lack, and count the hours. Raises `LineError`."""
    log_of(meter, ENERGY)
    if not _recording(meter):
        raise MeterError(reason="no_recorder")
    return await meter.hass.data[_BACKFILLS][meter].async_fill(days)


def _recording(meter: MeterCoordinator) -> bool:
    return "recorder" in meter.hass.config.components


class Backfill:
    """Keeps track of what one meter's statistics are owed, until they have it."""

    def __init__(self, meter: MeterCoordinator) -> None:
        """Take up what was left undone, and wait for the meter."""
        self._meter = meter
        self._hass = meter.hass
        self._bookmarks = meter.hass.data[BOOKMARKS]
        note = self._bookmarks.get(meter.subentry.subentry_id, "backfill", _NOTE)
        self._seen: float | None = note["seen"]
        self._since: float | None = note["since"]
        self._history: bool = note["history"]
        # Since when the meter has been answering, if it is.
        self._back: float | None = None
        self._due = self._stale = False
        # Seconds until work that had to be left is taken up again.
        self._patience = _FIRST_PATIENCE
        self._turn = asyncio.Lock()
        self._tasks: set[asyncio.Task[object]] = set()
        self._cancel_retry: CALLBACK_TYPE | None = None
        self._stop_listening = meter.async_add_listener(self._async_meter_changed)

    @callback
    def async_stop(self) -> None:
        """Break off; what is owed stays on record."""
        self._stop_listening()
        self._async_retry_in(None)
        for task in self._tasks:
            task.cancel()
        if self._back is not None:
            self._seen = time.time()
        self._save()

    async def async_fill(self, days: int) -> dict[str, int]:
        """Fill on demand. The work goes on if the caller stops waiting."""
        task = self._start(hour_of(time.time()) - days * 24 * HOUR)
        await asyncio.wait([task])
        if task.cancelled():
            raise MeterError(reason="backfill_interrupted")
        if isinstance(result := task.result(), LineError):
            raise result
        return result

    @callback
    def _async_meter_changed(self) -> None:
        meter, now = self._meter, time.time()
        if not meter.online:
            if self._back is not None:
                self._back, self._seen = None, now
            self._due = False
            return
        # After a kill `seen` is too early, or not known; the statistics will tell.
        away = self._seen is None or spans_an_hour_end(self._seen, now)
        if away or self._back is None:
            # Still online, as after the host slept: the totals are the old ones.
            self._stale = self._back is not None
            self._back, self._patience = now, _FIRST_PATIENCE
            if away and _recording(meter):
                self._since = min(now, self._since or now)
                self._save()
            self._due = self._since is not None and _recording(meter)
        self._seen = now
        if self._stale:
            self._stale = not any(key in (meter.changed or KEYS) for key in KEYS)
        if self._due and not self._stale and any(self._knows(key) for key in KEYS):
            self._due = False
            self._start(None)

    def _knows(self, key: str) -> bool:
        meter = self._meter
        return bool(meter.data.get(key)) and meter.books.totals.offset(key) is not None

    def _start(self, asked: float | None) -> asyncio.Task[dict[str, int] | LineError]:
        task = self._meter.config_entry.async_create_background_task(
            self._hass,
            self._async_run(asked),
            f"{self._meter.name} backfill",
            eager_start=False,
        )
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _async_run(self, asked: float | None) -> dict[str, int] | LineError:
        async with self._turn:
            before = self._since, self._history
            try:
                return await self._async_pass(asked)
            except LineError as err:
                failure = err
            except SQLAlchemyError as err:
                failure = LineError(str(err), "recorder_failed")
            if not isinstance(failure, MeterError) or failure.reason in _PASSING:
                LOGGER.debug("%s: backfill is put off: %s", self._meter.name, failure)
                self._async_retry_in(PERIOD)
            else:
                LOGGER.info("%s: no backfill: %s", self._meter.name, failure)
                self._since, self._history = (None, False) if asked is None else before
                self._save()
            return failure

    async def _async_pass(self, asked: float | None) -> dict[str, int]:
        meter = self._meter
        if asked is not None:
            self._since, self._history = min(asked, self._since or asked), True
            self._save()
            if not any(self._knows(key) for key in KEYS):
                await meter.async_refresh()
        if (since := self._since) is None:
            return {}
        back = self._back
        async with reading(meter):
            run = Run(meter, back or time.time())
            if not run.tables:
                raise MeterError(reason="energy_not_recorded")
            await run.async_fill(since, history=self._history)
            if asked is not None:
                await run.async_check_log()
        await async_settled(self._hass)
        self._history &= run.in_doubt
        if run.in_doubt or run.early or back != self._back:
            self._async_retry_in(max(self._patience, 0 if run.in_doubt else PERIOD))
            self._patience = min(2 * self._patience, HOUR)
        else:
            self._since = None
        self._save()
        return {key: len(starts) for key, starts in run.written.items()}

    @callback
    def _async_retry_in(self, seconds: float | None) -> None:
        if self._cancel_retry:
            self._cancel_retry()
        self._cancel_retry = None
        if seconds is not None:
            self._cancel_retry = async_call_later(
                self._hass, seconds, self._async_retry
            )

    @callback
    def _async_retry(self, _: datetime) -> None:
        self._cancel_retry = None
        # Otherwise its return starts the next pass.
        if self._meter.online:
            self._start(None)

    def _save(self) -> None:
        self._bookmarks.async_put(
            self._meter.subentry.subentry_id,
            "backfill",
            {"seen": self._seen, "since": self._since, "history": self._history},
        )
