"""Hears what the shared connection receives, through its library's traffic log.

The library drops a late RTU reply, and waits for ever on some garbled ones, without a
warning. A scan must know of both, so it turns that log on while it lasts.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
import logging

_TRAFFIC = logging.getLogger("tmodbus.raw_traffic")


class _Tap(logging.Filter):
    """Hands received bytes to the listeners, and adds nothing to the user's log."""

    def __init__(self) -> None:
        super().__init__()
        self.listeners: list[Callable[[bytes], None]] = []
        self._lowered = False

    def attach(self) -> None:
        _TRAFFIC.addFilter(self)
        # A level that the user has set is left alone.
        self._lowered = _TRAFFIC.level == logging.NOTSET
        if self._lowered:
            _TRAFFIC.setLevel(logging.DEBUG)

    def detach(self) -> None:
        if self._lowered and _TRAFFIC.level == logging.DEBUG:
            _TRAFFIC.setLevel(logging.NOTSET)
        _TRAFFIC.removeFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        match record.args:
            case (_, "recv", str(digits), *_):
                with suppress(ValueError):
                    # Two scans of one line must not hear each byte twice.
                    for listener in set(self.listeners):
                        listener(bytes.fromhex(digits))
        parent = _TRAFFIC.parent or _TRAFFIC
        return not self._lowered or parent.isEnabledFor(record.levelno)


_TAP = _Tap()


@contextmanager
def overhearing(listener: Callable[[bytes], None]) -> Iterator[bool]:
    """Pass on the bytes of every link. Yields False if the user's level forbids it."""
    if not _TAP.listeners:
        _TAP.attach()
    _TAP.listeners.append(listener)
    try:
        yield _TRAFFIC.isEnabledFor(logging.DEBUG)
    finally:
        _TAP.listeners.remove(listener)
        if not _TAP.listeners:
            _TAP.detach()
