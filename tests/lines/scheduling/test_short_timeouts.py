"""Half of a line's meters die at once, on a wire that takes its time."""

import asyncio
from collections import defaultdict
from contextlib import asynccontextmanager
from functools import partial
from itertools import pairwise
import random

import pytest

from custom_components.panel_meter.lines.scheduling.turns import Priority
from custom_components.panel_meter.lines.timing import Timing
from meterlab.gateways import GATEWAYS
from tests.hurry import hurried, now
from tests.lines.modbus.bench import bench

_, STATUS, MEASUREMENT, SLOW, _ = Priority
PERIODS = {STATUS: 2, MEASUREMENT: 10, SLOW: 60}
# An ME96's reads at default options.
READS = {STATUS: [(11, 2)], MEASUREMENT: [(300, 4), (100, 39)], SLOW: [(0, 9), (50, 3)]}
HALVES = {
    "low": lambda units: units[: len(units) // 2],
    "high": lambda units: units[-(len(units) // 2) :],
    "alternate": lambda units: units[1::2],
    "any": lambda units: random.Random(1).sample(units, len(units) // 2),
}


@asynccontextmanager
async def polled(provider, kind, count, timing=None):
    async with bench(provider, kind, timing, units=range(1, count + 1)) as b:
        b.units, b.read_at, b.lost_at = list(b.bus.devices), defaultdict(list), {}

        async def poll(unit, priority):
            for address, size in READS[priority]:
                await b.reads_right(unit, address, size)
            b.read_at[unit, priority].append(now())

        for unit in b.units:
            b.line.scheduler.add(
                unit,
                PERIODS,
                partial(poll, unit),
                lambda _, unit=unit: b.lost_at.setdefault(unit, now()),
            )
        await asyncio.sleep(25)
        yield b


def lateness(b, units, since):
    return max(
        after - before - PERIODS[priority]
        for unit in units
        for priority in (STATUS, MEASUREMENT)
        for before, after in pairwise([*b.read_at[unit, priority], now()])
        if after > since
    )


@pytest.mark.parametrize(
    ("count", "half"), [(8, next(iter(HALVES))), *((31, half) for half in HALVES)]
)
@hurried
async def test_they_go_in_30_s_delay_no_other_by_15_and_return_in_30(
    provider, kind, count, half
):
    async with polled(provider, kind, count) as b:
        b.bus.dead = dead = set(HALVES[half](b.units))
        died = now()
        await asyncio.sleep(60)
        assert b.lost_at.keys() == dead
        assert max(b.lost_at.values()) - died <= 30
        b.bus.dead = set()
        returned = now()
        await asyncio.sleep(30)
        assert all(b.read_at[unit, MEASUREMENT][-1] > returned for unit in dead)
        assert lateness(b, set(b.units) - dead, died) <= 15


@hurried
async def test_a_short_pause_of_the_whole_line_loses_no_meter(provider):
    async with polled(provider, "rtu", 31) as b:
        b.bus.dead = set(b.units)
        await asyncio.sleep(6)
        b.bus.dead = set()
        await asyncio.sleep(20)
        assert not b.lost_at


@hurried
async def test_a_meter_that_returns_slower_is_found_among_dead_ones(provider):
    async with polled(provider, "rtu", 8) as b:
        b.bus.dead = {1, 2, 3, 4}
        await asyncio.sleep(30)
        b.bus.dead.remove(3)
        b.bus.slow[3] = 0.9
        returned = now()
        await asyncio.sleep(150)
        assert b.read_at[3, MEASUREMENT][-1] > returned
        assert b.lost_at.keys() == {1, 2, 3, 4}


@pytest.mark.parametrize("half", HALVES)
@hurried
async def test_a_gateway_that_queues_costs_no_sound_meter(provider, half):
    async with polled(provider, "tcp", 8) as b:
        GATEWAYS["queueing"].fit(b.port)
        b.bus.dead = dead = set(HALVES[half](b.units))
        await asyncio.sleep(120)
        assert b.lost_at.keys() == dead


@pytest.mark.parametrize("timeout", [0.2, 1.5])
@pytest.mark.parametrize("dead", [1, 4, 8])
@hurried
async def test_a_gateway_that_outwaits_us_is_not_buried_in_requests(
    provider, dead, timeout
):
    async with polled(provider, "tcp", 8, Timing(timeout=timeout)) as b:
        GATEWAYS["retrying"].fit(b.port)
        b.bus.dead = set(b.units[:dead])
        await asyncio.sleep(300)
        b.bus.dead, returned = set(), now()
        await asyncio.sleep(45)
        assert all(b.read_at[unit, MEASUREMENT][-1] > returned for unit in b.units)
