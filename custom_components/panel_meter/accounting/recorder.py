"""The one adapter to the recorder, parts of which are not a public interface.

The recorder's modules are imported on use. Should a later Home Assistant change them,
the functions here raise `RecorderError` and a repair notice says that filling is off.
"""

import asyncio
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from inspect import signature
import math
from typing import TYPE_CHECKING, Any, Literal

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT
from homeassistant.core import HomeAssistant, State
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir
from homeassistant.util.dt import utc_from_timestamp
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN, LOGGER
from ..lines.errors import LineError
from .rows import DAY, HOUR, PERIOD, Row, Statistic

if TYPE_CHECKING:
    from homeassistant.components.recorder.core import Recorder
    from homeassistant.components.recorder.models import StatisticMetaData

_NOTICE = "filling_off"
_QUERY_TIMEOUT = 30
# Enough states to look past the `unavailable` and `unknown` of a few restarts.
_LAST_STATES = 10
# The units that the totals are kept in, by the recorder's unit class.
_UNITS = {"energy": "kWh", "reactive_energy": "kvarh"}


class RecorderError(LineError):
    """The recorder is not running, its database fails, or its interface has changed."""

    default_reason = "recorder_failed"


@dataclass(frozen=True, slots=True)
class Shown:
    """A total in the unit that the user chose, and the time at which it was shown."""

    value: float
    unit: str | None
    time: float

    def in_unit(self, hass: HomeAssistant, unit: str | None) -> Decimal | None:
        """Return the total in the counter's own unit, if it converts."""
        if self.unit == unit:
            return Decimal(str(self.value))
        scale = factor(hass, self.unit, unit)
        # Fourteen digits drop the noise of the conversion.
        return None if scale is None else Decimal(f"{self.value * scale:.14g}")


@dataclass(slots=True)
class _Queue:
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    timeouts: int = 0


_QUEUE: HassKey[_Queue] = HassKey(f"{DOMAIN}_queries")


def is_running(hass: HomeAssistant) -> bool:
    """Tell whether there is a recorder."""
    return "recorder" in hass.config.components


@contextmanager
def _recorder(hass: HomeAssistant) -> Iterator[Recorder]:
    """Give the recorder, and turn whatever its use raises into `RecorderError`."""
    if not is_running(hass):
        raise RecorderError(reason="no_recorder")
    from sqlalchemy.exc import SQLAlchemyError

    try:
        from homeassistant.helpers.recorder import get_instance

        yield get_instance(hass)
    except (HomeAssistantError, RuntimeError, SQLAlchemyError, TimeoutError) as err:
        raise RecorderError(repr(err)) from err
    except (AttributeError, ImportError, LookupError, TypeError) as err:
        notice = ir.async_get(hass).async_get_issue(DOMAIN, _NOTICE)
        if not (notice and notice.active):
            LOGGER.exception("The recorder's interface has changed; filling is off")
            ir.async_create_issue(
                hass,
                DOMAIN,
                _NOTICE,
                is_fixable=False,
                severity=ir.IssueSeverity.WARNING,
                translation_key=_NOTICE,
            )
        raise RecorderError(repr(err), "recorder_changed") from err


async def async_query[T](hass: HomeAssistant, query: Callable[[], T]) -> T:
    """Run a query on one of the recorder's workers, one at a time for the whole site.

    Every meter asks at a start. All at once, they would keep the history and the
    dashboards waiting. The timeout is for the query, not for the wait for its turn.
    """
    queue = hass.data.setdefault(_QUEUE, _Queue())
    timeouts = queue.timeouts
    with _recorder(hass) as recorder:
        async with queue.turn:
            if queue.timeouts != timeouts:
                # Or each that waits behind a stuck database would add its own timeout.
                raise TimeoutError
            try:
                async with asyncio.timeout(_QUERY_TIMEOUT):
                    return await recorder.async_add_executor_job(query)
            except TimeoutError:
                queue.timeouts += 1
                raise


async def async_settled(hass: HomeAssistant) -> None:
    """Wait until the recorder has done all that it was given, its catching up too."""
    with _recorder(hass) as recorder:
        from homeassistant.components.recorder.tasks import SynchronizeTask

        await recorder.async_recorder_ready.wait()
        # `async_block_till_done` would not wait for a task that is already running.
        done = hass.loop.create_future()
        recorder.queue_task(SynchronizeTask(done))
        await done


def is_recorded(hass: HomeAssistant, entity_id: str) -> bool:
    """Tell whether the recorder's filter lets an entity through."""
    with _recorder(hass) as recorder:
        return recorder.entity_filter is None or recorder.entity_filter(entity_id)


def running_since(hass: HomeAssistant) -> float:
    """Return when the recorder was last started."""
    with _recorder(hass) as recorder:
        return recorder.recorder_runs_manager.recording_start.timestamp()


def factor(hass: HomeAssistant, unit: str | None, other: str | None) -> float | None:
    """Return what turns a value in one unit into another, if anything does."""
    if unit == other:
        return 1
    with _recorder(hass):
        from homeassistant.components.recorder import statistics

        converter = statistics.STATISTIC_UNIT_TO_UNIT_CONVERTER.get(other)
        if converter is None or unit not in converter.VALID_UNITS:
            return None
        return converter.convert(1, unit, other)


