"""A bad line for a long time. Set SOAK_EXCHANGES for a longer one."""

import asyncio
import os
import random

from custom_components.panel_meter.lines.line import Timing
from custom_components.panel_meter.lines.scheduling.scheduler import Priority
from meterlab.faults import Fault
from meterlab.framing import ModbusTcp
from tests.hurry import hurried
from tests.lines.modbus.bench import bench, words

EXCHANGES = int(os.environ.get("SOAK_EXCHANGES", "1500"))
# Reads of like sizes from unlike places, which a late reply could confuse.
READS = {
    Priority.STATUS: [(0x252, 1), (0x20B, 1)],
    Priority.MEASUREMENT: [(0x300, 26), (0x340, 26), (0x080, 4), (0x090, 4)],
    Priority.SLOW: [(0x2EE, 1), (0x200, 4)],
}
PERIODS = {Priority.STATUS: 1, Priority.MEASUREMENT: 1, Priority.SLOW: 10}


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
        # On a line this bad, most reads could be a neighbour's, and so are made twice.
        assert len(right) > 0.4 * EXCHANGES
        assert set(b.bus.faults.dealt) == set(Fault)
        b.bus.faults.clear()
        await asyncio.sleep(60)
        assert all(schedule.sound for schedule in schedules)
        assert b.port.peak == 1
