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

from ...coordinator import MeterCoordinator
from ...entity import MeterEntity
from .account import REACTIVE
from .demand import OpenWindow
from .meter import Billing, billing_of

# A state, and its attributes.
type _Shown = tuple[float | None, Mapping[str, Any]]


@dataclass(frozen=True, kw_only=True)
class BillingDescription(SensorEntityDescription):
    """A billing sensor; as a rule, a power."""

    show: Callable[[Billing, OpenWindow], _Shown]
    offered: Callable[[Billing], bool] = lambda _: True
    device_class: SensorDeviceClass | None = SensorDeviceClass.POWER
    native_unit_of_measurement: str = UnitOfPower.WATT
    suggested_display_precision: int = 0


def _demand(billing: Billing, window: OpenWindow) -> _Shown:
    latest = billing.account.latest
    if latest is None or latest.end != window.start:
        return None, {}
    return latest.demand, {"window_start": billing.account.calendar.text(latest.start)}


def _forecast(billing: Billing, window: OpenWindow, power: float | None) -> _Shown:
    return None if power is None else round(power), {
        "window_end": billing.account.calendar.text(window.end),
        "estimated": not window.measured,
    }


def _projected(billing: Billing, window: OpenWindow) -> _Shown:
    return _forecast(billing, window, billing.account.demand.projected())


def _headroom(billing: Billing, window: OpenWindow) -> _Shown:
    limit = billing.terms.limit or 0
    power, about = _forecast(billing, window, billing.account.demand.headroom(limit))
    return power, {**about, "limit": limit}


def _peak(periods: int, billing: Billing, window: OpenWindow) -> _Shown:
    calendar = billing.account.calendar
    start = calendar.period_start(window.start, 1 - periods)
    peak = billing.account.peak(start, window.start)
    return peak.demand, {
        "peak_time": peak.start and calendar.text(peak.start),
        "period_start": calendar.text(start),
        "has_gaps": peak.unknown_hours > 0,
        "unknown_hours": peak.unknown_hours,
    }


def _ratio(key: str, billing: Billing, window: OpenWindow) -> _Shown:
    account = billing.account
    assert account.demand.last
    start = account.calendar.period_start(window.start)
    ratios = account.ratios(start, account.demand.last.time)
    return ratios.percent.get(key), {
        "period_start": account.calendar.text(start),
        "unknown_hours": round(ratios.unknown_hours, 1),
    }


def _has_counter(key: str, billing: Billing) -> bool:
    return key in billing.account.counters


SENSORS = (
    BillingDescription(
        key="billing_demand", show=_demand, state_class=SensorStateClass.MEASUREMENT
    ),
    BillingDescription(key="billing_demand_projected", show=_projected),
    BillingDescription(
        key="billing_headroom",
        show=_headroom,
        offered=lambda billing: billing.terms.limit is not None,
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
        for key in REACTIVE
    ),
)


def billing_sensors(meter: MeterCoordinator) -> Iterator[MeterEntity]:
    """Yield a meter's billing sensors; it has none while billing is off."""
    if billing := billing_of(meter):
        for description in SENSORS:
            if description.offered(billing):
                yield BillingSensor(meter, billing, description)


class BillingSensor(MeterEntity, SensorEntity):
    """A figure of a meter's billing account, as of its last reading."""

    entity_description: BillingDescription

    def __init__(
        self, meter: MeterCoordinator, billing: Billing, description: BillingDescription
    ) -> None:
        """Describe the sensor."""
        super().__init__(meter, description.key)
        self.entity_description = description
        self._billing = billing

    @override
    async def async_added_to_hass(self) -> None:
        """Follow the account."""
        await super().async_added_to_hass()
        listeners = self._billing.listeners
        listeners.append(self._async_account_changed)
        self.async_on_remove(partial(listeners.remove, self._async_account_changed))
        self._update()

    @property
    @override
    def available(self) -> bool:
        """Whether the meter answers, and the account has caught up with it."""
        return super().available and self._billing.current

    @callback
    def _async_account_changed(self) -> None:
        self._update()
        self.async_write_ha_state()

    def _update(self) -> None:
        if window := self._billing.account.demand.open:
            value, attributes = self.entity_description.show(self._billing, window)
            self._attr_native_value = value
            self._attr_extra_state_attributes = dict(attributes)
