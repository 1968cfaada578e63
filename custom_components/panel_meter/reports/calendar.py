"""Where windows, days and billing periods begin. Times are seconds since 1970."""

from calendar import monthrange
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo

# Every time zone is a whole number of these from UTC.
_QUARTER = 900


@dataclass(frozen=True, slots=True)
class Calendar:
    """The local clock, and the day of the month on which a billing period begins."""

    zone: tzinfo
    billing_day: int = 1

    def window_start(self, time: float, minutes: int) -> int:
        """Return the last window boundary at or before a time."""
        start = int(time // _QUARTER * _QUARTER)
        while self._local(start).minute % minutes >= 15:
            start -= _QUARTER
        return start

    def window_end(self, time: float, minutes: int) -> int:
        """Return the first window boundary after a time."""
        end = int(time // _QUARTER * _QUARTER) + _QUARTER
        while self._local(end).minute % minutes >= 15:
            end += _QUARTER
        return end

    def day_start(self, time: float) -> int:
        """Return the last midnight at or before a time."""
        day = self._local(time)
        return self._midnight(day.year, day.month, day.day)

    def days(self, start: float, end: float) -> Iterator[tuple[date, int, int]]:
        """Yield each day that overlaps a time, with its two midnights."""
        day, midnight = self._local(start).date(), self.day_start(start)
        while midnight < end:
            after = day + timedelta(days=1)
            following = self._midnight(after.year, after.month, after.day)
            yield day, midnight, following
            day, midnight = after, following

    def period_start(self, time: float, later: int = 0) -> int:
        """Return the start of a time's billing period, or of one that many `later`."""
        local = self._local(time)
        month = 12 * local.year + local.month - 1
        if time < self._billing_midnight(month):
            month -= 1
        return self._billing_midnight(month + later)

    def text(self, time: float) -> str:
        """Return a time in ISO 8601, as the local clock shows it."""
        return self._local(time).isoformat()

    def _billing_midnight(self, months: int) -> int:
        year, month = months // 12, months % 12 + 1
        day = min(self.billing_day, monthrange(year, month)[1])
        return self._midnight(year, month, day)

    def _midnight(self, year: int, month: int, day: int) -> int:
        return int(datetime(year, month, day, tzinfo=self.zone).timestamp())

    def _local(self, time: float) -> datetime:
        return datetime.fromtimestamp(time, self.zone)
