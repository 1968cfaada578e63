"""The dialog in which the owner answers a question about a total."""

from typing import Any

from homeassistant.components.repairs import RepairsFlow, RepairsFlowResult
from homeassistant.config_entries import ConfigEntryState
from homeassistant.helpers import issue_registry as ir

from ..const import DOMAIN
from ..coordinator import MeterCoordinator
from ..runtime.line import LineConfigEntry


class AnswerFlow(RepairsFlow):
    """Offers the two answers to a question about a total."""

    def __init__(self, entry_id: str, subentry_id: str) -> None:
        """Remember which meter it is."""
        self._entry_id = entry_id
        self._subentry_id = subentry_id

    async def async_step_init(self, _: Any = None) -> RepairsFlowResult:
        """Show the numbers, with the likelier answer first."""
        notice = ir.async_get(self.hass).async_get_issue(DOMAIN, self.issue_id)
        if notice is None:
            return self.async_create_entry(data={})
        answers = ["used", "other_meter"]
        return self.async_show_menu(
            step_id="init",
            menu_options=answers if self._clock_was_behind() else answers[::-1],
            description_placeholders=notice.translation_placeholders,
        )

    async def async_step_used(self, _: Any = None) -> RepairsFlowResult:
        """Book what was in doubt."""
        return await self._async_answer(used=True)

    async def async_step_other_meter(self, _: Any = None) -> RepairsFlowResult:
        """Leave the totals as they are."""
        return await self._async_answer(used=False)

    def _meter(self) -> MeterCoordinator | None:
        entries = self.hass.config_entries
        entry: LineConfigEntry | None = entries.async_get_entry(self._entry_id)
        if entry and entry.state is ConfigEntryState.LOADED:
            return entry.runtime_data.meters.get(self._subentry_id)
        return None

    def _clock_was_behind(self) -> bool:
        meter = self._meter()
        question = (
            meter.books.totals.questions.open().get(self.issue_id) if meter else ()
        )
        return any(doubt.end < doubt.start for _, doubt in question or ())

    async def _async_answer(self, *, used: bool) -> RepairsFlowResult:
        if (meter := self._meter()) is None:
            return self.async_abort(reason="not_loaded")
        await meter.books.async_loaded()
        totals = meter.books.totals
        # It may have been settled while the dialog was open.
        if question := totals.questions.open().get(self.issue_id):
            totals.answer(question, used=used)
            await meter.async_request_refresh()
        return self.async_create_entry(data={})
