"""The one adapter to the recorder, and to the energy dashboard's cost sensors.

Little of this has a public interface, so their modules are imported on use. Should a
later Home Assistant change them, these functions raise `RecorderError` and a notice
says so. Totals and the journal do not depend on them.
"""

import asyncio
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from functools import cache
import math
import time
from typing import TYPE_CHECKING, Any, cast

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT
from homeassistant.core import HomeAssistant, State
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir
from homeassistant.util.dt import utc_from_timestamp

from ..const import DOMAIN, LOGGER
from ..runtime.text.notices import async_raise_notice
from .rows import HOUR, PERIOD, Row, Statistic, same

if TYPE_CHECKING:
    from homeassistant.components.recorder.core import Recorder
    from sqlalchemy.orm import Session

_NOTICE = "filling_off"
_TIMEOUT = 120
_FOR_EVER = 2.0**40
# Enough states to look past the `unavailable` and `unknown` of a few restarts.
_LAST_STATES = 10


class RecorderError(HomeAssistantError):
    """The recorder is not running, its database fails, or its interface has changed."""

    def __init__(self, reason: str = "recorder_failed") -> None:
        """Name the cause by a translation key."""
        super().__init__(translation_domain=DOMAIN, translation_key=reason)


def is_running(hass: HomeAssistant) -> bool:
    """Tell whether there is a recorder."""
    return "recorder" in hass.config.components


@contextmanager
def _recorder(hass: HomeAssistant) -> Iterator[Recorder]:
    """Give the recorder, and turn whatever its use raises into `RecorderError`."""
    if not is_running(hass):
        raise RecorderError("no_recorder")
    from sqlalchemy.exc import SQLAlchemyError

    try:
        from homeassistant.helpers.recorder import get_instance

        yield get_instance(hass)
    except (RuntimeError, SQLAlchemyError, TimeoutError) as err:
        raise RecorderError from err
    except (AttributeError, ImportError, LookupError, TypeError) as err:
        if not ir.async_get(hass).async_get_issue(DOMAIN, f"{_NOTICE}_{DOMAIN}"):
            LOGGER.exception("The recorder's interface has changed; filling is off")
            async_raise_notice(hass, DOMAIN, _NOTICE, {})
        raise RecorderError("recorder_changed") from err


def is_recorded(hass: HomeAssistant, entity_id: str) -> bool:
    """Tell whether the recorder's filter lets an entity through."""
    with _recorder(hass) as recorder:
        return recorder.entity_filter is None or recorder.entity_filter(entity_id)


def running_since(hass: HomeAssistant) -> float:
    """Return when the recorder was last started."""
    with _recorder(hass) as recorder:
        return recorder.recorder_runs_manager.recording_start.timestamp()


async def async_energy_costs(hass: HomeAssistant) -> tuple[Any, Mapping[str, str]]:
    """Return the dashboard's preferences, and its cost sensors by their totals' ids."""
    if "energy" not in hass.config.components:
        return {}, {}
    with _recorder(hass):
        from homeassistant.components.energy.data import async_get_manager

        manager = await async_get_manager(hass)
        return manager.data or {}, hass.data["energy"]["cost_sensors"]


def _converter(unit: str | None) -> Any:
    from homeassistant.components.recorder import statistics

    return statistics.STATISTIC_UNIT_TO_UNIT_CONVERTER.get(unit)


def _factor(unit: str | None, other: str | None) -> float | None:
    """Return what turns a value in one unit into another, if anything does."""
    if unit == other:
        return 1
    converter = _converter(other)
    known = converter and unit in converter.VALID_UNITS
    return converter.convert(1, unit, other) if known else None


@cache
def _query(table: Any, which: str) -> Any:
    """Return the query for the `first` row, the `last` by a start, or `later` ones."""
    from sqlalchemy import bindparam, select

    start, given = table.start_ts, cast(Any, bindparam("start"))
    query = select(start, table.state, table.sum, table.last_reset_ts).where(
        table.metadata_id == bindparam("number"), table.sum.is_not(None)
    )
    if which == "last":
        return query.where(start <= given).order_by(start.desc()).limit(1)
    return (
        query.where(start > given, start <= bindparam("until"))
        .order_by(start)
        .limit(1 if which == "first" else None)
    )


