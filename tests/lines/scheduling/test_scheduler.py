"""The scheduler, on a wire that is nothing but time."""

import asyncio
from collections import defaultdict
from contextlib import asynccontextmanager
from itertools import pairwise
import random

import pytest

from custom_components.panel_meter.lines.errors import (
    BusyError,
    LineError,
    LinkError,
    NoAnswerError,
)
from custom_components.panel_meter.lines.scheduling.scheduler import Scheduler
from custom_components.panel_meter.lines.scheduling.turns import Priority
from custom_components.panel_meter.lines.timing import Timing
from tests.hurry import hurried, now

WRITE, STATUS, MEASUREMENT, SLOW, LOG = Priority
# An ME96 at 19200 baud: one register takes 33 ms, four 36 ms and 39 take 76 ms.
READS = {STATUS: [0.033], MEASUREMENT: [0.076, 0.036], SLOW: [0.045, 0.036]}
SWEEP = 0.145
DEFAULT = {STATUS: 2, MEASUREMENT: 10, SLOW: 60}
FAST = {STATUS: 1, MEASUREMENT: 1, SLOW: 60}


class Board:
    def __init__(self, timing, parallel):
        self.notices = []
        self.scheduler = Scheduler(timing, self.notices.append, parallel=parallel)
        self.schedules = {}
        self.dead = set()
        # Beside another integration, no timeout is shortened.
        self.alone = True
        self.errors = {}
        self.reads = dict(READS)
        self.polled = defaultdict(list)
        self.lost = defaultdict(list)
        self.wire = []

    def add(self, address, periods):
        async def poll(priority):
            if error := self.errors.get((address, priority)):
                raise error
            for seconds in self.reads[priority]:
                try:
                    await self.exchange(address, seconds, priority)
                except NoAnswerError:
                    if not self.scheduler.is_worth_a_retry(address):
                        raise
                    await self.exchange(address, seconds, priority)
            self.polled[address, priority].append(now())

        self.schedules[address] = self.scheduler.add(
            address, periods, poll, lambda err: self.lost[address].append((now(), err))
        )

    async def exchange(self, address, seconds, label=None):
        async with self.scheduler.turn(address):
            self.wire.append((now(), address, label))
            timeout = self.scheduler.timing.timeout
            if self.alone:
                timeout = self.scheduler.timeout(address, timeout)
            if address in self.dead:
                await asyncio.sleep(timeout)
                raise NoAnswerError
            await asyncio.sleep(seconds)

    async def watch(self, seconds):
        self.polled.clear()
        await asyncio.sleep(seconds)

    def intervals(self, priority):
        return [
            b - a
            for (_, of), times in self.polled.items()
            if of is priority
            for a, b in pairwise(times)
        ]

    def pace(self, priority):
        intervals = self.intervals(priority)
        return sum(intervals) / len(intervals)


@asynccontextmanager
async def line_of(meters, periods=DEFAULT, timing=None, parallel=False):
    board = Board(timing or Timing(), parallel)
    for address in range(1, meters + 1):
        board.add(address, periods)
    try:
        yield board
    finally:
        await board.scheduler.close()


@hurried
async def test_slow_poll_comes_first_and_then_each_keeps_its_period():
    async with line_of(1) as board:
        await asyncio.sleep(121)
        labels = [label for _, _, label in board.wire[:5]]
        assert labels == [SLOW, SLOW, STATUS, MEASUREMENT, MEASUREMENT]
        assert [len(board.polled[1, p]) for p in DEFAULT] == [61, 13, 3]
        assert board.schedules[1].sound


@hurried
async def test_full_line_shows_alarms_within_three_seconds():
    async with line_of(31) as board:
        await asyncio.sleep(10)
        assert all(board.polled[address, STATUS] for address in range(1, 32))
        await board.watch(600)
        assert max(board.intervals(STATUS)) < 3
        assert board.pace(MEASUREMENT) < 10.5
        assert board.pace(SLOW) < 66
        assert board.scheduler.stats(1).load == pytest.approx(0.9, abs=0.06)
        assert not board.notices


@hurried
async def test_line_that_is_just_too_full_keeps_a_margin_for_alarms():
    async with line_of(31) as board:
        # With 4 ms in Home Assistant for each request, and the counters' third.
        board.reads = {
            STATUS: [0.038],
            MEASUREMENT: [0.080, 0.040],
            SLOW: [0.046, 0.050, 0.061],
        }
        await asyncio.sleep(20)
        await board.watch(600)
        assert board.scheduler.stats(1).load > 0.99
        assert max(board.intervals(STATUS)) < 2.6
        assert not board.notices


