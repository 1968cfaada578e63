"""Add a line, or tell it where its meters are now."""

from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any, override

from homeassistant.config_entries import (
    SOURCE_RECONFIGURE,
    ConfigEntry,
    ConfigEntryState,
    ConfigFlow,
    ConfigFlowResult,
    ConfigSubentryData,
    ConfigSubentryFlow,
    OptionsFlow,
)
from homeassistant.const import CONF_ADDRESS, CONF_HOST, CONF_TYPE
from homeassistant.core import callback
from homeassistant.data_entry_flow import AbortFlow
from homeassistant.helpers.selector import BooleanSelector, TextSelector
import probatio

from .const import CONF_ADDRESSES, DOMAIN, SUBENTRY_METER
from .flows.cclink import PlcSteps
from .flows.line_form import first_fields, reconfigure_fields, timing_typed
from .flows.meter import MeterFlow
from .flows.options import LineOptionsFlow
from .flows.parsing import InputError, parse_addresses, parse_scheme
from .flows.paused import paused
from .flows.same_line import same_line
from .flows.search import Search
from .lines.line import Line, Protocol
from .runtime.connection import line_for_flow
from .runtime.kinds import KINDS
from .runtime.kinds.modbus import MODBUS_TCP, MODBUS_UDP

CONF_SEARCH = "try_other_settings"


