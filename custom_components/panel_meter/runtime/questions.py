"""The notices about a meter's totals: what is in doubt, and what has jumped."""

from collections.abc import Iterable, Mapping

from homeassistant.config_entries import ConfigSubentry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er, issue_registry as ir

from ..const import DOMAIN
from ..journal.bookkeeper import Bookkeeper
from ..journal.entries import Event
from ..journal.keys import DIRECTIONS, IMPORT
from .text.markdown import as_text
from .text.strings import common_strings, figure, local_minute

DOUBT, JUMPS = "total_in_doubt", "totals_jumped"

# The doubts about one absence, each with the key of its counter.
type Question = list[tuple[str, Event]]


class Questions:
    """Keeps one meter's notices in step with its accounts."""

    def __init__(
        self,
        hass: HomeAssistant,
        subentry: ConfigSubentry,
        keepers: Mapping[str, Bookkeeper],
        *,
        has_log: bool,
    ) -> None:
        """Ask nothing yet."""
        self._hass = hass
        self._subentry = subentry
        self._keepers = keepers
        self._has_log = has_log
        # The doubts about which the meter's log has been tried.
        self.consulted: set[str] = set()

    def waits(self, question: Question) -> bool:
        """Tell if the meter's log may yet settle a question."""
        return self._has_log and any(
            key in DIRECTIONS and doubt.fill is None and doubt.id not in self.consulted
            for key, doubt in question
        )

    def open(self) -> dict[str, Question]:
        """Return the questions that await an answer, by the ids of their notices."""
        doubts = [
            (key, doubt)
            for key, keeper in self._keepers.items()
            for doubt in keeper.account.doubts
        ]
        questions: list[Question] = []
        for key, doubt in sorted(doubts, key=lambda pair: pair[1].start):
            last = questions[-1] if questions else []
            if last and key not in dict(last) and doubt.start < last[0][1].end:
                last.append((key, doubt))
            else:
                questions.append([(key, doubt)])
        for question in questions:
            question.sort(key=lambda pair: not pair[0].endswith(IMPORT))
        return {
            f"{DOUBT}_{question[0][1].start:.0f}_{self._subentry.subentry_id}": question
            for question in questions
        }

    def answer(self, question: Question, *, used: bool) -> None:
        """Settle the doubts about one absence."""
        for key, doubt in question:
            self._keepers[key].answer(doubt, used=used)

    def dismiss_jumps(self) -> None:
        """Note that the owner has read of the jumps."""
        for keeper in self._keepers.values():
            keeper.account.jumps, keeper.unsaved = [], True

    @callback
    def async_ask(self) -> None:
        """Raise a notice for each question and one for the jumps. Withdraw the rest."""
        meter, notices = self._subentry.subentry_id, {}
        standing = ir.async_get(self._hass).issues
        for notice_id, question in self.open().items():
            if (DOMAIN, notice_id) in standing or not self.waits(question):
                swapped = any(doubt.swapped for _, doubt in question)
                notices[notice_id] = "totals_swapped" if swapped else DOUBT, question
        jumps = [
            (k, jump) for k, own in self._keepers.items() for jump in own.account.jumps
        ]
        if jumps:
            # A new jump makes a new notice, which shows even if the last was ignored.
            jumps.sort(key=lambda pair: pair[1].end)
            notices[f"{JUMPS}_{len(jumps)}_{meter}"] = JUMPS, jumps
        for domain, notice_id in list(standing):
            ours = notice_id.startswith((DOUBT, JUMPS)) and notice_id.endswith(meter)
            if domain == DOMAIN and ours and notice_id not in notices:
                ir.async_delete_issue(self._hass, DOMAIN, notice_id)
        for notice_id, (key, events) in notices.items():
            ir.async_create_issue(
                self._hass,
                DOMAIN,
                notice_id,
                is_fixable=True,
                is_persistent=True,
                severity=ir.IssueSeverity.WARNING,
                translation_key=key,
                translation_placeholders={
                    "meter_name": self._subentry.title,
                    "start": local_minute(events[0][1].start),
                    "end": local_minute(events[0][1].end),
                    "counters": "\n".join(self._rows(events, in_doubt=key != JUMPS)),
                },
            )

    def _rows(self, events: Question, *, in_doubt: bool) -> Iterable[str]:
        strings = common_strings(self._hass)
        for key, event in events:
            account = self._keepers[key].account
            name = total_name(self._hass, self._subentry.subentry_id, key)
            name = (
                f"{account.part.upper().replace('_', ' ')} {name}"
                if account.part
                else name
            )
            before, after, amount = (
                figure(number, account.unit, strings)
                for number in (event.before, event.after, event.amount)
            )
            last = amount if in_doubt else local_minute(event.end)
            yield f"| {as_text(name)} | {before} | {after} | {last} |"


def total_name(hass: HomeAssistant, meter: str, key: str) -> str:
    """Return what a total is called on its device."""
    registry = er.async_get(hass)
    entity_id = registry.async_get_entity_id(Platform.SENSOR, DOMAIN, f"{meter}_{key}")
    entity = registry.async_get(entity_id or "")
    return (entity and (entity.name or entity.original_name)) or key
