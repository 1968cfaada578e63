"""An ME96's own clock, which knows no time zone and no summer time."""

from datetime import datetime, timedelta

_EPOCH = datetime(1970, 1, 1)


def to_seconds(time: datetime) -> float:
    """Count a time on the meter's face from 1970."""
    return (time.replace(tzinfo=None) - _EPOCH).total_seconds()


def to_time(seconds: float) -> datetime:
    """The inverse of `to_seconds`, in whole seconds."""
    return _EPOCH + timedelta(seconds=round(seconds, 3) // 1)


class Rtc:
    """Relates true time to the time shown, through every setting of the clock."""

    def __init__(self, now: float, ahead: float, drift: float) -> None:
        self._rate = 1 + drift / 86400
        self._settings = [(now, now + ahead)]

    def shown(self, when: float) -> float:
        """What the clock showed at a true time."""
        true, shown = next(
            (s for s in reversed(self._settings) if s[0] <= when), self._settings[0]
        )
        return shown + (when - true) * self._rate

    def when(self, time: float) -> float:
        """The true time at which the clock last showed this."""
        true, shown = next(
            (s for s in reversed(self._settings) if s[1] <= time), self._settings[0]
        )
        return true + (time - shown) / self._rate

    def set(self, now: float, shown: float) -> None:
        """Set the clock."""
        self._settings.append((now, shown))
