"""Follow a meter's alarm log from where it was left, across restarts."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
import time
from typing import ClassVar

from ...meters.event_log import EventLog
from ..site import Site
from .missed_alarms import SLACK, Change, Tally
from .reader import LogReader

# As many as a log holds, for a meter whose log is never read.
_MOST_ANNOUNCED = 100


@dataclass(slots=True)
class Bookmark:
    """How far the log has been dealt with."""

    NOTE: ClassVar[str] = "alarms"

    # What is older than this is history, also if the log shows it only later.
    since: float
    mark: list[int] | None = None
    tally: Tally = field(default_factory=Tally)


class AlarmLog:
    """Tells each logged alarm once, unless it was announced live."""

    def __init__(
        self, site: Site, meter: str, reader: LogReader, log: EventLog
    ) -> None:
        """Take up the stored place."""
        self._site = site
        self._meter = meter
        self._reader = reader
        self._log = log
        stored = site.journal.note(meter, Bookmark.NOTE, Bookmark)
        self._place = stored or Bookmark(time.time())

    def announced(self, change: Change) -> None:
        """Note that a change was announced live."""
        tally = self._place.tally
        tally.announced = [*tally.announced, change][-_MOST_ANNOUNCED:]
        self._save()

    async def async_missed(
        self,
        live: Mapping[str, bool],
        read_live: Callable[[], Awaitable[Mapping[str, bool]]],
    ) -> list[Change]:
        """Return the changes that nobody was told of. Raises `LineError`.

        `read_live` is to announce what the flags show, so that it is not told twice.
        """
        began, missed, place = time.time(), [], self._place
        async with self._reader.reading():
            records, mark = await self._log.news(place.mark)
            if records:
                clock = await self._reader.async_clock()
                entries = [
                    (when, str(record.values["alarm"]), str(record.values["event"]))
                    for record in records
                    if (when := clock.true(record.time)) >= place.since - SLACK
                ]
                missed = place.tally.missed(entries, await read_live())
            else:
                place.tally.align(live)
        place.mark = mark
        place.tally.forget(began)
        self._save()
        return missed

    def _save(self) -> None:
        if self._site.journal.put_note(self._meter, Bookmark.NOTE, self._place):
            self._site.async_commit_soon()
