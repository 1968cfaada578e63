"""The clock of every async test. It skips the time in which nothing happens.

Timeouts and periods keep their real values, and a loaded machine cannot change an
outcome. Loopback sockets, pseudo-terminals, executor jobs and the recorder work as
usual. Another process cannot be seen at work, so a test that has one is `real_time`.
"""

import asyncio
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
import queue
import select
import time
from types import SimpleNamespace
from unittest.mock import patch

from homeassistant.components.recorder import core as recorder
import time_machine

# The simulated loads follow the time of day, which must not decide a test.
START = datetime(2027, 3, 2, 10, 2, 7, tzinfo=UTC)
# Seconds that a turn of the event loop takes, so that later is always later.
_TURN = 0.00001
# While a thread works, this much time passes in ten real milliseconds.
_WHILE_BUSY = 0.001


class _RecorderQueue(queue.Queue):
    """Knows whether the recorder's thread has anything to do."""

    waiting = False

    def __init__(self, loop):
        super().__init__()
        self._loop = loop

    def get(self, block=True, timeout=None):
        self.waiting = block
        if not self.busy:
            # Or the loop would notice only after its ten real milliseconds.
            with suppress(RuntimeError):
                self._loop.call_soon_threadsafe(int)
        return super().get(block, timeout)

    def _get(self):
        self.waiting = False
        return super()._get()

    @property
    def busy(self):
        with self.mutex:
            return not self.waiting or bool(self.queue)


class Clock:
    def __init__(self, loop, wall, timers_follow):
        self._loop, self._wall, self._timers_follow = loop, wall, timers_follow
        self._now = loop.time()
        self._jobs = 0
        self._queues = []
        self._select, self._submit = loop._selector.select, loop.run_in_executor

    def skip(self, time):
        """Jump ahead by seconds or a timedelta, as if the process had been stopped."""
        ahead = time if isinstance(time, timedelta) else timedelta(seconds=time)
        self.move_to(datetime.now(UTC) + ahead)

    def move_to(self, when):
        """Jump to a time. Timers never go back."""
        if self._timers_follow:
            self._now += max(0, when.timestamp() - time.time())
        self.set_wall(when)

    def set_wall(self, when):
        """Set the host's date and time, which timers take no notice of."""
        self._wall.move_to(when.timestamp())

    def reboot(self):
        """Begin the monotonic clock anew. No timer may be pending."""
        self._now = 30.0

    async def jobs_done(self):
        """Wait for the executor, whose threads are interrupted once a test is over."""
        await asyncio.sleep(0)
        while self._jobs:
            await asyncio.sleep(_WHILE_BUSY)

    def _pass(self, seconds):
        self._now += seconds
        self._wall.shift(seconds)

    def _wait(self, timeout=None):
        self._pass(_TURN)
        busy = self._jobs or any(queue.busy for queue in self._queues[-1:])
        if (events := self._select(0)) or timeout == 0:
            return events
        if busy or timeout is None:
            if not (events := self._select(0.01)):
                self._pass(_WHILE_BUSY)
            return events
        # Unlike epoll, this waits for what a pseudo-terminal is still passing on.
        select.select(list(self._loop._selector.get_map()), [], [], 0)
        if not (events := self._select(0)):
            self._pass(timeout)
        return events

    def _run_in_executor(self, *args):
        def done(_):
            self._jobs -= 1

        future = self._submit(*args)
        self._jobs += 1
        future.add_done_callback(done)
        return future

    def _recorder_queue(self):
        self._queues.append(_RecorderQueue(self._loop))
        return self._queues[-1]


@contextmanager
def skipping(loop, start=START, *, timers_follow=True):
    """Put a loop, and the date and time, on a `Clock`."""
    if isinstance(start, str):
        start = datetime.fromisoformat(start).replace(tzinfo=UTC)
    with time_machine.travel(start.timestamp(), tick=False) as wall:
        clock = Clock(loop, wall, timers_follow)
        queues = SimpleNamespace(SimpleQueue=clock._recorder_queue, Empty=queue.Empty)
        with (
            patch.object(loop, "time", lambda: clock._now),
            patch.object(loop, "run_in_executor", clock._run_in_executor),
            patch.object(loop._selector, "select", clock._wait),
            patch.object(recorder, "queue", queues),
        ):
            yield clock
