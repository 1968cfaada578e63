"""Tariff bands: which of Home Assistant's schedules each quarter-hour belongs to."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import cached_property
import math
from typing import Any
from zoneinfo import ZoneInfo

from homeassistant.const import ATTR_ENTITY_ID, STATE_UNAVAILABLE, WEEKDAYS
from homeassistant.core import Context, HomeAssistant, State
from homeassistant.util import dt as dt_util

from ..journal.entries import DAY, HOUR, QUARTER
from .books import refusal
from .calendar import Calendar
from .demand import RUNS, Span

OTHER = "other"
_SUNDAY = 6
# People end a day at 23:59.
_LAST_MINUTE = timedelta(minutes=1)


@dataclass(frozen=True)
class Bands:
    """The band of each quarter-hour of a period, as its place in `ids`."""

    start: int
    ids: list[str]
    quarters: bytes

    def mask(self, band: str) -> bytes:
        """Return a 1 for each quarter-hour of a band, and a 0 for each other."""
        return self._masks[band]

    @cached_property
    def _masks(self) -> dict[str, bytes]:
        return {
            band: self.quarters.translate(bytes(n == place for n in range(256)))
            for place, band in enumerate(self.ids)
        }

    @cached_property
    def runs(self) -> dict[str, tuple[list[int], list[int]]]:
        """By band, the boundaries at which it begins, and those at which it ends."""
        spans = {
            b: [run.span() for run in RUNS.finditer(self.mask(b))] for b in self.ids
        }
        return {
            band: ([low for low, _ in own], [high for _, high in own])
            for band, own in spans.items()
        }

    def at(self, time: float) -> str:
        """Return the band at a time of the period."""
        return self.ids[self.quarters[int(time - self.start) // QUARTER]]


@dataclass(frozen=True, slots=True)
class Schedule:
    """A band's name, and its times in seconds of each day from Monday on."""

    name: str
    week: list[list[tuple[int, int]]]

    @property
    def off_the_quarter(self) -> bool:
        """Whether it begins or ends inside a quarter-hour."""
        times = (time for day in self.week for span in day for time in span)
        return any(time % QUARTER for time in times)


@dataclass(frozen=True)
class Tariff:
    """Schedules by entity id, the first of which wins, and the days off."""

    zone: str
    schedules: dict[str, Schedule] = field(default_factory=dict)
    holidays: list[str] = field(default_factory=list)

    def bands(self, start: int, end: int) -> Bands:
        """Lay the bands over a period. A quarter-hour goes by its start."""
        if (start, end) not in self._laid:
            ids = [*self.schedules, OTHER]
            self._laid[start, end] = Bands(start, ids, b"".join(self._days(start, end)))
        return self._laid[start, end]

    @cached_property
    def _laid(self) -> dict[tuple[int, int], Bands]:
        return {}

    def _days(self, start: int, end: int) -> Iterator[bytes]:
        zone, holidays = ZoneInfo(self.zone), set(self.holidays)
        week = [self._day(weekday) for weekday in range(len(WEEKDAYS))]
        for day, low, high in Calendar(zone).days(start, end):
            own = week[_SUNDAY if day.isoformat() in holidays else day.weekday()]
            if high - low != DAY:
                clock = (
                    datetime.fromtimestamp(t, zone) for t in range(low, high, QUARTER)
                )
                own = bytes(own[4 * time.hour + time.minute // 15] for time in clock)
            yield own[max(start - low, 0) // QUARTER : (end - low) // QUARTER]

    def _day(self, weekday: int) -> bytes:
        day = bytearray([len(self.schedules)]) * (DAY // QUARTER)
        for place, schedule in reversed(list(enumerate(self.schedules.values()))):
            for span in schedule.week[weekday]:
                low, high = (math.ceil(time / QUARTER) for time in span)
                day[low:high] = bytes([place]) * (high - low)
        return bytes(day)


async def async_tariff(
    hass: HomeAssistant,
    schedule_ids: Sequence[str],
    calendar_id: str | None,
    period: Span,
    context: Context | None = None,
) -> Tariff:
    """Read some schedules, and a period's holidays. Raises a translated error."""

    async def ask(state: State, action: str, **data: Any) -> Any:
        data[ATTR_ENTITY_ID] = state.entity_id
        response = await hass.services.async_call(
            state.domain, action, data, True, context, return_response=True
        )
        assert response
        return response[state.entity_id]

    schedules, holidays = {}, set[date]()
    for entity_id in schedule_ids:
        days = await ask(state := _state(hass, entity_id), "get_schedule")
        by_day = {name[:3]: spans for name, spans in days.items()}
        week = [
            [(_seconds(span["from"]), _seconds(span["to"])) for span in by_day[day]]
            for day in WEEKDAYS
        ]
        schedules[entity_id] = Schedule(state.name, week)
    if calendar_id:
        start, end = (dt_util.as_local(dt_util.utc_from_timestamp(t)) for t in period)
        found = await ask(
            _state(hass, calendar_id),
            "get_events",
            start_date_time=dt_util.start_of_local_day(start),
            end_date_time=end,
        )
        wanted = Calendar(dt_util.get_default_time_zone()).days(*period)
        events = [_covered(event) for event in found["events"]]
        holidays = {day for day, *_ in wanted if any(a <= day < b for a, b in events)}
    return Tariff(hass.config.time_zone, schedules, sorted(map(str, holidays)))


def _state(hass: HomeAssistant, entity_id: str) -> State:
    state = hass.states.get(entity_id)
    if state is None or state.state == STATE_UNAVAILABLE:
        raise refusal(reason="statement_entity_missing", entity=entity_id)
    return state


def _seconds(time: object) -> int:
    """Return a schedule's time of day. Its last minute is midnight."""
    hours, minutes, seconds = map(float, str(time).split(":"))
    total = int(HOUR * hours + 60 * minutes + seconds)
    return DAY if total >= DAY - _LAST_MINUTE.seconds else total


def _covered(event: Mapping[str, str]) -> tuple[date, date]:
    """Return the first whole day of an event, and the day after its last."""
    start, end = (
        dt_util.as_local(datetime.fromisoformat(event[k])) for k in ("start", "end")
    )
    return (start + timedelta(days=1) - _LAST_MINUTE).date(), (
        end + _LAST_MINUTE
    ).date()
