"""A circuit's highest phase current and its voltage band, by the quarter-hour."""

from collections.abc import Callable, Mapping
from functools import partial
import math

from ..meters.circuits import LINE_PAIRS, PHASES
from ..meters.points import Point, Value
from .bookkeeper import Change
from .entries import QUARTER
from .file import HIGHEST_CURRENT, HIGHEST_VOLTAGE, LOWEST_VOLTAGE, File, Series

_CURRENTS = [f"current_{phase}" for phase in PHASES], ["current"]
_VOLTAGES = (
    [f"voltage_{phase}_n" for phase in PHASES],
    [f"voltage_{pair}" for pair in LINE_PAIRS],
    ["voltage"],
)

type _Pick = Callable[[float, float], float]


class Extremes:
    """Those of the quarter-hour in progress."""

    def __init__(self, meter: str, prefix: str, points: Mapping[str, Point]) -> None:
        """Choose the phase currents, and the voltages to neutral if there are any."""

        def first(choices: tuple[list[str], ...]) -> list[str]:
            offered = (
                [prefix + n for n in names if prefix + n in points] for names in choices
            )
            return next(filter(None, offered), [])

        currents, voltages = first(_CURRENTS), first(_VOLTAGES)
        self.keys = frozenset({*currents, *voltages})
        self._owner = f"{meter}/{prefix}"
        self._wanted: list[tuple[Series, list[str], _Pick]] = [
            (HIGHEST_CURRENT, currents, max),
            (LOWEST_VOLTAGE, voltages, min),
            (HIGHEST_VOLTAGE, voltages, max),
        ]
        self._start = 0
        self._seen: dict[Series, float] = {}

    def take(self, now: float, values: Mapping[str, Value]) -> list[Change]:
        """Take a poll, and return the changes if it is a new quarter-hour's first."""
        start = int(now // QUARTER) * QUARTER
        changes = [] if start == self._start else self.finish()
        self._start = start
        for series, keys, pick in self._wanted:
            for key in keys:
                if isinstance(value := values.get(key), int | float):
                    self._seen[series] = pick(self._seen.get(series, value), value)
        return changes

    def finish(self) -> list[Change]:
        """Return the changes that store what was seen."""
        seen, self._seen = self._seen, {}
        return [
            partial(_store, self._owner, series, self._start, seen[series], pick)
            for series, _, pick in self._wanted
            if series in seen
        ]


def _store(
    owner: str, series: Series, start: int, value: float, pick: _Pick, file: File
) -> None:
    # A restart leaves a part of the quarter-hour there.
    (old,) = file.read(owner, series, start, 1)
    file.put(owner, series, start, [value if math.isnan(old) else pick(old, value)])
