"""Keeps a poll from showing a value that a write is about to change."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager


class Holds:
    """The keys of one meter whose polled values are to be ignored."""

    def __init__(self) -> None:
        """Start with none."""
        self._held: list[Collection[str]] = []
        # For each poll under way, the keys that were held at any time during it.
        self._polls: dict[object, set[str]] = {}

    @contextmanager
    def holding(self, keys: Collection[str]) -> Iterator[None]:
        """Ignore what polls say of these keys, even polls that end afterwards."""
        self._held.append(keys)
        try:
            yield
        finally:
            self._held.remove(keys)
            for outdated in self._polls.values():
                outdated.update(keys)

    @contextmanager
    def polling(self) -> Iterator[set[str]]:
        """Surround a poll. Afterwards the set has the keys that it must not show."""
        outdated = self._polls[token := object()] = set()
        try:
            yield outdated
        finally:
            del self._polls[token]
            outdated.update(*self._held)