@pytest.mark.parametrize("periods", [DEFAULT, FAST])
@hurried
async def test_write_follows_its_read_within_150_ms(periods):
    dice = random.Random(1)
    async with line_of(31, periods) as board:
        for _ in range(100):
            await asyncio.sleep(dice.random())
            asked = now()
            with board.scheduler.priority(WRITE):
                await board.exchange(7, 0.033, "read")
                await board.exchange(7, 0.035, "write")
            read, write = board.wire[-2:]
            assert (read[2], write[2]) == ("read", "write")
            assert write[0] - asked < 0.15


@pytest.mark.parametrize("meters", [8, 31])
@hurried
async def test_overload_slows_everything_evenly_and_wastes_no_time(meters):
    async with line_of(meters, FAST) as board:
        await asyncio.sleep(60)
        await board.watch(900)
        floor = meters * SWEEP
        assert floor <= board.pace(MEASUREMENT) < 1.03 * floor
        assert board.pace(STATUS) == pytest.approx(floor, rel=0.05)
        assert board.pace(SLOW) == pytest.approx(60 * floor, rel=0.1)
        assert max(board.intervals(MEASUREMENT)) < 1.3 * floor
        assert len(asyncio.all_tasks()) <= 3 * meters + 1


@hurried
async def test_overload_notice_comes_and_goes_once():
    async with line_of(10, FAST) as board:
        await asyncio.sleep(60)
        (notice,) = board.notices
        assert (notice.reason, notice.active) == ("line_overloaded", True)
        assert notice.placeholders == {"load": "147", "meters": "10"}
        for address in (10, 9, 8):
            await board.schedules[address].stop()
        await asyncio.sleep(60)
        assert len(board.notices) == 1, "102% is no relief yet"
        await board.schedules[7].stop()
        await asyncio.sleep(60)
        assert [notice.active for notice in board.notices] == [True, False]


@hurried
async def test_closing_withdraws_the_overload_notice():
    async with line_of(10, FAST) as board:
        await asyncio.sleep(60)
    assert [notice.active for notice in board.notices] == [True, False]


@pytest.mark.parametrize("periods", [DEFAULT, FAST])
@hurried
async def test_logs_neither_starve_nor_hold_up_polls(periods):
    async with line_of(31, periods) as board:
        await asyncio.sleep(60)
        board.polled.clear()
        began = now()
        with board.scheduler.priority(LOG):
            for _ in range(50):
                await board.exchange(1, 0.1)
        assert now() - began < 250
        assert max(board.intervals(STATUS)) < (3 if periods is DEFAULT else 6)


@pytest.mark.parametrize("records", [1, 20])
@hurried
async def test_every_meters_log_at_once_holds_up_no_alarm(records):
    async def read_log(address):
        with board.scheduler.priority(LOG):
            for _ in range(records):
                await board.exchange(address, 0.053)

    async with line_of(31) as board:
        await asyncio.sleep(60)
        board.polled.clear()
        for _ in range(5):
            began = now()
            await asyncio.gather(*map(read_log, board.schedules))
            assert now() - began < 31 * records * 1.2
            await asyncio.sleep(47)
        assert max(board.intervals(STATUS)) < 2.5


@pytest.mark.parametrize(
    ("meters", "periods"), [(3, DEFAULT), (8, FAST), (31, DEFAULT), (31, FAST)]
)
@hurried
async def test_dead_meter_is_lost_once_costs_little_and_is_found(meters, periods):
    async with line_of(meters, periods) as board:
        await asyncio.sleep(30)
        await board.watch(60)
        pace = board.pace(MEASUREMENT)
        board.dead.add(2)
        await asyncio.sleep(15)
        assert board.schedules[2].is_lost
        await board.watch(600)
        assert board.pace(MEASUREMENT) < 1.05 * pace
        assert [len(times) for times in board.lost.values()] == [1]
        # The worst moment to return is just after having been looked for.
        while board.wire[-1][1] != 2:
            await asyncio.sleep(0.5)
        board.dead.clear()
        await board.watch(20 if periods is DEFAULT else 60)
        assert board.polled[2, SLOW][0] < board.polled[2, MEASUREMENT][0]


@pytest.mark.parametrize("periods", [DEFAULT, FAST])
@pytest.mark.parametrize("alone", [True, False])
@pytest.mark.parametrize("dead", [range(3, 5), range(3, 8), range(17, 32)], ids=len)
@hurried
async def test_several_dead_meters_go_soon_and_take_no_other_with_them(
    dead, periods, alone
):
    async with line_of(31, periods) as board:
        board.alone = alone
        await asyncio.sleep(40)
        board.dead.update(dead)
        await asyncio.sleep(30 if alone else max(30, 4 * len(dead)))
        assert sorted(board.lost) == list(dead)
        await asyncio.sleep(120)
        assert sorted(board.lost) == list(dead)


