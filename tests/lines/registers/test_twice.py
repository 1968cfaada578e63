"""Words that an alarm or a write depends on are read twice."""

import asyncio
from contextlib import suppress

import pytest

from custom_components.panel_meter.lines.errors import BadReplyError, LineError
from custom_components.panel_meter.lines.line import Layout, Span
from custom_components.panel_meter.lines.registers.twice import TwiceReader
from meterlab.gateways import second_master
from tests.hurry import hurried
from tests.lines.modbus.bench import bench, words

LAYOUT = Layout(125, (range(0x400),))


def asked(bus):
    requests = [(exchange.address, exchange.quantity) for exchange in bus.log]
    bus.log.clear()
    return requests


@pytest.mark.parametrize("period", [0.045, 0.1, 0.33])
@hurried
async def test_another_masters_word_is_never_taken(provider, period):
    async with bench(provider) as b:
        b.port.broadcasts = True
        reader, right = TwiceReader(b.line.station(1), LAYOUT), 0
        await b.line.station(1).gather(frozenset({Span(0, 1)}), LAYOUT)
        async with second_master(b.port, 1, 0x30E, period):
            for attempt in range(40):
                with suppress(LineError):
                    assert await reader.read(0x20B, 1) == words(1, 0x20B)
                    right += 1
                await asyncio.sleep(0.013 * attempt)
        # The shared connection fails a read whenever their reply comes first.
        assert right or (provider, period) == ("shared", 0.045)


@hurried
async def test_only_a_word_that_changed_is_read_again(provider):
    spans = frozenset({Span(10, 1), Span(0x3FF, 1)})
    async with bench(provider) as b:
        station = b.line.station(1)
        reader = TwiceReader(station, LAYOUT)

        async def extra_reads():
            read = await station.gather(spans, LAYOUT)
            b.bus.log.clear()
            await reader.check_changes(read, spans)
            return asked(b.bus)

        assert await extra_reads() == [(10, 3), (0x3FD, 3)]
        assert await extra_reads() == []
        b.bus.devices[1].words[10] = 1
        b.bus.devices[1].missing = {11}
        assert await extra_reads() == [(10, 3), (10, 1)]


@hurried
async def test_word_that_never_rests_is_no_ground_for_a_write(provider):
    async with bench(provider) as b:
        b.bus.on_exchange = lambda _: b.bus.devices[1].words.update({5: b.bus.count})
        with pytest.raises(BadReplyError):
            await TwiceReader(b.line.station(1), Layout(125, ())).read(5, 1)
