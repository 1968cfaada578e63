"""The highest and lowest that each channel has been."""

from collections.abc import Callable, Mapping
from functools import cache

from .channels import lag

_MOST_SAMPLES = 96
_LEAST_STEP = 20


@cache
def _about(name: str) -> tuple[str, str, bool]:
    return f"{name}_max", f"{name}_min", name.startswith("power_factor")


class Extremes:
    """Takes in what is read, and looks back at the time in between when asked."""

    def __init__(
        self, since: float, measure: Callable[[float], Mapping[str, float]]
    ) -> None:
        self._measure = measure
        self._until = since
        self._records: dict[str, tuple[float, float, float]] = {}

    def note(self, values: Mapping[str, float], when: float) -> None:
        """Take in one instant."""
        records = self._records
        for name, value in values.items():
            highest, lowest, is_factor = _about(name)
            rank = lag(value) if is_factor else value
            if highest not in records or rank > records[highest][0]:
                records[highest] = rank, value, when
            if lowest not in records or rank < records[lowest][0]:
                records[lowest] = rank, value, when

    def get(self, name: str, now: float) -> tuple[float, float]:
        """A channel's `_max` or `_min`, and when it was reached."""
        self._catch_up(now)
        if name not in self._records:
            self.note(self._measure(now), now)
        return self._records[name][1:]

    def reset(self, now: float, *, rolling_demand: bool) -> None:
        """Forget either the rolling demand's maxima or all the others."""
        self._catch_up(now)
        self._records = {
            name: record
            for name, record in self._records.items()
            if ("power_demand" in name) != rolling_demand
        }
        self.note(self._measure(now), now)

    def _catch_up(self, now: float) -> None:
        step = max((now - self._until) / _MOST_SAMPLES, _LEAST_STEP)
        while self._until + step <= now:
            self._until += step
            self.note(self._measure(self._until), self._until)
        self._until = now