@hurried
async def test_meter_that_is_long_dead_costs_no_other_its_second_chance():
    async with line_of(2) as board:
        board.dead.add(1)
        await asyncio.sleep(60)
        board.dead.add(2)
        while board.scheduler.stats(2).misses < 2:
            await asyncio.sleep(0.1)
        board.dead.remove(2)
        await asyncio.sleep(20)
        assert list(board.lost) == [1]


@hurried
async def test_mute_line_loses_all_in_time_and_finds_all_soon():
    async with line_of(31) as board:
        await asyncio.sleep(30)
        board.dead.update(range(1, 32))
        await asyncio.sleep(15)
        assert len(board.lost) == 31
        await asyncio.sleep(300)
        board.dead.clear()
        await board.watch(20)
        assert all(board.polled[address, MEASUREMENT] for address in range(1, 32))
        assert {len(times) for times in board.lost.values()} == {1}


@hurried
async def test_meter_that_is_off_from_the_start_gets_only_slow_polls():
    async with line_of(2) as board:
        board.dead.add(1)
        await asyncio.sleep(15)
        assert [type(err) for _, err in board.lost[1]] == [NoAnswerError]
        board.schedules[1].soon(STATUS)
        await asyncio.sleep(60)
        assert {label for _, at, label in board.wire if at == 1} == {SLOW}
        assert 2 not in board.lost


@hurried
async def test_one_failed_poll_is_forgiven():
    async with line_of(1) as board:
        await asyncio.sleep(5)
        board.errors[1, MEASUREMENT] = NoAnswerError()
        await asyncio.sleep(5.5)
        assert not board.schedules[1].sound
        board.errors.clear()
        await board.watch(1)
        assert board.polled[1, MEASUREMENT]
        assert not board.lost


@hurried
async def test_one_failing_priority_loses_the_meter_and_relapses_ever_more_seldom():
    async with line_of(1) as board:
        await asyncio.sleep(5)
        board.errors[1, MEASUREMENT] = error = BusyError()
        await asyncio.sleep(15)
        assert board.lost[1][0][1] is error
        await asyncio.sleep(300)
        (before, _), (last, _) = board.lost[1][-2:]
        assert last - before >= 45
        board.errors.clear()
        await asyncio.sleep(60)
        assert board.schedules[1].sound


@hurried
async def test_drivers_verdict_loses_the_meter_at_once():
    async with line_of(1) as board:
        await asyncio.sleep(5)
        board.errors[1, SLOW] = LineError(reason="other_meter")
        board.schedules[1].soon(SLOW)
        await asyncio.sleep(0.01)
        assert board.lost[1][0][1].reason == "other_meter"


@hurried
async def test_bug_in_a_poll_is_logged_once_and_polling_goes_on(caplog):
    async with line_of(1) as board:
        board.errors[1, SLOW] = ZeroDivisionError()
        await asyncio.sleep(60)
        assert caplog.text.count("Error in a poll") == 1
        assert board.lost[1]
        board.errors.clear()
        await asyncio.sleep(10)
        assert board.schedules[1].sound


@hurried
async def test_bug_in_the_lost_callback_does_not_end_the_search(caplog):
    polls = []

    async def poll(priority):
        polls.append(priority)
        raise LinkError

    scheduler = Scheduler()
    scheduler.add(1, DEFAULT, poll, lambda _: 1 / 0)
    await asyncio.sleep(30)
    await scheduler.close()
    assert len(polls) > 5
    assert "ZeroDivisionError" in caplog.text


@hurried
async def test_soon_during_a_poll_polls_once_more():
    async with line_of(1) as board:
        await asyncio.sleep(5)
        board.polled.clear()
        for _ in range(3):
            board.schedules[1].soon(MEASUREMENT)
            await asyncio.sleep(0.01)
        await asyncio.sleep(1)
        assert len(board.polled[1, MEASUREMENT]) == 2


@hurried
async def test_long_slow_poll_does_not_delay_the_same_meters_status():
    async with line_of(1) as board:
        board.reads[SLOW] = [0.15] * 60
        await asyncio.sleep(200)
        assert max(board.intervals(STATUS)) < 2.2


