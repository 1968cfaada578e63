"""Fixes for repair notices."""

from typing import Any

from homeassistant.components.repairs import (
    ConfirmRepairFlow,
    RepairsFlow,
    RepairsFlowResult,
)
from homeassistant.config_entries import ConfigEntryState
from homeassistant.const import CONF_TYPE
from homeassistant.core import HomeAssistant
from homeassistant.helpers import issue_registry as ir

from .const import CONF_LISTEN_ONLY, DOMAIN
from .flows.answers import AnswerFlow, JumpsFlow, meter_of
from .flows.other_master import async_listen
from .flows.paused import paused
from .journal.entries import Kind
from .lines.errors import LineError, LinkError
from .meters.detect import candidates
from .meters.files.model import FAMILY as FILES
from .runtime.config.meter_files import MISSING, MISTAKE, async_meter_files
from .runtime.config.subentry import meter_data, profile_in
from .runtime.kinds import KINDS
from .runtime.questions import DOUBT, JUMPS

_SECOND_MASTER = "second_master_"
# Seconds.
_AWAITS_REQUESTS = 15


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: dict[str, Any] | None
) -> RepairsFlow:
    """Return the fix for a notice; most need only be read."""
    if issue_id.startswith("other_meter_"):
        return AdoptMeterFlow()
    if issue_id.startswith(DOUBT):
        return AnswerFlow()
    if issue_id.startswith(JUMPS):
        return JumpsFlow()
    if issue_id.startswith((MISTAKE, MISSING)):
        return MeterFileFlow()
    if issue_id.startswith(_SECOND_MASTER):
        return ListenFlow(issue_id.removeprefix(_SECOND_MASTER))
    return ConfirmRepairFlow()


class ListenFlow(ConfirmRepairFlow):
    """Stops sending on a line, and only listens, if the other master can be heard."""

    def __init__(self, entry_id: str) -> None:
        """Remember which line it is."""
        self._entry_id = entry_id

    async def async_step_confirm(
        self, user_input: dict[str, str] | None = None
    ) -> RepairsFlowResult:
        """Ask, and then listen for requests."""
        if user_input is None:
            return await super().async_step_confirm()
        entries = self.hass.config_entries
        entry = entries.async_get_entry(self._entry_id)
        if not entry or entry.state is not ConfigEntryState.LOADED:
            return self.async_abort(reason="not_loaded")
        if not KINDS[entry.data[CONF_TYPE]].transparent:
            return self.async_abort(reason="cannot_listen")
        async with paused(self.hass, entry):
            try:
                traffic = await async_listen(entry.data, _AWAITS_REQUESTS)
            except LinkError:
                return self.async_abort(reason="not_opened")
            if not traffic.has_master:
                return self.async_abort(reason="no_requests")
            entries.async_update_entry(
                entry, data={**entry.data, CONF_LISTEN_ONLY: True}
            )
        return self.async_create_entry(data={})


class MeterFileFlow(ConfirmRepairFlow):
    """Reads the meter files again, and runs the meters by what they now say."""

    async def async_step_confirm(
        self, user_input: dict[str, str] | None = None
    ) -> RepairsFlowResult:
        """Show the notice again, for as long as it stands."""
        if user_input is not None:
            await async_meter_files(self.hass)
            entries = self.hass.config_entries
            for entry in entries.async_loaded_entries(DOMAIN):
                meters = entry.subentries.values()
                if any(profile_in(meter.data).family == FILES for meter in meters):
                    await entries.async_reload(entry.entry_id)
        if not ir.async_get(self.hass).async_get_issue(DOMAIN, self.issue_id):
            return self.async_create_entry(data={})
        form = await super().async_step_confirm()
        if user_input is not None:
            form["errors"] = {"base": "not_mended"}
        return form


class AdoptMeterFlow(ConfirmRepairFlow):
    """Takes the meter that now answers at an address in place of the old one."""

    async def async_step_confirm(
        self, user_input: dict[str, str] | None = None
    ) -> RepairsFlowResult:
        """Ask, and then recognise the meter anew."""
        if user_input is None:
            return await super().async_step_confirm()
        if (meter := meter_of(self)) is None:
            return self.async_abort(reason="not_loaded")
        files = await async_meter_files(self.hass)
        try:
            fitting = await candidates(meter.line, meter.address, files)
        except LineError:
            fitting = []
        # Between several maps the user chooses, under Add meter or Reconfigure.
        if len(fitting) != 1:
            return self.async_abort(reason="not_recognised")
        meter.totals.unsure(Kind.REPLACED)
        self.hass.config_entries.async_update_subentry(
            meter.config_entry,
            meter.subentry,
            data=meter_data(meter.subentry.data, meter.address, fitting[0]),
        )
        return self.async_create_entry(data={})
