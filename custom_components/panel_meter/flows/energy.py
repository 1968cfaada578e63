"""The confirmation's fields for the energy dashboard, and acting on their answers."""

import asyncio
from collections.abc import Awaitable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.data_entry_flow import FlowResult, FlowResultType
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers.selector import (
    BooleanSelector,
    SelectOptionDict,
    SelectSelector,
    SelectSelectorConfig,
    SelectSelectorMode,
)
from homeassistant.util.hass_dict import HassKey
import probatio

from ..const import DOMAIN, LOGGER
from ..coordinator import MeterCoordinator
from ..dashboard.preferences import Role, async_add_to_dashboard, has_dashboard
from ..runtime.circuit import circuits
from .parsing import InputError

CONF_GRID = "energy_grid"
CONF_DEVICES = "energy_devices"

_REQUESTS: HassKey[set[_Request]] = HassKey(f"{DOMAIN}_dashboard_requests")


@dataclass(frozen=True, slots=True, eq=False)
class _Request:
    """What the user asked for a meter, until it has been set up and has entities."""

    line_data: Mapping[str, Any]
    address: int
    grid: bool
    devices: bool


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


async def async_add_with_answers[R: FlowResult[Any, Any]](
    hass: HomeAssistant,
    line_data: Mapping[str, Any],
    answers: Mapping[str, Any],
    addresses: Collection[int],
    add: Awaitable[R],
) -> R:
    """Await a flow's last step, and have the answers applied to the meters it adds."""
    grid, devices = answers.get(CONF_GRID), answers.get(CONF_DEVICES, False)
    own = {
        _Request(line_data, address, str(address) == grid, devices)
        for address in addresses
        if devices or str(address) == grid
    }
    # Beforehand, since a running line sets some meters up before the step returns.
    requests = hass.data.setdefault(_REQUESTS, set())
    requests |= own
    added = False
    try:
        result = await add
        added = result["type"] is FlowResultType.CREATE_ENTRY
    finally:
        if not added:
            requests -= own
    return result


@callback
def async_apply_answers(meter: MeterCoordinator) -> None:
    """Put a meter that was just set up on the dashboard, if its flow asked for that."""
    place = meter.config_entry.data, meter.address
    for request in meter.hass.data.get(_REQUESTS, ()):
        if (request.line_data, request.address) == place:
            task = meter.hass.async_create_task(
                _async_apply(meter, request), eager_start=False
            )
            # If the line reloads first, the request stays for the next set-up.
            meter.async_on_stop(partial(_cancel, task))


def _cancel(task: asyncio.Task[None]) -> None:
    task.cancel()


async def _async_apply(meter: MeterCoordinator, request: _Request) -> None:
    hass, found = meter.hass, circuits(meter)
    try:
        if request.grid:
            await async_add_to_dashboard(hass, found[:1], Role.GRID)
        if request.devices:
            await async_add_to_dashboard(hass, found, Role.DEVICE)
    except ServiceValidationError as err:
        LOGGER.warning("%s is not on the energy dashboard: %s", meter.name, err)
    hass.data[_REQUESTS].discard(request)
