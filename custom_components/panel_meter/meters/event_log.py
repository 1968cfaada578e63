"""A log of events that can be followed from where it was left."""

from abc import abstractmethod

from .driver import Log, Record

# The `event` of an alarm log's record; its `alarm` is the key of an `Alarm`.
RAISED, CLEARED, HELD = "raised", "cleared", "held"
# The `event` of a system log's record after which the scale may be another.
SETTING_CHANGED = "setting_changed"
CLOCK_SET = "clock_set"


class EventLog(Log):
    """Events in the order in which they happened, whatever the clock showed."""

    @abstractmethod
    async def news(self, mark: list[int] | None) -> tuple[list[Record], list[int]]:
        """Return the records after a mark, oldest first, and the mark after them.

        Without a mark there are none. When there are none, it costs one short read.
        """
