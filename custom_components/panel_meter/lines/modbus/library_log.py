"""The one use of the shared connection's private behaviour: tmodbus's warnings.

Only they tell of replies that nobody asked for. Without them a second master would go
unnoticed, and its replies would show as our meters' values.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from contextvars import Context, ContextVar, copy_context
import logging
from typing import ClassVar

_LOGGERS = [
    logging.getLogger(f"tmodbus.transport.async_{name}")
    for name in ("rtu", "tcp", "udp")
]
# Seconds without a warning after which the next of its kind is logged again.
_REPEAT_AFTER = 3600.0

# A link's callbacks run in the context of the task that opened it.
_OPENER: ContextVar[LibraryLog | None] = ContextVar("opener", default=None)


class LibraryLog:
    """Hears what the library discards on one link, and thins its warnings of that."""

    _open: ClassVar[set[LibraryLog]] = set()

    def __init__(
        self,
        on_discarded: Callable[[bytes | int], None],
        has_neighbours: Callable[[], bool],
    ) -> None:
        """Report each discard's bytes, or their number if the library gives no more."""
        self._on_discarded = on_discarded
        self._has_neighbours = has_neighbours
        self._last_seen: dict[object, float] = {}

    def context(self) -> Context:
        """Return the context in which to make a call that may open the link."""
        if not self._open:
            for logger in _LOGGERS:
                logger.addFilter(self._filter)
        self._open.add(self)
        context = copy_context()
        context.run(_OPENER.set, self)
        return context

    def close(self) -> None:
        """Leave the library's log as it was."""
        self._open.discard(self)
        if not self._open:
            for logger in _LOGGERS:
                logger.removeFilter(self._filter)

    @classmethod
    def _filter(cls, record: logging.LogRecord) -> bool:
        if record.levelno != logging.WARNING:
            return True
        opener = _OPENER.get()
        if opener and opener in cls._open:
            opener._on_discarded(_discarded(record))  # noqa: SLF001
            return opener._is_worth_logging(record)  # noqa: SLF001
        # Another integration opened that link, and it may be one that we share.
        for log in cls._open:
            if log._has_neighbours():  # noqa: SLF001
                log._on_discarded(_discarded(record))  # noqa: SLF001
        return True

    def _is_worth_logging(self, record: logging.LogRecord) -> bool:
        now = asyncio.get_running_loop().time()
        last = self._last_seen.get(record.msg)
        self._last_seen[record.msg] = now
        debugging = logging.getLogger(record.name).isEnabledFor(logging.DEBUG)
        return debugging or last is None or now - last > _REPEAT_AFTER


def _discarded(record: logging.LogRecord) -> bytes | int:
    match record.args:
        case (*_, str(digits)):
            with suppress(ValueError):
                return bytes.fromhex(digits)
        case (int(size), int()):
            return size
    return 0
