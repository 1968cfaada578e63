"""The billing entities."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, override

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.const import PERCENTAGE, UnitOfPower
from homeassistant.core import callback

from ..journal.keys import IMPORT, RATIOS
from ..runtime.config.terms import Terms
from ..runtime.entities.base import MeterEntity
from ..runtime.meter import Meter
from .billing import Billing, OpenWindow, Past
from .books import Books

# A state, and its attributes.
type _Shown = tuple[float | None, Mapping[str, Any]]


@dataclass(frozen=True, kw_only=True)
class BillingDescription(SensorEntityDescription):
    """A billing sensor; as a rule, a power."""

    show: Callable[[Books, OpenWindow, Past], _Shown]
    offered: Callable[[Books], bool] = lambda _: True
    device_class: SensorDeviceClass | None = SensorDeviceClass.POWER
    native_unit_of_measurement: str = UnitOfPower.WATT
    suggested_display_precision: int = 0


def _demand(books: Books, window: OpenWindow, past: Past) -> _Shown:
    demand, start, _ = past.latest
    return demand, {"window_start": books.calendar.text(start)} if start else {}


def _forecast(books: Books, window: OpenWindow, power: float | None) -> _Shown:
    return None if power is None else round(power), {
        "window_end": books.calendar.text(window.end),
        "estimated": not window.measured,
    }


def _projected(books: Books, window: OpenWindow, past: Past) -> _Shown:
    return _forecast(books, window, window.projected())


def _headroom(books: Books, window: OpenWindow, past: Past) -> _Shown:
    limit = books.terms.limit or 0
    power, about = _forecast(books, window, window.headroom(limit))
    return power, {**about, "limit": limit}


def _peak(periods: int, books: Books, window: OpenWindow, past: Past) -> _Shown:
    start, peak = past.peaks[periods]
    return peak.demand, {
        "peak_time": peak.start and books.calendar.text(peak.start),
        "period_start": books.calendar.text(start),
        "has_gaps": peak.unknown_hours > 0,
        "unknown_hours": peak.unknown_hours,
    }


def _ratio(key: str, books: Books, window: OpenWindow, past: Past) -> _Shown:
    return past.ratios.percent.get(key), {
        "period_start": books.calendar.text(past.peaks[1][0]),
        "unknown_hours": round(past.ratios.unknown_hours, 1),
    }


def _has_counter(key: str, books: Books) -> bool:
    return not books.keepers.keys().isdisjoint(RATIOS[key])


SENSORS = (
    BillingDescription(
        key="billing_demand", show=_demand, state_class=SensorStateClass.MEASUREMENT
    ),
    BillingDescription(key="billing_demand_projected", show=_projected),
    BillingDescription(
        key="billing_headroom",
        show=_headroom,
        offered=lambda books: books.terms.limit is not None,
    ),
    BillingDescription(key="billing_demand_peak", show=partial(_peak, 1)),
    BillingDescription(key="billing_demand_peak_12_months", show=partial(_peak, 12)),
    *(
        BillingDescription(
            key=key,
            show=partial(_ratio, key),
            offered=partial(_has_counter, key),
            device_class=None,
            native_unit_of_measurement=PERCENTAGE,
            state_class=SensorStateClass.MEASUREMENT,
            suggested_display_precision=1,
        )
        for key in RATIOS
    ),
)


def billing_sensors(meter: Meter) -> Iterator[MeterEntity]:
    """Yield a meter's billing sensors; it has none while billing is off."""
    minutes = Terms.of(meter.subentry.data).minutes
    if minutes and IMPORT in meter.points:
        billing = Billing(meter, minutes)
        for description in SENSORS:
            if description.offered(billing.books):
                yield BillingSensor(meter, billing, description)


class BillingSensor(MeterEntity, SensorEntity):
    """A billing figure, as of the meter's last reading."""

    entity_description: BillingDescription

    def __init__(
        self, meter: Meter, billing: Billing, description: BillingDescription
    ) -> None:
        """Describe the sensor."""
        super().__init__(meter, description.key, reads=IMPORT)
        self.entity_description = description
        self._billing = billing

    @override
    async def async_added_to_hass(self) -> None:
        """Follow the figures, and have the power read at every poll."""
        await super().async_added_to_hass()
        meter = self.coordinator
        if "active_power" in meter.points:
            self.async_on_remove(meter.async_add_listener(lambda: None, "active_power"))
        self.async_on_remove(self._billing.async_listen(self._async_figures_changed))

    @property
    @override
    def available(self) -> bool:
        """Whether the meter answers, and the figures are its own circuit's."""
        return super().available and bool(self._billing.window and self._billing.past)

    @callback
    def _async_figures_changed(self) -> None:
        billing = self._billing
        if billing.window and billing.past:
            value, about = self.entity_description.show(
                billing.books, billing.window, billing.past
            )
            self._attr_native_value = value
            self._attr_extra_state_attributes = dict(about)
        self.async_write_ha_state()
