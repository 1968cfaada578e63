"""Another integration on the shared connection comes to no harm."""

import asyncio
from contextlib import suppress
from itertools import count

from modbus_connection import ModbusTimeoutError
import pytest

from custom_components.panel_meter.lines.errors import LineError, NoAnswerError
from custom_components.panel_meter.lines.registers.scan import scan
from custom_components.panel_meter.lines.timing import Timing
from custom_components.panel_meter.lines.transport.links import RECONNECT_PAUSE
from meterlab.gateways import GATEWAYS
from tests.cancelling import cancelled_at
from tests.hurry import hurried, now
from tests.lines.modbus.bench import bench, line_on, words

pytestmark = pytest.mark.usefixtures("socket_enabled")


async def timeout_of(b, unit):
    """Measure how long a neighbour waits on a new link for its silent device."""
    await unit.disconnect()
    began = now()
    with pytest.raises(ModbusTimeoutError):
        await unit.read_holding_registers(0, 1)
    return round(now() - began, 1)


@hurried
async def test_scan_leaves_a_slow_neighbour_and_its_unit_alone(kind):
    async with bench("shared", kind) as b:
        b.bus.slow[3] = 0.6
        async with b.polling_neighbour(3) as theirs:
            found = await scan(b.line, range(1, 8), 1.5, lambda _: None)
        assert (found.present, found.neighbours) == ([1, 2], {3: "Inverter"})
        assert theirs.keys() == {"right"}
        assert {e.address for e in b.bus.log if e.unit == 3} <= set(range(8))
        assert not b.line.quirks.get("absent_time")


@hurried
async def test_scan_slows_down_for_a_neighbour_that_comes_meanwhile():
    async with bench("shared", units=(1,)) as b:
        b.bus.slow[20] = 0.6
        scanning = asyncio.create_task(scan(b.line, range(1, 32), 1.5, lambda _: None))
        await asyncio.sleep(2)
        async with b.polling_neighbour(20) as theirs:
            found = await scanning
        assert (found.present, found.neighbours) == ([1], {20: "Inverter"})
        assert theirs.keys() == {"right"}


@pytest.mark.parametrize("pause", [0.5, 3, 5, 10])
@hurried
async def test_neighbours_requests_do_not_hide_that_a_gateway_queues(pause):
    async with bench("shared", "tcp", units=(1, 10, 20)) as b:
        b.bus.absent_time = 2.1
        async with b.polling_neighbour(3, pause) as theirs:
            found = await scan(b.line, range(1, 21), 1.5, lambda _: None)
        assert (found.present, theirs.keys()) == ([1, 10, 20], {"right"})


@hurried
async def test_neighbours_timeout_for_a_unit_that_we_read_too_is_kept(kind):
    async with bench("shared", kind, Timing(gap=0.01)) as b, b.neighbour(1) as other:
        other.require_timeout(30)
        await b.reads_right(1, 0)
        await b.line.close()
        b.bus.dead.add(1)
        assert await timeout_of(b, other) == 30


@hurried
async def test_neighbour_keeps_its_distance_from_a_meter_that_holds_the_wire(kind):
    async with bench("shared", kind) as b, b.neighbour(2) as other:
        b.line.scheduler.hold_offs[1], b.bus.devices[1].hold_off = 0.5, 0.1
        await b.reads_right(1, 0)
        assert await other.read_holding_registers(0, 1) == words(2, 0)
        await b.line.close()
        began = now()
        await other.read_holding_registers(0, 1)
        assert now() - began < 0.05


@hurried
async def test_reply_that_is_cut_short_spoils_none_of_the_neighbours(kind):
    async with bench("shared", kind) as b, b.polling_neighbour(9) as theirs:
        GATEWAYS["cutting"].fit(b.port)
        await b.reads_right(1, 0, 26)
        assert theirs.keys() == {"right"}


@pytest.mark.parametrize("count", [26, 39, 100])
@hurried
async def test_gateway_that_begins_to_cut_replies_is_adapted_to(kind, count):
    async with bench("shared", kind) as b, b.polling_neighbour(9, 0.5) as theirs:
        await b.reads_right(1, 0, count)
        GATEWAYS["cutting"].fit(b.port)
        for _ in range(15):
            with suppress(LineError):
                await b.reads_right(1, 0, count)
        assert b.line.quirks.get("longest_read") == 16
        assert not theirs["wrong"]


