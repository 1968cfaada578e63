"""What the energy dashboard charges for a total, where it works the cost out itself."""

from dataclasses import dataclass
from typing import Any

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, UnitOfEnergy
from homeassistant.core import HomeAssistant
from homeassistant.util.unit_conversion import EnergyConverter

from .. import recorder
from .cost import Price, mean_of

# A grid source's keys: its energy, the user's own cost statistic, and the two prices.
_FLOWS = (
    ("stat_energy_from", "stat_cost", "number_energy_price", "entity_energy_price"),
    (
        "stat_energy_to",
        "stat_compensation",
        "number_energy_price_export",
        "entity_energy_price_export",
    ),
)


@dataclass(frozen=True, slots=True)
class Tariff:
    """The dashboard's own cost sensor for a total, and its price or price entity."""

    cost_id: str
    fixed: float | None
    price_id: str | None

    async def async_price(self, hass: HomeAssistant, start: float, end: float) -> Price:
        """Return the prices of a range of time. Raises `RecorderError`."""
        if self.price_id is None:
            return lambda *_: self.fixed
        state = hass.states.get(self.price_id)
        unit = str(state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)) if state else ""
        per, scale = unit.partition("/")[2], 1.0
        if per in EnergyConverter.VALID_UNITS:
            scale = EnergyConverter.convert(1, UnitOfEnergy.KILO_WATT_HOUR, per)
        values = await recorder.async_values(hass, self.price_id, start, end)
        return mean_of([(time, value and value * scale) for time, value in values])


def across_a_restart(price: Price, start: float, restart: float) -> Price:
    """Return a price that is unknown while Home Assistant was off, if it changed.

    The recorder carries the last state on through the time in which it did not run.
    """
    before, after = price(start - 60, start), price(restart + 60, restart + 120)
    if before is not None and after is not None and abs(before - after) < 1e-9:
        return lambda low, high: (
            before if start < high and low < restart else price(low, high)
        )
    return lambda low, high: (
        None if start < low and high < restart else price(low, high)
    )


async def async_tariff(hass: HomeAssistant, entity_id: str) -> Tariff | None:
    """Return a total's tariff, unless it has none or the user supplies its cost."""
    if "energy" not in hass.config.components:
        return None
    from homeassistant.components.energy.data import async_get_manager

    preferences: Any = (await async_get_manager(hass)).data or {}
    cost_id = hass.data["energy"].get("cost_sensors", {}).get(entity_id)
    for source in preferences.get("energy_sources", ()):
        for energy, own_cost, fixed, entity in _FLOWS:
            ours = source["type"] == "grid" and source.get(energy) == entity_id
            if ours and cost_id and not source.get(own_cost):
                return Tariff(cost_id, source.get(fixed), source.get(entity))
    return None
