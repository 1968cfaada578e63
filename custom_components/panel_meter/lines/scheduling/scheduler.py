"""Shares a line's time among its meters, and knows how the line is doing."""

import asyncio
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping
from contextlib import AbstractContextManager, asynccontextmanager, contextmanager
from contextvars import Context, ContextVar
import math
from statistics import median_low

from ..errors import LineError
from ..notice import Notice
from ..timing import Timing
from .schedule import Schedule
from .short_timeouts import ShortTimeouts
from .stats import HOPELESS, Stats, is_answer
from .turns import Claim, Lane, Priority

# Seconds that an exchange outside any poll waits before it counts as late.
_LOG_PERIOD = 1.0
_OTHER_PERIOD = 0.25

# A line is down as a whole once so many meters have missed, and none has answered for
# so many seconds. Timing out on each of 31 in turn would take a minute.
_SILENT_METERS = 3
SILENCE = 10.0

REVIEW_PERIOD = 5.0
_REVIEWS_TO_CHANGE = 3
_OVERLOADED_ABOVE = 1.1
_RELIEVED_BELOW = 0.95

# The share of the wire that may go on searching for lost meters.
_SEARCH_SHARE = 0.25

_CLAIM: ContextVar[tuple[object, Claim] | None] = ContextVar("claim", default=None)


