"""Follow a meter's alarm log from where it was left, across restarts."""

from collections.abc import Awaitable, Callable, Mapping
import time

import probatio

from ..coordinator import MeterCoordinator
from ..meters.journal import Journal
from .bookmarks import BOOKMARKS, TIME
from .missed_alarms import SLACK, Change, Tally
from .reader import async_meter_time, reading

# As many as a log holds, for a meter whose log is never read.
_MOST_ANNOUNCED = 100
_NOTE = probatio.Schema(
    {
        probatio.Optional("mark", default=None): probatio.Any(None, [int]),
        probatio.Optional("since", default=None): probatio.Any(None, TIME),
        probatio.Optional("standing", default=dict): {str: int},
        probatio.Optional("held", default=dict): {str: int},
        probatio.Optional("announced", default=list): [
            probatio.ExactSequence([TIME, str, bool])
        ],
    }
)


class AlarmLog:
    """Tells each logged alarm once, unless it was announced live."""

    def __init__(self, meter: MeterCoordinator, journal: Journal) -> None:
        """Take up the stored place."""
        self._meter = meter
        self._journal = journal
        self._bookmarks = meter.hass.data[BOOKMARKS]
        note = self._bookmarks.get(meter.subentry.subentry_id, "alarms", _NOTE)
        self._mark: list[int] | None = note["mark"]
        # What is older than this is history, also if the log shows it only later.
        self._since: float = note["since"] or time.time()
        self._tally = Tally(
            note["standing"], note["held"], [Change(*c) for c in note["announced"]]
        )

    def announced(self, change: Change) -> None:
        """Note that a change was announced live."""
        self._tally.announced = [*self._tally.announced, change][-_MOST_ANNOUNCED:]
        self._save()

    async def async_missed(
        self,
        live: Mapping[str, bool],
        read_live: Callable[[], Awaitable[Mapping[str, bool]]],
    ) -> list[Change]:
        """Return the changes that nobody was told of. Raises `LineError`.

        `read_live` is to announce what the flags show, so that it is not told twice.
        """
        began, missed = time.time(), []
        async with reading(self._meter):
            records, mark = await self._journal.news(self._mark)
            if records:
                clock = await async_meter_time(self._meter)
                entries = [
                    (when, str(record.values["alarm"]), str(record.values["event"]))
                    for record in records
                    if (when := clock.true(record.time)) >= self._since - SLACK
                ]
                missed = self._tally.missed(entries, await read_live())
            else:
                self._tally.align(live)
        self._mark = mark
        self._tally.forget(began)
        self._save()
        return missed

    def _save(self) -> None:
        tally = self._tally
        note = {
            "mark": self._mark,
            "since": self._since,
            "standing": {key: n for key, n in tally.standing.items() if n},
            "held": {key: n for key, n in tally.held.items() if n},
            "announced": [list(change) for change in tally.announced],
        }
        self._bookmarks.async_put(self._meter.subentry.subentry_id, "alarms", note)
