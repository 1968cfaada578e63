"""What a line has to tell its owner."""

import asyncio
from collections import deque
from collections.abc import Callable, Mapping
from contextvars import Context
from dataclasses import dataclass, field

_SIGNS_NEEDED = 3
# Seconds within which so many signs raise a notice, and without any that end it.
_WINDOW = 600.0


@dataclass(frozen=True, slots=True)
class Notice:
    """A condition of the line that its owner should hear of, or its end."""

    reason: str
    active: bool = True
    address: int | None = None
    placeholders: Mapping[str, str] = field(default_factory=dict)


class Symptom:
    """Raises a notice while the signs of a fault keep coming."""

    def __init__(self, reason: str, notify: Callable[[Notice], None]) -> None:
        """Start with no sign seen."""
        self._reason = reason
        self._notify = notify
        self._signs: deque[float] = deque(maxlen=_SIGNS_NEEDED)
        self._timer: asyncio.TimerHandle | None = None

    @property
    def present(self) -> bool:
        """Whether the notice stands."""
        return self._timer is not None

    def seen(self) -> None:
        """Count one sign."""
        loop = asyncio.get_running_loop()
        self._signs.append(now := loop.time())
        if self._timer:
            self._timer.cancel()
        elif len(self._signs) == _SIGNS_NEEDED and now - self._signs[0] < _WINDOW:
            self._notify(Notice(self._reason))
        else:
            return
        self._timer = loop.call_later(_WINDOW, self.end, context=Context())

    def end(self) -> None:
        """Withdraw the notice, if it stands."""
        if self._timer:
            self._timer.cancel()
            self._timer = None
            self._notify(Notice(self._reason, active=False))
