"""When one meter is polled, given up for lost, and looked for again."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from contextlib import AbstractContextManager
from contextvars import Context
from dataclasses import dataclass
import logging
from typing import Protocol

from ..errors import BadReplyError, LineError, LinkError, NoAnswerError, RefusedError
from .turns import Claim, Priority

_LOGGER = logging.getLogger(__name__)

# Worth a retry. Any other error is a driver's verdict on the meter.
_TRANSIENT = (NoAnswerError, BadReplyError, LinkError, RefusedError)
_RETRY_AFTER = 1.0
_DEFAULT_SLOW_PERIOD = 60.0
# A poll that waited for more than this share of its period moves to the time that it
# got, so that polls which collide spread out.
_SLIP = 0.1


class Owner(Protocol):
    """What a schedule needs of the scheduler, which knows the whole line."""

    def claiming(self, claim: Claim) -> AbstractContextManager[None]:
        """Make the exchanges inside this context under a claim."""

    def forget(self, schedule: Schedule) -> None:
        """Take a stopped schedule off the line."""

    def found(self) -> None:
        """Note that a meter has begun to answer."""

    def head_start(self, schedule: Schedule) -> float:
        """Return the share of its period by which the second slow poll comes early."""

    def beat(self, began: float, period: float) -> float:
        """Return the time from which the period after a poll is counted."""

    def is_silent(self, address: int) -> bool:
        """Tell if a meter has missed too many replies to be worth a retry."""

    def search_pause(self, searches: int, relapses: int) -> float:
        """Return the seconds until a lost meter is looked for again."""


@dataclass(slots=True, eq=False)
class _Job:
    priority: Priority
    period: float
    timer: asyncio.TimerHandle | None = None
    running: tuple[asyncio.Task[None], Claim] | None = None
    again: bool = False
    failed: bool = False
    succeeded: bool = False
    cost: float | None = None


class Schedule:
    """The polls of one meter. Those of different priorities may overlap."""

    def __init__(
        self,
        scheduler: Owner,
        address: int,
        periods: Mapping[Priority, float],
        poll: Callable[[Priority], Awaitable[None]],
        lost: Callable[[LineError], None],
    ) -> None:
        """Start with a slow poll."""
        self.address = address
        self.is_lost = False
        self._scheduler = scheduler
        self._poll = poll
        self._lost = lost
        self._loop = asyncio.get_running_loop()
        periods = {Priority.SLOW: _DEFAULT_SLOW_PERIOD, **periods}
        self._jobs = {key: _Job(key, periods[key]) for key in sorted(periods)}
        self._slow = self._jobs[Priority.SLOW]
        self._shortest = min(periods.values())
        self._tasks: set[asyncio.Task[None]] = set()
        self._live = False
        self._stopped = False
        self._searches = 0
        self._relapses = 0
        self._last_bug: str | None = None
        self._arm(self._slow, None)

    @property
    def sound(self) -> bool:
        """Whether the latest poll of every priority succeeded."""
        return all(job.succeeded for job in self._jobs.values())

    @property
    def demand(self) -> float:
        """The share of the wire that these polls need in order to keep their pace."""
        if not self._live:
            return 0.0
        return sum((job.cost or 0.0) / job.period for job in self._jobs.values())

    def soon(self, priority: Priority) -> None:
        """Poll now, or straight after the poll of that priority that is running."""
        job = self._jobs.get(priority)
        if job is None or self._stopped or not (self._live or job is self._slow):
            return
        if job.running:
            job.again = True
        else:
            self._arm(job, None)

    async def stop(self) -> None:
        """End all polls. One that is on the wire first gets its reply."""
        self._stopped = True
        self._scheduler.forget(self)
        self._drop_polls()
        if tasks := self._tasks - {asyncio.current_task()}:
            await asyncio.wait(tasks)

    def lose(self, error: LineError) -> None:
        """Give the meter up, and look for it from time to time."""
        self._drop_polls()
        if self._live and self._searches:
            self._relapses += 1
        self._live = False
        known, self.is_lost = self.is_lost, True
        pause = self._scheduler.search_pause(self._searches, self._relapses)
        self._searches += 1
        self._arm(self._slow, pause)
        if not known:
            try:
                self._lost(error)
            except Exception:
                _LOGGER.exception("Error on losing the meter at %s", self.address)

    def search_now(self) -> None:
        """Cut short the pause before a lost meter is looked for."""
        if self.is_lost and not (self._slow.running or self._stopped):
            self._arm(self._slow, None)

    def _drop_polls(self) -> None:
        for job in self._jobs.values():
            if job.timer:
                job.timer.cancel()
            if job.running:
                task, claim = job.running
                claim.dropped = True
                if not claim.on_wire and task is not asyncio.current_task():
                    task.cancel()
            job.timer, job.running = None, None
            job.again = job.succeeded = False

    def _arm(self, job: _Job, pause: float | None, due: float | None = None) -> None:
        """Poll after a pause, or at once. Without `due`, it is out of its rhythm."""
        if job.timer:
            job.timer.cancel()
        if pause is None:
            self._start(job, due)
        else:
            job.timer = self._loop.call_later(
                pause, self._start, job, due, context=Context()
            )

    def _start(self, job: _Job, due: float | None) -> None:
        now = self._loop.time()
        if due is None:
            # Something waits for this one, so it may not be late by a long period.
            claim = Claim(job.priority, self._shortest, now)
        else:
            period = self._shortest if job.failed else job.period
            claim = Claim(job.priority, period, min(due, now))
        task = self._loop.create_task(
            self._run(job, claim),
            name=f"panel_meter {job.priority.name.lower()} poll of {self.address}",
            context=Context(),
        )
        job.timer, job.running = None, (task, claim)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _run(self, job: _Job, claim: Claim) -> None:
        error: LineError | None = None
        try:
            with self._scheduler.claiming(claim):
                await self._poll(job.priority)
        except LineError as err:
            error = err
        except Exception as err:
            if repr(err) != self._last_bug:
                _LOGGER.exception("Error in a poll of the meter at %s", self.address)
            self._last_bug = repr(err)
            error = BadReplyError(repr(err))
        if claim.dropped:
            return
        job.running = None
        if error:
            self._failed(job, claim, error)
        else:
            self._succeeded(job, claim)

    def _failed(self, job: _Job, claim: Claim, error: LineError) -> None:
        twice, job.failed = job.failed, True
        job.again = job.succeeded = False
        if (
            twice
            or self.is_lost
            or not isinstance(error, _TRANSIENT)
            or self._scheduler.is_silent(self.address)
        ):
            self.lose(error)
        else:
            self._arm(job, min(_RETRY_AFTER, job.period), claim.due)

    def _succeeded(self, job: _Job, claim: Claim) -> None:
        job.failed, job.succeeded = False, True
        job.cost = claim.cost if job.cost is None else (job.cost + claim.cost) / 2
        assert claim.due is not None
        now = self._loop.time()
        began = claim.due
        if claim.first_turn and claim.first_turn - began > _SLIP * job.period:
            began = claim.first_turn
        began = self._scheduler.beat(began, job.period)
        if not self._live:
            began -= self._scheduler.head_start(self) * job.period
        if job.again:
            job.again = False
            self._arm(job, None)
        else:
            due = max(began + job.period, now)
            self._arm(job, due - now, due)
        if not self._live:
            self._live, self.is_lost = True, False
            for other in self._jobs.values():
                if other is not job:
                    self._arm(other, None, now)
            self._scheduler.found()
        if self.sound:
            self._searches = self._relapses = 0