@hurried
async def test_poll_without_exchanges_takes_no_wire():
    async with line_of(1) as board:
        board.reads = {priority: [] for priority in READS}
        stats = board.scheduler.stats(1)
        assert (stats.load, stats.error_rate, stats.response_time) == (None,) * 3
        await asyncio.sleep(21)
        assert len(board.polled[1, STATUS]) == 11
        assert board.scheduler.stats(1).load == 0


@hurried
async def test_stats_count_misses_but_not_refusals_as_errors():
    async with line_of(0) as board:
        await board.exchange(1, 0.02)
        await board.exchange(1, 0.04)
        for error in (NoAnswerError, BusyError):
            with pytest.raises(error):  # noqa: PT012
                async with board.scheduler.turn(1):
                    await asyncio.sleep(0.03)
                    raise error
        stats = board.scheduler.stats(1)
        assert (stats.exchanges, stats.error_rate) == (4, 0.25)
        assert stats.errors == {"no_answer": 1, "busy": 1}
        assert stats.response_time == pytest.approx(0.03)


@hurried
async def test_cancelled_exchange_keeps_the_wire_until_its_reply_is_overdue():
    async with line_of(0) as board:
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(board.exchange(1, 1), 0.2)
        await board.exchange(2, 0.03)
        assert board.wire[1][0] - board.wire[0][0] == pytest.approx(1.5)


@pytest.mark.parametrize("ticks", range(5))
@hurried
async def test_waiter_cancelled_at_any_moment_leaves_the_wire_usable(ticks):
    async with line_of(0) as board:
        async with board.scheduler.turn(1):
            waiter = asyncio.create_task(board.exchange(2, 0.03))
            await asyncio.sleep(0.1)
        for _ in range(ticks):
            await asyncio.sleep(0)
        waiter.cancel()
        await asyncio.wait_for(board.exchange(3, 0.03), 2)
        assert waiter.cancelled()


@hurried
async def test_stop_lets_the_exchange_on_the_wire_end_but_not_the_poll():
    async with line_of(1) as board:
        began = now()
        await asyncio.sleep(0.01)
        await board.schedules[1].stop()
        assert now() - began == pytest.approx(0.045)
        board.schedules[1].soon(SLOW)
        await asyncio.sleep(100)
        assert (len(board.wire), board.polled) == (1, {})


@hurried
async def test_poll_may_stop_its_own_schedule():
    polls = []

    async def poll(priority):
        await schedule.stop()
        polls.append(priority)

    schedule = Scheduler().add(1, DEFAULT, poll, pytest.fail)
    await asyncio.sleep(100)
    assert polls == [SLOW]


@hurried
async def test_closed_line_turns_callers_away():
    async with line_of(0) as board:
        first, second = (asyncio.create_task(board.exchange(1, 1)) for _ in range(2))
        await asyncio.sleep(0.1)
    assert first.result() is None
    assert isinstance(second.exception(), LinkError)
    with pytest.raises(LinkError):
        await board.exchange(1, 1)


@hurried
async def test_gap_follows_every_exchange():
    async with line_of(0, timing=Timing(gap=0.05)) as board:
        await board.exchange(1, 0.03)
        await board.exchange(1, 0.03)
        assert board.wire[1][0] - board.wire[0][0] == pytest.approx(0.08)


@hurried
async def test_parallel_stations_do_not_wait_for_each_other():
    async with line_of(42, FAST, parallel=True) as board:
        board.dead.add(1)
        await asyncio.sleep(100)
        assert board.pace(MEASUREMENT) == pytest.approx(1, rel=0.01)
        starts = [time for time, address, _ in board.wire if address == 2]
        assert min(b - a for a, b in pairwise(starts)) > 0.03
        assert list(board.lost) == [1]
        assert not board.notices


@hurried
async def test_parallel_stations_that_start_apart_or_are_asked_early_fall_into_step():
    async with line_of(1, parallel=True) as board:
        for address in (2, 3):
            await asyncio.sleep(0.7)
            board.add(address, DEFAULT)
        await asyncio.sleep(13)
        board.schedules[1].soon(MEASUREMENT)
        await asyncio.sleep(1)
        await board.watch(30)
        first, *others = (board.polled[a, MEASUREMENT] for a in board.schedules)
        assert others == [pytest.approx(first, rel=0, abs=0.05)] * 2
        assert board.intervals(MEASUREMENT) == pytest.approx([10] * 6, abs=0.1)


@hurried
async def test_parallel_stations_have_their_slow_polls_together():
    async with line_of(42, parallel=True) as board:
        await asyncio.sleep(90)
        seconds = [board.polled[address, SLOW][1] for address in board.schedules]
        assert max(seconds) - min(seconds) < 1
