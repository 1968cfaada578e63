"""Ask the owner about the totals that are in doubt: one repair notice an absence."""

from collections.abc import Callable, Mapping

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers import issue_registry as ir
from homeassistant.util import dt as dt_util

from ..const import DOMAIN
from ..meters.doubt import Doubt
from ..meters.ledger import Ledger
from .decisions import figure

NOTICE = "total_in_doubt"

# The doubts about one absence, each with the key of its counter.
type Question = list[tuple[str, Doubt]]


def local_minute(time: float) -> str:
    """Write a time as Home Assistant's clock shows it."""
    return f"{dt_util.as_local(dt_util.utc_from_timestamp(time)):%Y-%m-%d %H:%M}"


class Questions:
    """Keeps one meter's notices in step with the doubts in its ledgers."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        subentry_id: str,
        ledgers: Mapping[str, Ledger],
        entity_id: Callable[[str], str | None],
    ) -> None:
        """Ask nothing yet."""
        self._hass = hass
        self._entry = entry
        self._subentry_id = subentry_id
        self._ledgers = ledgers
        self._entity_id = entity_id
        # Hears of a new doubt. The meter's log may be consulted before it is asked.
        self.raised: Callable[[], None] = self.ask

    def open(self) -> dict[str, Question]:
        """Return the questions that await an answer, by the ids of their notices."""
        doubts = [
            (key, doubt)
            for key, each in self._ledgers.items()
            for doubt in each.counts.doubts
        ]
        questions: list[Question] = []
        for key, doubt in sorted(doubts, key=lambda pair: pair[1].start):
            last = questions[-1] if questions else []
            if last and key not in dict(last) and doubt.start < _span(last)[1]:
                last.append((key, doubt))
            else:
                questions.append([(key, doubt)])
        return {
            f"{NOTICE}_{question[0][1].start:.0f}_{self._subentry_id}": question
            for question in questions
        }

    def ask(self) -> None:
        """Raise a notice for each open question, and withdraw the others."""
        questions, subentry_id = self.open(), self._subentry_id
        for domain, notice_id in list(ir.async_get(self._hass).issues):
            ours = notice_id.startswith(NOTICE) and notice_id.endswith(subentry_id)
            if domain == DOMAIN and ours and notice_id not in questions:
                ir.async_delete_issue(self._hass, DOMAIN, notice_id)
        if subentry := self._entry.subentries.get(subentry_id):
            for notice_id, question in questions.items():
                self._raise(notice_id, question, subentry.title)

    def _raise(self, notice_id: str, question: Question, meter: str) -> None:
        start, end = map(local_minute, _span(question))
        rows = (
            f"| `{self._entity_id(key) or key}` | {figure(doubt.before)} "
            f"| {figure(doubt.after)} | {figure(doubt.amount)} |"
            for key, doubt in question
        )
        swapped = any(doubt.from_neighbour for _, doubt in question)
        ir.async_create_issue(
            self._hass,
            DOMAIN,
            notice_id,
            data={"entry_id": self._entry.entry_id, "subentry_id": self._subentry_id},
            is_fixable=True,
            is_persistent=True,
            severity=ir.IssueSeverity.WARNING,
            translation_key="totals_swapped" if swapped else NOTICE,
            translation_placeholders={
                "meter_name": meter,
                "start": start,
                "end": end,
                "counters": "\n".join(rows),
            },
        )


def _span(question: Question) -> tuple[float, float]:
    """Return the start and end of the absence, in order even if the clock was wrong."""
    start, end = question[0][1].start, question[0][1].end
    return start, max(end, start + 1)
