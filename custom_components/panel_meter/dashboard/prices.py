"""What the energy dashboard charges for a total, where it works the cost out itself."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter
from typing import Any

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, UnitOfEnergy
from homeassistant.core import HomeAssistant
from homeassistant.util.unit_conversion import EnergyConverter

from . import recorder
from .align import View
from .cost import Price
from .rows import HOUR, PERIOD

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
# Seconds after a start by which a price entity has its state again.
_STARTED = 120

# From when on a price held, or none was known.
type _Changes = list[tuple[float, float | None]]


@dataclass(frozen=True, slots=True)
class Tariff:
    """The dashboard's own cost sensor for a total, and its price or price entity."""

    cost_id: str
    fixed: float | None
    price_id: str | None

    async def async_price(
        self, hass: HomeAssistant, view: View, start: float, end: float
    ) -> Price:
        """Return the prices of a time, and note the last. Raises `RecorderError`."""
        if self.price_id is None:
            return lambda *_: self.fixed
        changes = await recorder.async_values(hass, self.price_id, start, end)
        scale, state = 1.0, hass.states.get(self.price_id)
        if state:
            unit = str(state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)).partition("/")[2]
            if unit in EnergyConverter.VALID_UNITS:
                scale = EnergyConverter.convert(1, UnitOfEnergy.KILO_WATT_HOUR, unit)
            changes.append((state.last_changed_timestamp, recorder.number(state)))
        changes.sort(key=itemgetter(0))
        # The recorder purges the state of a helper that has not changed for days.
        if view.checked and not any(time <= view.checked for time, _ in changes):
            changes.insert(0, (view.checked - HOUR, view.price))
        # It also carries a state on through the time in which it did not run.
        stopped, started = view.checked + PERIOD, recorder.running_since(hass)
        if view.checked and stopped < started:
            after = _at(changes, started + _STARTED)
            off = after if after == view.price else None
            changes = [
                *(change for change in changes if change[0] < stopped),
                *((stopped, off), (started, after)),
                *(change for change in changes if change[0] > started + _STARTED),
            ]
        view.price = _at(changes, end)
        return lambda low, high: _mean(changes, low, high, scale)


def _at(changes: _Changes, time: float) -> float | None:
    index = bisect_right(changes, time, key=itemgetter(0))
    return changes[index - 1][1] if index else None


def _mean(changes: _Changes, start: float, end: float, scale: float) -> float | None:
    """Return the mean over the part of a time in which a price is known."""
    inner = slice(*(bisect_right(changes, t, key=itemgetter(0)) for t in (start, end)))
    edges = [start, *(time for time, _ in changes[inner]), end]
    known = [
        (high - low, price)
        for low, high in pairwise(edges)
        if high > low and (price := _at(changes, low)) is not None
    ]
    seconds = sum(length for length, _ in known)
    return scale * sum(a * b for a, b in known) / seconds if seconds else None


async def async_tariffs(hass: HomeAssistant) -> dict[str, Tariff]:
    """Return the tariffs by their totals' ids, but for costs that the user supplies."""
    preferences: Any
    preferences, cost_ids = await recorder.async_energy_costs(hass)
    return {
        total: Tariff(cost_ids[total], source.get(fixed), source.get(entity))
        for source in preferences.get("energy_sources", ())
        for energy, own_cost, fixed, entity in _FLOWS
        if source["type"] == "grid"
        and (total := source.get(energy)) in cost_ids
        and not source.get(own_cost)
    }
