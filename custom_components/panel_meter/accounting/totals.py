"""Keep a meter's totals across restarts, and tell the user what was assumed."""

from collections import deque
from decimal import Decimal
from functools import partial
import logging
import time
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import entity_registry as er, issue_registry as ir
from homeassistant.helpers.storage import Store
from homeassistant.util import dt as dt_util

from ..const import DOMAIN
from ..meters.ledger import Decision, Kind, Ledger
from ..meters.points import Counter, Reading
from .attendance import Attendance, Coverage
from .recorder import RecorderError, Shown, async_last_shown, is_running
from .rows import HOUR

_LOGGER = logging.getLogger(__name__)

STORE_VERSION = 1
# Between decisions the meter itself holds all that is new, so little is at stake.
SAVE_INTERVAL = 3600
_DECISIONS_KEPT = 50
_MEANING = {
    Kind.START: "the first reading",
    Kind.GLITCH: "a glitch",
    Kind.ROLLOVER: "a rollover",
    Kind.RESET: "a reset at the meter",
    Kind.PRESET: "a preset or another meter",
    Kind.COMMANDED: "the reset or preset that was asked for",
    Kind.RESCALED: "a change of ratio or unit",
    Kind.RETURN: "the return of the earlier count",
    Kind.RECOVERED: "where the count stands, as the stored total was lost",
    Kind.OVERRUN: "use above the meter's ratings",
}
_WARNINGS = frozenset({Kind.PRESET, Kind.RECOVERED, Kind.OVERRUN})


def _store(hass: HomeAssistant, subentry_id: str) -> Store[dict[str, Any]]:
    return Store(
        hass, STORE_VERSION, f"{DOMAIN}.totals.{subentry_id}", atomic_writes=True
    )


def _notice_id(subentry_id: str) -> str:
    return f"counter_jumped_{subentry_id}"