@hurried
async def test_stall_does_not_lower_the_timeout(kind):
    loop = asyncio.get_running_loop()

    def stall(_):
        b.bus.on_exchange = None
        loop.clock.now += 11

    async with bench("shared", kind) as b, b.neighbour(9) as other:
        b.bus.on_exchange = stall
        with pytest.raises(NoAnswerError):
            await b.line.station(8).read(0, 1)
        assert await timeout_of(b, other) >= 10


@hurried
async def test_timeout_that_we_raised_goes_with_the_neighbour_that_made_us(kind):
    async with bench("shared", kind) as b:
        async with b.neighbour(2) as hasty:
            hasty.require_timeout(0.2)
            with pytest.raises(NoAnswerError):
                await b.line.station(8).read(0, 1)
            hasty.require_timeout(None)
        async with b.neighbour(9) as other:
            await b.reads_right(1, 0)
            assert await timeout_of(b, other) == 10


@pytest.mark.parametrize("units", [(1, 2), (2,)], ids=["one of two", "the only one"])
@hurried
async def test_meter_that_goes_off_fails_no_read_of_the_neighbours(kind, units):
    async with bench("shared", kind) as b, b.polling_neighbour(9, 0.2) as theirs:
        b.port.rest = 0.05
        await b.reads_right(2, 0)
        b.bus.dead.add(2)
        for _ in range(12):
            for unit in units:
                with suppress(NoAnswerError):
                    await b.reads_right(unit, 0)
            await asyncio.sleep(2)
        assert theirs.keys() == {"right"}


@hurried
async def test_socket_that_is_mute_for_both_is_replaced(kind):
    async with bench("shared", kind) as b, b.polling_neighbour(9, 1) as theirs:
        b.port.wedge()
        began = now()
        while b.port.accepted == 1:
            assert now() - began < 90
            with suppress(LineError):
                await b.reads_right(1, 0)
        theirs.clear()
        await asyncio.sleep(15)
        await b.reads_right(1, 0)
        assert theirs["right"]


@hurried
async def test_cancelled_request_keeps_the_wire_until_its_reply_has_come():
    async with bench("shared") as b, b.neighbour(1) as other:
        b.bus.slow[1] = 0.5
        with suppress(TimeoutError):
            async with asyncio.timeout(0.2):
                await b.reads_right(1, 0)
        assert await other.read_holding_registers(5, 1) == words(1, 5)


@hurried
async def test_write_that_is_cancelled_in_the_queue_is_never_sent(kind):
    async with bench("shared", kind) as b, b.neighbour(9) as other:
        await b.reads_right(1, 0)
        asleep = asyncio.create_task(other.read_holding_registers(0, 1))
        await asyncio.sleep(0.1)
        with suppress(TimeoutError):
            async with asyncio.timeout(4.8):
                await b.line.station(1).write(5, [1])
        await asyncio.wait([asleep])
        await b.reads_right(1, 5)
        assert asleep.exception() and not b.bus.writes


@pytest.mark.parametrize("kind", ["serial", "tcp"])
@hurried
async def test_cancelling_at_any_step_leaves_the_port_usable(provider, kind):
    asyncio.get_running_loop().clock.grace = 0.002
    port = {} if kind == "serial" else {"max_connections": 1}
    async with bench(provider, kind, **port) as b:
        b.bus.wire = None

        async def life():
            async with line_on(b.line.link, provider, rtu=b.line.rtu) as (line, _):
                await line.station(1).read(0, 1)
                await line.port.disconnect()
                await asyncio.sleep(RECONNECT_PAUSE)
                await line.station(1).read(0, 1)

        for steps in count(1):
            reached = await cancelled_at(steps, life())
            # The older library closes a serial port in the background.
            await asyncio.sleep(RECONNECT_PAUSE)
            if not reached:
                break
            async with line_on(b.line.link, provider, rtu=b.line.rtu) as (line, _):
                assert await line.station(2).read(1, 1) == words(2, 1)
            await asyncio.sleep(RECONNECT_PAUSE)
        assert steps > 5
