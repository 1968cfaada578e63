"""The adapter to the warnings of tmodbus, the library behind the shared connection.

The library warns of every stray byte, and reports them in no other way. This passes
the first warning of each kind, and hands the bytes to the link's owner. If a release
logs otherwise, or its warnings are turned off, only that is lost.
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
# Seconds without a warning after which its fault counts as new.
_OVER_AFTER = 3600.0

# A link's callbacks run in the context of the task that opened it.
_OPENER: ContextVar[LibraryLog | None] = ContextVar("opener", default=None)


class LibraryLog:
    """What the library logs about one link."""

    _open: ClassVar[set[LibraryLog]] = set()

    def __init__(self, on_discarded: Callable[[bytes | None], None]) -> None:
        """Report each discard, with its bytes where the library gives them."""
        # Set while a request of ours is on the wire.
        self.waiting = False
        self.on_discarded = on_discarded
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

    @property
    def is_calling(self) -> bool:
        """Whether the running callback belongs to a link that this owner opened."""
        return _OPENER.get() is self

    def close(self) -> None:
        """Leave the library's log as it was."""
        self._open.discard(self)
        if not self._open:
            for logger in _LOGGERS:
                logger.removeFilter(self._filter)

    @classmethod
    def _filter(cls, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            return True
        if (log := _OPENER.get()) in cls._open:
            assert log
            log.on_discarded(_bytes_in(record))
        # A neighbour opened the link, so only the timing tells that the reply is ours.
        elif not (log := next((log for log in cls._open if log.waiting), None)):
            return True
        if log.is_new(record):
            return True
        record.levelno, record.levelname = logging.DEBUG, "DEBUG"
        return logging.getLogger(record.name).isEnabledFor(logging.DEBUG)

    def is_new(self, record: logging.LogRecord) -> bool:
        """Note a warning, and tell if it is the first of its kind for a while."""
        now = asyncio.get_running_loop().time()
        last = self._last_seen.get(record.msg)
        self._last_seen[record.msg] = now
        return last is None or now - last > _OVER_AFTER


def _bytes_in(record: logging.LogRecord) -> bytes | None:
    for argument in record.args or ():
        if isinstance(argument, str):
            with suppress(ValueError):
                return bytes.fromhex(argument)
    return None
