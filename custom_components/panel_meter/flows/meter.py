"""Add meters to a line that is running, and change one."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from types import MappingProxyType
from typing import Any, override

from homeassistant.config_entries import (
    ConfigEntryState,
    ConfigSubentry,
    ConfigSubentryData,
    ConfigSubentryFlow,
    SubentryFlowResult,
)
from homeassistant.const import CONF_ADDRESS, CONF_NAME, CONF_TYPE
from homeassistant.helpers.selector import TextSelector
import probatio

from ..const import CONF_ADDRESSES
from ..lines.line import Line
from ..runtime.kinds import KINDS
from ..runtime.kinds.base import number_box
from ..runtime.subentry import meter_data, profile_in
from .billing import billing_fields, with_billing
from .cclink import PlcSteps
from .meter_form import answered, meter_fields
from .parsing import InputError, parse_addresses


class MeterFlow(PlcSteps[SubentryFlowResult], ConfigSubentryFlow):
    """The flow for a line's `meter` subentries."""

    async def async_step_user(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask for the addresses to scan."""
        entry = self._get_entry()
        if entry.state is not ConfigEntryState.LOADED:
            return self.async_abort(reason="not_loaded")
        self.kind = KINDS[entry.data[CONF_TYPE]]
        self.line_data, self.line_options = dict(entry.data), dict(entry.options)
        if user_input is None:
            return self._show_form(self._error)
        self.typed = user_input
        try:
            typed = parse_addresses(user_input[CONF_ADDRESSES], self.kind.highest)
        except InputError as err:
            return self._show_form(err)
        self.addresses = sorted(set(typed) - self._ours())
        if not self.addresses:
            return self._show_form(InputError(CONF_ADDRESSES, "already_configured"))
        return await self._async_begin(self._async_find)

    async def async_step_reconfigure(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Rename a meter, follow it to another address, or correct what it is."""
        entry, subentry = self._get_entry(), self._get_reconfigure_subentry()
        kind = KINDS[entry.data[CONF_TYPE]]
        profile, address = profile_in(subentry.data), subentry.data[CONF_ADDRESS]
        error = None
        if user_input is not None:
            moved = int(user_input.get(CONF_ADDRESS, address))
            if moved == address or moved not in self._ours():
                return self.async_update_and_abort(
                    entry,
                    subentry,
                    title=user_input[CONF_NAME].strip() or subentry.title,
                    unique_id=str(moved),
                    data=meter_data(
                        with_billing(subentry.data, user_input),
                        moved,
                        answered(kind.protocol, profile, user_input),
                    ),
                )
            error = InputError(CONF_ADDRESS, "already_configured")
        fields = meter_fields(kind.protocol, profile, subentry.title)
        # Where reading means writing, another address needs a scan and consent.
        if not kind.consent(entry.data, [address]):
            fields[probatio.Required(CONF_ADDRESS, default=address)] = number_box(
                1, kind.highest
            )
        fields |= billing_fields(subentry.data)
        return self._form("reconfigure", fields, user_input or {}, error)

    @override
    def _one_of(self, aliases: list[int]) -> list[int]:
        if self._ours():
            raise InputError(CONF_ADDRESSES, "already_configured")
        return super()._one_of(aliases)

    @override
    def _ours(self) -> set[int]:
        return {sub.data[CONF_ADDRESS] for sub in self._get_entry().subentries.values()}

    @override
    @asynccontextmanager
    async def _line(self) -> AsyncIterator[Line]:
        # The running line, since a gateway may take only one connection.
        line, ours = self._get_entry().runtime_data.line, self._ours()
        try:
            yield line
        finally:
            await line.release_except(ours)

    @override
    def _show_form(self, error: InputError | None = None) -> SubentryFlowResult:
        fields = {
            probatio.Required(
                CONF_ADDRESSES, default=self.kind.addresses
            ): TextSelector(),
            **self._by_hand_field(error),
        }
        return self._form("user", fields, self.typed, error)

    @override
    async def _async_add(self, meters: list[ConfigSubentryData]) -> SubentryFlowResult:
        entry, entries = self._get_entry(), self.hass.config_entries
        if self._ours() & {meter["data"][CONF_ADDRESS] for meter in meters}:
            return self.async_abort(reason="already_configured")
        *others, last = meters
        for meter in others:
            entries.async_add_subentry(
                entry,
                ConfigSubentry(
                    data=MappingProxyType(meter["data"]),
                    subentry_type=meter["subentry_type"],
                    title=meter["title"],
                    unique_id=meter["unique_id"],
                ),
            )
        entries.async_update_entry(entry, options=self.line_options)
        return self.async_create_entry(
            title=last["title"], data=last["data"], unique_id=last["unique_id"]
        )
