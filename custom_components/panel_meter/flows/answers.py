"""The dialogs for a question about a total, and for a counter that has jumped."""

from typing import Any

from homeassistant.components.repairs import (
    ConfirmRepairFlow,
    RepairsFlow,
    RepairsFlowResult,
)
from homeassistant.helpers import issue_registry as ir

from ..const import DOMAIN
from ..runtime.line import running_meters
from ..runtime.meter import Meter


def meter_of(flow: RepairsFlow) -> Meter | None:
    """Return the meter that a notice is about, if it is running."""
    meters = running_meters(flow.hass)
    return next(
        (m for m in meters if flow.issue_id.endswith(m.subentry.subentry_id)), None
    )


class AnswerFlow(RepairsFlow):
    """Offers the two answers to a question about a total."""

    async def async_step_init(self, _: Any = None) -> RepairsFlowResult:
        """Show the numbers."""
        notice = ir.async_get(self.hass).async_get_issue(DOMAIN, self.issue_id)
        return self.async_show_menu(
            step_id="init",
            menu_options=["other_meter", "used"],
            description_placeholders=notice.translation_placeholders
            if notice
            else None,
        )

    async def async_step_used(self, _: Any = None) -> RepairsFlowResult:
        """Book what was in doubt."""
        return await self._async_answer(used=True)

    async def async_step_other_meter(self, _: Any = None) -> RepairsFlowResult:
        """Leave the totals as they are."""
        return await self._async_answer(used=False)

    async def _async_answer(self, *, used: bool) -> RepairsFlowResult:
        if (meter := meter_of(self)) is None:
            return self.async_abort(reason="not_loaded")
        await meter.totals.async_answer(self.issue_id, used=used)
        return self.async_create_entry(data={})


class JumpsFlow(ConfirmRepairFlow):
    """Dismisses the jumps that its notice lists."""

    async def async_step_confirm(
        self, user_input: dict[str, str] | None = None
    ) -> RepairsFlowResult:
        """Show them, and then forget them. The journal keeps each."""
        if user_input is not None:
            if (meter := meter_of(self)) is None:
                return self.async_abort(reason="not_loaded")
            meter.totals.questions.dismiss_jumps()
            meter.totals.changed(decided=True)
        return await super().async_step_confirm(user_input)
