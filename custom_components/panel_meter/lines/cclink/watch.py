"""Watch a station for a while, to learn whether something else is at work on it."""

from collections.abc import Awaitable, Callable

from ..errors import LineError
from .image import COMMAND, ERROR, Image, Sight
from .words import echo, is_command

# Seconds.
WATCH = 3.0


class Watch:
    """What a series of reads showed."""

    def __init__(self, image: Image) -> None:
        """Start from the latest read."""
        self.seen = image.seen
        self.present = self.seen.present
        self._image = image
        self._written = False
        self._replies = 0
        self._asked: set[int] = set()
        self._answered: set[int] = set()

    @property
    def active(self) -> bool:
        """Whether anything else writes RY or RWw, or draws replies from the station."""
        # One change may be the reply to a request that an earlier run left.
        return self._written or self._replies > 1

    @property
    def polled(self) -> bool:
        """Whether that is a program which asks a meter for values."""
        return self.active and not self._asked.isdisjoint(self._answered)

    @property
    def is_machine(self) -> bool:
        """Whether both RY and RWw hold what no meter is given."""
        seen = self.seen
        return not self.polled and bool(seen.foreign_outputs and seen.foreign_words)

    @property
    def obstacle(self) -> LineError | None:
        """Why the station cannot be driven, if it cannot."""
        image, seen = self._image, self.seen
        if error := image.in_use(seen):
            return error
        if self.active:
            return image.error("devices_contested")
        if seen.rx & ERROR and not seen.refused:
            return image.error("station_in_error")
        return None

    async def keep(self, look: Callable[[], Awaitable[Sight]], seconds: float) -> None:
        """Go on reading until the time is up, or a program has shown itself."""
        image = self._image
        until = image.seen_at + seconds
        while image.seen_at < until and not self.polled:
            self._add(await look())

    def _add(self, seen: Sight) -> None:
        before, self.seen = self.seen, seen
        self.present |= seen.present
        self._written |= (seen.ry, seen.rww) != (before.ry, before.rww)
        self._replies += seen.rwr != before.rwr or bool((seen.rx ^ before.rx) & COMMAND)
        self._answered.add(seen.rwr[0])
        if is_command(seen.rww):
            self._asked.add(echo(seen.rww))
