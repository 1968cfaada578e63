"""A scan loses no meter, whatever stands between."""

import pytest

from custom_components.panel_meter.lines.errors import LineError
from custom_components.panel_meter.lines.registers.scan import scan
from meterlab.faults import Fault
from meterlab.gateways import GATEWAYS, second_master
from tests.hurry import hurried, now
from tests.lines.modbus.bench import bench

ALL = range(1, 32)


async def found(b, addresses=ALL, **kwargs):
    return await scan(b.line, addresses, 1.5, lambda _: None, **kwargs)


@pytest.mark.parametrize("units", [(1,), (31,), (2, 17), tuple(ALL)])
@hurried
async def test_sound_line_is_scanned_in_15_seconds(provider, kind, units):
    async with bench(provider, kind, units=units) as b:
        began = now()
        assert (await found(b)).present == list(units)
        assert now() - began < 14
        assert not any(b.line.quirks.as_dict().values())


@pytest.mark.parametrize("units", [(1, 2, 20, 31), (2, 3, 4), (5, 30), (1, 3, 4, 5)])
@pytest.mark.parametrize(("gateway", "seconds"), [("queueing", 1), ("retrying", 2.1)])
@hurried
async def test_gateway_that_queues_is_timed_and_waited_for(
    provider, gateway, seconds, units
):
    async with bench(provider, "tcp", units=units) as b:
        GATEWAYS[gateway].fit(b.port)
        assert (await found(b)).present == list(units)
        assert b.line.quirks.get("absent_time") == pytest.approx(seconds, abs=0.1)


@pytest.mark.parametrize("seconds", [0.38, 0.45, 3, 5])
@hurried
async def test_gateway_may_take_any_time_over_an_absent_unit(provider, seconds):
    async with bench(provider, "tcp", units=(1, 16, 31)) as b:
        b.bus.absent_time = seconds
        assert (await found(b)).present == [1, 16, 31]


@hurried
async def test_running_meter_shows_that_the_gateway_queues(provider):
    async with bench(provider, "tcp", units=(1, 31)) as b:
        GATEWAYS["queueing"].fit(b.port)
        await b.reads_right(1, 0)
        assert (await found(b, range(2, 32), ours=[1])).present == [31]


@hurried
async def test_meter_that_dies_during_the_scan_does_not_hold_it_up(provider):
    async with bench(provider, "tcp", units=(1, 9)) as b:
        await b.reads_right(1, 0)
        b.bus.dead.add(1)
        began = now()
        assert (await found(b, range(2, 32), ours=[1])).present == [9]
        assert now() - began < 25


@pytest.mark.parametrize("slow", [1, 17, 31])
@hurried
async def test_meter_that_takes_its_full_second_is_found(socket_enabled, kind, slow):
    async with bench("exclusive", kind, units=(1, 17, 31)) as b:
        b.bus.slow[slow] = 0.95
        result = await found(b)
        assert (result.present, result.garbled) == ([1, 17, 31], [])


@pytest.mark.parametrize("seconds", [0.2, 1.5])
@hurried
async def test_meters_asked_while_the_gateway_was_deaf_are_found(
    provider, kind, seconds
):
    async with bench(provider, kind, units=(1, 2, 3, 9)) as b:
        b.port.deaf_for = seconds
        assert (await found(b)).present == [1, 2, 3, 9]


@hurried
async def test_shared_address_is_listed_as_garbled(provider):
    async with bench(provider, units=(1, 2, 3)) as b:
        b.bus.twins.add(2)
        result = await found(b)
        assert (result.present, result.garbled) == ([1, 3], [2])
        with pytest.raises(LineError) as caught:
            (await found(b, [2])).require_meters()
        assert caught.value.placeholders == {"addresses": "2"}


@hurried
async def test_line_that_is_seen_to_lose_replies_is_asked_twice(provider):
    async with bench(provider, units=(1, 5, 9)) as b:
        b.bus.faults.script(Fault.BAD_CRC, unit=5)
        b.bus.faults.script(Fault.LOST, unit=9)
        result = await found(b)
        assert (result.present, result.garbled) == ([1, 5, 9], [])


@hurried
async def test_padding_is_not_garble(provider):
    async with bench(provider, units=(1, 9)) as b:
        GATEWAYS["padding"].fit(b.port)
        result = await found(b)
        assert (result.present, result.garbled) == ([1, 9], [])


@hurried
async def test_second_masters_replies_are_neither_meters_nor_garble(socket_enabled):
    async with bench("exclusive", units=(1, 9)) as b:
        b.port.broadcasts = True
        async with second_master(b.port, 9, 0x100, 0.2):
            result = await found(b)
        assert (result.present, result.garbled) == ([1, 9], [])