def _step(kind: str) -> Callable[..., Coroutine[Any, Any, ConfigFlowResult]]:
    async def step(
        flow: LineFlow, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        flow.kind = KINDS[kind]
        return await flow.async_take_form(user_input)

    return step


class LineFlow(PlcSteps[ConfigFlowResult], ConfigFlow, domain=DOMAIN):
    """A menu, one form, a scan and a confirmation."""

    VERSION = 1
    MINOR_VERSION = 1

    async_step_modbus_tcp = _step("modbus_tcp")
    async_step_modbus_serial = _step("modbus_serial")
    async_step_modbus_rtu_over_tcp = _step("modbus_rtu_over_tcp")
    async_step_modbus_udp = _step("modbus_udp")
    async_step_mewtocol_tcp = _step("mewtocol_tcp")
    async_step_mewtocol_serial = _step("mewtocol_serial")
    async_step_cclink = _step("cclink")

    @staticmethod
    @callback
    @override
    def async_get_options_flow(config_entry: ConfigEntry) -> OptionsFlow:
        return LineOptionsFlow()

    @classmethod
    @callback
    @override
    def async_get_supported_subentry_types(
        cls, config_entry: ConfigEntry
    ) -> dict[str, type[ConfigSubentryFlow]]:
        return {SUBENTRY_METER: MeterFlow}

    @property
    def _entry(self) -> ConfigEntry | None:
        return (
            self._get_reconfigure_entry() if self.source == SOURCE_RECONFIGURE else None
        )

    @override
    async def async_step_user(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        return self.async_show_menu(step_id="user", menu_options=list(KINDS))

    async def async_step_reconfigure(self, user_input: None = None) -> ConfigFlowResult:
        """Show the line's own form, filled in."""
        data = self._get_reconfigure_entry().data
        self.kind = KINDS[data[CONF_TYPE]]
        self.typed = self.kind.form_values(data)
        return self._show_form()

    async def async_take_form(
        self, user_input: dict[str, Any] | None
    ) -> ConfigFlowResult:
        """Show the form for `kind`, or check it and scan."""
        if user_input is None:
            return self._show_form(self._error)
        self.typed = user_input
        entry = self._entry
        if (chosen := user_input.get(CONF_TYPE, self.kind.name)) != self.kind.name:
            self.kind = KINDS[chosen]
            return self._show_form()
        try:
            self._follow_scheme()
            self.addresses = (
                self._ours()
                if entry
                else parse_addresses(user_input[CONF_ADDRESSES], self.kind.highest)
            )
            data = self.kind.parse(user_input, self.addresses)
        except InputError as err:
            return self._show_form(err)
        self.line_data = {CONF_TYPE: self.kind.name, **data}
        self.line_options = dict(entry.options) if entry else timing_typed(user_input)
        await self._async_abort_if_known()
        if entry and not self.addresses:
            return await self._async_scanned()
        return await self._async_begin(self._async_search)

    def _follow_scheme(self) -> None:
        """Take a host such as `udp://gateway` at its word."""
        scheme = parse_scheme(self.typed.get(CONF_HOST, ""))
        if scheme == "udp":
            if self.kind.protocol is not Protocol.MODBUS:
                raise InputError(CONF_HOST, "udp_unsupported")
            self.kind = MODBUS_UDP
        elif scheme == "tcp" and self.kind is MODBUS_UDP:
            self.kind = MODBUS_TCP

    @override
    def _ours(self) -> list[int]:
        subentries = self._entry.subentries.values() if self._entry else ()
        return sorted(sub.data[CONF_ADDRESS] for sub in subentries)

    @override
    def _show_form(self, error: InputError | None = None) -> ConfigFlowResult:
        entry, extra = self._entry, {}
        if not entry:
            addresses = probatio.Required(CONF_ADDRESSES, default=self.kind.addresses)
            extra = {addresses: TextSelector(), **self._by_hand_field(error)}
        if (
            error
            and error.reason in ("no_answer", "garbled")
            and self.kind.alternatives(self.line_data)
        ):
            extra[probatio.Optional(CONF_SEARCH, default=False)] = BooleanSelector()
        shown = {key: value for key, value in self.typed.items() if key != CONF_TYPE}
        fields = (
            reconfigure_fields(self.kind, extra, shown)
            if entry
            else first_fields(self.kind, extra)
        )
        return self._form(self.kind.name, fields, shown, error)

    async def _async_abort_if_known(self) -> None:
        link = self.kind.link(self.line_data)
        for entry in self._async_current_entries(include_ignore=False):
            known = KINDS[entry.data[CONF_TYPE]].link(entry.data)
            if entry is not self._entry and await self.hass.async_add_executor_job(
                same_line, link, known
            ):
                raise AbortFlow("already_configured")

    @override
    @asynccontextmanager
    async def _line(self) -> AsyncIterator[Line]:
        async with (
            paused(self.hass, self._entry),
            line_for_flow(self.hass, self.line_data, self.line_options) as line,
        ):
            yield line

    async def _async_search(self) -> None:
        """Scan, and where nothing answers try what else might work."""
        if self.kind.protocol is Protocol.CCLINK:
            await self._async_find()
            return
        widely = self.typed.get(CONF_SEARCH)
        async with paused(self.hass, self._entry):
            search = Search(
                self.hass,
                self.line_data,
                self.line_options,
                self.addresses,
                self.async_update_progress,
                ours=self._ours(),
            )
            await search.run(self.kind.alternatives(self.line_data) if widely else [])
            self.line_data, self.kind = search.data, KINDS[search.data[CONF_TYPE]]
            self.typed = {**self.typed, **self.kind.form_values(search.data)}
            async with search.line() as line:
                self.line_options = search.options
                await self._async_take_scan(line, search.found)

    @override
    async def _async_recognise(self, line: Line) -> None:
        # A line that moves keeps its meters: it is enough that one answers.
        if not self._entry:
            await super()._async_recognise(line)

    @override
    async def _async_scanned(self) -> ConfigFlowResult:
        if not (entry := self._entry):
            return await super()._async_scanned()
        renamed = entry.title != KINDS[entry.data[CONF_TYPE]].title(entry.data)
        result = self.async_update_and_abort(
            entry,
            title=entry.title if renamed else self.kind.title(self.line_data),
            data=self.line_data,
            options=self.line_options,
        )
        # A running line reloads by itself when its settings change.
        if entry.state is not ConfigEntryState.LOADED and not entry.disabled_by:
            self.hass.config_entries.async_schedule_reload(entry.entry_id)
        return result

    @override
    async def _async_add(self, meters: list[ConfigSubentryData]) -> ConfigFlowResult:
        await self._async_abort_if_known()
        return self.async_create_entry(
            title=self.kind.title(self.line_data),
            data=self.line_data,
            options=self.line_options,
            subentries=meters,
        )
