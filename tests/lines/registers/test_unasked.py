"""A second master, whose replies reach us too.

On the shared connection these fail if the library comes to warn in another way.
"""

import asyncio
from contextlib import suppress

import pytest

from custom_components.panel_meter.lines.errors import BadReplyError, LineError
from custom_components.panel_meter.lines.line import Layout, Span
from meterlab.faults import Fault
from meterlab.gateways import second_master
from tests.hurry import hurried
from tests.lines.modbus.bench import bench, words


@pytest.mark.parametrize("period", [0.31, 1.03])
@pytest.mark.parametrize("count", [2, 26])
@pytest.mark.parametrize("begins", [0, 0.01, 0.05, 0.1])
@hurried
async def test_their_block_never_passes_for_one_of_ours(
    provider, count, period, begins
):
    starts = (0x100, 0x200)
    spans = frozenset(Span(s + at, 2) for s in starts for at in range(0, count, 2))
    truth = {s + at: words(1, s + at)[0] for s in starts for at in range(count)}
    right = 0

    async def theirs():
        await asyncio.sleep(begins)
        async with second_master(b.port, 1, 0x300, period, count):
            await asyncio.Future()

    async with bench(provider) as b:
        b.port.broadcasts = True
        await b.reads_right(1, 0, 30)
        task = asyncio.create_task(theirs())
        for attempt in range(30):
            await asyncio.sleep(0.02 + 0.013 * attempt)
            with suppress(LineError):
                read = await b.line.station(1).gather(spans, Layout(26, ()))
                assert {at: read[at] for at in truth} == truth
                right += 1
        task.cancel()
        await asyncio.wait([task])
    assert right > (25 if provider == "exclusive" else 5)


@hurried
async def test_their_lengths_are_avoided_and_a_notice_stands_until_they_end(provider):
    async with bench(provider) as b:
        b.port.broadcasts = True
        await b.line.station(1).gather(frozenset({Span(0, 1)}), Layout(9, (range(9),)))
        async with second_master(b.port, 1, 0x30E):
            await asyncio.sleep(5)

        async def lengths():
            b.bus.log.clear()
            for unit, count in ((1, 1), (1, 2), (2, 1)):
                await b.reads_right(unit, 0, count)
            return [exchange.quantity for exchange in b.bus.log]

        assert await lengths() == [3, 2, 1]
        # Where no other length is possible, a reply counts if no second one comes.
        await b.reads_right(1, 0x100)
        async with second_master(b.port, 1, 0x30E, 0.04):
            with pytest.raises(BadReplyError):
                await b.reads_right(1, 0x100)
        await asyncio.sleep(700)
        assert await lengths() == [1, 2, 1]
        assert [(n.reason, n.active) for n in b.notices] == [
            ("second_master", True),
            ("second_master", False),
        ]


@pytest.mark.parametrize("blind", ["a neighbour opened the link", "a meter is dead"])
@hurried
async def test_they_are_noticed_where_the_library_tells_least(socket_enabled, blind):
    async with bench("shared") as b:
        b.port.broadcasts = True
        async with b.neighbour(2) as other:
            if blind == "a meter is dead":
                b.line.neighbours = dict
                for _ in range(4):
                    with suppress(LineError):
                        await b.reads_right(9, 0)
            else:
                await other.read_holding_registers(0, 1)
            await b.reads_right(1, 0)
            async with second_master(b.port, 1, 0x30E):
                await asyncio.sleep(8)
        assert [notice.reason for notice in b.notices] == ["second_master"]


@hurried
async def test_late_replies_of_our_own_raise_no_notice(provider, kind):
    async with bench(provider, kind) as b:
        b.bus.faults.late_by = 2
        for fault in (Fault.LATE, Fault.OTHER_UNIT) * 5:
            b.bus.faults.script(fault)
            await b.reads_right(1, 0)
            await asyncio.sleep(5)
        assert not b.notices
