"""A bad line for a long time. Set SOAK_EXCHANGES for a longer one."""

import asyncio
from contextlib import AsyncExitStack
import os
import random

import pytest

from custom_components.panel_meter.lines.scheduling.turns import Priority
from custom_components.panel_meter.lines.timing import Timing
from meterlab.faults import Fault
from meterlab.framing import ModbusTcp
from meterlab.gateways import GATEWAYS
from tests.hurry import hurried
from tests.lines.modbus.bench import bench, device, words

EXCHANGES = int(os.environ.get("SOAK_EXCHANGES", "1500"))
# Reads of like sizes from unlike places, which a late reply could confuse.
READS = {
    Priority.STATUS: [(0x252, 1), (0x20B, 1)],
    Priority.MEASUREMENT: [(0x300, 26), (0x340, 26), (0x080, 4), (0x090, 4)],
    Priority.SLOW: [(0x2EE, 1), (0x200, 4)],
}
PERIODS = {Priority.STATUS: 1, Priority.MEASUREMENT: 1, Priority.SLOW: 10}


def poller(b, unit, right, wrong):
    async def poll(priority):
        for address, count in READS[priority]:
            read = await b.line.station(unit).read(address, count)
            (right if read == words(unit, address, count) else wrong).append(unit)

    return poll


@hurried
async def test_no_wrong_word_with_a_fifth_of_the_replies_spoiled(provider, kind):
    bare = (provider, kind) == ("exclusive", "tcp")
    framing = ModbusTcp(zero_transaction=True) if bare else None
    right, wrong = [], []
    dice = random.Random(6)

    # Neighbours, since a misaddressed reply bears the next address.
    async with bench(provider, kind, Timing(0.3), (1, 2, 3), framing) as b:
        b.bus.faults.scatter(0.2, seed=6)

        def vary(_):
            b.bus.faults.late_by = dice.uniform(0.3, 1.0)

        b.bus.on_exchange = vary
        schedules = [
            b.line.scheduler.add(
                unit, PERIODS, poller(b, unit, right, wrong), lambda _: None
            )
            for unit in b.bus.devices
        ]
        while b.bus.count < EXCHANGES:
            await asyncio.sleep(10)
        assert not wrong
        # On a line this bad, most reads could be a neighbour's, and so are made twice.
        assert len(right) > 0.4 * EXCHANGES
        assert set(b.bus.faults.dealt) == set(Fault)
        b.bus.faults.clear()
        await asyncio.sleep(60)
        assert all(schedule.sound for schedule in schedules)
        assert b.port.peak == 1


@pytest.mark.parametrize(
    ("kind", "gateways"),
    [
        ("rtu", ["deaf", "padding", "resting"]),
        ("rtu", ["cutting", "one_client"]),
        ("tcp", ["cutting", "resting"]),
        ("tcp", ["retrying", "deaf"]),
        ("udp", ["dropping", "queueing"]),
    ],
)
@pytest.mark.parametrize("company", ["neighbour", "shared", "exclusive"])
@hurried
async def test_no_wrong_word_for_anyone_behind_a_bad_gateway(
    socket_enabled, kind, gateways, company
):
    right, wrong = [], []
    provider = "exclusive" if company == "exclusive" else "shared"
    async with AsyncExitStack() as stack:
        b = await stack.enter_async_context(bench(provider, kind, Timing(0.3), (1, 2)))
        for name in gateways:
            GATEWAYS[name].fit(b.port)
        if company == "neighbour":
            theirs = await stack.enter_async_context(b.polling_neighbour(50, 0.5))
        b.bus.faults.late_by = 0.6
        b.bus.faults.scatter(0.2, seed=6)
        schedules = [
            b.line.scheduler.add(
                unit, PERIODS, poller(b, unit, right, wrong), lambda _: None
            )
            for unit in (1, 2, 3)
        ]
        while b.bus.count < EXCHANGES / 4:
            await asyncio.sleep(10)
        b.bus.faults.clear()
        b.bus.devices[3] = device(3)
        await asyncio.sleep(20)
        for _ in range(30):
            if not all(schedule.sound for schedule in schedules):
                await asyncio.sleep(10)
        assert (wrong, set(right)) == ([], {1, 2, 3})
        assert all(schedule.sound for schedule in schedules)
        if company == "neighbour":
            assert theirs["right"] and not theirs["wrong"]
