"""Keep a meter's totals across restarts, with the record of when each was watched."""

import asyncio
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial
import logging
import time
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN
from ..meters.doubt import ABSENCE, Doubt, Evidence
from ..meters.ledger import Decision, Kind, Ledger
from ..meters.points import Counter, Point, Reading, Value
from . import recorder
from .attendance import Attendance, Coverage
from .decisions import Decisions
from .last_fill import async_remove_last_fill
from .questions import Question, Questions
from .rows import HOUR
from .totals_store import Books, async_load_books, totals_store

_LOGGER = logging.getLogger(__name__)

# The totals of every meter that is running.
SITE: HassKey[set[Totals]] = HassKey(f"{DOMAIN}_totals")
# Which way the power flows while a counter rises.
_DIRECTIONS = {"energy_import": 1, "energy_export": -1}
# Decisions after which what was used in an absence is not known.
_BREAKS = {Kind.PRESET, Kind.RESCALED, Kind.REPLACED, Kind.RECOVERED, Kind.DOUBT}


class Totals:
    """The ledgers of one meter's counters."""

    def __init__(
        self, hass: HomeAssistant, entry: ConfigEntry, subentry_id: str
    ) -> None:
        """Start empty; `async_load` and `async_adopt` come before the first `book`."""
        self._hass = hass
        self._entry = entry
        self._subentry_id = subentry_id
        self._store = totals_store(hass, subentry_id)
        self._ledgers: dict[str, Ledger] = {}
        self._decisions = Decisions(hass, subentry_id, self._name, self.entity_id)
        self.questions = Questions(
            hass, entry, subentry_id, self._ledgers, self.entity_id
        )
        self.opened = time.time()
        self.attendance: dict[str, Attendance] = {}
        # The counters that have been read, with their latest readings.
        self.latest: dict[str, tuple[Counter, Reading]] = {}
        # Held while the statistics are read, worked out and written.
        self.writing = asyncio.Lock()
        # Hears of each poll, and whether it leaves new work on the statistics.
        self.on_booked: Callable[[bool], None] = lambda news: None
        self._shown: dict[str, recorder.Shown] = {}
        self._values: Mapping[str, Value] = {}
        self._jumped: set[str] = set()
        self._serial_number: str | None = None
        self._decided: Kind | None = None
        self._open = self._save_due = self._new = False

    def _name(self) -> str:
        subentry = self._entry.subentries.get(self._subentry_id)
        return subentry.title if subentry else self._subentry_id

    def entity_id(self, key: str) -> str | None:
        """Return the id that a total's sensor has now, if it is enabled."""
        registry = er.async_get(self._hass)
        unique_id = f"{self._subentry_id}_{key}"
        entity_id = registry.async_get_entity_id(Platform.SENSOR, DOMAIN, unique_id)
        return (
            entity_id
            if entity_id and not registry.entities[entity_id].disabled
            else None
        )

    async def async_load(self) -> None:
        """Take up the stored totals, and what the recorder saw of them last."""
        # First, while a new meter has no entities yet.
        entity_ids = self._entity_ids()
        subentry = self._entry.subentries[self._subentry_id]
        books = await async_load_books(self._store, self._name(), self._new_ledger)
        self._ledgers.update(books.ledgers)
        self.attendance = books.attendance
        self._decisions.restore(books.decisions)
        # What the recorder has under a new meter's ids is another sensor's.
        self._new = books.unused or not (entity_ids or books.ledgers)
        if not self._new:
            await self._async_look_up(entity_ids)
        self._serial_number = subentry.data.get("serial_number") or books.serial_number
        if books.serial_number not in (None, self._serial_number):
            for ledger in self._ledgers.values():
                ledger.replaced()
        self._allow_for_a_kill()
        self._open = True
        self._hass.data.setdefault(SITE, set()).add(self)
        self.questions.ask()

    async def async_adopt(self) -> None:
        """Have a new meter carry on the totals of a deleted one whose ids it has."""
        if self._new:
            deleted = {
                entity.entity_id
                for entity in er.async_get(self._hass).deleted_entities.values()
                if entity.platform == DOMAIN
            }
            ids = self._entity_ids()
            await self._async_look_up({k: ids[k] for k in ids if ids[k] in deleted})
            self._new = False

    def _entity_ids(self) -> dict[str, str]:
        return {
            entity.unique_id.removeprefix(f"{self._subentry_id}_"): entity.entity_id
            for entity in er.async_entries_for_config_entry(
                er.async_get(self._hass), self._entry.entry_id
            )
            if entity.config_subentry_id == self._subentry_id
            and not entity.disabled
            and (entity.capabilities or {}).get("state_class") == "total_increasing"
        }

    async def _async_look_up(self, entity_ids: dict[str, str]) -> None:
        """Ask the recorder what the totals last showed, which a kill does not erase."""
        if entity_ids and recorder.is_running(self._hass):
            try:
                self._shown = await recorder.async_last_shown(self._hass, entity_ids)
            except recorder.RecorderError as err:
                _LOGGER.warning("The recorder did not tell the last totals: %s", err)

    def _allow_for_a_kill(self) -> None:
        """An idle total writes no states, but was watched as long as the others."""
        records = self.attendance.values()
        saved = max((record.seen for record in records), default=0)
        shown = max((shown.time for shown in self._shown.values()), default=0)
        for record in records:
            if record.seen > saved - ABSENCE:
                record.seen = max(record.seen, shown)

    def look(self, points: Mapping[str, Point], values: Mapping[str, Value]) -> None:
        """See all values of a poll, by which each of its counters is then judged."""
        now, self._values = time.time(), values
        for key in self._shown.keys() & values.keys():
            counter, reading = points[key], values[key]
            if isinstance(counter, Counter) and isinstance(reading, Reading):
                self._resume(counter, reading)
        self._jumped = {
            key
            for key, ledger in self._ledgers.items()
            if isinstance(reading := values.get(key), Reading)
            and ledger.counts.jumps_to(reading, now)
        }

    def _resume(self, counter: Counter, reading: Reading) -> None:
        """Go on from what the recorder saw, if that is later than what was stored."""
        key = counter.key
        shown = self._shown.pop(key)
        try:
            total = shown.in_unit(self._hass, counter.quantity.unit)
        except recorder.RecorderError:
            return
        if total is not None:
            ledger = self._ledgers.setdefault(key, self._new_ledger(key))
            ledger.resume(total, shown.time, reading)
            record = self.attendance.setdefault(
                key, Attendance(shown.time, shown.time, 0, checked=shown.time)
            )
            record.total = max(record.total, float(total))

    def book(self, counter: Counter, reading: Reading) -> Decimal | None:
        """Take a reading, and return the total to show if there is one yet."""
        key, now = counter.key, time.time()
        if (ledger := self._ledgers.get(key)) is None:
            ledger = self._ledgers[key] = self._new_ledger(key)
        self.latest[key] = counter, reading
        if not self._save_due:
            # Just after each hour's end, so that a kill hides no hour that was watched.
            self.save(HOUR - (now - 15) % HOUR)
        evidence = Evidence(
            self._power(counter, ledger),
            bool(self._jumped) and self._jumped != {key},
            partial(self._from_neighbour, key),
        )
        self._decided = None
        total = ledger.book(counter.quantity, reading, now, evidence)
        if total is not None and (offset := ledger.offset) is not None:
            self._attend(key, now, float(total), float(offset))
        return total

    def _power(self, counter: Counter, ledger: Ledger) -> float | None:
        """Return the circuit's kW, unless that may say nothing about the counter."""
        prefix = f"{counter.part.key}_" if counter.part else ""
        watts = self._values.get(f"{prefix}active_power")
        if not isinstance(watts, int | float):
            return None
        if ledger.counts.habit.known:
            return abs(watts) / 1000
        direction = _DIRECTIONS.get(counter.key.removeprefix(prefix))
        return direction and max(watts * direction / 1000, 0)

    def _from_neighbour(self, key: str, reading: Reading, since: float) -> bool:
        return any(
            other is not self and other.left_for(key, reading, since)
            for other in self._hass.data[SITE]
        )

    def left_for(self, key: str, reading: Reading, since: float) -> bool:
        """Tell whether a reading continues a count that this meter had at a time."""
        ledger = self._ledgers.get(key)
        return ledger is not None and ledger.counts.left_for(
            reading, since, time.time()
        )

    def _attend(self, key: str, now: float, total: float, offset: float) -> None:
        if news := key not in self.attendance:
            self.attendance[key] = Attendance.begin(now, total, offset)
        record = self.attendance[key]
        if record.see(now, total, offset, unbroken=self._decided not in _BREAKS):
            news = True
            self.save()
        self.on_booked(news)

    def expect(self, key: str, value: Decimal) -> None:
        """Note that we are about to reset or preset a counter that was just booked."""
        if ledger := self._ledgers.get(key):
            ledger.expect(value)
            self.save()

    def rescaled(self) -> None:
        """Note that the model, wiring or ratings have changed."""
        for ledger in self._ledgers.values():
            ledger.rescaled()
        self.save()

    def offset(self, key: str) -> Decimal | None:
        """Return a total less its meter's reading; None while one is held back."""
        ledger = self._ledgers.get(key)
        return ledger.offset if ledger else None

    def coverage(self, key: str, start: float, end: float) -> Coverage:
        """Count the hours of a period by where their energy comes from."""
        if record := self.attendance.get(key):
            return record.coverage(start, end)
        return Coverage(0, 0, round((end - start) / HOUR))

    def answer(self, question: Question, *, used: bool) -> None:
        """Settle the doubts about one absence."""
        for key, doubt in question:
            self._ledgers[key].answer(doubt, time.time(), used=used)
        self.save()
        self.questions.ask()

    async def async_close(self) -> None:
        """Save, and write no more."""
        if self._open:
            self._open = False
            self._hass.data[SITE].discard(self)
            await self._store.async_save(self.diagnostics() | self._private())

    def diagnostics(self) -> dict[str, Any]:
        """Return the ledgers, their latest decisions and their absences."""
        return Books(self._ledgers, self.attendance, self._decisions.latest).as_dict()

    def _private(self) -> dict[str, Any]:
        return {"serial_number": self._serial_number}

    def save(self, delay: float = 0) -> None:
        """Have the store written."""
        if self._open:
            self._save_due = True
            self._store.async_delay_save(self._saving, delay)

    def _saving(self) -> dict[str, Any]:
        self._save_due = False
        return self.diagnostics() | self._private()

    def _new_ledger(self, key: str) -> Ledger:
        return Ledger(partial(self._note_decision, key))

    def _note_decision(self, key: str, decision: Decision) -> None:
        kind, doubt = decision.kind, decision.doubt
        self._decided = kind
        self._decisions.note(key, decision)
        if kind is not Kind.GLITCH:
            self.save()
        if kind is Kind.DOUBT:
            self.questions.raised()
        elif doubt:
            self._book_late(key, decision, doubt)
            self.questions.ask()

    def _book_late(self, key: str, decision: Decision, doubt: Doubt) -> None:
        """Have what was in doubt moved into the hours of its absence."""
        amount, offset = float(decision.booked), float(doubt.amount - doubt.after)
        if decision.kind is Kind.RETURN:
            # The earlier count has also gone on since the absence.
            used = float(decision.after - doubt.before)
            share = (doubt.end - doubt.start) / max(decision.time - doubt.start, 1)
            amount, offset = min(amount, used * share), -float(doubt.before)
        if amount > 0 and doubt.end > doubt.start and key in self.attendance:
            self.attendance[key].confirm(doubt.start, doubt.end, amount, offset)


async def async_remove_totals(hass: HomeAssistant, subentry_id: str) -> None:
    """Delete the stores of a meter that was deleted."""
    await totals_store(hass, subentry_id).async_remove()
    await async_remove_last_fill(hass, subentry_id)