async def async_compiled_until(hass: HomeAssistant) -> float:
    """Return the end of the latest period that the recorder has compiled.

    It may yet make rows from there on. If one exists already, that period is lost
    for every sensor.
    """

    def query() -> float:
        from homeassistant.components.recorder.db_schema import StatisticsRuns
        from homeassistant.components.recorder.models import process_timestamp
        from homeassistant.helpers.recorder import session_scope

        with session_scope(hass=hass, read_only=True) as session:
            runs = session.query(StatisticsRuns.start)
            # The latest run, not the highest: the clock may once have been ahead.
            start = runs.order_by(StatisticsRuns.run_id.desc()).limit(1).scalar()
        return process_timestamp(start).timestamp() + PERIOD if start else 0

    return await async_query(hass, query)


def _rows(found: list[Any], scale: float = 1) -> list[Row]:
    return [
        Row(
            row["start"],
            row["end"],
            math.nan if row.get("state") is None else row["state"] * scale,
            row["sum"] * scale,
            row.get("last_reset"),
        )
        for row in found
        if row.get("sum") is not None
    ]


def _during(
    hass: HomeAssistant,
    ids: Collection[str],
    start: float,
    end: float | None,
    period: Literal["5minute", "hour"] = "hour",
) -> dict[str, list[Row]]:
    from homeassistant.components.recorder import statistics

    found = statistics.statistics_during_period(
        hass,
        utc_from_timestamp(max(start, 1)),
        None if end is None else utc_from_timestamp(end),
        set(ids),
        period,
        _UNITS,
        {"state", "sum"},
    )
    return {key: rows for key in found if (rows := _rows(found[key]))}


async def async_rows(
    hass: HomeAssistant,
    ids: Collection[str],
    start: float,
    end: float | None = None,
    period: Literal["5minute", "hour"] = "hour",
) -> dict[str, list[Row]]:
    """Return the rows that start in a range, oldest first. Energy is in kWh."""
    return await async_query(hass, lambda: _during(hass, ids, start, end, period))


async def async_rows_at(
    hass: HomeAssistant, ids: Collection[str], times: Collection[float]
) -> dict[float, dict[str, Row]]:
    """Return the last hourly row up to each whole hour, by id. Energy is in kWh."""

    def last_before(time: float) -> dict[str, Row]:
        last: dict[str, Row] = {}
        until = time
        for reach in (HOUR, DAY, 32 * DAY, time):
            if missing := set(ids) - last.keys():
                found = _during(hass, missing, time - reach, until)
                last |= {key: rows[-1] for key, rows in found.items()}
                until = time - reach
        return last

    return await async_query(hass, lambda: {time: last_before(time) for time in times})


async def async_first_rows(hass: HomeAssistant, ids: Collection[str]) -> dict[str, Row]:
    """Return the first hourly row of each id that has any. Energy is in kWh."""

    def query() -> dict[str, Row]:
        from homeassistant.components.recorder.db_schema import (
            Statistics,
            StatisticsMeta,
        )
        from homeassistant.helpers.recorder import session_scope
        from sqlalchemy import select

        first = (
            select(Statistics.start_ts)
            .where(
                Statistics.metadata_id == StatisticsMeta.id, Statistics.sum.is_not(None)
            )
            .order_by(Statistics.start_ts)
            .limit(1)
            .scalar_subquery()
        )
        by_start: dict[float, list[str]] = {}
        with session_scope(hass=hass, read_only=True) as session:
            summed = select(StatisticsMeta.statistic_id, first).where(
                StatisticsMeta.has_sum.is_(True)
            )
            for statistic_id, start in session.execute(summed):
                if statistic_id in ids and start is not None:
                    by_start.setdefault(start, []).append(statistic_id)
        return {
            key: rows[0]
            for start, own in by_start.items()
            for key, rows in _during(hass, own, start, start + HOUR).items()
        }

    return await async_query(hass, query)


def _metadata(hass: HomeAssistant, statistic_id: str) -> StatisticMetaData | None:
    from homeassistant.components.recorder import statistics

    found = statistics.get_metadata(hass, statistic_ids={statistic_id})
    return found[statistic_id][1] if found else None


