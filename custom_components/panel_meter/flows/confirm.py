"""The steps from a list of what is on the line to the meters to add."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigSubentryData
from homeassistant.const import CONF_MODEL
from homeassistant.data_entry_flow import FlowResult
from homeassistant.helpers.selector import BooleanSelector
import probatio

from ..const import CONF_EXCLUSIVE, CONF_LISTEN_ONLY, CONF_SPARE_RECORDER, DOMAIN
from ..lines.registers.scan import listed
from ..meters.driver import Family, Profile, Question
from ..meters.families import families_on, family_of
from ..meters.overheard.driver import unanswered_scale
from ..runtime.config.subentry import default_name, new_meter
from ..runtime.entities.names import meter_names
from .energy import async_apply_answers, energy_error, energy_fields
from .meter_form import (
    answered,
    meter_fields,
    parse_name,
    scale_fields,
    scale_typed,
    unused_name,
)
from .parsing import InputError
from .ratings import rating_fields, ratings_typed
from .remarks import no_energy_field, remark_fields, remark_placeholders
from .running import running
from .scan import ScanSteps
from .selectors import Dropdown, tick_boxes

CONF_ANYWAY = "scan_anyway"
CONF_BY_HAND = "choose_model"
CONF_METERS = "meters"
CONF_REVIEW = "review"
CONF_STRANGERS = "unrecognised"
CONF_WIRING = "wiring"

# On a site with more meters than this, sparing the recorder is proposed.
_FEW_METERS = 4


class ConfirmSteps[R: FlowResult[Any, Any]](ScanSteps[R], ABC):
    """Lets the user tick meters, name a model by hand, and correct what was found."""

    _answers: Mapping[str, Any]
    _chosen: dict[int, Profile]
    _names: dict[int, str]
    _ratings: dict[int, dict[str, float | None]]
    _undecided: list[int]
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

    def _anyway_field(self, error: InputError | None) -> dict[Any, Any]:
        """Return the form's way past traffic that may not be a master's."""
        if error and error.reason == "line_busy":
            return {probatio.Optional(CONF_ANYWAY, default=False): BooleanSelector()}
        return {}

    async def _async_offer_found(self) -> R:
        """Go on to the list of meters, or back if there is none to offer."""
        scanner = self.scanner
        if (
            any(scanner.found.values())
            or self.typed.get(CONF_BY_HAND)
            or not scanner.recognises_most
        ):
            return await self.async_step_confirm()
        return await self._on_error(
            InputError("base", "not_recognised", answering=listed(scanner.found))
        )

    async def async_step_confirm(self, user_input: dict[str, Any] | None = None) -> R:
        """List what answered, with every supported meter ticked."""
        error = None
        if user_input is not None:
            self._chosen = {
                address: profile
                for address, profile in self.scanner.found.items()
                if profile and str(address) in user_input[CONF_METERS]
            }
            self._unnamed = sorted(set(map(int, user_input.get(CONF_STRANGERS, ()))))
            error = energy_error(user_input, [*self._chosen, *self._unnamed])
            if not (self._chosen or self._unnamed):
                error = InputError("base", "nothing_chosen")
            if not error:
                self._names, self._ratings, self._answers = {}, {}, user_input
                self._undecided = sorted(self.scanner.rivals.keys() & self._chosen)
                self._unreviewed = list(self._chosen) if user_input[CONF_REVIEW] else []
                if user_input.get(CONF_EXCLUSIVE):
                    self.scanner.options[CONF_EXCLUSIVE] = True
                # Stored only if it tells anything, since a new option reloads a line.
                if (spare := user_input[CONF_SPARE_RECORDER]) or self._would_spare():
                    self.scanner.options[CONF_SPARE_RECORDER] = spare
                return await self._async_next()
        fields, remarks = self._confirm_fields(), remark_placeholders(self.scanner)
        return self._form("confirm", fields, user_input or {}, error, remarks)

    def _confirm_fields(self) -> dict[Any, Any]:
        families = families_on(self.scanner.kind.protocol)
        meters = {
            address: found for address, found in self.scanner.found.items() if found
        }
        labels = {
            str(address): f"{address}: {self.scanner.label(address, found)}"
            for address, found in meters.items()
        }
        strangers = {str(a): str(a) for a in self.scanner.found if a not in meters}
        unnamed = {str(a): str(a) for a in self.scanner.unnamed}
        fields: dict[Any, Any] = {}
        if labels:
            fields[probatio.Optional(CONF_METERS, default=list(labels))] = tick_boxes(
                labels
            )
        if strangers:
            ticked = list(unnamed if labels or unnamed else strangers)
            fields[probatio.Optional(CONF_STRANGERS, default=ticked)] = tick_boxes(
                strangers
            )
        listens = self.scanner.data.get(CONF_LISTEN_ONLY)
        if not (listens or self.scanner.options.get(CONF_EXCLUSIVE)) and any(
            families[found.family].wants_exclusive for found in meters.values()
        ):
            alone = not self.scanner.scanned.neighbours
            fields[probatio.Optional(CONF_EXCLUSIVE, default=alone)] = BooleanSelector()
        fields |= remark_fields(self.scanner)
        spare = probatio.Optional(CONF_SPARE_RECORDER, default=self._would_spare())
        fields[spare] = BooleanSelector()
        fields |= energy_fields(self.hass, labels | unnamed)
        fields[probatio.Optional(CONF_REVIEW, default=False)] = BooleanSelector()
        return fields

    def _would_spare(self) -> bool:
        """Return the line's earlier choice, or else what suits the site."""
        entries = self.hass.config_entries.async_entries(DOMAIN)
        meters = sum(len(entry.subentries) for entry in entries)
        meters += sum(map(bool, self.scanner.found.values())) + len(
            self.scanner.unnamed
        )
        return bool(self.scanner.options.get(CONF_SPARE_RECORDER, meters > _FEW_METERS))

    async def _async_next(self) -> R:
        if self._undecided:
            return await self.async_step_map()
        if self._unnamed:
            return await self.async_step_model()
        if self._unreviewed:
            return await self.async_step_meter()
        for address, profile in self._chosen.items():
            self._chosen[address] = self.scanner.completed(address, profile)
        if self._unscaled():
            return await self.async_step_scale()
        for address in sorted(self._chosen.keys() - self._names.keys()):
            self._names[address] = self._proposed_name(address)
        return await self._async_add(
            [
                new_meter(at, profile, self._names[at], self._ratings.get(at))
                for at, profile in sorted(self._chosen.items())
            ]
        )

    def _unscaled(self) -> dict[int, list[Question]]:
        """Return by address what must be asked before a meter's values can be read."""
        return {
            address: questions
            for address, profile in sorted(self._chosen.items())
            if (questions := unanswered_scale(profile))
        }

    def _taken_names(self) -> list[str]:
        return [*meter_names(self.hass), *self._names.values()]

    def _proposed_name(self, address: int) -> str:
        name = default_name(address, self._chosen[address])
        return unused_name(name, self._taken_names())

    async def _async_fill_dashboard(self, entry: ConfigEntry) -> None:
        """Act on the answers about the energy dashboard, once the meters are added."""
        async with running(entry) as line:
            if line:
                await async_apply_answers(line, self._answers, self._chosen)

    async def async_step_map(self, user_input: dict[str, Any] | None = None) -> R:
        """Where several maps fit, ask whose readings the meter's display shows."""
        address = self._undecided[0]
        rivals = self.scanner.rivals[address]
        if user_input:
            profiles = {profile.model: profile for profile, _ in rivals}
            self._chosen[self._undecided.pop(0)] = profiles[user_input[CONF_MODEL]]
            return await self._async_next()
        error = None if user_input is None else InputError(CONF_MODEL, "no_model")
        labels = {p.model: self.scanner.described(p, texts) for p, texts in rivals}
        fields = {probatio.Optional(CONF_MODEL): tick_boxes(labels, multiple=False)}
        return self._form("map", fields, {}, error, {"address": str(address)})

    async def async_step_model(self, user_input: dict[str, Any] | None = None) -> R:
        """Ask what an unrecognised meter is."""
        models = {
            model: profile
            for family in families_on(
                self.scanner.kind.protocol, self.scanner.files
            ).values()
            for model, profile in family.models.items()
        }
        address = self._unnamed[0]
        error = None if user_input is None else InputError(CONF_MODEL, "no_model")
        if user_input:
            if self.scanner.may_be(address, profile := models[user_input[CONF_MODEL]]):
                self._chosen[self._unnamed.pop(0)] = profile
                self._unreviewed.append(address)
                return await self._async_next()
            error = InputError(CONF_MODEL, "model_does_not_fit")
        # The front end would preselect the first option of a required field.
        fields = {probatio.Optional(CONF_MODEL): Dropdown(list(models))}
        return self._form("model", fields, {}, error, {"address": str(address)})

    async def async_step_meter(self, user_input: dict[str, Any] | None = None) -> R:
        """Let the user name a meter and correct what was proposed for it."""
        address, protocol = self._unreviewed[0], self.scanner.kind.protocol
        profile = self.scanner.completed(address, self._chosen[address])
        family = family_of(protocol, profile, self.scanner.files)
        name, error = self._proposed_name(address), None
        unknown = CONF_WIRING if self._wiring_is_open(address, family) else None
        if user_input is not None and unknown and unknown not in user_input:
            error = InputError(unknown, "no_wiring")
        elif user_input is not None:
            try:
                self._ratings[address] = ratings_typed(user_input)
                self._names[address] = parse_name(user_input, name, self._taken_names())
            except InputError as err:
                error = err
            else:
                self._unreviewed.pop(0)
                self._chosen[address] = answered(family, profile, user_input)
                return await self._async_next()
        fields = meter_fields(family, profile, name, unknown) | rating_fields()
        if not self.scanner.tells_energy(address, profile):
            fields |= no_energy_field(address)
        shown = {"address": str(address), "model": profile.model}
        return self._form("meter", fields, user_input or {}, error, shown)

    def _wiring_is_open(self, address: int, family: Family[Any]) -> bool:
        """Tell if a meter was named by hand, and could be wired in several ways."""
        if self.scanner.found[address]:
            return False
        completed = partial(self.scanner.completed, address)
        profile = self._chosen[address]
        possible = {
            completed(profile.answered({CONF_WIRING: wiring})).wiring
            for question in family.questions(completed(profile))
            if question.key == CONF_WIRING
            for wiring in question.options
        }
        return len(possible) > 1

    async def async_step_scale(self, user_input: dict[str, Any] | None = None) -> R:
        """Ask for the ratios or ratings that the line's master never asks for."""
        address, questions = next(iter(self._unscaled().items()))
        profile, error = self._chosen[address], None
        if user_input is not None:
            try:
                self._chosen[address] = profile.answered(
                    scale_typed(questions, user_input)
                )
            except InputError as err:
                error = err
            else:
                return await self._async_next()
        shown = {"address": str(address), "model": profile.model}
        return self._form(
            "scale", scale_fields(questions, profile), user_input or {}, error, shown
        )
