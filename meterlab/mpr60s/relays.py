"""A relay: an output that the master sets, or an alarm with three set points."""

from collections.abc import Mapping

from .channels import ROWS, SHORT
from .state import State


class Relay:
    """One of the two. A set point whose limits are both 0 watches nothing."""

    def __init__(self, number: int) -> None:
        """Start switched off."""
        self.on = False
        self.forced = False
        """An alarm is raised whatever the set points say."""
        self._name = f"relay_{number}"
        self._beyond: dict[int, float] = {}

    def is_output(self, state: State) -> bool:
        """Whether it obeys the master (3.3)."""
        return bool(state.settings[f"{self._name}_function"])

    def judge(self, state: State, values: Mapping[str, float], now: float) -> None:
        """Follow the set points, if it is an alarm."""
        if not self.is_output(state):
            tripped = [self._tripped(n, state, values, now) for n in (1, 2, 3)]
            self.on = self.forced or any(tripped)

    def _tripped(
        self, n: int, state: State, values: Mapping[str, float], now: float
    ) -> bool:
        parameter, high, low, delay, hysteresis = (
            state.settings[f"{self._name}_{part}_{n}"]
            for part in ("parameter", "hi", "lo", "delay", "hysteresis")
        )
        if parameter >= len(SHORT):
            return False
        name, half = SHORT[parameter]
        if ROWS[name].signed:
            high, low = ((word ^ 0x8000) - 0x8000 for word in (high, low))
        margin = hysteresis if self.on and n in self._beyond else 0
        if (
            high == low == 0
            or low + margin <= state.short(values, name, half) <= high - margin
        ):
            self._beyond.pop(n, None)
            return False
        return now - self._beyond.setdefault(n, now) >= delay
