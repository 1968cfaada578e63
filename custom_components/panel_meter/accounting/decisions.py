"""Tell the owner what the ledgers of a meter assumed: in the log, and by a notice."""

from collections import deque
from collections.abc import Callable, Iterable
from decimal import Decimal
import logging
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.helpers import issue_registry as ir
from homeassistant.util import dt as dt_util

from ..const import DOMAIN
from ..meters.ledger import Decision, Kind

_LOGGER = logging.getLogger(__name__)

_KEPT = 50
_MEANING = {
    Kind.GLITCH: "a glitch",
    Kind.ROLLOVER: "a rollover",
    Kind.RESET: "a reset at the meter",
    Kind.PRESET: "a preset or another meter",
    Kind.COMMANDED: "the reset or preset that was asked for",
    Kind.RESCALED: "a change of ratio or unit",
    Kind.REPLACED: "a meter with another serial number",
    Kind.RETURN: "the return of the earlier count",
    Kind.RECOVERED: "where the count stands, as the stored total was lost or old",
    Kind.OVERRUN: "use above the meter's ratings",
    Kind.DOUBT: "in doubt",
    Kind.CONFIRMED: "use, after it had been in doubt",
}
_WARNINGS = frozenset({Kind.PRESET, Kind.RECOVERED, Kind.OVERRUN, Kind.DOUBT})


def figure(value: Decimal) -> str:
    """Write a count without trailing zeros or an exponent."""
    return f"{value.normalize():f}"


class Decisions:
    """The latest decisions about one meter's counters."""

    def __init__(
        self,
        hass: HomeAssistant,
        subentry_id: str,
        name: Callable[[], str],
        entity_id: Callable[[str], str | None],
    ) -> None:
        """Take how to find the meter's present name, and a counter's entity id."""
        self._hass = hass
        self._notice_id = f"counter_jumped_{subentry_id}"
        self._name = name
        self._entity_id = entity_id
        self.latest: deque[dict[str, Any]] = deque(maxlen=_KEPT)

    def restore(self, stored: Iterable[dict[str, Any]]) -> None:
        """Take up the stored decisions, and word a standing notice anew."""
        self.latest.extend(stored)
        self._show(self._jumps())

    def note(self, key: str, decision: Decision) -> None:
        """Log a decision and keep it. A preset is also shown in a repair notice."""
        kind = decision.kind
        if kind is Kind.START:
            return
        _LOGGER.log(
            logging.WARNING if kind in _WARNINGS else logging.INFO,
            "%s: %s went from %s to %s, taken as %s; %s was added to the total",
            *(self._name(), key, decision.before, decision.after),
            *(_MEANING[kind], decision.booked),
        )
        # A noisy line must not push out the decisions that moved a total.
        glitches = [old for old in self.latest if old.get("kind") == Kind.GLITCH]
        if len(self.latest) == _KEPT and glitches:
            self.latest.remove(glitches[0])
        self.latest.append(
            {
                "time": dt_util.utc_from_timestamp(decision.time).isoformat(),
                "counter": key,
                "kind": kind.value,
                "before": str(decision.before),
                "after": str(decision.after),
                "booked": str(decision.booked),
            }
        )
        jumps = self._jumps()
        if kind is Kind.PRESET:
            ends = (decision.before or Decimal(0), decision.after)
            jumps[key] = " → ".join(map(figure, ends))
        elif kind is not Kind.RETURN or not jumps.pop(key, None):
            return
        # Made anew, so that it shows even if the last one was ignored.
        ir.async_delete_issue(self._hass, DOMAIN, self._notice_id)
        self._show(jumps)

    def _jumps(self) -> dict[str, Any]:
        notice = ir.async_get(self._hass).async_get_issue(DOMAIN, self._notice_id)
        return dict(notice.data or {}) if notice else {}

    def _show(self, jumps: dict[str, Any]) -> None:
        if not jumps:
            return
        lines = (f"- `{self._entity_id(key) or key}`: {jumps[key]}" for key in jumps)
        ir.async_create_issue(
            self._hass,
            DOMAIN,
            self._notice_id,
            data=jumps,
            is_fixable=True,
            is_persistent=True,
            severity=ir.IssueSeverity.WARNING,
            translation_key="counter_jumped",
            translation_placeholders={
                "meter_name": self._name(),
                "counters": "\n".join(lines),
            },
        )
