"""Book one meter's polls in the journal, and hold the totals to show."""

import asyncio
from collections import Counter as Tally
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import partial
import json
import logging
import time
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigSubentry
from homeassistant.const import Platform
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.dispatcher import async_dispatcher_send

from ..const import DOMAIN, LOGGER
from ..journal.bookkeeper import Bookkeeper
from ..journal.entries import Event, Kind
from ..journal.extremes import Extremes
from ..journal.file import encode
from ..journal.keys import DIRECTIONS, IMPORT, INTERVAL_KEYS, UNRATED
from ..journal.refined import Refined
from ..journal.total import Evidence, Sample
from ..meters.circuits import circuits_of, prefix_of
from ..meters.points import Counter, Point, Reading, Value
from .identity import Identity
from .questions import Questions
from .site import Site

SIGNAL_REVISED = f"{DOMAIN}_revised"

# A counter's last good reading stays on show through this many unusable ones in a row.
_MOST_UNUSABLE = 3
_POWER, _REACTIVE_POWER = "active_power", "reactive_power"
_WARNINGS = frozenset({Kind.PRESET, Kind.RECOVERED, Kind.DOUBT})


class Totals:
    """The accounts of one meter's counters, and its circuits' extremes."""

    def __init__(
        self,
        site: Site,
        entry: ConfigEntry,
        subentry: ConfigSubentry,
        points: Mapping[str, Point],
        show: Callable[[], None],
        *,
        has_log: bool,
    ) -> None:
        """Take up the stored accounts, and ask the recorder what they last showed.

        `show` writes the states of the totals, which a decision may move between polls.
        """
        self._show = show
        self.site = site
        self.entry = entry
        self.subentry = subentry
        self._id = subentry.subentry_id
        self._points = points
        self.keepers = site.journal.keepers(self._id)
        prefixes = [prefix_of(part) for part in circuits_of(points)]
        # The counters whose quarter-hours are kept, even without an entity.
        self.billed = [
            key
            for p in prefixes
            for name in INTERVAL_KEYS
            if (key := p + name) in points
        ]
        for key in dict.fromkeys(
            [*self.billed, *(self.keepers.keys() & points.keys())]
        ):
            self._keeper(key).restart()
        self._extremes = [Extremes(self._id, prefix, points) for prefix in prefixes]
        # All that the journal needs read.
        self.keys = frozenset(self.billed).union(
            {prefix + _POWER for prefix in prefixes} & points.keys(),
            *(extremes.keys for extremes in self._extremes),
        )
        self.questions = Questions(site.hass, subentry, self.keepers, has_log=has_log)
        # Held while the log is read, as the past is then about to change.
        self.filling = asyncio.Lock()
        # Each total as it was before this meter's first reading.
        self.kept: dict[str, Decimal | None] = {}
        # Hear of each poll of a counter, and of each change to the past.
        self.listeners: list[Callable[[], None]] = []
        self._read_at: dict[str, float] = {}
        self._running = False
        # How many events there have been.
        self.events = 0
        # Rises whenever figures of the past may have changed.
        self.revisions = 0
        self._unusable: Tally[str] = Tally()
        site.running.add(self._id)
        self._note_identity()
        # Now, while a new meter has no entities: what its ids held is not its own.
        shown = {key: own for key in points if (own := self._counter_entity(key))}
        self._loading = entry.async_create_background_task(
            site.hass,
            self._async_load(shown),
            f"{subentry.title} totals",
            eager_start=False,
        )

    @property
    def running(self) -> bool:
        """Whether the totals are loaded, and not yet closed."""
        return self._running

    @property
    def holding(self) -> bool:
        """Whether a billed counter's reading awaits the next."""
        return any(self.keepers[key].account.total.held for key in self.billed)

    @property
    def settled(self) -> bool:
        """Whether the meter has been read, and each of its billed totals has begun."""
        totals = (self.keepers[key].account.total for key in self.billed)
        read = not self._read_at.keys().isdisjoint(DIRECTIONS)
        return read and all(total.count or not total.held for total in totals)

    async def async_loaded(self) -> None:
        """Wait until readings can be booked."""
        await asyncio.shield(self._loading)

    def _counter_entity(self, key: str) -> str | None:
        point = self._points[key]
        is_total = isinstance(point, Counter) and not point.follows_meter
        return self.entity_id(key) if is_total else None

    def entity_id(self, key: str) -> str | None:
        """Return the id that a total's sensor has now, if it is enabled."""
        registry = er.async_get(self.site.hass)
        found = registry.async_get_entity_id(
            Platform.SENSOR, DOMAIN, f"{self._id}_{key}"
        )
        return found if found and not registry.entities[found].disabled else None

    def _note_identity(self) -> None:
        journal, data = self.site.journal, self.subentry.data
        known = journal.note(self._id, Identity.NOTE, Identity) or Identity()
        serial_number = data.get("serial_number") or known.serial_number
        if known.serial_number not in (None, serial_number):
            self.unsure(Kind.REPLACED)
        journal.put_note(
            self._id, Identity.NOTE, Identity(data["family"], serial_number)
        )

    async def _async_load(self, entity_ids: dict[str, str]) -> None:
        units = {own: self._keeper(key).account.unit for key, own in entity_ids.items()}
        shown = await self.site.last_shown(units) if units else {}
        last = {key: shown[own] for key, own in entity_ids.items() if own in shown}
        # An idle total writes no states, but was read as long as the one that rose.
        read = max(
            (t for k, (v, t) in last.items() if self.keepers[k].is_behind(v)), default=0
        )
        for key, (value, when) in last.items():
            keeper = self.keepers[key]
            keeper.resume(value, read if keeper.account.total.count else when)
        self.kept = {key: keeper.value for key, keeper in self.keepers.items()}
        self._running = True
        self.changed()
        self.questions.async_ask()

    def close(self) -> None:
        """Store everything as it is now."""
        self._loading.cancel()
        self._running = False
        self.site.running.discard(self._id)
        for keeper in self.keepers.values():
            self.site.journal.save(keeper)
        self.store_extremes()

    def store_extremes(self) -> None:
        """Store those of the quarter-hour in progress."""
        for extremes in self._extremes:
            self.site.journal.later(*extremes.finish())

    def _keeper(self, key: str) -> Bookkeeper:
        keeper, counter = self.site.journal.keeper(self._id, key), self._points[key]
        assert isinstance(counter, Counter)
        account, name = keeper.account, key.removeprefix(prefix_of(counter.part))
        account.unit = counter.quantity.unit
        account.part = counter.part.key if counter.part else None
        account.intervals = name in INTERVAL_KEYS
        account.total.rate = UNRATED.get(counter.quantity)
        if name == IMPORT and account.refined is None:
            account.refined = Refined()
        return keeper

    def value(self, key: str) -> Decimal | None:
        """Return a total, once there is one."""
        keeper = self.keepers.get(key)
        return keeper.value if keeper and self.running else None

    def book(
        self, values: Mapping[str, Value], earlier: Mapping[str, Value]
    ) -> tuple[set[str], set[str]]:
        """Book a poll. Return the keys whose total moved, and those not to be shown.

        `changed` follows, once the poll's other values are in place.
        """
        now, tick = time.time(), self.site.hass.loop.time()
        moved, unusable = set(), set()
        counters = [p for key in values if isinstance(p := self._points[key], Counter)]
        for counter in sorted(counters, key=lambda each: not each.key.endswith(IMPORT)):
            value = values[key := counter.key]
            if not isinstance(value, Reading):
                self._unusable[key] += 1
                if self._unusable[key] <= _MOST_UNUSABLE:
                    unusable.add(key)
                continue
            self._unusable.pop(key, None)
            # A line that listens gives a reading again until it hears the next.
            repeated = value.age and tick - value.age < self._read_at.get(key, 0) + 0.01
            if not (counter.follows_meter or repeated):
                keeper = self.keepers.get(key) or self._keeper(key)
                before, power = keeper.value, _power(counter, values, earlier)
                sample = Sample(now - value.age, tick - value.age, value, power)
                self._read_at[key] = sample.tick
                keeper.take(sample, self._evidence(counter))
                if keeper.value != before:
                    moved.add(key)
        for extremes in self._extremes:
            self.site.journal.later(*extremes.take(now, values))
        return moved, unusable

    def _evidence(self, counter: Counter) -> Evidence:
        swapped = partial(self._is_another_meters, counter.key)
        leading = prefix_of(counter.part) + IMPORT
        if counter.key == leading or leading not in self.keepers:
            return Evidence(swapped)
        account = self.keepers[leading].account
        doubted = max((doubt.end for doubt in account.doubts), default=0)
        return Evidence(swapped, bool(account.total.held), doubted)

    def _is_another_meters(self, key: str, new: Sample) -> bool:
        count, journal = self.keepers[key].account.total.count, self.site.journal
        return count is not None and any(
            keeper.has_left(new, count.last.time)
            for other in self.site.running - {self._id}
            if (keeper := journal.keepers(other).get(key))
        )

    def changed(self, *, decided: bool = False) -> None:
        """Store and tell what has changed in the accounts."""
        for key, keeper in self.keepers.items():
            if keeper.unsaved:
                self.site.journal.save(keeper)
                news, keeper.news = keeper.news, []
                for event in news:
                    self._log(key, event)
                    self.events += 1
                    decided |= event.kind is not Kind.ABSENCE
        self.revisions += decided
        for listener in self.listeners:
            listener()
        if decided:
            self._show()
            self.site.async_commit_soon()
            self.questions.async_ask()
            if any(keeper.account.rewound for keeper in self.keepers.values()):
                self.async_announce()

    def async_announce(self) -> None:
        """Have the statistics follow now, and not when they are next compiled."""
        async_dispatcher_send(self.site.hass, SIGNAL_REVISED, self)

    def _log(self, key: str, event: Event) -> None:
        LOGGER.log(
            logging.WARNING if event.kind in _WARNINGS else logging.INFO,
            "%s: %s went from %s to %s, taken as: %s; %g was added to the total",
            *(self.subentry.title, key, event.before, event.after),
            *(event.kind, event.closing - event.opening),
        )

    async def async_answer(self, notice_id: str, *, used: bool) -> None:
        """Settle a question, unless that has happened while its dialog was open."""
        await self.async_loaded()
        self.questions.answer(self.questions.open().get(notice_id, []), used=used)
        self.events += 1
        self.changed(decided=True)
        await self.site.async_try_commit()

    async def async_diagnostics(self) -> dict[str, Any]:
        """Return the accounts, and their latest events if the journal can be read."""
        keepers = dict(self.keepers)
        found: dict[str, Any] = {
            "accounts": {k: own.account for k, own in keepers.items()}
        }
        with suppress(HomeAssistantError):
            found["events"] = await self.site.async_read(
                lambda file: {
                    k: file.events(own.name)[-50:] for k, own in keepers.items()
                }
            )
        return dict(json.loads(encode(found), parse_constant=str))

    def expect(self, key: str, value: Decimal) -> None:
        """Note that we are about to reset or preset a counter that was just booked."""
        if keeper := self.keepers.get(key):
            keeper.account.total.expect(value)
            keeper.unsaved = True
            self.changed(decided=True)

    def unsure(self, why: Kind) -> None:
        """Note that the next readings may be on another scale, or of another meter."""
        for keeper in self.keepers.values():
            if keeper.account.total.count:
                keeper.account.total.unsure = why
                self.site.journal.save(keeper)
        self.site.async_commit_soon()


def _power(
    counter: Counter, values: Mapping[str, Value], earlier: Mapping[str, Value]
) -> float | None:
    """Return the kW that move a counter: one way for import and export, else either."""
    prefix = prefix_of(counter.part)
    watts, var = (
        values.get(key, earlier.get(key))
        for key in (prefix + _POWER, prefix + _REACTIVE_POWER)
    )
    if not isinstance(watts, int | float):
        return None
    if direction := DIRECTIONS.get(counter.key.removeprefix(prefix)):
        return max(direction * watts, 0) / 1000
    return abs(complex(watts, var if isinstance(var, int | float) else 0)) / 1000
