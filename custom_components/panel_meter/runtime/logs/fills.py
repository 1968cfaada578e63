"""Fill the journal from a meter's energy log: its absences, and its history."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import partial
import math
import time
from typing import Any, ClassVar

from homeassistant.core import callback
from homeassistant.exceptions import HomeAssistantError

from ...const import LOGGER
from ...journal import log
from ...journal.bookkeeper import ABSENCE, Change
from ...journal.entries import DAY, HOUR, Event, Kind
from ...journal.file import File
from ...journal.judge import Record
from ...journal.keys import DIRECTIONS, IMPORT
from ...lines.errors import LineError
from ...meters.driver import MeterError
from ..totals import Totals
from .energy_log import EnergyLog, Page
from .progress import progress
from .reader import LogReader

MOST_DAYS = 120
# What may pass by itself, besides any trouble on the line.
_PASSING = frozenset({"log_busy", "other_meter", "profile_changed"})
_RETRY = 300
_YEAR = 366 * DAY
# History ends at a hole of this many days.
_HOLE = 7
_UNDO_DEPTH = 50
_FILLED = (Kind.ABSENCE, Kind.LEAP, Kind.ROLLOVER, Kind.RESET, Kind.CONFIRMED)


@dataclass(slots=True)
class Fill:
    """One call of the action, or one reading of the log after an absence."""

    id: int
    # From when the action wants all filled, until that is done.
    since: float | None = None
    # How far back each total's statistics might go before it.
    history_from: dict[str, float | None] = field(default_factory=dict)
    useful: bool = False


@dataclass(slots=True)
class FillNote:
    """The fills that can be undone, the latest last."""

    NOTE: ClassVar[str] = "fills"

    fills: list[Fill] = field(default_factory=list)
    last_id: int = 0
    peaks_read: bool = False


# A counter's key, a time from which its entries change, and the change.
type _Entry = tuple[str, float, Callable[[File, str], None]]
type _Store = Callable[[list[_Entry]], None]


def _may_pass(err: Exception) -> bool:
    return not isinstance(err, MeterError) or err.reason in _PASSING


class Fills:
    """Reads a meter's log when the journal needs it, one job at a time."""

    def __init__(self, totals: Totals, reader: LogReader, *, peaks: bool) -> None:
        """Wait for the meter. With `peaks`, its whole log is wanted for billing."""
        self._totals = totals
        self._reader = reader
        self._hass = totals.site.hass
        self._peaks = peaks
        meter = totals.subentry.subentry_id
        self._note = (
            totals.site.journal.note(meter, FillNote.NOTE, FillNote) or FillNote()
        )
        self._tasks: set[asyncio.Task[Any]] = set()
        self._events_seen = 0
        self._unconfirmed: set[str] = set()
        # When the log is next looked at, on the loop's clock.
        self._due = 0.0
        # The changed setting at which history last had to stop, if any.
        self.stopped_at: float | None = None
        totals.listeners.append(self._async_wake)

    @callback
    def async_stop(self) -> None:
        """Break off. What the action wants stays on record."""
        self._totals.listeners.remove(self._async_wake)
        for task in self._tasks:
            task.cancel()

    async def async_backfill(self, since: float) -> None:
        """Fill all since a time, history too. Raises `LineError`, and may try again."""

        async def work() -> None:
            if (fill := self._unfinished()) is None:
                self._note.fills.append(fill := self._new_fill())
            fill.since = min(since, fill.since or since)
            for key in self._totals.billed:
                account = self._totals.keepers[key].account
                fill.history_from.setdefault(key, account.history_from)
                account.history_from = min(since, account.history_from or since)
            self._store([(key, since, lambda *_: None) for key in self._totals.billed])
            await self._async_fill()

        await self._async_in_turn(work)

    async def async_preview(self, since: float) -> list[Change]:
        """Return the changes that `async_backfill` would make. Raises `LineError`."""
        keepers, changes = self._totals.keepers, list[Change]()

        def gather(entries: list[_Entry]) -> None:
            for key, _, change in entries:
                changes.append(partial(_named, change, keepers[key].name))

        await self._async_in_turn(lambda: self._async_read(Fill(-1, since), gather))
        return changes

    async def async_undo(self) -> bool:
        """Take back the latest fill, and tell if there was one."""
        async with self._totals.filling:
            if not self._note.fills:
                return False
            fill, self._note.peaks_read = self._note.fills[-1], False
            self._drop(fill)
            self._store(
                [(k, 0, partial(log.undo, fill=fill.id)) for k in self._totals.billed]
            )
            return True

    def _new_fill(self) -> Fill:
        self._note.last_id += 1
        del self._note.fills[:-_UNDO_DEPTH]
        return Fill(self._note.last_id)

    def _unfinished(self) -> Fill | None:
        return next((fill for fill in self._note.fills if fill.since), None)

    def _drop(self, fill: Fill) -> None:
        self._note.fills.remove(fill)
        for key, since in fill.history_from.items():
            self._totals.keepers[key].account.history_from = since

    def _store(self, entries: list[_Entry]) -> None:
        totals = self._totals
        for key, since, change in entries:
            totals.keepers[key].later(change)
            totals.keepers[key].revise(since)
        totals.site.journal.put_note(
            totals.subentry.subentry_id, FillNote.NOTE, self._note
        )
        totals.changed(decided=bool(entries))

    @callback
    def _async_wake(self) -> None:
        totals, now = self._totals, self._hass.loop.time()
        due = self._due <= now or self._events_seen != totals.events
        if due and not self._tasks and totals.settled:
            self._due, self._events_seen = math.inf, totals.events
            task = self._start(self._async_fill)
            task.add_done_callback(lambda _: totals.async_announce())

    def _start(
        self, work: Callable[[], Awaitable[None]]
    ) -> asyncio.Task[Exception | None]:
        async def in_turn() -> Exception | None:
            try:
                async with self._totals.filling:
                    await work()
            except (HomeAssistantError, LineError) as err:
                LOGGER.debug("%s: its log was not read: %s", name, err)
                return err
            return None

        name = self._totals.subentry.title
        task = self._totals.entry.async_create_background_task(
            self._hass, in_turn(), f"{name} backfill", eager_start=False
        )
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _async_in_turn(self, work: Callable[[], Awaitable[None]]) -> None:
        """Do some work, which goes on if the caller stops waiting."""
        await asyncio.wait([task := self._start(work)])
        if task.cancelled():
            raise MeterError(reason="backfill_interrupted")
        if err := task.result():
            raise err

    async def _async_fill(self) -> None:
        note, fill = self._note, self._unfinished() or self._new_fill()

        def store(entries: list[_Entry]) -> None:
            if fill.useful and fill not in note.fills:
                note.fills.append(fill)
            self._store(entries)

        try:
            await self._async_consult()
            await self._async_read(fill, store)
            if self._peaks and not note.peaks_read:
                await self._async_read_history(
                    Fill(-1, time.time() - _YEAR), self._store
                )
                note.peaks_read = True
        except (HomeAssistantError, LineError) as err:
            if _may_pass(err):
                self._due = self._hass.loop.time() + _RETRY
                raise
            # The action tries these again, and then says why the log is of no use.
            left = await self._async_absences(Fill(0))
            self._store([(k, math.inf, partial(_leave, event)) for k, event in left])
            self._finish(fill)
            raise
        self._finish(fill)

    def _finish(self, fill: Fill) -> None:
        if fill.since and not fill.useful:
            self._drop(fill)
        fill.since = None
        self._store([])

    async def _async_consult(self) -> None:
        """Let the log confirm what is in doubt, and ask the owner about the rest."""
        totals = self._totals
        asked = [
            question
            for question in totals.questions.open().values()
            if question[0][1].id not in self._unconfirmed
            and any(key in DIRECTIONS and doubt.fill is None for key, doubt in question)
        ]
        try:
            for question in asked:
                first = question[0][1]
                page = await EnergyLog(self._reader, first.start).async_read(
                    first.start, first.end
                )
                if question in totals.questions.open().values() and all(
                    log.bears_out(page.of(key, totals.keepers[key]), doubt)
                    for key, doubt in question
                    if key in DIRECTIONS
                ):
                    totals.questions.answer(question, used=True)
                else:
                    self._unconfirmed.add(first.id)
        finally:
            totals.questions.consulted.update(d.id for each in asked for _, d in each)
            totals.changed(decided=bool(asked))

    async def _async_absences(self, fill: Fill) -> list[tuple[str, Event]]:
        """Return the absences that a fill is to place, oldest first."""
        since = fill.since or time.time() - MOST_DAYS * DAY
        names = {key: self._totals.keepers[key].name for key in self._totals.billed}
        events = await self._totals.site.async_read(
            lambda file: [(k, e) for k in names for e in file.events(names[k], since)]
        )
        # Of those that were merged into one span, the last is the whole.
        spans = {(event.start, key): event for key, event in events}
        return [
            (key, event)
            for (_, key), event in sorted(spans.items())
            if event.kind in _FILLED
            and (event.fill is None or (fill.since and not event.fill))
            and event.end - event.start >= ABSENCE
            and event.closing > event.opening
        ]

    async def _async_read(self, fill: Fill, store: _Store) -> None:
        """Read the log for each absence, and for the history if that is wanted."""
        absences = await self._async_absences(fill)
        while absences:
            start, end = absences[0][1].start, absences[0][1].end
            # The counters' absences begin and end a little apart.
            group = [pair for pair in absences if pair[1].start < end]
            del absences[: len(group)]
            end = max(event.end for _, event in group)
            earliest = max(start, end - MOST_DAYS * DAY)
            page = await EnergyLog(self._reader, earliest).async_read(start, end)
            fill.useful |= bool(page.values)
            store(
                [
                    self._entry(key, event.start, page, log.place, fill.id, event.id)
                    for key, event in group
                ]
            )
        if fill.since:
            await self._async_read_history(fill, store)
            first, account = (
                await self._async_first(),
                self._totals.keepers[IMPORT].account,
            )
            shown = fill.history_from.get(IMPORT) or account.began or 0
            fill.useful |= first is not None and max(first, fill.since) < shown

    async def _async_read_history(self, fill: Fill, store: _Store) -> None:
        """Read back from the first entry, a day at a time."""
        if fill.since is None or (first := await self._async_first()) is None:
            return
        # With the record before, where none falls on the hour.
        energy_log = EnergyLog(self._reader, fill.since - HOUR)
        end, empty = first + HOUR, 0
        reach = max(energy_log.earliest, time.time() - MOST_DAYS * DAY)
        with progress(self._hass, self._totals.subentry, first - reach) as show:
            while first > fill.since and end > energy_log.earliest and empty < _HOLE:
                show(first - end)
                page = await energy_log.async_read(end - DAY, min(end, time.time()))
                end, empty = end - DAY, 0 if page.values else empty + 1
                keys = page.values.keys() & self._totals.billed
                store([self._entry(k, end, page, log.extend, fill.id) for k in keys])
        self.stopped_at = (
            energy_log.earliest if energy_log.earliest > fill.since else None
        )

    def _entry(
        self, key: str, since: float, page: Page, enter: Callable[..., None], *args: Any
    ) -> _Entry:
        """Return the change that enters a page's records of one counter."""
        keeper = self._totals.keepers[key]
        for _, reading in page.values.get(key, ())[:1]:
            keeper.account.logged_step = float(reading.resolution)
        records = page.of(key, keeper)
        return key, since, lambda file, name: enter(file, name, records, *args)

    async def _async_first(self) -> float | None:
        """Return when the entries begin, if history can be put before them."""
        name = self._totals.keepers[IMPORT].name
        events = await self._totals.site.async_read(lambda file: file.events(name))
        return events[0].start if events and events[0].kind is Kind.START else None


def _named(change: Callable[[File, str], None], name: str, file: File) -> None:
    change(file, name)


def _leave(event: Event, file: File, name: str) -> None:
    log.place(file, name, log.Records([], [], Record()), 0, event.id)
