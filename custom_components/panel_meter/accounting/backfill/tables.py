"""One sensor's rows in the recorder's hourly and five-minute statistics."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
import time

from homeassistant.components.recorder import statistics
from homeassistant.components.recorder.db_schema import StatisticsShortTerm
from homeassistant.components.recorder.models import (
    StatisticData,
    StatisticMeanType,
    StatisticMetaData,
)
from homeassistant.components.recorder.tasks import SynchronizeTask
from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, Platform, UnitOfEnergy
from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.recorder import get_instance
from homeassistant.util import dt as dt_util
from homeassistant.util.unit_conversion import EnergyConverter

from ...const import DOMAIN
from ...coordinator import MeterCoordinator
from ...entity import unique_id
from ...meters.points import Reading
from ..recorder import async_query
from .hours import GENEROUS_RATE, HOUR, NOISE, PERIOD, Row, Statistics, hour_of

_KWH = UnitOfEnergy.KILO_WATT_HOUR
# More hours than any log holds, and all five-minute rows that are kept by default.
_ROWS = 3200
# Seconds after the hour by which the recorder has had its turn to compile it.
_COMPILED = 120


async def async_settled(hass: HomeAssistant) -> None:
    """Wait until the recorder has done all that it was given, its catching up too."""
    recorder = get_instance(hass)
    await recorder.async_recorder_ready.wait()
    # `async_block_till_done` would not wait for a task that is already running.
    done = hass.loop.create_future()
    recorder.queue_task(SynchronizeTask(done))
    await done


class Tables:
    """The statistics of one of a meter's totals, in kWh whatever their own unit."""

    def __init__(self, meter: MeterCoordinator, key: str, back: float) -> None:
        """Know that the meter has been watched since it came `back`."""
        self.key = key
        self._meter = meter
        self._hass = meter.hass
        self._recorder = get_instance(meter.hass)
        self._back = back
        self._about: StatisticMetaData

    @property
    def entity_id(self) -> str | None:
        """The sensor's id as it is now, if it is enabled and recorded."""
        registry = er.async_get(self._hass)
        entity_id = registry.async_get_entity_id(
            Platform.SENSOR, DOMAIN, unique_id(self._meter, self.key)
        )
        if entity_id is None or registry.entities[entity_id].disabled:
            return None
        recorded = self._recorder.entity_filter
        return entity_id if recorded is None or recorded(entity_id) else None

    async def async_read(self) -> Statistics | None:
        """Return what is on record, or None while the total is not known."""
        await async_settled(self._hass)
        if not (entity_id := self.entity_id):
            return None
        now = time.time()
        about, hours, periods = await async_query(
            self._hass, partial(self._read, entity_id)
        )
        total = self._meter.books.booked.get(self.key)
        offset = self._meter.books.totals.offset(self.key)
        state = self._hass.states.get(entity_id)
        if not (state and self._meter.data.get(self.key)):
            return None
        self._about = about or StatisticMetaData(
            mean_type=StatisticMeanType.NONE,
            has_sum=True,
            name=None,
            source="recorder",
            statistic_id=entity_id,
            unit_class=EnergyConverter.UNIT_CLASS,
            unit_of_measurement=state.attributes.get(ATTR_UNIT_OF_MEASUREMENT),
        )
        unit = self._about["unit_of_measurement"]
        if total is None or offset is None or unit not in EnergyConverter.VALID_UNITS:
            return None
        hourly, whole = self._in_kwh(hours)
        short, _ = self._in_kwh(periods)
        horizon = hour_of(now)
        if (
            now - horizon < _COMPILED
            and not (hourly and hourly[-1].end == horizon)
            and (self._back < horizon or (short and short[-1].end > horizon - HOUR))
        ):
            horizon -= HOUR
        return Statistics(
            hourly, short, whole, now, float(total), float(offset), horizon
        )

    async def async_mend(self, *, lift: bool) -> Statistics | None:
        """Like `async_read`, after putting right what would make a negative bar.

        With `lift`, a first sum below zero is taken for history that was written just
        before Home Assistant stopped.
        """
        known = await self.async_read()
        if known and known.hours and not known.periods:
            # Without a five-minute row the recorder would begin its sum at 0 again.
            last = known.hours[-1]
            ours = self._follows(last, known.observed()[-1])
            state = last.state if ours else known.total
            self.write([], [Row(last.end - PERIOD, last.end, state, last.sum)])
            known = await self.async_read()
        if not known:
            return None
        rows = known.observed()[:-1]
        # It has done so already, after an outage that outlasted all of those rows.
        shifts = [
            (b.start, a.sum - b.sum + (b.state - a.state) * self._follows(a, b))
            for a, b in pairwise(rows)
            if b.sum < a.sum - NOISE and b.start > a.end
        ]
        if lift and known.whole and rows and rows[0].sum < -NOISE:
            shifts.append((rows[0].start, -rows[0].sum))
        for start, amount in shifts:
            self.shift(start, amount)
        return await self.async_read() if shifts else known

    def write(self, hours: Sequence[Row], periods: Sequence[Row]) -> None:
        """Queue rows, to be added or replaced. Each table is one transaction."""
        if hours:
            statistics.async_import_statistics(
                self._hass, self._about, self._in_own_unit(hours)
            )
        if periods:
            self._recorder.async_import_statistics(
                self._about, self._in_own_unit(periods), StatisticsShortTerm
            )

    def shift(self, start: float, amount: float) -> None:
        """Queue one transaction that adds to all sums from a time on."""
        self._recorder.async_adjust_statistics(
            self._about["statistic_id"], dt_util.utc_from_timestamp(start), amount, _KWH
        )

    def _follows(self, earlier: Row, later: Row) -> bool:
        """Tell if two rows can be of one total: the earlier may be an import."""
        reading = self._meter.data.get(self.key)
        rate = reading.max_rate if isinstance(reading, Reading) else None
        most = float(rate or GENEROUS_RATE) * (later.end - earlier.start) / HOUR
        return -NOISE <= later.state - earlier.state <= most

    def _read(
        self, entity_id: str
    ) -> tuple[
        StatisticMetaData | None,
        list[statistics.StatisticsRow],
        list[statistics.StatisticsRow],
    ]:
        hass = self._hass
        about = statistics.get_metadata(hass, statistic_ids={entity_id}).get(entity_id)
        # Five-minute rows first: the hour that they complete is then never missed.
        periods, hours = (
            last(hass, _ROWS, entity_id, False, {"state", "sum"}).get(entity_id, [])
            for last in (
                statistics.get_last_short_term_statistics,
                statistics.get_last_statistics,
            )
        )
        return about and about[1], hours, periods

    def _in_kwh(
        self, latest_first: list[statistics.StatisticsRow]
    ) -> tuple[list[Row], bool]:
        """Return rows oldest first, and whether they are all that there are."""
        unit = self._about["unit_of_measurement"]
        convert = EnergyConverter.converter_factory(unit, _KWH)
        rows = []
        for row in latest_first:
            state, total = row.get("state"), row.get("sum")
            if state is None or total is None:
                break  # someone else's import, which is left alone with all before it
            rows.append(Row(row["start"], row["end"], convert(state), convert(total)))
        return rows[::-1], len(rows) == len(latest_first) < _ROWS

    def _in_own_unit(self, rows: Sequence[Row]) -> list[StatisticData]:
        unit = self._about["unit_of_measurement"]
        convert = EnergyConverter.converter_factory(_KWH, unit)
        return [
            StatisticData(
                start=dt_util.utc_from_timestamp(row.start),
                state=convert(row.state),
                sum=convert(row.sum),
            )
            for row in rows
        ]
