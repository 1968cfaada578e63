"""The confirmation's fields for the energy dashboard, and acting on their answers."""

from collections.abc import Collection, Mapping
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers.selector import (
    BooleanSelector,
    SelectOptionDict,
    SelectSelector,
    SelectSelectorConfig,
    SelectSelectorMode,
)
import probatio

from ..const import LOGGER
from ..dashboard.preferences import Role, async_add_to_dashboard, has_dashboard
from ..runtime.circuit import circuits
from ..runtime.line import RunningLine
from .parsing import InputError

CONF_GRID = "energy_grid"
CONF_DEVICES = "energy_devices"


def energy_fields(hass: HomeAssistant, labels: Mapping[str, str]) -> dict[Any, Any]:
    """Return the fields for meters with these labels, by address."""
    if not has_dashboard(hass):
        return {}
    options = [SelectOptionDict(value=k, label=label) for k, label in labels.items()]
    grid = SelectSelector(
        SelectSelectorConfig(options=options, mode=SelectSelectorMode.DROPDOWN)
    )
    fields: dict[Any, Any] = {probatio.Optional(CONF_GRID): grid} if labels else {}
    return fields | {probatio.Optional(CONF_DEVICES, default=False): BooleanSelector()}


def energy_error(
    answers: Mapping[str, Any], added: Collection[int]
) -> InputError | None:
    """Return what is wrong with the answers, given the addresses to be added."""
    if CONF_GRID in answers and int(answers[CONF_GRID]) not in added:
        return InputError(CONF_GRID, "grid_not_chosen")
    return None


async def async_apply_answers(
    line: RunningLine, answers: Mapping[str, Any], added: Collection[int]
) -> None:
    """Put the meters that were added on the dashboard, as the user asked."""
    for meter in [meter for meter in line.meters.values() if meter.address in added]:
        try:
            if str(meter.address) == answers.get(CONF_GRID):
                await async_add_to_dashboard(line.hass, circuits(meter)[:1], Role.GRID)
            if answers.get(CONF_DEVICES):
                await async_add_to_dashboard(line.hass, circuits(meter), Role.DEVICE)
        except ServiceValidationError as err:
            LOGGER.warning("%s is not on the energy dashboard: %s", meter.name, err)
