"""What another master was told, and for how long that counts."""

from collections import deque

# A value expires after this many of the longest recent gap between two hearings,
# but within these bounds in seconds.
_GAPS_MISSED = 4
_GAPS_KEPT = 12
_SHORTEST_LIFE, _LONGEST_LIFE = 30.0, 900.0


class Heard[T]:
    """The latest reply to one request."""

    def __init__(self, data: T, time: float, gap: float = 0) -> None:
        """Take the first one, and the seconds between requests if they are known."""
        self.data, self.time = data, time
        self._gaps = deque([gap], maxlen=_GAPS_KEPT)

    def again(self, data: T, time: float) -> None:
        """Take another."""
        self._gaps.append(time - self.time)
        self.data, self.time = data, time

    def is_live(self, now: float) -> bool:
        """Tell whether the master still seems to ask for it."""
        life = max(_GAPS_MISSED * max(self._gaps), _SHORTEST_LIFE)
        return now - self.time < min(life, _LONGEST_LIFE)
