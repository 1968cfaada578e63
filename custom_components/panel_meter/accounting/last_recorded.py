"""Ask the recorder what a meter's totals last showed, which a kill does not erase."""

import asyncio
from dataclasses import dataclass
from decimal import Decimal
import logging
import math

from homeassistant.components.recorder import history, statistics
from homeassistant.components.sensor import ATTR_STATE_CLASS, SensorStateClass
from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT
from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.recorder import DATA_INSTANCE
from sqlalchemy.exc import SQLAlchemyError

from .recorder import async_query

_LOGGER = logging.getLogger(__name__)

_PATIENCE = 30
# Enough to look past the `unavailable` and `unknown` of a few restarts.
_STATES = 10


@dataclass(frozen=True, slots=True)
class Shown:
    """A total in the unit that the user chose, and a time at which it held."""

    value: float
    unit: str | None
    time: float

    def in_unit(self, unit: str | None) -> Decimal | None:
        """Return the total in the counter's own unit, if it converts."""
        if unit == self.unit:
            return Decimal(str(self.value))
        converter = statistics.STATISTIC_UNIT_TO_UNIT_CONVERTER.get(unit)
        if converter is None or self.unit not in converter.VALID_UNITS:
            return None
        # Fourteen digits drop the noise of the conversion.
        return Decimal(f"{converter.convert(self.value, self.unit, unit):.14g}")


async def async_last_shown(
    hass: HomeAssistant, entry_id: str, subentry_id: str
) -> dict[str, Shown]:
    """Return what is on record for a meter's enabled totals, by key."""
    if DATA_INSTANCE not in hass.data:
        return {}
    entity_ids = {
        entity.unique_id.removeprefix(f"{subentry_id}_"): entity.entity_id
        for entity in er.async_entries_for_config_entry(er.async_get(hass), entry_id)
        if entity.config_subentry_id == subentry_id
        and not entity.disabled
        and (entity.capabilities or {}).get(ATTR_STATE_CLASS)
        == SensorStateClass.TOTAL_INCREASING
    }
    if not entity_ids:
        return {}

    def look_up() -> dict[str, Shown]:
        return {
            key: shown
            for key, entity_id in entity_ids.items()
            if (shown := _last_shown(hass, entity_id))
        }

    try:
        async with asyncio.timeout(_PATIENCE):
            return await async_query(hass, look_up)
    except (RuntimeError, SQLAlchemyError, TimeoutError) as err:
        _LOGGER.warning("The recorder did not tell the last totals: %r", err)
        return {}


def _last_shown(hass: HomeAssistant, entity_id: str) -> Shown | None:
    compiled = _last_statistic(hass, entity_id)
    states = history.get_last_state_changes(hass, _STATES, entity_id)
    for state in reversed(states.get(entity_id, [])):
        try:
            value = float(state.state)
        except ValueError:
            continue
        if 0 <= value < math.inf:
            # An idle total writes no states, but its statistics go on.
            time = max(state.last_updated_timestamp, compiled.time if compiled else 0)
            return Shown(value, state.attributes.get(ATTR_UNIT_OF_MEASUREMENT), time)
    return compiled


def _last_statistic(hass: HomeAssistant, entity_id: str) -> Shown | None:
    """Look at the statistics too: hourly ones outlive the states."""
    for last in (
        statistics.get_last_short_term_statistics,
        statistics.get_last_statistics,
    ):
        for row in last(hass, 1, entity_id, False, {"state"}).get(entity_id, []):
            if (value := row.get("state")) is not None:
                _, about = statistics.get_metadata(hass, statistic_ids={entity_id})[
                    entity_id
                ]
                return Shown(value, about["unit_of_measurement"], row["start"])
    return None