class Tables:
    """The statistics, within one transaction. Figures are in the caller's units."""

    def __init__(self, recorder: Recorder, session: Session) -> None:
        """Touch nothing yet."""
        from homeassistant.components.recorder import db_schema

        self._recorder = recorder
        self._session = session
        self._found: dict[str, Any] = {}
        self._tables: list[Any] = [db_schema.Statistics, db_schema.StatisticsShortTerm]
        self.kept_from = time.time() - recorder.keep_days * 24 * HOUR

    def compiled(self) -> float:
        """Return the end of the latest period that the recorder has compiled.

        It may yet make rows from there on. If one exists already, that period is lost
        for every sensor.
        """
        from homeassistant.components.recorder.db_schema import StatisticsRuns
        from homeassistant.components.recorder.models import process_timestamp

        # The latest run, not the highest: the clock may once have been ahead.
        runs = self._session.query(StatisticsRuns.start)
        start = runs.order_by(StatisticsRuns.run_id.desc()).limit(1).scalar()
        return process_timestamp(start).timestamp() + PERIOD if start else 0

    def _find(self, statistic_id: str, unit: str | None) -> tuple[int, float] | None:
        """Return a statistic's number, and what turns its figures into a unit."""
        if statistic_id not in self._found:
            manager = self._recorder.statistics_meta_manager
            self._found[statistic_id] = manager.get(self._session, statistic_id)
        if (found := self._found[statistic_id]) is None:
            return None
        about = found[1]
        scale = 1 if unit is None else _factor(about["unit_of_measurement"], unit)
        # Zero marks one that is not a total in that unit, or in any that converts.
        return found[0], (about["has_sum"] and scale) or 0

    def _rows(
        self, table: Any, number: int, scale: float, which: str, *times: float
    ) -> list[Row]:
        length = table.duration.total_seconds()
        start, until, *_ = (time - length for time in (*times, _FOR_EVER))
        found = self._session.execute(
            _query(table, which), {"number": number, "start": start, "until": until}
        )
        return [
            Row(
                start + length,
                math.nan if state is None else state * scale,
                total * scale,
                reset,
            )
            for start, state, total, reset in found
        ]

    def read(
        self, statistic_id: str, unit: str | None, since: float
    ) -> Statistic | None:
        """Return the rows from a time on, and each table's last row before it.

        None if the unit does not convert.
        """
        number, scale = self._find(statistic_id, unit) or (0, 1)
        if not (number and scale):
            return Statistic() if scale else None
        return Statistic(
            *(
                self._rows(table, number, scale, "last", since)
                + self._rows(table, number, scale, "later", since)
                for table in self._tables
            )
        )

    def first(self, statistic_id: str, unit: str | None) -> Row | None:
        """Return the first hourly row, if there is one and its unit converts."""
        return self._one(statistic_id, unit, "first", 0)

    def last(self, statistic_id: str, unit: str | None, time: float) -> Row | None:
        """Return the last hourly row that has ended by a time."""
        return self._one(statistic_id, unit, "last", time)

    def hours(
        self, statistic_id: str, unit: str | None, start: float, end: float
    ) -> list[Row]:
        """Return the hourly rows that end after one time, up to another."""
        number, scale = self._find(statistic_id, unit) or (0, 0)
        table = self._tables[0]
        return self._rows(table, number, scale, "later", start, end) if scale else []

    def name(self, statistic_id: str) -> str | None:
        """Return the name of a statistic that is no entity's."""
        name: str | None = (
            self._found[statistic_id][1]["name"]
            if self._find(statistic_id, None)
            else None
        )
        return name

    def _one(
        self, statistic_id: str, unit: str | None, which: str, time: float
    ) -> Row | None:
        number, scale = self._find(statistic_id, unit) or (0, 0)
        rows = self._rows(self._tables[0], number, scale, which, time) if scale else []
        return rows[0] if rows else None

    def write(
        self, statistic_id: str, unit: str | None, old: Statistic, new: Statistic
    ) -> None:
        """Add, change and delete the rows that differ."""
        from homeassistant.components.recorder import statistics
        from sqlalchemy import bindparam, delete, insert, update

        pairs = zip(
            self._tables,
            (old.hours, old.periods),
            (new.hours, new.periods),
            strict=True,
        )
        for model, before, after in pairs:
            length = model.duration.total_seconds()
            was = {row.end: row for row in before}
            differing = [
                r for r in after if r.end not in was or not _same(r, was[r.end])
            ]
            gone = was.keys() - {row.end for row in after}
            if not (differing or gone):
                continue
            number, scale = self._find(statistic_id, unit) or self._add(
                statistic_id, unit
            )
            table, added, changed = model.__table__, [], []
            for row in differing:
                values = {"state": None if math.isnan(row.state) else row.state / scale}
                values["sum"] = row.sum / scale
                if row.end in was:
                    changed.append(values | {"at": row.end - length})
                else:
                    values |= {
                        "start_ts": row.end - length,
                        "last_reset_ts": row.last_reset,
                    }
                    added.append(values | {"metadata_id": number})
            one = table.c.metadata_id == number, table.c.start_ts == bindparam("at")
            for statement, parameters in (
                (insert(table), added),
                (update(table).where(*one), changed),
                (delete(table).where(*one), [{"at": end - length} for end in gone]),
            ):
                if parameters:
                    self._session.execute(statement, parameters)
            if gone and length == PERIOD:
                latest = statistics.get_short_term_statistics_run_cache(
                    self._recorder.hass
                )
                statistics.cache_latest_short_term_statistic_id_for_metadata_id(
                    latest, self._session, number
                )

    def _add(self, statistic_id: str, unit: str | None) -> tuple[int, float]:
        """Begin a sensor's statistics, in the unit that it shows."""
        from homeassistant.components.recorder import models

        state = self._recorder.hass.states.get(statistic_id)
        shown = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT) if state else unit
        about = models.StatisticMetaData(
            mean_type=models.StatisticMeanType.NONE,
            has_sum=True,
            name=None,
            source="recorder",
            statistic_id=statistic_id,
            unit_class=getattr(_converter(shown), "UNIT_CLASS", None),
            unit_of_measurement=shown,
        )
        manager = self._recorder.statistics_meta_manager
        number = manager.update_or_add(self._session, about, {})[1]
        self._found[statistic_id] = number, about
        return number, _factor(shown, unit) or 1


