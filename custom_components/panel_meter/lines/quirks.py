"""What a line has learned about its gateway or adapter."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Literal

type Quirk = Literal["connect_pause", "longest_read", "absent_time"]

# Seconds after which the fast way is tried again.
RETRY_AFTER = 1800.0
# A larger value is a mistake of measurement, or of a stored file.
MOST: dict[Quirk, float] = {"connect_pause": 2, "longest_read": 125, "absent_time": 6}
# The time of an absent unit is measured anew by every scan, and costs nothing to keep.
_LAPSING = ("connect_pause", "longest_read")
# A measured time that moves by less is not worth storing again.
_JITTER = 0.2


class Quirks:
    """The needs of one gateway. A sound one has none.

    `connect_pause`: seconds for which a new connection must be left alone.
    `longest_read`: the most registers whose reply arrives whole.
    `absent_time`: seconds for which a request to an absent unit blocks the gateway.
    """

    def __init__(self, on_change: Callable[[Quirks], None] = lambda _: None) -> None:
        """Start with none. `on_change` hears of what is worth storing."""
        self._on_change = on_change
        self._values: dict[Quirk, float] = {}
        self._learned_at: dict[Quirk, float] = {}
        self._reported: dict[Quirk, float] = {}

    def update(self, known: Mapping[str, float]) -> None:
        """Take over the needs in what `as_dict` gave earlier."""
        for quirk in MOST:
            if value := known.get(quirk):
                self._reported[quirk] = value
                self.learn(quirk, value)

    def get(self, quirk: Quirk) -> float:
        """Return a value, or 0 if the gateway has no such need."""
        if quirk in self._values and quirk in _LAPSING:
            age = asyncio.get_running_loop().time() - self._learned_at[quirk]
            if age > RETRY_AFTER:
                self.learn(quirk, 0)
        return self._values.get(quirk, 0)

    def learn(self, quirk: Quirk, value: float) -> None:
        """Take a value that was just measured. 0 means that there is no such need."""
        value = round(min(value, MOST[quirk]), 2)
        self._values.pop(quirk, None)
        if value > 0:
            self._values[quirk] = value
            self._learned_at[quirk] = asyncio.get_running_loop().time()
        if abs(value - self._reported.get(quirk, 0)) > _JITTER:
            self._reported[quirk] = value
            self._on_change(self)

    def as_dict(self) -> dict[str, float]:
        """Return every value, for storage and diagnostics."""
        return {quirk: self._values.get(quirk, 0) for quirk in MOST}
