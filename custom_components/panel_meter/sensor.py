"""Measurements, totals, times and labels."""

import asyncio
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import cast, override

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorStateClass,
)
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.start import async_at_started
from homeassistant.util import dt as dt_util

from .meters.points import Counter, Label, Measurement, Moment, Reading
from .reports.billing_sensors import billing_sensors
from .runtime.entities.base import MeterEntity, PointEntity, points_of
from .runtime.entities.breaker_load import async_follow_ratings, breaker_sensors
from .runtime.entities.decimals import DecimalsSensor
from .runtime.entities.device_classes import DEVICE_CLASSES
from .runtime.line import LineConfigEntry
from .runtime.meter import Meter

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant,
    entry: LineConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Set up the sensors of each meter."""
    line = entry.runtime_data
    line.async_add_platform(async_add_entities, _sensors)
    line.async_for_each_meter(partial(async_follow_ratings, async_add_entities))


def _sensors(meter: Meter) -> Iterator[MeterEntity]:
    for counter in points_of(meter, Counter):
        if counter.follows_meter:
            yield ReadingSensor(meter, counter)
        else:
            yield TotalSensor(meter, counter)
            yield ReadingSensor(meter, counter, "_reading")
    yield from (MeasurementSensor(meter, p) for p in points_of(meter, Measurement))
    yield from (MomentSensor(meter, p) for p in points_of(meter, Moment))
    yield from (LabelSensor(meter, p) for p in points_of(meter, Label))
    yield from billing_sensors(meter)
    yield from breaker_sensors(meter)


def _trimmed(value: Decimal) -> Decimal:
    """Drop trailing zeros, without turning 52000 into 5.2E+4."""
    return Decimal(f"{value.normalize():f}")


class QuantitySensor[P: Measurement | Counter](DecimalsSensor[P]):
    """A sensor whose class and unit follow from its quantity."""

    def __init__(self, meter: Meter, point: P, suffix: str = "") -> None:
        """Describe the quantity."""
        super().__init__(meter, point, suffix)
        self._attr_device_class = DEVICE_CLASSES.get(point.quantity)
        self._attr_native_unit_of_measurement = point.quantity.unit
        if isinstance(point, Measurement):
            if point.statistics:
                self._attr_state_class = SensorStateClass.MEASUREMENT
        # A twin keeps no statistics, so the energy dashboard does not offer it.
        elif not suffix:
            self._attr_state_class = SensorStateClass.TOTAL_INCREASING


class MeasurementSensor(QuantitySensor[Measurement]):
    """A number that goes up and down."""

    @property
    @override
    def native_value(self) -> float | None:
        return cast(float | None, self.reported)


class TotalSensor(QuantitySensor[Counter]):
    """A total that never falls and never jumps by what was not used.

    It keeps its value while the meter is away, and begins with the one that it had. So
    a utility meter, which listens once Home Assistant has started, sees every rise.
    """

    _live = False

    @override
    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        meter = self.coordinator
        self._going_live = meter.config_entry.async_create_background_task(
            self.hass, self._async_go_live(), self.entity_id, eager_start=False
        )

    @override
    async def async_will_remove_from_hass(self) -> None:
        self._going_live.cancel()

    async def _async_go_live(self) -> None:
        await self.coordinator.totals.async_loaded()
        self.async_write_ha_state()
        started = asyncio.Event()
        self.async_on_remove(
            async_at_started(self.hass, callback(lambda _: started.set()))
        )
        await started.wait()
        self._live = True
        self.async_write_ha_state()

    @property
    @override
    def available(self) -> bool:
        return self.native_value is not None or super().available

    @property
    @override
    def native_value(self) -> Decimal | None:
        totals, key = self.coordinator.totals, self.point.key
        kept = None if self._live else totals.kept.get(key)
        total = totals.value(key) if kept is None else kept
        return None if total is None else _trimmed(total)


class ReadingSensor(QuantitySensor[Counter]):
    """A counter as the meter holds it."""

    @property
    @override
    def native_value(self) -> Decimal | None:
        reading = self.reported
        return _trimmed(reading.value) if isinstance(reading, Reading) else None


class MomentSensor(PointEntity[Moment], SensorEntity):
    """A time on the meter's clock, which is taken to show local time."""

    _attr_device_class = SensorDeviceClass.TIMESTAMP

    @property
    @override
    def native_value(self) -> datetime | None:
        if not isinstance(time := self.reported, datetime):
            return None
        return time.replace(tzinfo=dt_util.get_default_time_zone())


class LabelSensor(PointEntity[Label], SensorEntity):
    """Text, or one of a few named states."""

    def __init__(self, meter: Meter, point: Label) -> None:
        """List the states, where there is a list."""
        super().__init__(meter, point)
        if point.options:
            self._attr_device_class = SensorDeviceClass.ENUM
            self._attr_options = list(point.options)

    @property
    @override
    def native_value(self) -> str | None:
        return cast(str | None, self.reported)
