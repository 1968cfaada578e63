"""When one meter is polled, and whether it is alive."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from contextlib import AbstractContextManager
from contextvars import Context
from dataclasses import dataclass
from enum import Enum, auto
import logging
from typing import Protocol

from ..errors import BadReplyError, LineError, LinkError, NoAnswerError, RefusedError
from .turns import Claim, Priority

_LOGGER = logging.getLogger(__name__)

# Worth a retry. Any other error is a driver's verdict on the meter.
_TRANSIENT = (NoAnswerError, BadReplyError, LinkError, RefusedError)
_RETRY_AFTER = 1.0
# Seconds from the start of a failed poll within which its retry must have succeeded.
_LONGEST_DOUBT = 12.0
# The pause between searches doubles up to the first. If the meter is found each time
# and lost again, it goes on to the second, so that its entities do not flap.
_SEARCH_PAUSE = 12.0
_LONGEST_PAUSE = 45.0
_DEFAULT_SLOW_PERIOD = 60.0
# A poll that waited for more than this share of its period moves to the time that it
# got, so that polls which collide spread out.
_SLIP = 0.1


class Liveness(Enum):
    """Whether a meter is alive. Only its `Schedule` decides."""

    # It has neither answered yet, nor been given up.
    UNKNOWN = auto()
    ALIVE = auto()
    # Its values stand, but one poll has to succeed before the others go on: the retry
    # of one that failed, or the slow one of a meter that has just been found.
    DOUBTED = auto()
    # The retry failed too. Slow polls search for the meter, with backoff.
    LOST = auto()


class Owner(Protocol):
    """What a schedule needs of the scheduler, which knows the whole line."""

    def claiming(self, claim: Claim) -> AbstractContextManager[None]:
        """Make the exchanges inside this context under a claim."""

    def forget(self, schedule: Schedule) -> None:
        """Take a stopped schedule off the line."""

    def head_start(self, schedule: Schedule) -> float:
        """Return the share of its period by which the second slow poll comes early."""

    def beat(self, began: float, period: float) -> float:
        """Return the time from which the period after a poll is counted."""

    def least_search_pause(self) -> float:
        """Return the seconds between searches that leave the others their wire."""


@dataclass(slots=True, eq=False)
class _Job:
    priority: Priority
    period: float
    timer: asyncio.TimerHandle | None = None
    running: tuple[asyncio.Task[None], Claim] | None = None
    again: bool = False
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
        """Start with a slow poll. With no `periods`, it is read only on request."""
        self.address = address
        self.liveness = Liveness.UNKNOWN
        self._scheduler = scheduler
        self._poll = poll
        self._lost = lost
        self._loop = asyncio.get_running_loop()
        periods = periods and {Priority.SLOW: _DEFAULT_SLOW_PERIOD, **periods}
        self._jobs = {key: _Job(key, periods[key]) for key in sorted(periods)}
        self._slow = self._jobs.get(Priority.SLOW)
        self._shortest = min(periods.values(), default=0.0)
        # Unless the meter is alive: the one poll that runs, and can show that it is.
        self._trial: _Job | None = self._slow
        self._deadline: asyncio.TimerHandle | None = None
        self._backoff = _RETRY_AFTER
        self._tasks: set[asyncio.Task[None]] = set()
        self._stopped = False
        self._last_bug: str | None = None
        self.soon(Priority.SLOW)

    @property
    def is_lost(self) -> bool:
        """Whether the meter is being searched for."""
        return self.liveness is Liveness.LOST

    @property
    def sound(self) -> bool:
        """Whether the latest poll of every priority succeeded."""
        return all(job.succeeded for job in self._jobs.values())

    @property
    def demand(self) -> float:
        """The share of the wire that these polls need in order to keep their pace."""
        if self.is_lost:
            return 0.0
        return sum((job.cost or 0.0) / job.period for job in self._jobs.values())

    def soon(self, priority: Priority) -> None:
        """Poll now, or straight after the poll of that priority that is running."""
        if (job := self._jobs.get(priority)) is None or self._stopped:
            return
        if job.running:
            job.again = True
        else:
            self._arm(job, None)

    def answered(self) -> None:
        """Note that the meter has given values, in a poll or outside one."""
        if self.liveness in (Liveness.UNKNOWN, Liveness.LOST):
            self.liveness = Liveness.DOUBTED if self._slow else Liveness.ALIVE
            if self._slow and not self._slow.running:
                self.soon(Priority.SLOW)

    async def stop(self) -> None:
        """End all polls. One that is on the wire first gets its reply."""
        self._stopped = True
        self._scheduler.forget(self)
        self._drop_polls()
        if tasks := self._tasks - {asyncio.current_task()}:
            await asyncio.wait(tasks)

    def lose(self, error: LineError) -> None:
        """Give the meter up, and search for it after a pause."""
        self._drop_polls()
        known, self.liveness, self._trial = self.is_lost, Liveness.LOST, self._slow
        pause = min(self._backoff, _SEARCH_PAUSE) if known else self._backoff
        self._backoff = min(2 * pause, _LONGEST_PAUSE)
        least = min(self._scheduler.least_search_pause(), _LONGEST_PAUSE)
        if self._slow:
            self._arm(self._slow, max(pause, least))
        if not known:
            try:
                self._lost(error)
            except Exception:
                _LOGGER.exception("Error on losing the meter at %s", self.address)

    def _failed(self, job: _Job, claim: Claim, error: LineError) -> None:
        job.again = job.succeeded = False
        if not isinstance(error, _TRANSIENT):
            self.lose(error)
        elif not (self.is_lost or self._deadline):
            if self.liveness is Liveness.ALIVE:
                self.liveness = Liveness.DOUBTED
            self._trial = job
            self._arm(job, min(_RETRY_AFTER, job.period))
            self._deadline = self._loop.call_at(
                (claim.first_turn or self._loop.time()) + _LONGEST_DOUBT,
                self.lose,
                error,
                context=Context(),
            )
        elif job is self._trial:
            self.lose(error)

    def _succeeded(self, job: _Job, claim: Claim) -> None:
        job.succeeded = True
        job.cost = claim.cost if job.cost is None else (job.cost + claim.cost) / 2
        assert claim.due is not None
        now, began = self._loop.time(), claim.due
        if claim.first_turn and claim.first_turn - began > _SLIP * job.period:
            began = claim.first_turn
        began = self._scheduler.beat(began, job.period)
        if job is self._trial is self._slow:
            began -= self._scheduler.head_start(self) * job.period
        if job.again:
            job.again = False
            self._arm(job, None)
        else:
            due = max(began + job.period, now)
            self._arm(job, due - now, due)
        if job is self._trial:
            self.liveness, self._trial = Liveness.ALIVE, None
            self._end_doubt()
            for other in self._jobs.values():
                if not (other.timer or other.running):
                    self._start(other, now)
        if self.sound:
            self._backoff = _RETRY_AFTER

    def _end_doubt(self) -> None:
        if self._deadline:
            self._deadline.cancel()
            self._deadline = None

    def _drop_polls(self) -> None:
        self._end_doubt()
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
        job.timer = None
        if self._trial not in (None, job):
            return
        now = self._loop.time()
        if due is None:
            # Something waits for this one, so it may not be late by a long period.
            claim = Claim(job.priority, self._shortest, now)
        else:
            claim = Claim(job.priority, job.period, min(due, now))
        task = self._loop.create_task(
            self._run(job, claim),
            name=f"panel_meter {job.priority.name.lower()} poll of {self.address}",
            context=Context(),
        )
        job.running = task, claim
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