class Scheduler:
    """Owns a line: starts its polls, and gives out turns on the wire."""

    def __init__(
        self,
        timing: Timing | None = None,
        notify: Callable[[Notice], None] | None = None,
        *,
        parallel: bool = False,
    ) -> None:
        """With `parallel`, only the exchanges of one address take turns."""
        self.timing = timing or Timing()
        # By address: the seconds for which a device still drives RS-485 after a reply.
        self.hold_offs: dict[int, float] = {}
        # Whether the polls have long needed more time than the wire has.
        self.overloaded = False
        # When the latest request left, so that no reconnecting counts as its time.
        self.sent_at = -math.inf
        self._notify = notify
        self._parallel = parallel
        self._lanes: defaultdict[int | None, Lane] = defaultdict(
            lambda: Lane(self._stats)
        )
        self._stats: defaultdict[int, Stats] = defaultdict(Stats)
        self._short_timeouts = ShortTimeouts(self._stats)
        # The seconds that the latest misses took.
        self._miss_times = deque([0.0], maxlen=5)
        self._schedules: list[Schedule] = []
        self._first_beat = 0.0
        self._load: float | None = None
        self._demand = 0.0
        # Reviews in a row that contradict `overloaded`.
        self._contrary_reviews = 0
        self._review_timer: asyncio.TimerHandle | None = None
        # The meters that have missed since the line's last reply, and when that began.
        self._silent: set[int] = set()
        self._silent_since = 0.0

    def add(
        self,
        address: int,
        periods: Mapping[Priority, float],
        poll: Callable[[Priority], Awaitable[None]],
        lost: Callable[[LineError], None],
    ) -> Schedule:
        """Poll a meter until its schedule is stopped.

        The first poll, and the first after `lost` was called, is a slow one. The
        others follow once that has succeeded. A meter with no `periods` is not polled.
        """
        if not periods:
            return Schedule(self, address, periods, poll, lost)
        if not self._schedules:
            self._first_beat = asyncio.get_running_loop().time()
        schedule = Schedule(self, address, periods, poll, lost)
        self._schedules.append(schedule)
        if not self._review_timer:
            self._plan_review()
        return schedule

    def priority(self, priority: Priority) -> AbstractContextManager[None]:
        """Give the exchanges made inside this context a priority."""
        period = _LOG_PERIOD if priority is Priority.LOG else _OTHER_PERIOD
        return self.claiming(Claim(priority, period))

    @asynccontextmanager
    async def turn(self, address: int, *, counted: bool = True) -> AsyncIterator[None]:
        """Hold the wire for one exchange, and count the `LineError` that it raises.

        A scan's exchanges are not `counted`: silence is no fault there.
        """
        owner, claim = _CLAIM.get() or (None, None)
        # A task that a poll happened to start keeps its context for ever.
        if owner is not self or claim is None or claim.over:
            claim = Claim(Priority.SLOW, _OTHER_PERIOD)
        lane = self._lanes[address if self._parallel else None]
        await lane.take(claim, address)
        loop = asyncio.get_running_loop()
        began = loop.time()
        claim.on_wire = True
        claim.first_turn = claim.first_turn or began
        quiet = self._gap_after(address)
        try:
            yield
        except asyncio.CancelledError:
            # The reply is still on its way.
            quiet += max(0.0, began + self.timing.timeout - loop.time())
            raise
        except LineError as err:
            if counted:
                self._record(address, claim, began, err)
            raise
        else:
            if counted:
                self._record(address, claim, began, None)
        finally:
            claim.on_wire = False
            missed = counted and self._stats[address].misses > 0
            if missed or lane.held_up_since:
                lane.held_up_since = self._held_up_since()
            lane.release(quiet, missed=missed)
            if claim.dropped:
                raise asyncio.CancelledError

    def timeout(self, address: int, full: float) -> float:
        """Return the timeout for the read that has the wire: `full`, or less."""
        if not any(stats.misses for stats in self._stats.values()):
            return full
        polled = [schedule.address for schedule in self._schedules]
        lost = [schedule.address for schedule in self._schedules if schedule.is_lost]
        return self._short_timeouts.choose(address, full, polled, lost)

    def is_worth_a_retry(self, address: int) -> bool:
        """Tell if a read that was missed should be sent again within its poll."""
        stats, since = self._stats[address], self._held_up_since()
        # Not if it has fallen silent together with others.
        together = not self._parallel and since and stats.answered_at <= since
        return stats.misses < HOPELESS and not together

    def stats(self, address: int) -> Stats:
        """Return how an address has been answering, and the line's load."""
        stats = self._stats[address]
        stats.load = self._load
        return stats

    async def close(self) -> None:
        """Stop every schedule, and let the exchanges on the wire end."""
        await asyncio.gather(
            *(schedule.stop() for schedule in self._schedules),
            *(lane.close() for lane in self._lanes.values()),
        )

    # What follows, up to the private methods, is the `Owner` of a `Schedule`.

    @contextmanager
    def claiming(self, claim: Claim) -> Iterator[None]:
        """Make the exchanges inside this context under a claim."""
        token = _CLAIM.set((self, claim))
        try:
            yield
        finally:
            claim.over = True
            _CLAIM.reset(token)

    def forget(self, schedule: Schedule) -> None:
        """Take a stopped schedule off the line."""
        if schedule in self._schedules:
            self._schedules.remove(schedule)
        if not self._schedules and self._review_timer:
            self._review_timer.cancel()
            self._review_timer = None
            self._set_overloaded(overloaded=False)

    def head_start(self, schedule: Schedule) -> float:
        """Return by how much of its period a meter's second slow poll comes early.

        Meters start together, and a full line has no room for all those polls at once.
        """
        if self._parallel:
            return 0.0
        return self._schedules.index(schedule) / len(self._schedules)

    def beat(self, began: float, period: float) -> float:
        """Return the time from which the period after a poll is counted.

        Stations that work side by side share requests, so they keep to one beat.
        """
        if not self._parallel:
            return began
        # Rounded, or a poll on the beat could count as just before it.
        beats = math.floor(round((began - self._first_beat) / period, 3))
        return self._first_beat + beats * period

    def least_search_pause(self) -> float:
        """Return the seconds between searches that leave the others their wire."""
        lost = sum(schedule.is_lost for schedule in self._schedules)
        if self._parallel or lost == len(self._schedules):
            return 0.0
        return lost * median_low(self._miss_times) / _SEARCH_SHARE

    def _held_up_since(self) -> float | None:
        polled = [self._stats[s.address] for s in self._schedules if not s.is_lost]
        silent = [stats.silent_since for stats in polled if stats.misses]
        return min(silent) if len(silent) > 1 else None

    def _gap_after(self, address: int) -> float:
        return max(self.timing.gap, self.hold_offs.get(address, 0.0))

    def _record(
        self, address: int, claim: Claim, began: float, error: LineError | None
    ) -> None:
        now = asyncio.get_running_loop().time()
        began = max(began, self.sent_at)
        self._short_timeouts.note(address, now - began, answered=is_answer(error))
        if self._stats[address].record(began, now - began, error):
            claim.cost += now - began + self._gap_after(address)
            self._silent.clear()
            return
        assert error
        self._miss_times.append(now - began)
        polled = [schedule for schedule in self._schedules if not schedule.is_lost]
        if any(schedule.address == address for schedule in polled):
            self._silent_since = self._silent_since if self._silent else began
            self._silent.add(address)
        if len(self._silent) >= _SILENT_METERS and now - self._silent_since > SILENCE:
            for schedule in polled:
                schedule.lose(error)

    def _plan_review(self) -> None:
        loop = asyncio.get_running_loop()
        self._review_timer = loop.call_later(
            REVIEW_PERIOD, self._review, loop.time(), context=Context()
        )

    def _review(self, since: float) -> None:
        self._plan_review()
        now = asyncio.get_running_loop().time()
        busy = [lane.take_busy_time(now) for lane in self._lanes.values()]
        if now > since:
            load = min(1.0, max(busy, default=0.0) / (now - since))
            self._load = load if self._load is None else (3 * self._load + load) / 4

        demands: defaultdict[int | None, float] = defaultdict(float)
        for schedule in self._schedules:
            demands[schedule.address if self._parallel else None] += schedule.demand
        for key, demand in demands.items():
            self._lanes[key].crowded = demand > 1
        self._demand = max(demands.values())

        if self.overloaded:
            contrary = self._demand < _RELIEVED_BELOW
        else:
            contrary = self._demand > _OVERLOADED_ABOVE
        self._contrary_reviews = self._contrary_reviews + 1 if contrary else 0
        if self._contrary_reviews >= _REVIEWS_TO_CHANGE:
            self._set_overloaded(overloaded=not self.overloaded)

    def _set_overloaded(self, *, overloaded: bool) -> None:
        changed, self.overloaded = overloaded != self.overloaded, overloaded
        self._contrary_reviews = 0
        if changed and self._notify:
            placeholders = {
                "load": str(math.ceil(100 * self._demand)),
                "meters": str(len(self._schedules)),
            }
            self._notify(Notice("line_overloaded", overloaded, None, placeholders))
