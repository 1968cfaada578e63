"""What the last fill of a meter wrote, so that it can be finished or undone."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from homeassistant.core import HomeAssistant
from homeassistant.helpers.storage import Store

from ..const import DOMAIN, LOGGER
from .rows import NOISE, Change, Row, Statistic
from .totals_store import UNREADABLE


class Written(NamedTuple):
    """A row that we wrote: what its state was and is, and what its sum gained."""

    start: float
    old_state: float | None
    new_state: float | None
    gain: float


@dataclass(slots=True)
class Step:
    """One change to the statistics of a total, or of its cost."""

    key: str
    cost: bool
    hours: list[Written]
    periods: list[Written]
    shift_from: float
    shift: float

    @classmethod
    def of(cls, key: str, known: Statistic, change: Change, *, cost: bool) -> Step:
        """Note how a change differs from the rows that it meets."""
        return cls(
            key,
            cost,
            _differences(known.hours, change.hours),
            _differences(known.periods, change.periods),
            change.shift_from,
            change.shift,
        )

    @property
    def start(self) -> float:
        """The earliest time that it touches."""
        starts = [row.start for row in (*self.hours, *self.periods)]
        return min([*starts, self.shift_from] if self.shift else starts)

    def reversed(self, known: Statistic) -> Change | None:
        """Return the change that takes it back, unless the rows are no longer ours.

        The recorder cannot delete a row, so one that was added is left without energy.
        """
        change = Change(shift_from=self.shift_from, shift=-self.shift)
        for rows, written, undone in (
            (known.hours, self.hours, change.hours),
            (known.periods, self.periods, change.periods),
        ):
            by_start = {row.start: row for row in rows}
            for start, old_state, new_state, gain in written:
                if (row := by_start.get(start)) is None:
                    continue  # purged since
                if abs(row.state - (new_state or 0)) > NOISE * max(row.state, 1):
                    return None
                state = row.state if old_state is None else old_state
                undone.append(row._replace(state=state, sum=row.sum - gain))
        return change


def _differences(old: list[Row], new: list[Row]) -> list[Written]:
    """A missing row counts as a repeat of the one before it."""
    written, earlier, last = [], iter(old), None
    following = next(earlier, None)
    for row in new:
        while following and following.start <= row.start:
            last, following = following, next(earlier, None)
        gain = row.sum - (last.sum if last else 0)
        written.append(Written(row.start, last and last.state, row.state, gain))
    return written


class Unfinished(NamedTuple):
    """A shift that is due as long as a row that was just written keeps its sum."""

    key: str
    cost: bool
    row_start: float
    row_end: float
    row_sum: float
    shift_from: float
    shift: float


@dataclass(slots=True)
class LastFill:
    """The steps of the last fill, oldest first, and what it was a fill of."""

    steps: list[Step] = field(default_factory=list)
    # The starts of the absences that it filled, by key.
    absences: dict[str, list[float]] = field(default_factory=dict)
    # For a total whose history it extended: where that began until then, if anywhere.
    histories: dict[str, float | None] = field(default_factory=dict)
    unfinished: Unfinished | None = None


def _store(hass: HomeAssistant, subentry_id: str) -> Store[dict[str, Any]]:
    return Store(hass, 1, f"{DOMAIN}.fill.{subentry_id}", atomic_writes=True)


async def async_load_last_fill(hass: HomeAssistant, subentry_id: str) -> LastFill:
    """Return a meter's last fill, which is empty if there is no sound record of it."""
    try:
        if stored := await _store(hass, subentry_id).async_load():
            steps = [
                Step(key, cost, _written(hours), _written(periods), *map(float, shift))
                for key, cost, hours, periods, *shift in stored["steps"]
            ]
            unfinished = stored["unfinished"] and Unfinished(*stored["unfinished"])
            return LastFill(
                steps, dict(stored["absences"]), dict(stored["histories"]), unfinished
            )
    except UNREADABLE as err:
        LOGGER.warning("The record of the last fill is damaged: %r", err)
    return LastFill()


def _written(stored: list[list[Any]]) -> list[Written]:
    return [Written(*row) for row in stored]


async def async_save_last_fill(
    hass: HomeAssistant, subentry_id: str, fill: LastFill
) -> None:
    """Store a meter's last fill."""
    await _store(hass, subentry_id).async_save(
        {
            "steps": [
                [
                    *(step.key, step.cost),
                    *([*map(list, rows)] for rows in (step.hours, step.periods)),
                    *(step.shift_from, step.shift),
                ]
                for step in fill.steps
            ],
            "absences": fill.absences,
            "histories": fill.histories,
            "unfinished": fill.unfinished and list(fill.unfinished),
        }
    )


async def async_remove_last_fill(hass: HomeAssistant, subentry_id: str) -> None:
    """Delete the record of a meter that was deleted."""
    await _store(hass, subentry_id).async_remove()
