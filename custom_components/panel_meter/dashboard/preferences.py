"""Add circuits to the energy dashboard, and leave all that is on it as it is."""

from collections.abc import Iterator, Sequence
from enum import StrEnum, auto
from typing import Any, cast

from homeassistant.const import ATTR_DEVICE_ID, Platform
from homeassistant.core import HomeAssistant, ServiceCall, ServiceResponse
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers import config_validation as cv, entity_registry as er
import probatio

from ..const import DOMAIN, LOGGER
from ..lines.errors import LineError
from ..meters.points import Reading
from ..runtime.circuit import Circuit, async_get_circuit
from ..runtime.entities.base import unique_id
from ..runtime.logs.fills import MOST_DAYS
from ..runtime.meter import Meter
from .backfill import async_backfill

_IMPORT, _EXPORT, _POWER = "energy_import", "energy_export", "active_power"
# An inverter's standby use may be all that a new meter has counted. A total is the
# production only once it has this many kWh, and this many times the other total.
_SOLAR_LEAST, _SOLAR_RATIO = 50, 4


class Role(StrEnum):
    """What a circuit is to the dashboard."""

    GRID = auto()
    SOLAR = auto()
    DEVICE = auto()


ADD_TO_DASHBOARD_SCHEMA = probatio.Schema(
    {
        probatio.Required(ATTR_DEVICE_ID): probatio.All(
            cv.ensure_list, [cv.string], probatio.Length(min=1)
        ),
        probatio.Optional("role", default=Role.DEVICE): probatio.Coerce(Role),
        probatio.Optional("fed_by"): cv.string,
        probatio.Optional("production"): probatio.In([_IMPORT, _EXPORT]),
    }
)


def has_dashboard(hass: HomeAssistant) -> bool:
    """Tell if this Home Assistant has the energy dashboard."""
    return "energy" in hass.config.components


async def async_handle_add_to_dashboard(call: ServiceCall) -> ServiceResponse:
    """Run the action `add_to_energy_dashboard`."""
    hass, ids = call.hass, dict.fromkeys(call.data[ATTR_DEVICE_ID])
    asked = [async_get_circuit(hass, device_id) for device_id in ids]
    fed_by = call.data.get("fed_by")
    feeder = async_get_circuit(hass, fed_by) if fed_by else None
    added = await async_add_to_dashboard(
        hass, asked, call.data["role"], feeder, call.data.get("production")
    )
    return {
        "added": [circuit.device.id for circuit in added],
        "already_there": [c.device.id for c in asked if c not in added],
    }


async def async_add_to_dashboard(
    hass: HomeAssistant,
    circuits: Sequence[Circuit],
    role: Role,
    fed_by: Circuit | None = None,
    production: str | None = None,
) -> list[Circuit]:
    """Add and return those that are not on it yet. After an error, none is added."""
    if not has_dashboard(hass):
        raise _refusal("no_energy_dashboard")
    if fed_by and (role is not Role.DEVICE or fed_by in circuits):
        raise _refusal("bad_fed_by")
    # It has no public interface, and a change to it must cost only this action.
    try:
        from homeassistant.components.energy.data import (
            DEVICE_CONSUMPTION_SCHEMA,
            ENERGY_SOURCE_SCHEMA,
            EnergyPreferencesUpdate,
            async_get_manager,
        )
    except ImportError as err:
        raise _refusal("dashboard_changed") from err
    manager = await async_get_manager(hass)
    present: dict[str, Any] = {**(manager.data or manager.default_preferences())}
    used = set(texts_in(present))
    under = _under(fed_by, present) if fed_by else {}
    if not (new := [circuit for circuit in circuits if not _energies(circuit) & used]):
        return []

    if role is Role.DEVICE:
        key = "device_consumption"
        entries = [DEVICE_CONSUMPTION_SCHEMA(_device(c, used) | under) for c in new]
    else:
        key = "energy_sources"
        entries = ENERGY_SOURCE_SCHEMA(
            [
                _grid(c, used) if role is Role.GRID else _solar(c, used, production)
                for c in new
            ]
        )
    for meter in {circuit.meter for circuit in new}:
        if meter.fills:
            meter.config_entry.async_create_background_task(
                hass, _async_bring_history(meter), f"{meter.name} history"
            )
    await manager.async_update(
        cast(EnergyPreferencesUpdate, {key: [*present[key], *entries]})
    )
    return new


