"""The lock that a program takes on a serial device as it opens it."""

import asyncio
import fcntl
import os


class Locks:
    """Counts the attempts to take it, and can keep it past the device's closing."""

    def __init__(self, monkeypatch):
        self.attempts = 0
        self._holder = None
        self._flock = fcntl.flock
        monkeypatch.setattr(fcntl, "flock", self._take)

    def _take(self, descriptor, operation):
        self.attempts += 1
        self._flock(descriptor, operation)
        self._holder = descriptor

    def linger(self, seconds):
        """Keep the open device locked for so long, as one that is slow to close."""
        asyncio.get_running_loop().call_later(seconds, os.close, os.dup(self._holder))
