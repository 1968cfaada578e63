"""An event loop that skips the time in which nothing happens.

Timeouts and periods keep their real values, a test of ten minutes takes a moment, and
a loaded machine cannot change its outcome. Loopback sockets work as usual.
"""

import asyncio
import functools
import selectors


class _Selector(selectors.DefaultSelector):
    def __init__(self):
        super().__init__()
        self.now = 1000.0
        self.threads = 0
        self.grace = 0.0

    def select(self, timeout=None):
        if self.threads or timeout is None:
            return super().select(0 if timeout == 0 else 0.01)
        # Before a long jump, give the kernel a moment to pass on what was just sent.
        events = super().select(self.grace if timeout > 0.05 else 0)
        if not events:
            self.now += timeout
        return events


class HurriedLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self.clock = _Selector()
        super().__init__(self.clock)

    def time(self):
        return self.clock.now

    def run_in_executor(self, executor, func, *args):
        def done(_):
            self.clock.threads -= 1

        self.clock.threads += 1
        future = super().run_in_executor(executor, func, *args)
        future.add_done_callback(done)
        return future

    def leftovers(self):
        timers = [timer for timer in self._scheduled if not timer.cancelled()]
        return [*asyncio.all_tasks(self), *timers]


def hurried(test):
    """Run an async test on that loop; it must leave no task, timer or error behind."""

    @functools.wraps(test)
    def run(*args, **kwargs):
        loop = HurriedLoop()
        errors = []
        loop.set_exception_handler(lambda _, context: errors.append(context))
        try:
            loop.run_until_complete(test(*args, **kwargs))
            loop.run_until_complete(asyncio.sleep(0))
            assert not loop.leftovers()
            assert not errors
        finally:
            loop.run_until_complete(loop.shutdown_default_executor())
            loop.close()

    return run


def now():
    return asyncio.get_running_loop().time()
