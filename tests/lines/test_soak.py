"""A bad line for a long time. Set SOAK_EXCHANGES for a longer one."""

import asyncio
import os
import random

import pytest

from custom_components.panel_meter.lines.line import Timing
from custom_components.panel_meter.lines.scheduler import Priority
from meterlab.faults import Fault
from meterlab.framing import ModbusTcp
from tests.lines.hurry import hurried
from tests.lines.modbus_bench import bench, words

EXCHANGES = int(os.environ.get("SOAK_EXCHANGES", "1500"))
# Reads of like sizes from unlike places, which a late reply could confuse.
READS = {
    Priority.STATUS: [(0x252, 1), (0x20B, 1)],
    Priority.MEASUREMENT: [(0x300, 26), (0x340, 26), (0x080, 4), (0x090, 4)],
    Priority.SLOW: [(0x2EE, 1), (0x200, 4)],
}
PERIODS = {Priority.STATUS: 1, Priority.MEASUREMENT: 1, Priority.SLOW: 10}


# A misaddressed reply bears the next address. Held up behind a late one, it would be
# the very reply that a meter at that address might give, so the two are kept apart.
@pytest.mark.parametrize(
    ("units", "faults"),
    [((1, 3, 5), [*Fault]), ((1, 2, 3), [f for f in Fault if f is not Fault.LATE])],
    ids=["late", "neighbours"],
)
@hurried
async def test_no_wrong_word_with_a_fifth_of_the_replies_spoiled(
    provider, kind, units, faults
):
    bare = (provider, kind) == ("exclusive", "tcp")
    framing = ModbusTcp(zero_transaction=True) if bare else None
    right, wrong = [], []
    dice = random.Random(6)

    async with bench(provider, kind, Timing(0.3), units, framing) as b:
        b.bus.faults.scatter(0.2, faults, seed=6)

        def vary(_):
            b.bus.faults.late_by = dice.uniform(0.3, 1.0)

        def poller(unit):
            async def poll(priority):
                for address, count in READS[priority]:
                    read = await b.line.station(unit).read(address, count)
                    (right if read == words(unit, address, count) else wrong).append(
                        unit
                    )

            return poll

        b.bus.on_exchange = vary
        schedules = [
            b.line.scheduler.add(unit, PERIODS, poller(unit), lambda _: None)
            for unit in b.bus.devices
        ]
        while b.bus.count < EXCHANGES:
            await asyncio.sleep(10)
        assert not wrong
        assert len(right) > 0.7 * EXCHANGES
        assert set(b.bus.faults.dealt) == set(faults)
        b.bus.faults.clear()
        await asyncio.sleep(60)
        assert all(schedule.sound for schedule in schedules)
        assert b.port.peak == 1