class Tables:
    """One sensor's hourly and five-minute statistics, in a unit of the caller's."""

    def __init__(self, hass: HomeAssistant, entity_id: str, unit: str | None) -> None:
        """Touch nothing yet; `async_read` comes before any write."""
        self.entity_id = entity_id
        self._hass = hass
        self._unit = unit
        self._about: StatisticMetaData
        self._scale = 1.0

    async def async_read(self, seconds: float) -> Statistic | None:
        """Return the rows of the last seconds and a few more, if the unit converts."""
        hass, entity_id = self._hass, self.entity_id
        hours, periods = (int(max(seconds, 0) // size) + 3 for size in (HOUR, PERIOD))

        def query() -> tuple[StatisticMetaData | None, list[Any], list[Any]]:
            from homeassistant.components.recorder import statistics

            # Five-minute rows first: the hour that they complete is then never missed.
            short, long = (
                last(hass, count, entity_id, False, {"state", "sum", "last_reset"})
                for last, count in (
                    (statistics.get_last_short_term_statistics, periods),
                    (statistics.get_last_statistics, hours),
                )
            )
            about = _metadata(hass, entity_id)
            return about, long.get(entity_id, [])[::-1], short.get(entity_id, [])[::-1]

        about, long, short = await async_query(hass, query)
        self._about = about or self._new_metadata()
        scale = factor(hass, self._about["unit_of_measurement"], self._unit)
        if scale is None or not self._about["has_sum"]:
            return None
        self._scale = scale
        return Statistic(_rows(long, scale), _rows(short, scale), len(long) < hours)

    def _new_metadata(self) -> StatisticMetaData:
        state = self._hass.states.get(self.entity_id)
        unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT) if state else self._unit
        with _recorder(self._hass):
            from homeassistant.components.recorder import models, statistics

            converter = statistics.STATISTIC_UNIT_TO_UNIT_CONVERTER.get(unit)
            return models.StatisticMetaData(
                mean_type=models.StatisticMeanType.NONE,
                has_sum=True,
                name=None,
                source="recorder",
                statistic_id=self.entity_id,
                unit_class=converter.UNIT_CLASS if converter else None,
                unit_of_measurement=unit,
            )

    def write(self, hours: list[Row], periods: list[Row]) -> None:
        """Queue rows, to be added or replaced. Each table is one transaction."""
        with _recorder(self._hass) as recorder:
            from homeassistant.components.recorder import statistics
            from homeassistant.components.recorder.db_schema import StatisticsShortTerm

            # Rows may need a shift next, so all calls must be there before the first.
            signature(recorder.async_adjust_statistics).bind(*range(4))
            signature(recorder.async_import_statistics).bind(*range(3))
            if hours:
                statistics.async_import_statistics(
                    self._hass, self._about, self._data(hours)
                )
            if periods:
                recorder.async_import_statistics(
                    self._about, self._data(periods), StatisticsShortTerm
                )

    def shift(self, start: float, amount: float) -> None:
        """Queue one transaction that adds to all sums from a time on."""
        unit: Any = self._about["unit_of_measurement"]
        with _recorder(self._hass) as recorder:
            recorder.async_adjust_statistics(
                self.entity_id, utc_from_timestamp(start), amount / self._scale, unit
            )

    def _data(self, rows: list[Row]) -> list[Any]:
        return [
            {
                "start": utc_from_timestamp(row.start),
                "state": None if math.isnan(row.state) else row.state / self._scale,
                "sum": row.sum / self._scale,
                "last_reset": row.last_reset and utc_from_timestamp(row.last_reset),
            }
            for row in rows
        ]


def _number(state: State) -> float | None:
    try:
        value = float(state.state)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


async def async_last_shown(
    hass: HomeAssistant, entity_ids: Mapping[str, str]
) -> dict[str, Shown]:
    """Return what some totals last showed, under the keys that name their ids."""

    def last_shown(entity_id: str) -> Shown | None:
        from homeassistant.components.recorder import history, statistics

        states = history.get_last_state_changes(hass, _LAST_STATES, entity_id)
        for state in reversed(states.get(entity_id, [])):
            if (value := _number(state)) is not None and value >= 0:
                unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)
                return Shown(value, unit, state.last_updated_timestamp)
        # Hourly statistics outlive the states.
        for last in (
            statistics.get_last_short_term_statistics,
            statistics.get_last_statistics,
        ):
            for row in last(hass, 1, entity_id, False, {"state"}).get(entity_id, []):
                about = _metadata(hass, entity_id)
                if about and (value := row.get("state")) is not None:
                    return Shown(value, about["unit_of_measurement"], row["start"])
        return None

    return await async_query(
        hass,
        lambda: {
            key: shown
            for key, entity_id in entity_ids.items()
            if (shown := last_shown(entity_id))
        },
    )


async def async_values(
    hass: HomeAssistant, entity_id: str, start: float, end: float
) -> list[tuple[float, float | None]]:
    """Return from when an entity held which number, or None, in a range of time.

    Where its states have been purged, its hourly means stand in for them.
    """

    def query() -> list[tuple[float, float | None]]:
        from homeassistant.components.recorder import history, statistics

        first, last = utc_from_timestamp(start), utc_from_timestamp(end)
        states = history.state_changes_during_period(hass, first, last, entity_id, True)
        values = [
            (state.last_updated_timestamp, _number(state))
            for state in states.get(entity_id, [])
        ]
        kept_from = values[0][0] if values else end
        means: dict[float, float | None] = {}
        for row in statistics.statistics_during_period(
            hass,
            utc_from_timestamp(start - HOUR),
            utc_from_timestamp(kept_from),
            {entity_id},
            "hour",
            None,
            {"mean"},
        ).get(entity_id, []):
            means |= {row["start"]: row.get("mean"), row["end"]: None}
        return [pair for pair in means.items() if pair[0] < kept_from] + values

    return await async_query(hass, query)