async def _async_bring_history(meter: Meter) -> None:
    try:
        await async_backfill(meter, MOST_DAYS)
    except (HomeAssistantError, LineError) as err:
        LOGGER.info("%s: its history was not filled in: %s", meter.name, err)


def _device(circuit: Circuit, used: set[str]) -> dict[str, Any]:
    return {"stat_consumption": _total(circuit, _IMPORT), **_rate(circuit, used)}


def _grid(circuit: Circuit, used: set[str]) -> dict[str, Any]:
    rate = _rate(circuit, used)
    return {
        "type": "grid",
        "stat_energy_from": _total(circuit, _IMPORT),
        "stat_energy_to": _sensor(circuit, _EXPORT),
        # Required up to Home Assistant 2026.11, and dropped after that.
        "cost_adjustment_day": 0,
        **rate,
        # The dashboard's editor shows the power sensor from here.
        **({"power_config": rate} if rate else {}),
    }


def _solar(circuit: Circuit, used: set[str], production: str | None) -> dict[str, Any]:
    production = production or _production(circuit)
    return {
        "type": "solar",
        "stat_energy_from": _total(circuit, production),
        "config_entry_solar_forecast": None,
        # Its power would be negative, and the dashboard cannot invert that for solar.
        **({} if production == _EXPORT else _rate(circuit, used)),
    }


def _production(circuit: Circuit) -> str:
    """Return the total that is by far the larger, since the CTs may face either way."""
    if not circuit.entity(Platform.SENSOR, _EXPORT):
        return _IMPORT
    match [circuit.meter.data.get(circuit.key(key)) for key in (_IMPORT, _EXPORT)]:
        case Reading(value=imported), Reading(value=exported):
            smaller, larger = sorted((imported, exported))
            if larger < _SOLAR_LEAST or larger < _SOLAR_RATIO * smaller:
                raise _refusal("solar_unclear", circuit)
            return _EXPORT if exported > imported else _IMPORT
    raise _refusal("solar_not_read", circuit)


def _under(feeder: Circuit, present: dict[str, Any]) -> dict[str, str]:
    """Return what puts a device under a feeder. All devices are under the grid."""
    energies = _energies(feeder)
    for device in present["device_consumption"]:
        if device["stat_consumption"] in energies:
            return {"included_in_stat": device["stat_consumption"]}
    grids = [source for source in present["energy_sources"] if source["type"] == "grid"]
    if energies.isdisjoint(texts_in(grids)):
        raise _refusal("feeder_not_on_dashboard", feeder)
    return {}


def _sensor(circuit: Circuit, name: str) -> str | None:
    entity = circuit.entity(Platform.SENSOR, name)
    return entity.entity_id if entity and not entity.disabled else None


def _total(circuit: Circuit, name: str) -> str:
    if not (entity_id := _sensor(circuit, name)):
        raise _refusal("energy_disabled", circuit)
    return entity_id


def _rate(circuit: Circuit, used: set[str]) -> dict[str, str]:
    power = _sensor(circuit, _POWER)
    return {"stat_rate": power} if power and power not in used else {}


def _energies(circuit: Circuit) -> set[str]:
    """Return all sensors of a circuit's active energy: by phase or period too."""
    registry = er.async_get(circuit.meter.hass)
    start = unique_id(circuit.meter, circuit.key("energy_"))
    return {
        entity.entity_id
        for entity in er.async_entries_for_device(registry, circuit.device.id, True)
        if entity.unique_id.startswith(start)
    }


def texts_in(tree: object) -> Iterator[str]:
    """Yield every string in the preferences, whatever Home Assistant has added."""
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, dict | list):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from texts_in(branch)


def _refusal(key: str, circuit: Circuit | None = None) -> ServiceValidationError:
    return ServiceValidationError(
        translation_domain=DOMAIN,
        translation_key=key,
        translation_placeholders={"meter": circuit.name} if circuit else None,
    )
