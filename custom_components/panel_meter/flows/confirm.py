"""The steps from a list of what is on the line to the meters to add."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, override

from homeassistant.config_entries import ConfigSubentryData
from homeassistant.const import CONF_MODEL, CONF_NAME
from homeassistant.data_entry_flow import FlowResult
from homeassistant.helpers.selector import (
    BooleanSelector,
    SelectOptionDict,
    SelectSelector,
    SelectSelectorConfig,
    SelectSelectorMode,
)
import probatio

from ..const import CONF_EXCLUSIVE, CONF_SPARE_RECORDER, DOMAIN
from ..lines.line import Line
from ..meters.driver import Profile
from ..meters.families import families_on
from ..runtime.kinds.base import Dropdown
from ..runtime.subentry import default_name, new_meter
from .energy import async_add_with_answers, energy_error, energy_fields
from .left_out import left_out, left_out_fields
from .meter_form import answered, meter_fields
from .parsing import InputError
from .readings import async_read_found
from .scan import ScanSteps

CONF_BY_HAND = "choose_model"
CONF_METERS = "meters"
CONF_REVIEW = "review"
CONF_STRANGERS = "unrecognised"

# On a site with more meters than this, sparing the recorder is proposed.
_FEW_METERS = 4


class ConfirmSteps[R: FlowResult[Any, Any]](ScanSteps[R]):
    """Lets the user tick meters, name a model by hand, and correct what was found."""

    # What was last typed in the form that leads to the scan.
    typed: Mapping[str, Any] = {}

    _readings: Mapping[int, list[str]] = {}
    _answers: Mapping[str, Any] = {}
    _chosen: dict[int, Profile]
    _names: dict[int, str]
    _unnamed: list[int]
    _unreviewed: list[int]

    @abstractmethod
    async def _async_add(self, meters: list[ConfigSubentryData]) -> R:
        """End the flow by adding these meters."""

    def _by_hand_field(self, error: InputError | None) -> dict[Any, Any]:
        """Return the form's way past a scan that recognised nothing."""
        if error and error.reason == "not_recognised":
            return {probatio.Optional(CONF_BY_HAND, default=False): BooleanSelector()}
        return {}

    @override
    async def _async_recognise(self, line: Line) -> None:
        await super()._async_recognise(line)
        self._readings = await async_read_found(self.hass, line, self.found)

    @override
    async def _async_scanned(self) -> R:
        if any(self.found.values()) or self.typed.get(CONF_BY_HAND):
            return await self.async_step_confirm()
        answering = ", ".join(map(str, self.found))
        return self._show_form(
            InputError("base", "not_recognised", answering=answering)
        )

    async def async_step_confirm(self, user_input: dict[str, Any] | None = None) -> R:
        """List what answered, with every meter of ours ticked."""
        error = None
        if user_input is not None:
            self._chosen = {
                address: profile
                for address, profile in self.found.items()
                if profile and str(address) in user_input[CONF_METERS]
            }
            self._unnamed = sorted(set(map(int, user_input.get(CONF_STRANGERS, ()))))
            error = energy_error(user_input, [*self._chosen, *self._unnamed])
            if not (self._chosen or self._unnamed):
                error = InputError("base", "nothing_chosen")
            if not error:
                self._names, self._answers = {}, user_input
                self._unreviewed = list(self._chosen) if user_input[CONF_REVIEW] else []
                if user_input.get(CONF_EXCLUSIVE):
                    self.line_options[CONF_EXCLUSIVE] = True
                # Stored only if it tells anything, since a new option reloads a line.
                if (spare := user_input[CONF_SPARE_RECORDER]) or self._would_spare():
                    self.line_options[CONF_SPARE_RECORDER] = spare
                return await self._async_next()
        fields, texts = self._confirm_fields(), left_out(self.scanned)
        return self._form("confirm", fields, user_input or {}, error, texts)

    @abstractmethod
    def _unnamed_meters(self) -> list[int]:
        """Return the addresses that are sure to be meters, of an unknown model."""

    def _confirm_fields(self) -> dict[Any, Any]:
        families = families_on(self.kind.protocol)
        meters = {address: found for address, found in self.found.items() if found}
        labels = {
            str(address): f"{address}: {families[found.family].manufacturer} "
            f"{found.model} ({found.wiring.upper().replace('_', ' ')})"
            + "".join(f" · {text}" for text in self._readings.get(address, ()))
            for address, found in meters.items()
        }
        strangers = {str(a): str(a) for a in self.found if a not in meters}
        unnamed = {str(a): str(a) for a in self._unnamed_meters()}
        fields: dict[Any, Any] = {}
        if labels:
            fields[probatio.Optional(CONF_METERS, default=list(labels))] = _ticks(
                labels
            )
        if strangers:
            ticked = list(unnamed if labels or unnamed else strangers)
            fields[probatio.Optional(CONF_STRANGERS, default=ticked)] = _ticks(
                strangers
            )
        if not self.line_options.get(CONF_EXCLUSIVE) and any(
            families[found.family].wants_exclusive for found in meters.values()
        ):
            alone = not self.scanned.neighbours
            fields[probatio.Optional(CONF_EXCLUSIVE, default=alone)] = BooleanSelector()
        fields |= left_out_fields(self.scanned)
        spare = probatio.Optional(CONF_SPARE_RECORDER, default=self._would_spare())
        fields[spare] = BooleanSelector()
        fields |= energy_fields(self.hass, labels | unnamed)
        fields[probatio.Optional(CONF_REVIEW, default=False)] = BooleanSelector()
        return fields

    def _would_spare(self) -> bool:
        """Return the line's earlier choice, or else what suits the site."""
        entries = self.hass.config_entries.async_entries(DOMAIN)
        meters = sum(len(entry.subentries) for entry in entries)
        meters += sum(map(bool, self.found.values())) + len(self._unnamed_meters())
        return bool(self.line_options.get(CONF_SPARE_RECORDER, meters > _FEW_METERS))

    async def _async_next(self) -> R:
        if self._unnamed:
            return await self.async_step_model()
        if self._unreviewed:
            return await self.async_step_meter()
        add = self._async_add(
            [
                new_meter(
                    address,
                    profile,
                    self._names.get(address) or default_name(address, profile),
                )
                for address, profile in sorted(self._chosen.items())
            ]
        )
        return await async_add_with_answers(
            self.hass, self.line_data, self._answers, self._chosen, add
        )

    async def async_step_model(self, user_input: dict[str, Any] | None = None) -> R:
        """Ask what an unrecognised meter is."""
        models = {
            model: profile
            for family in families_on(self.kind.protocol).values()
            for model, profile in family.models.items()
        }
        if user_input is not None:
            address = self._unnamed.pop(0)
            self._chosen[address] = models[user_input[CONF_MODEL]]
            self._unreviewed.append(address)
            return await self._async_next()
        return self.async_show_form(
            step_id="model",
            data_schema=probatio.Schema(
                {probatio.Required(CONF_MODEL): Dropdown(list(models))}
            ),
            description_placeholders={"address": str(self._unnamed[0])},
        )

    async def async_step_meter(self, user_input: dict[str, Any] | None = None) -> R:
        """Let the user name a meter and correct what was proposed for it."""
        address = self._unreviewed[0]
        profile, protocol = self._chosen[address], self.kind.protocol
        if user_input is not None:
            self._unreviewed.pop(0)
            self._chosen[address] = answered(protocol, profile, user_input)
            self._names[address] = user_input[CONF_NAME].strip()
            return await self._async_next()
        fields = meter_fields(protocol, profile, default_name(address, profile))
        return self.async_show_form(
            step_id="meter",
            data_schema=probatio.Schema(fields),
            description_placeholders={"address": str(address), "model": profile.model},
        )


def _ticks(labels: dict[str, str]) -> SelectSelector:
    options = [
        SelectOptionDict(value=key, label=label) for key, label in labels.items()
    ]
    return SelectSelector(
        SelectSelectorConfig(
            options=options, multiple=True, mode=SelectSelectorMode.LIST
        )
    )
