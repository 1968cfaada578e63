"""How well a meter answers."""

from collections import Counter, deque
from dataclasses import dataclass, field

from ..errors import LineError, RefusedError

# A meter that missed this many replies in a row is not asked twice.
HOPELESS = 3
_RECENT = 100


def is_answer(error: LineError | None) -> bool:
    """Tell if an exchange had a usable reply. A refusal is one."""
    return error is None or isinstance(error, RefusedError)


@dataclass(slots=True)
class Stats:
    """The exchanges with one address."""

    # The share of the time for which the whole line is taken, from 0 to 1.
    load: float | None = None
    exchanges: int = 0
    errors: Counter[str] = field(default_factory=Counter)
    # Exchanges without a usable reply since the last one with.
    misses: int = 0
    # When the first of those began, on the loop's clock.
    silent_since: float = 0.0
    # When the last usable reply came.
    answered_at: float = 0.0
    # The seconds that each of the latest exchanges took; None for a miss.
    _recent: deque[float | None] = field(
        default_factory=lambda: deque(maxlen=_RECENT), repr=False
    )

    @property
    def error_rate(self) -> float | None:
        """The share of the latest exchanges that had no usable reply."""
        return self._recent.count(None) / len(self._recent) if self._recent else None

    @property
    def response_time(self) -> float | None:
        """The mean seconds from request to whole reply, of the latest exchanges."""
        times = [seconds for seconds in self._recent if seconds is not None]
        return sum(times) / len(times) if times else None

    @property
    def slowest(self) -> float:
        """The seconds that the slowest of the latest answered exchanges took, or 0."""
        return max(filter(None, self._recent), default=0.0)

    def record(self, began: float, seconds: float, error: LineError | None) -> bool:
        """Count an exchange, and tell if it was answered."""
        answered = is_answer(error)
        self.exchanges += 1
        if error:
            self.errors[error.reason] += 1
        self.misses = 0 if answered else self.misses + 1
        if answered:
            self.answered_at = began + seconds
        elif self.misses == 1:
            self.silent_since = began
        self._recent.append(seconds if answered else None)
        return answered
