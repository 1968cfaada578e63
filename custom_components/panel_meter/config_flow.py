"""Add a line, or tell it where its meters are now."""

from collections.abc import Callable, Coroutine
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

from .const import CONF_ADDRESSES, CONF_LISTEN_ONLY, DOMAIN, SUBENTRY_METER
from .flows.confirm import CONF_ANYWAY, ConfirmSteps
from .flows.kinds import form_for, scanner_for
from .flows.line_form import first_fields, reconfigure_fields, timing_typed
from .flows.meter import MeterFlow
from .flows.options import LineOptionsFlow
from .flows.parsing import InputError, parse_addresses, parse_scheme
from .flows.remarks import remark_fields, remark_placeholders
from .flows.roll_call import async_roll_call
from .flows.running import running
from .flows.same_line import same_line
from .flows.scanner import addresses_in
from .lines.line import Protocol
from .meters.overheard.driver import as_polled
from .runtime.config import migration
from .runtime.config.subentry import meter_data, profile_in
from .runtime.kinds import KINDS
from .runtime.kinds.base import LineKind
from .runtime.kinds.modbus import MODBUS_TCP, MODBUS_UDP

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
    MINOR_VERSION = migration.MINOR_VERSION

    # The kind whose form is on show.
    kind: LineKind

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
        self.typed = form_for(self.kind).values(data)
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
            addresses = (
                addresses_in(entry)
                if entry
                else parse_addresses(user_input[CONF_ADDRESSES], self.kind.highest)
            )
            data = form_for(self.kind).parse(user_input, addresses)
            data |= self._listening()
        except InputError as err:
            return self._show_form(err)
        data = {CONF_TYPE: self.kind.name, **data}
        self.scanner = scanner_for(data)(
            self.hass,
            data,
            dict(entry.options) if entry else timing_typed(user_input),
            addresses,
            self.async_update_progress,
            entry,
            try_other_settings=user_input.get(CONF_SEARCH, False),
            anyway=user_input.get(CONF_ANYWAY, False),
        )
        await self._async_abort_if_known()
        if entry and not addresses:
            return await self._async_move(entry)
        on_found = self.async_step_move if entry else self._async_offer_found
        return await self._async_scan(self.scanner, on_found, self._async_back)

    async def _async_back(self, error: InputError) -> ConfigFlowResult:
        """Show the form again, with whatever settings the scan has corrected."""
        if self.scanner.corrected:
            self.kind = self.scanner.kind
            self.typed = {**self.typed, **form_for(self.kind).values(self.scanner.data)}
        return self._show_form(error)

    def _listening(self) -> dict[str, Any]:
        """Return a Modbus line's choice to listen. Only the user's word ends that."""
        stored = self._entry.data if self._entry else {}
        if self.kind.protocol is not Protocol.MODBUS or not self.typed.get(
            CONF_LISTEN_ONLY, stored.get(CONF_LISTEN_ONLY)
        ):
            return {}
        if not self.kind.transparent:
            raise InputError("base", "cannot_listen")
        return {CONF_LISTEN_ONLY: True}

    def _follow_scheme(self) -> None:
        """Take a host such as `udp://gateway` at its word."""
        scheme = parse_scheme(self.typed.get(CONF_HOST, ""))
        if scheme == "udp":
            if self.kind.protocol is not Protocol.MODBUS:
                raise InputError(CONF_HOST, "udp_unsupported")
            if self.typed.get(CONF_LISTEN_ONLY):
                raise InputError("base", "cannot_listen")
            self.kind = MODBUS_UDP
        elif scheme == "tcp" and self.kind is MODBUS_UDP:
            self.kind = MODBUS_TCP

    def _show_form(self, error: InputError | None = None) -> ConfigFlowResult:
        entry, extra = self._entry, {}
        if not entry:
            addresses = probatio.Required(CONF_ADDRESSES, default=self.kind.addresses)
            extra = {addresses: TextSelector(), **self._by_hand_field(error)}
        if (
            error
            and error.reason in ("no_answer", "garbled", "noise_only")
            and self.kind.alternatives(self.scanner.data)
        ):
            extra[probatio.Optional(CONF_SEARCH, default=False)] = BooleanSelector()
        extra |= self._anyway_field(error)
        shown = {key: value for key, value in self.typed.items() if key != CONF_TYPE}
        form = form_for(self.kind)
        fields = (
            reconfigure_fields(form, extra, shown)
            if entry
            else first_fields(form, extra)
        )
        return self._form(self.kind.name, fields, shown, error)

    async def _async_abort_if_known(self) -> None:
        link = self.scanner.kind.link(self.scanner.data)
        for entry in self._async_current_entries(include_ignore=False):
            known = KINDS[entry.data[CONF_TYPE]].link(entry.data)
            if entry is not self._entry and await self.hass.async_add_executor_job(
                same_line, link, known
            ):
                raise AbortFlow("already_configured")

    async def async_step_move(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Show which meters answer with the new settings, and then save those."""
        entry, scanner = self._get_reconfigure_entry(), self.scanner
        if user_input is not None:
            await self._async_abort_if_known()
            return await self._async_move(entry)
        meters = {sub.data[CONF_ADDRESS]: sub for sub in entry.subentries.values()}
        shown = remark_placeholders(scanner)
        shown["meters"] = await async_roll_call(scanner, meters)
        return self._form("move", remark_fields(scanner), {}, None, shown)

    async def _async_move(self, entry: ConfigEntry) -> ConfigFlowResult:
        scanner = self.scanner
        renamed = entry.title != KINDS[entry.data[CONF_TYPE]].title(entry.data)
        listened = entry.data.get(CONF_LISTEN_ONLY)
        result = self.async_update_and_abort(
            entry,
            title=entry.title if renamed else scanner.kind.title(scanner.data),
            data=scanner.data,
            options=scanner.options,
        )
        if listened and not scanner.data.get(CONF_LISTEN_ONLY):
            self._forget_what_was_heard(entry)
        # A running line reloads by itself when its settings change.
        if entry.state is not ConfigEntryState.LOADED and not entry.disabled_by:
            self.hass.config_entries.async_schedule_reload(entry.entry_id)
        await self._async_pass_on_quirks(entry)
        return result

    def _forget_what_was_heard(self, entry: ConfigEntry) -> None:
        for meter in list(entry.subentries.values()):
            profile = as_polled(profile_in(meter.data))
            data = meter_data(meter.data, meter.data[CONF_ADDRESS], profile)
            self.hass.config_entries.async_update_subentry(entry, meter, data=data)

    @override
    async def _async_add(self, meters: list[ConfigSubentryData]) -> ConfigFlowResult:
        await self._async_abort_if_known()
        return self.async_create_entry(
            title=self.scanner.kind.title(self.scanner.data),
            data=self.scanner.data,
            options=self.scanner.options,
            subentries=meters,
        )

    @override
    async def async_on_create_entry(self, result: ConfigFlowResult) -> ConfigFlowResult:
        await self._async_pass_on_quirks(result["result"])
        await self._async_fill_dashboard(result["result"])
        return result

    async def _async_pass_on_quirks(self, entry: ConfigEntry) -> None:
        """Give the line what the scan has learned of its gateway."""
        async with running(entry) as line:
            if line:
                line.line.quirks.update(self.scanner.quirks.as_dict())