def _same(one: Row, other: Row) -> bool:
    states = same(one.state, other.state) or math.isnan(one.state)
    return states and same(one.sum, other.sum)


async def async_change[T](hass: HomeAssistant, work: Callable[[Tables], T]) -> T:
    """Read and write in one transaction, in the recorder's own thread.

    So neither its compiling, nor an adjustment, nor a kill can come between.
    """
    with _recorder(hass) as recorder:
        from homeassistant.components.recorder.tasks import RecorderTask
        from homeassistant.helpers.recorder import session_scope

        # It takes no work before Home Assistant has started, which may wait for us.
        if not recorder.async_recorder_ready.is_set():
            raise RecorderError
        done: asyncio.Future[T] = hass.loop.create_future()

        def settle(how: Callable[[Any], None], outcome: object) -> None:
            if not done.done():
                how(outcome)

        class Task(RecorderTask):
            def run(self, instance: Recorder) -> None:
                try:
                    with session_scope(session=instance.get_session()) as session:
                        result = work(Tables(instance, session))
                except Exception as err:  # noqa: BLE001
                    hass.loop.call_soon_threadsafe(settle, done.set_exception, err)
                else:
                    hass.loop.call_soon_threadsafe(settle, done.set_result, result)

        recorder.queue_task(Task())
        return await done


async def _async_query[T](hass: HomeAssistant, query: Callable[[], T]) -> T:
    with _recorder(hass) as recorder:
        async with asyncio.timeout(_TIMEOUT):
            return await recorder.async_add_executor_job(query)


async def async_read[T](hass: HomeAssistant, work: Callable[[Tables], T]) -> T:
    """Read on one of the recorder's workers, after all that it was given to do."""
    with _recorder(hass) as recorder:
        from homeassistant.helpers.recorder import session_scope

        if recorder.async_recorder_ready.is_set():
            await async_change(hass, lambda _: None)

        def query() -> T:
            with session_scope(hass=hass, read_only=True) as session:
                return work(Tables(recorder, session))

        return await _async_query(hass, query)


def number(state: State) -> float | None:
    """Return a state as a number, if it is one."""
    try:
        value = float(state.state)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


async def async_last_shown(
    hass: HomeAssistant, units: Mapping[str, str | None]
) -> dict[str, tuple[Decimal, float]]:
    """Return what some totals last showed, in their own units, and when."""

    def last_shown(entity_id: str) -> Iterator[tuple[float, str | None, float]]:
        from homeassistant.components.recorder import history, statistics

        states = history.get_last_state_changes(hass, _LAST_STATES, entity_id)
        for state in reversed(states.get(entity_id, [])):
            if (value := number(state)) is not None:
                unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)
                yield value, unit, state.last_updated_timestamp
        # Hourly statistics outlive the states.
        about = statistics.get_metadata(hass, statistic_ids={entity_id})
        for last in (
            statistics.get_last_short_term_statistics,
            statistics.get_last_statistics,
        ):
            for row in last(hass, 1, entity_id, False, {"state"}).get(entity_id, []):
                if (value := row.get("state")) is not None:
                    yield value, about[entity_id][1]["unit_of_measurement"], row["end"]

    def query() -> dict[str, tuple[Decimal, float]]:
        shown = {}
        for entity_id, wanted in units.items():
            value, unit, when = next(last_shown(entity_id), (-1, None, 0))
            if value >= 0 and (scale := _factor(unit, wanted)):
                # Fourteen digits drop the noise of a conversion.
                text = str(value) if scale == 1 else f"{value * scale:.14g}"
                shown[entity_id] = Decimal(text), when
        return shown

    try:
        return await _async_query(hass, query) if is_running(hass) else {}
    except RecorderError as err:
        LOGGER.warning("The recorder did not tell the last totals: %r", err.__cause__)
        return {}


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
            (state.last_updated_timestamp, number(state))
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

    return await _async_query(hass, query)
