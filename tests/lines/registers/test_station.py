"""Retries, late replies and missing registers."""

import asyncio
from contextlib import suppress

import pytest

from custom_components.panel_meter.lines.errors import LineError, NoAnswerError
from custom_components.panel_meter.lines.line import Layout, Span
from custom_components.panel_meter.lines.timing import Timing
from meterlab.faults import Fault
from meterlab.framing import ModbusTcp
from tests.hurry import hurried, now
from tests.lines.modbus.bench import bench, words

LAYOUT = Layout(125, (range(0x400),))
SPANS = frozenset({Span(10, 1), Span(11, 2), Span(13, 2), Span(20, 1), Span(21, 1)})


def asked(bus):
    requests = [(exchange.address, exchange.quantity) for exchange in bus.log]
    bus.log.clear()
    return requests


@pytest.mark.parametrize("count", [1, 39])
@pytest.mark.parametrize("fault", Fault)
@hurried
async def test_one_spoiled_reply_costs_at_most_one_retry(provider, kind, fault, count):
    async with bench(provider, kind) as b:
        b.bus.faults.script(fault)
        await b.reads_right(1, 0x300, count)
        assert b.bus.count <= 2
        await b.reads_right(1, 0x100, count)
        await b.reads_right(2, 0x100, count)


@pytest.mark.parametrize(
    "fault", [Fault.LOST, Fault.SHORT, Fault.CUT, Fault.BAD_CRC, Fault.OTHER_UNIT]
)
@hurried
async def test_two_spoiled_replies_are_dropped_whole(provider, kind, fault):
    async with bench(provider, kind) as b:
        b.bus.faults.script(fault, times=2)
        with pytest.raises(LineError):
            await b.line.station(1).read(0x100, 2)
        assert b.bus.count == 2
        assert b.line.scheduler.stats(1).error_rate == 1
        await b.reads_right(1, 0x110, 2)


@pytest.mark.parametrize("late_by", [1.5, 1.7, 2.2, 2.9])
@pytest.mark.parametrize("times", [1, 2])
@hurried
async def test_late_reply_is_never_another_reads(provider, kind, late_by, times):
    # Without transaction ids, which only a connection of our own can do without.
    bare = kind == "tcp" and provider == "exclusive"
    framing = ModbusTcp(zero_transaction=True) if bare else None
    async with bench(provider, kind, framing=framing) as b:
        b.bus.faults.late_by = late_by / times
        b.bus.faults.script(Fault.LATE, times=times)

        async def reader(first):
            for address in range(first, first + 5):
                with suppress(LineError):
                    await b.reads_right(1, address, 2)

        await asyncio.gather(reader(0x100), reader(0x110))
        await b.reads_right(1, 0x120, 2)


@pytest.mark.parametrize("late_by", [0.9, 0.92, 0.94, 0.96])
@hurried
async def test_late_reply_under_a_neighbours_address_is_not_the_neighbours(
    provider, late_by
):
    async with bench(provider, timing=Timing(0.3)) as b:
        # The second reply bears address 2, and is held up behind the first.
        b.bus.faults.late_by = late_by
        b.bus.faults.script(Fault.LATE, Fault.OTHER_UNIT, unit=1)
        with pytest.raises(LineError):
            await b.line.station(1).read(0x100, 2)
        end, right = now() + 1, 0
        while now() < end:
            with suppress(LineError):
                await b.reads_right(2, 0x100, 2)
                right += 1
        assert right
        await b.reads_right(2, 0x110, 2)


@hurried
async def test_value_that_never_rests_is_read_once_no_stray_reply_can_come(provider):
    async with bench(provider) as b:
        with pytest.raises(NoAnswerError):
            await b.line.station(9).read(0x100, 1)
        missed = b.bus.log[-1].time

        def count(_):
            b.bus.devices[2].words[0x100] += 1

        b.bus.on_exchange = count
        assert await b.line.station(2).read(0x100, 1) == [words(2, 0x100)[0] + 3]
        assert b.bus.log[-1].time - missed == pytest.approx(3.02, abs=0.05)


@pytest.mark.parametrize(("address", "start"), [(0x100, 0x100), (0x3FF, 0x3FD)])
@hurried
async def test_value_that_never_rests_is_read_at_once_with_another_length(
    provider, address, start
):
    async with bench(provider) as b:
        with pytest.raises(NoAnswerError):
            await b.line.station(9).read(0x100, 1)
        asked(b.bus)

        def count(_):
            b.bus.devices[2].words[address] += 1

        b.bus.on_exchange = count
        read = await b.line.station(2).gather(frozenset({Span(address, 1)}), LAYOUT)
        assert read == {address: words(2, address)[0] + 2}
        assert asked(b.bus) == [(address, 1), (address, 1), (start, 3)]


@hurried
async def test_only_reads_like_a_neighbours_overdue_one_are_repeated(provider):
    async with bench(provider) as b:
        assert not await b.line.station(8).answers(0.3)
        with pytest.raises(NoAnswerError):
            await b.line.station(9).read(0x100, 2)
        asked(b.bus)
        for count in (1, 2, 3):
            await b.reads_right(1, 0x100, count)
        assert asked(b.bus) == [(0x100, 1), (0x100, 2), (0x100, 2), (0x100, 3)]
        await asyncio.sleep(1.5)
        await b.reads_right(1, 0x100, 2)
        assert asked(b.bus) == [(0x100, 2)]


