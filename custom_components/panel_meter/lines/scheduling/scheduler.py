"""Shares a line's time among its meters, and knows how the line is doing."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping
from contextlib import AbstractContextManager, asynccontextmanager, contextmanager
from contextvars import Context, ContextVar
import math

from ..errors import LineError
from ..notice import Notice
from ..timing import Timing
from .schedule import Schedule
from .short_timeouts import ShortTimeouts
from .stats import Stats, is_answer
from .turns import Claim, Lane, Priority

__all__ = ["Priority", "Schedule", "Scheduler", "Stats"]

# Seconds that an exchange outside any poll waits before it counts as late.
_LOG_PERIOD = 1.0
_OTHER_PERIOD = 0.25

# A line on which several meters have been silent for this long is down as a whole.
SILENCE = 10.0
# The misses in a row that lose a meter, by how many others have just fallen silent.
# Meters that die together would take long to miss four replies each.
_MOST_MISSES = (4, 2, 2, 1)
_TOGETHER_WITHIN = 30.0

REVIEW_PERIOD = 5.0
_REVIEWS_TO_AGREE = 3
_OVERLOADED_ABOVE = 1.1
_RELIEVED_BELOW = 0.95

# The share of the wire that may go on looking for lost meters, and the share that may
# if each could otherwise not be looked for as often as usual.
_SEARCH_SHARE = 0.1
_MOST_SEARCH_SHARE = 0.25
# Seconds that a search with a short timeout usually takes.
_SHORT_SEARCH_COST = 0.2
_FULL_ABOVE = 0.7
_SHORT_SEARCH_PAUSE = 5.0
_USUAL_SEARCH_PAUSE = 12.0
_LONGEST_SEARCH_PAUSE = 45.0
_MOST_DOUBLINGS = 6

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
        self._notify = notify
        self._parallel = parallel
        self._lanes: defaultdict[int | None, Lane] = defaultdict(Lane)
        self._stats: defaultdict[int, Stats] = defaultdict(Stats)
        self._short_timeouts = ShortTimeouts(self._stats)
        # Whether the exchange on the wire has a short timeout.
        self._short = False
        # When it was last asked for its timeout, which leaves out any reconnecting.
        self._sent_at = -math.inf
        self._schedules: list[Schedule] = []
        self._first_beat = 0.0
        self._load: float | None = None
        self._demand = 0.0
        self._dissent = 0
        self._review_timer: asyncio.TimerHandle | None = None
        self._silent: dict[int, LineError] = {}
        self._silence_timer: asyncio.TimerHandle | None = None
        self._all_lost = False

    def add(
        self,
        address: int,
        periods: Mapping[Priority, float],
        poll: Callable[[Priority], Awaitable[None]],
        lost: Callable[[LineError], None],
    ) -> Schedule:
        """Poll a meter until its schedule is stopped.

        The first poll, and the first after `lost` was called, is a slow one. The
        others follow once that has succeeded.
        """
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
        stats = self._stats[address]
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
            lane.hurried = self._sent_at >= began and self._short_timeouts.usable
            safe = self._short_timeouts.proven
            lane.note(address, failed=stats.misses > 0, short=self._short, safe=safe)
            claim.on_wire = self._short = False
            lane.release(quiet)
            if claim.dropped:
                raise asyncio.CancelledError

    def timeout(self, address: int, full: float, *, transparent: bool = False) -> float:
        """Return the timeout for the exchange that has the wire: `full`, or less.

        A `transparent` link passes bytes on, rather than waiting for each reply.
        """
        seconds, self._sent_at = full, asyncio.get_running_loop().time()
        if any(stats.misses for stats in self._stats.values()):
            lost = [s.address for s in self._schedules if s.is_lost]
            if any(s.address == address for s in self._schedules):
                seconds = self._short_timeouts.choose(
                    address, full, lost, transparent=transparent
                )
        self._short = seconds < full
        return seconds

    @property
    def cut_short(self) -> bool:
        """Whether the last exchange missed a short timeout, as dying meters do."""
        return self._short_timeouts.just_missed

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
            self._end_silence()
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

    def is_silent(self, address: int) -> bool:
        """Tell if a meter has missed too many replies to be worth a retry."""
        recently = asyncio.get_running_loop().time() - _TOGETHER_WITHIN
        others = sum(
            stats.misses >= 2 and stats.silent_since > recently
            for other, stats in self._stats.items()
            if other != address
        )
        most = _MOST_MISSES[min(others, len(_MOST_MISSES) - 1)]
        return self._stats[address].misses >= most

    def search_pause(self, searches: int, relapses: int) -> float:
        """Return the seconds until a lost meter is looked for again.

        A meter relapses when it is found, and lost before all its polls succeed.
        """
        lost = sum(schedule.is_lost for schedule in self._schedules)
        self._all_lost = lost == len(self._schedules)
        growing = 2.0 ** min(searches, _MOST_DOUBLINGS)
        cost = lost * self.timing.timeout
        if self._all_lost or self._parallel:
            pause = min(growing, _SHORT_SEARCH_PAUSE)
        else:
            pause = _USUAL_SEARCH_PAUSE
            if self._demand <= _FULL_ABOVE:
                pause = min(pause, 2 * growing, cost / _SEARCH_SHARE)
            if self._short_timeouts.proven:
                cost = lost * _SHORT_SEARCH_COST
            pause = max(pause, cost / _MOST_SEARCH_SHARE)
        pause = max(pause, 2.0 ** min(relapses, _MOST_DOUBLINGS))
        return min(pause, _LONGEST_SEARCH_PAUSE)

    def found(self) -> None:
        """Look for all the others at once if this is the first meter back."""
        if self._all_lost:
            self._all_lost = False
            for schedule in self._schedules:
                schedule.search_now()

    def _gap_after(self, address: int) -> float:
        return max(self.timing.gap, self.hold_offs.get(address, 0.0))

    def _record(
        self, address: int, claim: Claim, began: float, error: LineError | None
    ) -> None:
        loop = asyncio.get_running_loop()
        began = max(began, self._sent_at)
        seconds = loop.time() - began
        self._short_timeouts.note(
            address, seconds, short=self._short, answered=is_answer(error)
        )
        if self._stats[address].record(began, seconds, error):
            claim.cost += seconds + self._gap_after(address)
            self._end_silence()
        elif error and any(
            schedule.address == address and not schedule.is_lost
            for schedule in self._schedules
        ):
            self._silent[address] = error
            # With one more silent, those that missed earlier may need no retry.
            for schedule in self._schedules:
                other = schedule.address
                if other != address and not schedule.is_lost and self.is_silent(other):
                    schedule.lose(error)
            if not self._silence_timer:
                self._silence_timer = loop.call_at(
                    began + SILENCE, self._judge_silence, context=Context()
                )

    def _end_silence(self) -> None:
        if self._silence_timer:
            self._silence_timer.cancel()
            self._silence_timer = None
            self._silent.clear()

    def _judge_silence(self) -> None:
        # Timing out on each of 31 meters in turn would take minutes.
        errors = list(self._silent.values())
        self._end_silence()
        if len(errors) > 1:
            for schedule in list(self._schedules):
                if not schedule.is_lost:
                    schedule.lose(errors[-1])
            for schedule in self._schedules:
                schedule.search_now()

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
            dissents = self._demand < _RELIEVED_BELOW
        else:
            dissents = self._demand > _OVERLOADED_ABOVE
        self._dissent = self._dissent + 1 if dissents else 0
        if self._dissent >= _REVIEWS_TO_AGREE:
            self._set_overloaded(overloaded=not self.overloaded)

    def _set_overloaded(self, *, overloaded: bool) -> None:
        changed, self.overloaded = overloaded != self.overloaded, overloaded
        self._dissent = 0
        if changed and self._notify:
            placeholders = {
                "load": str(math.ceil(100 * self._demand)),
                "meters": str(len(self._schedules)),
            }
            self._notify(Notice("line_overloaded", overloaded, None, placeholders))
