"""Add meters to a line that is running, and change one."""

from types import MappingProxyType
from typing import Any, override

from homeassistant.config_entries import (
    ConfigEntryState,
    ConfigSubentry,
    ConfigSubentryData,
    ConfigSubentryFlow,
    SubentryFlowResult,
)
from homeassistant.const import CONF_ADDRESS, CONF_TYPE
from homeassistant.helpers.selector import TextSelector
import probatio

from ..const import CONF_ADDRESSES
from ..lines.registers.scan import listed
from ..meters.driver import Family
from ..meters.families import family_of
from ..meters.overheard.driver import scale_questions
from ..runtime.config.meter_files import async_meter_files
from ..runtime.config.ratings import with_ratings
from ..runtime.config.subentry import meter_data, profile_in
from ..runtime.entities.names import async_rename_device, meter_name, meter_names
from ..runtime.kinds import KINDS
from ..runtime.kinds.base import LineKind
from .billing import billing_fields, billing_values, with_billing
from .confirm import CONF_ANYWAY, ConfirmSteps
from .kinds import scanner_for
from .meter_form import answered, meter_fields, parse_name, scale_fields, scale_typed
from .parsing import InputError, parse_addresses
from .ratings import rating_fields, rating_values, ratings_typed
from .roll_call import async_roll_call
from .scanner import Scanner, addresses_in
from .selectors import number_box


class MeterFlow(ConfirmSteps[SubentryFlowResult], ConfigSubentryFlow):
    """The flow for a line's `meter` subentries."""

    _family: Family[Any]

    @property
    def _kind(self) -> LineKind:
        return KINDS[self._get_entry().data[CONF_TYPE]]

    def _scanner(self, addresses: list[int]) -> Scanner:
        entry = self._get_entry()
        return scanner_for(entry.data)(
            self.hass,
            dict(entry.data),
            dict(entry.options),
            addresses,
            self.async_update_progress,
            entry,
            running=True,
            anyway=self.typed.get(CONF_ANYWAY, False),
        )

    async def async_step_user(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask for the addresses to scan."""
        entry = self._get_entry()
        if entry.state is not ConfigEntryState.LOADED:
            return self.async_abort(reason="not_loaded")
        if user_input is None:
            return self._show_addresses(self._error)
        self.typed = user_input
        try:
            typed = parse_addresses(user_input[CONF_ADDRESSES], self._kind.highest)
        except InputError as err:
            return self._show_addresses(err)
        if not (new := sorted(set(typed).difference(addresses_in(entry)))):
            return self._show_addresses(
                InputError(CONF_ADDRESSES, "already_configured")
            )
        return await self._async_scan(
            self._scanner(new), self._async_offer_found, self._async_found_none
        )

    async def _async_found_none(self, error: InputError) -> SubentryFlowResult:
        ours = addresses_in(self._get_entry())
        if ours and error.reason == self.scanner.silence:
            error = InputError("base", "nothing_new", addresses=listed(ours))
        return self._show_addresses(error)

    def _show_addresses(self, error: InputError | None) -> SubentryFlowResult:
        addresses = probatio.Required(CONF_ADDRESSES, default=self._kind.addresses)
        fields = {addresses: TextSelector(), **self._by_hand_field(error)}
        fields |= self._anyway_field(error)
        return self._form("user", fields, self.typed, error)

    @override
    async def _async_add(self, meters: list[ConfigSubentryData]) -> SubentryFlowResult:
        entry, entries = self._get_entry(), self.hass.config_entries
        if set(addresses_in(entry)) & {meter["data"][CONF_ADDRESS] for meter in meters}:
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
        entries.async_update_entry(entry, options=self.scanner.options)
        # Not eagerly: the last meter is added only when this step has returned.
        self.hass.async_create_task(
            self._async_fill_dashboard(entry), eager_start=False
        )
        return self.async_create_entry(
            title=last["title"], data=last["data"], unique_id=last["unique_id"]
        )

    async def async_step_reconfigure(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Rename a meter, follow it to another address, or correct what it is."""
        profile = profile_in(self._get_reconfigure_subentry().data)
        files = await async_meter_files(self.hass)
        self._family = family_of(self._kind.protocol, profile, files)
        if user_input is None:
            return self._show_settings(self._error)
        self.typed = user_input
        try:
            name, data = self._settings()
        except InputError as err:
            return self._show_settings(err)
        address = data[CONF_ADDRESS]
        if address == self._get_reconfigure_subentry().data[CONF_ADDRESS]:
            return self._save(name, data)
        if self._get_entry().state is not ConfigEntryState.LOADED:
            return self._show_settings(InputError(CONF_ADDRESS, "not_loaded"))
        return await self._async_scan(
            self._scanner([address]), self.async_step_move, self._async_not_found
        )

    async def _async_not_found(self, error: InputError) -> SubentryFlowResult:
        # The user may be about to set the address on the meter.
        if error.reason == self.scanner.silence:
            return await self.async_step_move()
        return self._show_settings(error)

    async def async_step_move(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Show what answers at the new address, and then save it."""
        if user_input is None:
            meters = {self.scanner.addresses[0]: self._get_reconfigure_subentry()}
            shown = {"meters": await async_roll_call(self.scanner, meters)}
            return self._form("move", {}, {}, None, shown)
        try:
            return self._save(*self._settings())
        except InputError as err:
            return self._show_settings(err)

    def _show_settings(self, error: InputError | None) -> SubentryFlowResult:
        entry, subentry = self._get_entry(), self._get_reconfigure_subentry()
        kind, stored = self._kind, subentry.data
        name = meter_name(self.hass, entry, subentry)
        profile = profile_in(stored)
        fields = meter_fields(self._family, profile, name)
        fields |= scale_fields(scale_questions(profile), profile)
        # Where reading means writing, another station is added anew, by consent.
        if not scanner_for(entry.data).writes:
            address = probatio.Required(CONF_ADDRESS, default=stored[CONF_ADDRESS])
            fields[address] = number_box(1, kind.highest)
        fields |= self._anyway_field(error) | rating_fields() | billing_fields(stored)
        values = self.typed or rating_values(stored) | billing_values(stored)
        return self._form("reconfigure", fields, values, error)

    def _settings(self) -> tuple[str, dict[str, Any]]:
        """Return the name and the data that were typed. Raises `InputError`."""
        entry, subentry = self._get_entry(), self._get_reconfigure_subentry()
        typed, stored = self.typed, subentry.data
        present = meter_name(self.hass, entry, subentry)
        name = parse_name(typed, present, meter_names(self.hass))
        address = int(typed.get(CONF_ADDRESS, stored[CONF_ADDRESS]))
        if address != stored[CONF_ADDRESS] and address in addresses_in(entry):
            raise InputError(CONF_ADDRESS, "already_configured")
        profile = answered(self._family, profile_in(stored), typed)
        profile = profile.answered(scale_typed(scale_questions(profile), typed))
        data = with_ratings(with_billing(stored, typed), ratings_typed(typed))
        return name, meter_data(data, address, profile)

    def _save(self, name: str, data: dict[str, Any]) -> SubentryFlowResult:
        entry, subentry = self._get_entry(), self._get_reconfigure_subentry()
        async_rename_device(self.hass, entry, subentry, name)
        return self.async_update_and_abort(
            entry, subentry, title=name, unique_id=str(data[CONF_ADDRESS]), data=data
        )
