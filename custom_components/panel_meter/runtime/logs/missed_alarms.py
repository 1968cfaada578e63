"""Pick from an alarm log what polling did not see. Imports no Home Assistant.

The log has an entry for each item and phase, where polling sees one flag for all of
them. So entries are counted, and only the first raised and the last cleared are news.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ...meters.event_log import CLEARED, HELD, RAISED

# Seconds by which the meter's clock, as corrected, and ours may differ.
SLACK = 5


@dataclass(frozen=True, slots=True)
class Change:
    """An alarm was raised or cleared, at a time in seconds since 1970."""

    time: float
    key: str
    raised: bool


@dataclass(slots=True)
class Tally:
    """What the log and polling have told so far."""

    # By alarm: the entries that stand, and those of them whose cause has gone.
    standing: dict[str, int] = field(default_factory=dict)
    held: dict[str, int] = field(default_factory=dict)
    # What was announced live, and is yet to be found in the log.
    announced: list[Change] = field(default_factory=list)

    def missed(
        self, entries: Iterable[tuple[float, str, str]], live: Mapping[str, bool]
    ) -> list[Change]:
        """Count in new entries (time, alarm, event), and return what is unannounced.

        `live` holds the flags as read just after the entries.
        """
        changes = [change for entry in entries if (change := self._count(*entry))]
        for seen in list(self.announced):
            alike = [
                index
                for index, other in enumerate(changes)
                if (other.key, other.raised) == (seen.key, seen.raised)
            ]
            if alike:
                earlier = [i for i in alike if changes[i].time <= seen.time + SLACK]
                del changes[earlier[-1] if earlier else alike[0]]
                self.announced.remove(seen)
        for key in {change.key for change in changes}:
            last = max(i for i, change in enumerate(changes) if change.key == key)
            overtaken = any(seen.key == key for seen in self.announced)
            # More phases stood than were known of, and one of them still does.
            if live.get(key) and not self.standing[key] and not overtaken:
                self.standing[key] = 1
                if not changes[last].raised:
                    del changes[last]
        return changes

    def forget(self, before: float) -> None:
        """Give up on what should have been in the log by a time."""
        self.announced = [seen for seen in self.announced if seen.time >= before]

    def align(self, live: Mapping[str, bool]) -> None:
        """Go by the flags, since a loss of power ends an alarm without an entry."""
        for key, raised in live.items():
            if raised:
                self.standing[key] = max(self.standing.get(key, 0), 1)
            else:
                self.standing.pop(key, None)
                self.held.pop(key, None)

    def _count(self, time: float, key: str, event: str) -> Change | None:
        before, held = self.standing.get(key, 0), self.held.get(key, 0)
        now = before
        if event == HELD:
            self.held[key] = min(held + 1, before)
        elif held:
            self.held[key] = held - 1
        if event == RAISED and not held:
            now += 1
        elif event == CLEARED:
            now = max(before - 1, 0)
        self.standing[key] = now
        return Change(time, key, bool(now)) if bool(now) != bool(before) else None
