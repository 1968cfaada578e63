"""The built-in logs of the ME96SSHB and ME96SSRB (7.4).

Measuring records are not stored: the meter can tell what it measured at any past time,
so this only has to know which records exist.
"""

from collections import deque
from dataclasses import dataclass, field
from datetime import datetime
from enum import IntEnum
import math

from .rtc import Rtc, to_seconds

_RECORDS = 2880  # 30 days at 15 minutes


class Event(IntEnum):
    """7.4.3(6)."""

    START_UP = 1301
    TIME_CHANGED = 1302
    LOG_CLEARED = 1303
    SETTING_CHANGED = 1304
    LOGGING_SWITCHED = 1305
    PATTERN_CHANGED = 1306
    PERIOD_CHANGED = 1307
    ITEMS_CHANGED = 1308
    MODULE_CHANGED = 1309
    CLOCK_ERROR = 1901


@dataclass
class Log:
    """The logs and their settings. Assigning to these erases nothing."""

    enabled: bool
    since: float
    """The true time from which there are records."""
    period: int = 60
    """15, 30 or 60 minutes."""
    pattern: str = "LP01"
    items: list[int] = field(default_factory=lambda: [0] * 20)
    """What LP00 logs, by register address."""
    missing: set[datetime] = field(default_factory=set)
    """Records that were never made, by the meter's time."""
    blank: set[datetime] = field(default_factory=set)
    """Records that read as zeros."""
    filling_time: float = 5
    """Seconds for which all records read as zeros after the clock has jumped."""
    filling_until: float = -math.inf
    broken: bool = False
    """The memory cannot be read."""
    alarms: deque[tuple[int, datetime]] = field(
        default_factory=lambda: deque(maxlen=100)
    )
    """The latest first, as are the events."""
    events: deque[tuple[int, datetime]] = field(
        default_factory=lambda: deque(maxlen=100)
    )

    def made(self, time: datetime, rtc: Rtc, now: float) -> float | None:
        """The true time at which a record was made, if it exists."""
        seconds, period = to_seconds(time), 60 * self.period
        if not self.enabled or seconds % period or time in self.missing:
            return None
        if not 0 <= rtc.shown(now) - seconds < _RECORDS * period:
            return None
        when = rtc.when(seconds)
        return when if when >= self.since else None