class Totals:
    """The ledgers of one meter's counters."""

    def __init__(
        self, hass: HomeAssistant, entry: ConfigEntry, subentry_id: str
    ) -> None:
        """Start empty; `async_load` comes before the first `book`."""
        self._hass = hass
        self._entry = entry
        self._subentry_id = subentry_id
        self._store = _store(hass, subentry_id)
        self._ledgers: dict[str, Ledger] = {}
        self._decisions: deque[dict[str, Any]] = deque(maxlen=_DECISIONS_KEPT)
        self._shown: dict[str, Shown] = {}
        self.attendance: dict[str, Attendance] = {}
        self._open = False
        self._save_due = False

    @property
    def _name(self) -> str:
        subentry = self._entry.subentries.get(self._subentry_id)
        return subentry.title if subentry else self._subentry_id

    async def async_load(self) -> None:
        """Take up the stored totals, and what the recorder saw of them last."""
        # First, while a new meter has no entities whose ids have another's history.
        await self._async_look_up()
        counters: dict[str, Any] = {}
        try:
            if (stored := await self._store.async_load()) is not None:
                counters = dict(stored["counters"])
                self._decisions.extend(map(dict, stored["decisions"]))
        except (
            HomeAssistantError,
            LookupError,
            NotImplementedError,
            OSError,
            TypeError,
            ValueError,
        ) as err:
            _LOGGER.warning("%s: the stored totals are damaged: %r", self._name, err)
        for key, data in counters.items():
            ledger = Ledger(partial(self._decided, key))
            try:
                ledger.restore(data)
            except ValueError as err:
                _LOGGER.warning("%s: stored %s is damaged: %s", self._name, key, err)
            else:
                self._ledgers[key] = ledger
        self._open = True

    def book(self, counter: Counter, reading: Reading) -> Decimal | None:
        """Take a reading, and return the total to show if there is one yet."""
        key = counter.key
        if (ledger := self._ledgers.get(key)) is None:
            ledger = self._ledgers[key] = Ledger(partial(self._decided, key))
        shown = self._shown.pop(key, None)
        if (
            shown
            and (total := shown.in_unit(self._hass, counter.quantity.unit)) is not None
        ):
            ledger.resume(total, shown.time, reading)
        if not self._save_due:
            self._save(SAVE_INTERVAL)
        now = time.time()
        total = ledger.book(counter.quantity, reading, now)
        if total is not None and (offset := ledger.offset) is not None:
            record = self.attendance.setdefault(key, Attendance(now, now, float(total)))
            record.see(now, float(total), float(offset))
        return total

    def coverage(self, key: str, start: float, end: float) -> Coverage:
        """Count the hours of a period by where their energy comes from."""
        if record := self.attendance.get(key):
            return record.coverage(start, end)
        return Coverage(0, 0, round((end - start) / HOUR))

    async def _async_look_up(self) -> None:
        """Ask the recorder what the totals last showed, which a kill does not erase."""
        entity_ids = {
            entity.unique_id.removeprefix(f"{self._subentry_id}_"): entity.entity_id
            for entity in er.async_entries_for_config_entry(
                er.async_get(self._hass), self._entry.entry_id
            )
            if entity.config_subentry_id == self._subentry_id
            and not entity.disabled
            and (entity.capabilities or {}).get("state_class") == "total_increasing"
        }
        if entity_ids and is_running(self._hass):
            try:
                self._shown = await async_last_shown(self._hass, entity_ids)
            except RecorderError as err:
                _LOGGER.warning("The recorder did not tell the last totals: %s", err)

    def expect(self, key: str, value: Decimal) -> None:
        """Note that we are about to reset or preset a counter that was just booked."""
        if ledger := self._ledgers.get(key):
            ledger.expect(value)
            self._save(0)

    def rescaled(self) -> None:
        """Note that the model, wiring or ratings have changed."""
        for ledger in self._ledgers.values():
            ledger.rescaled()
        self._save(0)

    def offset(self, key: str) -> Decimal | None:
        """Return a total less its meter's reading; None while either is in doubt."""
        ledger = self._ledgers.get(key)
        return ledger.offset if ledger else None

    async def async_close(self) -> None:
        """Save, and write no more."""
        if self._open:
            self._open = False
            await self._store.async_save(self.diagnostics())

    def diagnostics(self) -> dict[str, Any]:
        """Return the ledgers and their latest decisions, as they are stored."""
        return {
            "counters": {
                key: data
                for key, ledger in self._ledgers.items()
                if (data := ledger.as_dict())
            },
            "decisions": list(self._decisions),
        }

    def _save(self, delay: float) -> None:
        if self._open:
            self._save_due = True
            self._store.async_delay_save(self._saving, delay)

    def _saving(self) -> dict[str, Any]:
        self._save_due = False
        return self.diagnostics()

    def _decided(self, key: str, decision: Decision) -> None:
        kind = decision.kind
        if kind is not Kind.GLITCH:
            self._save(0)
        if kind is Kind.START:
            return
        _LOGGER.log(
            logging.WARNING if kind in _WARNINGS else logging.INFO,
            "%s: %s went from %s to %s, taken as %s; %s was added to the total",
            self._name,
            key,
            decision.before,
            decision.after,
            _MEANING[kind],
            decision.booked,
        )
        if len(self._decisions) == _DECISIONS_KEPT:
            # A noisy line must not push out the decisions that moved a total.
            for old in self._decisions:
                if old.get("kind") == Kind.GLITCH:
                    self._decisions.remove(old)
                    break
        self._decisions.append(
            {
                "time": dt_util.utc_from_timestamp(decision.time).isoformat(),
                "counter": key,
                "kind": kind.value,
                "before": str(decision.before),
                "after": str(decision.after),
                "booked": str(decision.booked),
            }
        )
        if kind is Kind.PRESET:
            ends = (decision.before or Decimal(0), decision.after)
            self._notify(key, " → ".join(f"{end.normalize():f}" for end in ends))
        elif kind is Kind.RETURN:
            self._notify(key, None)

    def _notify(self, key: str, jump: str | None) -> None:
        """Add a counter's jump to the meter's repair notice, or take it back."""
        notice_id = _notice_id(self._subentry_id)
        notice = ir.async_get(self._hass).async_get_issue(DOMAIN, notice_id)
        jumps = dict(notice.data or {}) if notice else {}
        if jump:
            jumps[key] = jump
        elif not jumps.pop(key, None):
            return
        # Made anew, so that it shows even if the last one was ignored.
        ir.async_delete_issue(self._hass, DOMAIN, notice_id)
        if not jumps:
            return
        ir.async_create_issue(
            self._hass,
            DOMAIN,
            notice_id,
            data=jumps,
            is_fixable=True,
            is_persistent=True,
            severity=ir.IssueSeverity.WARNING,
            translation_key="counter_jumped",
            translation_placeholders={
                # Only titles show it, and they are not Markdown.
                "meter": self._name,
                "counters": "\n".join(
                    f"- `{self._entity_id(key)}`: {jump}" for key, jump in jumps.items()
                ),
            },
        )

    def _entity_id(self, key: str) -> str:
        unique_id = f"{self._subentry_id}_{key}"
        registry = er.async_get(self._hass)
        return registry.async_get_entity_id(Platform.SENSOR, DOMAIN, unique_id) or key


async def async_remove_totals(hass: HomeAssistant, subentry_id: str) -> None:
    """Forget a meter that was deleted."""
    ir.async_delete_issue(hass, DOMAIN, _notice_id(subentry_id))
    await _store(hass, subentry_id).async_remove()
