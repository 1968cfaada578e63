"""Add a line, or tell it where its meters are now."""

from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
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
from homeassistant.const import CONF_ADDRESS, CONF_TYPE
from homeassistant.core import callback
from homeassistant.data_entry_flow import AbortFlow
from homeassistant.helpers.selector import BooleanSelector, TextSelector
import probatio

from .const import CONF_ADDRESSES, CONF_EXCLUSIVE, DOMAIN, SUBENTRY_METER
from .flows.confirm import ConfirmSteps
from .flows.meter import MeterFlow
from .flows.options import LineOptionsFlow
from .flows.parsing import InputError, parse_addresses
from .flows.same_line import same_line
from .lines.errors import LinkError, NoAnswerError
from .lines.line import Line
from .runtime.connection import line_for_flow
from .runtime.kinds import KINDS
from .runtime.kinds.modbus import MODBUS_TCP

CONF_SEARCH = "try_other_settings"


def _step(kind: str) -> Callable[..., Coroutine[Any, Any, ConfigFlowResult]]:
    async def step(
        flow: LineFlow, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        flow.kind = KINDS[kind]
        return await flow.async_take_form(user_input)

    return step


class LineFlow(ConfirmSteps[ConfigFlowResult], ConfigFlow, domain=DOMAIN):
    """A menu, one form, a scan and a confirmation."""

    VERSION = 1
    MINOR_VERSION = 1

    async_step_modbus_tcp = _step("modbus_tcp")
    async_step_modbus_serial = _step("modbus_serial")
    async_step_modbus_rtu_over_tcp = _step("modbus_rtu_over_tcp")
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
        try:
            self.addresses = (
                sorted(sub.data[CONF_ADDRESS] for sub in entry.subentries.values())
                if entry
                else parse_addresses(user_input[CONF_ADDRESSES], self.kind.highest)
            )
            data = self.kind.parse(user_input, self.addresses)
        except InputError as err:
            return self._show_form(err)
        self.line_data = {CONF_TYPE: self.kind.name, **data}
        self.line_options = dict(entry.options) if entry else {}
        await self._async_abort_if_known()
        if entry and not self.addresses:
            return await self._async_scanned()
        return await self._async_begin(self._async_search)

    @override
    def _show_form(self, error: InputError | None = None) -> ConfigFlowResult:
        fields = self.kind.fields()
        if not self._entry:
            addresses = probatio.Required(CONF_ADDRESSES, default=self.kind.addresses)
            fields |= {addresses: TextSelector(), **self._by_hand_field(error)}
        if (
            error
            and error.reason == "no_answer"
            and self.kind.alternatives(self.line_data)
        ):
            fields[probatio.Optional(CONF_SEARCH, default=False)] = BooleanSelector()
        return self._form(self.kind.name, fields, self.typed, error)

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
        entry, entries = self._entry, self.hass.config_entries
        # A port cannot be open at two speeds, and a gateway may take one connection.
        paused = entry if entry and entry.state is ConfigEntryState.LOADED else None
        if paused:
            await entries.async_unload(paused.entry_id)
        try:
            async with line_for_flow(
                self.hass, self.line_data, self.line_options
            ) as line:
                yield line
        finally:
            if paused:
                await entries.async_setup(paused.entry_id)

    async def _async_search(self) -> None:
        """Scan, and where all stays silent try what else might work."""
        data, options = self.line_data, self.line_options
        with suppress(NoAnswerError):
            return await self._async_find()
        tries = []
        if self.kind is MODBUS_TCP and not options.get(CONF_EXCLUSIVE):
            # The shared connection drops a KW2M's replies if their transaction id is 0.
            tries.append((data, {**options, CONF_EXCLUSIVE: True}))
        if self.typed.get(CONF_SEARCH):
            tries += [(other, options) for other in self.kind.alternatives(data)]
        for self.line_data, self.line_options in tries:
            # Not every port can be set to every parity.
            with suppress(NoAnswerError, LinkError):
                await self._async_find()
                self.typed = {**self.typed, **self.kind.form_values(self.line_data)}
                return None
        raise NoAnswerError

    @override
    async def _async_recognise(self, line: Line) -> None:
        # A line that moves keeps its meters: it is enough that one answers.
        if not self._entry:
            await super()._async_recognise(line)

    @override
    async def _async_scanned(self) -> ConfigFlowResult:
        if not (entry := self._entry):
            return await super()._async_scanned()
        renamed = entry.title != self.kind.title(entry.data)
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