@hurried
async def test_meter_that_is_always_late_gives_no_wrong_value(provider):
    async with bench(provider, timing=Timing(0.3)) as b:
        b.bus.slow[1] = 0.45
        for address in range(0x100, 0x110):
            await b.reads_right(1, address)


@hurried
async def test_a_late_reply_holds_up_only_reads_that_could_be_mistaken(provider):
    async with bench(provider) as b:
        b.bus.faults.script(Fault.LOST)
        await b.reads_right(1, 0x100, 2)
        began = now()
        await b.reads_right(1, 0x100, 3)
        await b.reads_right(2, 0x110, 2)
        assert now() - began < 0.2
        await b.reads_right(1, 0x110, 2)
        assert now() - began == pytest.approx(3.02, abs=0.05)


@hurried
async def test_reply_to_a_retry_may_take_the_whole_horizon(provider):
    async with bench(provider) as b:
        # The first reply answers the retry, which may have had to reconnect first.
        b.bus.faults.late_by = 2
        b.bus.faults.script(Fault.LATE, times=2)
        await b.reads_right(1, 0x100, 2)
        retried = b.bus.log[-1].time
        b.bus.log.clear()
        await b.reads_right(1, 0x110, 2)
        assert b.bus.log[0].time - retried > 2.97


@hurried
async def test_cancelled_read_leaves_its_reply_to_nobody(provider):
    async with bench(provider) as b:
        await b.reads_right(1, 0)
        b.bus.faults.late_by = 2
        b.bus.faults.script(Fault.LATE)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(b.line.station(1).read(0x100, 1), 0.1)
        await b.reads_right(1, 0x101)


@hurried
async def test_read_after_a_write_never_gets_a_reply_from_before_it(provider):
    async with bench(provider, timing=Timing(0.3)) as b:
        station = b.line.station(1)
        b.bus.faults.script(Fault.LOST, times=2)
        with pytest.raises(NoAnswerError):
            await station.read(5, 1)
        given_up = b.bus.log[-1].time
        await station.write(5, [77])
        assert await station.read(5, 1) == [77]
        assert b.bus.log[-1].time - given_up > 2.97


@hurried
async def test_late_refusal_is_not_taken_for_another_reads(provider):
    async with bench(provider, timing=Timing(0.3)) as b:
        b.bus.faults.late_by = 0.85 if provider == "shared" else 0.7
        b.bus.faults.script(Fault.LATE, Fault.LOST)
        with pytest.raises(NoAnswerError):
            await b.line.station(1).read(0x500, 1)
        await b.reads_right(1, 0x100, 2)
        assert b.line.scheduler.stats(1).errors["illegal_address"] == 1


@pytest.mark.parametrize(("repeatable", "sent"), [(True, 2), (False, 1)])
@hurried
async def test_write_is_repeated_only_if_it_may_be(provider, kind, repeatable, sent):
    async with bench(provider, kind) as b:
        b.bus.faults.script(Fault.LOST, times=2)
        with pytest.raises(NoAnswerError):
            await b.line.station(1).write(5, [1], repeatable=repeatable)
        assert len(b.bus.writes) == sent


@hurried
async def test_dead_meter_is_soon_asked_only_once(provider):
    async with bench(provider) as b:
        for _ in range(4):
            with pytest.raises(NoAnswerError):
                await b.line.station(9).read(0, 1)
        assert b.bus.count == 5


@hurried
async def test_missing_register_loses_only_its_own_value_and_not_for_ever(provider):
    async with bench(provider) as b:
        station = b.line.station(1)
        b.bus.devices[1].missing = {12}
        expected = {at: words(1, at)[0] for at in (10, 13, 14, 20, 21)}
        assert expected.items() <= (read := await station.gather(SPANS, LAYOUT)).items()
        assert not {11, 12} & read.keys()
        asked(b.bus)
        assert expected.items() <= (await station.gather(SPANS, LAYOUT)).items()
        assert asked(b.bus) == [(10, 1), (13, 9)]
        assert station.plans() == [[(10, 1), (13, 9)]]

        b.bus.devices[1].missing = set()
        await asyncio.sleep(901)
        assert (await station.gather(SPANS, LAYOUT))[12] == words(1, 12)[0]
        assert asked(b.bus) == [(10, 12)]


@hurried
async def test_missing_register_in_a_gap_loses_nothing(provider):
    async with bench(provider) as b:
        station = b.line.station(1)
        b.bus.devices[1].missing = {17}
        assert {10, 11, 12, 13, 14, 20, 21} == set(await station.gather(SPANS, LAYOUT))
        asked(b.bus)
        await station.gather(SPANS, LAYOUT)
        assert asked(b.bus) == [(10, 5), (20, 2)]


@hurried
async def test_lower_read_limit_than_the_layouts_is_learned(provider):
    async with bench(provider) as b:
        b.bus.devices[1].max_read = 4
        for _ in range(3):
            asked(b.bus)
            read = await b.line.station(1).gather(SPANS, LAYOUT)
            assert {10, 11, 12, 13, 14, 20, 21} == set(read)
        assert not b.bus.exceptions


@hurried
async def test_only_the_latest_plans_are_kept(provider):
    async with bench(provider) as b:
        for address in range(40):
            await b.line.station(1).gather(frozenset({Span(address, 1)}), LAYOUT)
        assert b.line.station(1).plans() == [[(at, 1)] for at in range(24, 40)]
