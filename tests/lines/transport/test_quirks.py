"""A line learns what its gateway needs, and tries the fast way again later."""

import asyncio
from contextlib import suppress
import logging
import socket

import pytest

from custom_components.panel_meter.lines.errors import LineError, LinkError
from custom_components.panel_meter.lines.line import Layout, NetworkLink, Span
from meterlab.gateways import GATEWAYS
from tests.hurry import hurried, now
from tests.lines.modbus.bench import bench, line_on, words

HALF_AN_HOUR = 1801


async def until_right(b, *read):
    for _ in range(5):
        with suppress(LineError):
            return await b.reads_right(*read)
    raise AssertionError("It was never read")


@pytest.mark.parametrize("seconds", [0.2, 0.9])
@hurried
async def test_pause_after_connecting_is_learned_and_dropped(provider, kind, seconds):
    async with bench(provider, kind) as b:
        b.port.deaf_for = seconds

        async def time_to_reconnect():
            b.port.hang_up()
            await asyncio.sleep(4)
            began = now()
            await until_right(b, 1, 0)
            return now() - began

        times = [await time_to_reconnect() for _ in range(5)]
        assert times[0] > 1.5 > times[-1] > seconds
        b.port.deaf_for = 0
        await asyncio.sleep(HALF_AN_HOUR)
        assert await time_to_reconnect() < 0.1


@pytest.mark.parametrize("longest", [16, 30])
@pytest.mark.parametrize("cuts", [False, True])
@hurried
async def test_longest_reply_is_learned_and_dropped(provider, kind, cuts, longest):
    spans = frozenset(Span(at, 2) for at in range(1, 61, 2))
    truth = dict(enumerate(words(2, 1, 60), 1))
    async with bench(provider, kind) as b:
        b.bus.longest_read, b.bus.cuts = longest, cuts
        await b.reads_right(1, 0)
        await b.reads_right(1, 0x100, 50)
        await asyncio.sleep(4)

        async def lengths():
            b.bus.log.clear()
            assert await b.line.station(2).gather(spans, Layout(125, ())) == truth
            return [exchange.quantity for exchange in b.bus.log]

        assert max(await lengths()) == {16: 16, 30: 24}[longest]
        b.bus.longest_read = None
        await asyncio.sleep(HALF_AN_HOUR)
        assert await lengths() == [60]


@hurried
async def test_limit_that_comes_later_is_learned_too(provider, kind):
    async with bench(provider, kind) as b:
        await b.reads_right(1, 0, 50)
        GATEWAYS["cutting"].fit(b.port)
        await until_right(b, 1, 0, 50)
        assert b.line.quirks.get("longest_read") == 16


@hurried
async def test_dead_meter_teaches_no_limit_and_costs_no_more(provider, kind):
    async with bench(provider, kind) as b:
        await b.reads_right(1, 0, 50)
        b.bus.dead.add(1)
        for _ in range(4):
            with pytest.raises(LineError):
                await b.reads_right(1, 0, 50)
        assert b.bus.count == 1 + 2 + 3
        b.bus.dead.clear()
        await b.reads_right(1, 0, 50)
        assert not b.line.quirks.get("longest_read")


@hurried
async def test_silence_on_one_register_teaches_no_limit(provider):
    async with bench(provider) as b:
        device = b.bus.devices[1]
        answer = device.answer
        device.answer = lambda pdu: None if (reply := answer(pdu))[0] > 3 else reply
        device.missing = {20}
        with pytest.raises(LineError):
            await b.reads_right(1, 0, 30)
        assert not b.line.quirks.get("longest_read")


@hurried
async def test_gateway_slower_than_the_timeout_is_outwaited(provider):
    async with bench(provider, "tcp") as b:
        GATEWAYS["retrying"].fit(b.port)
        for _ in range(6):
            with pytest.raises(LineError):
                await b.reads_right(9, 0)
            await until_right(b, 1, 0)
        assert b.line.quirks.get("absent_time") == pytest.approx(2.1, abs=0.1)


@hurried
async def test_idle_link_is_released_and_taken_back_in_turn(provider, kind):
    async with bench(provider, kind, max_connections=1) as b:
        b.line.release_when_idle = True
        await b.reads_right(1, 0)
        await b.reads_right(2, 0)
        await asyncio.sleep(0.3)
        assert (b.port.accepted, b.port.open) == (1, 0)

        _, other = await asyncio.open_connection(b.port.host, b.port.port)
        asyncio.get_running_loop().call_later(5, other.close)
        await b.reads_right(1, 1)
        assert not b.line.scheduler.stats(1).errors

        await asyncio.sleep(0.3)
        b.port.max_connections = 0
        with pytest.raises(LinkError):
            await b.reads_right(1, 1)


@hurried
async def test_padding_is_logged_once_at_most(provider, caplog):
    async with bench(provider) as b:
        GATEWAYS["padding"].fit(b.port)
        for address in range(50):
            await b.reads_right(1, address)
    warnings = [r.msg for r in caplog.records if r.levelno >= logging.WARNING]
    assert len(warnings) == (provider == "shared")
    assert not logging.getLogger("tmodbus.transport.async_rtu").filters


@hurried
async def test_udp_by_a_name_prefers_ipv4(socket_enabled, monkeypatch):
    async with bench("exclusive", "udp") as b:
        resolve = socket.getaddrinfo

        def both(host, port, *rest):
            six = (socket.AF_INET6, socket.SOCK_DGRAM, 17, "", ("::1", port, 0, 0))
            return [six, *resolve(b.port.host, port, *rest)]

        monkeypatch.setattr(socket, "getaddrinfo", both)
        link = NetworkLink("gateway", b.port.port, udp=True)
        async with line_on(link, "exclusive", rtu=False) as (line, _):
            assert await line.station(1).answers(1)


@hurried
async def test_udp(provider):
    async with bench(provider, "udp") as b:
        await b.reads_right(1, 0, 125)
        await b.line.station(2).write(5, [7])
        assert await b.line.station(2).read(5, 1) == [7]
        await b.port.stop()
        with pytest.raises(LineError):
            await b.reads_right(1, 0)
        await b.port.start()
        await b.reads_right(1, 0)
