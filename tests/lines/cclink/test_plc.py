"""The SLMP side: shared requests, end codes, and a simulator that is not ours."""

import asyncio
from contextlib import suppress

from aslmp.testing import FX5U_32MT_DS, PEDANTIC, R04CPU, PlcSimulator
import pytest
from slmp import plc_profile_descriptors

from custom_components.panel_meter.lines.cclink.words import Data, Item
from meterlab.cclink.master import Master
from meterlab.faults import Fault
from tests.hurry import hurried
from tests.lines.cclink.bench import CURRENT, FREQUENCY, bench, line_to, me96, reason_of


def numbered(count):
    """Meters whose current is their station number."""
    stations = [me96() for _ in range(count)]
    for number, station in enumerate(stations, 1):
        station.replies |= {CURRENT: (0, number), FREQUENCY: (0, 100 + number)}
    return stations


async def sweep(line, numbers):
    async def read(number):
        station = line.station(number)
        return [
            (await station.monitor(item)).number for item in (CURRENT, FREQUENCY) * 2
        ]

    values = await asyncio.gather(*map(read, numbers))
    assert values == [[number, 100 + number] * 2 for number in numbers]


@hurried
async def test_42_stations_take_less_than_twice_the_requests_of_one():
    costs = []
    for count in (1, 42):
        async with bench(*numbered(count)) as (plc, line):
            await sweep(line, range(1, count + 1))
            before = plc.bus.count
            await sweep(line, range(1, count + 1))
            costs.append(plc.bus.count - before)
    assert costs[1] < 2 * costs[0]


@pytest.mark.parametrize("link_scan", [0.002, 0.02, 0.1])
@hurried
async def test_a_slow_link_costs_time_but_no_further_requests(link_scan):
    async with bench(*numbered(1), plc={"link_scan": link_scan}) as (plc, line):
        for _ in range(10):
            before = plc.bus.count
            await sweep(line, [1])
        assert plc.bus.count - before <= 4 * 6
        times = [exchange.time for exchange in plc.bus.log]
    assert min(b - a for a, b in zip(times, times[50:], strict=False)) > 1


@hurried
async def test_a_port_without_the_random_read_is_read_area_by_area():
    async with bench(*numbered(3), sw="SW0") as (plc, line):
        plc.cpu.reads_at_random = False
        await sweep(line, [1, 2, 3])
    assert len(plc.bus.exceptions) == 1


@hurried
async def test_a_station_that_hangs_does_not_hold_up_the_others():
    stations = numbered(3)
    stations[1].frozen = True
    async with bench(*stations) as (_, line):
        stuck = asyncio.create_task(reason_of(line.station(2).monitor(CURRENT)))
        await sweep(line, [1, 3])
        assert not stuck.done()
        assert await stuck == "no_handshake"


@pytest.mark.parametrize(
    "family",
    [plc.canonical_name for plc in plc_profile_descriptors() if plc.connectable],
)
@hurried
async def test_every_family_s_frames_and_limits_are_kept(family):
    devices = {"rx": "M0", "ry": "M4096", "rwr": "D0", "rww": "D5000"}
    layout = {"devices": " ".join(devices.values()), "link_scan": 0.02}
    async with bench(*numbered(64), plc=layout, **devices) as (plc, _):
        async with line_to(plc.port, plc=family, **devices) as line:
            # With one left out, the words cannot go as one block.
            await sweep(line, [1, *range(3, 65)])
        assert not plc.bus.exceptions


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        (0xC050, "plc_ascii"),
        (0xC056, "plc_no_such_device"),
        (0xC059, "plc_wrong_family"),
        (0xC201, "plc_locked"),
        (0x4A00, "plc_refused"),
    ],
)
@hurried
async def test_an_end_code_becomes_advice(code, reason):
    async with bench(me96()) as (plc, line):
        plc.cpu.end_code = code
        assert await reason_of(line.station(1).answers(1)) == reason
        plc.cpu.end_code = 0
        assert await line.station(1).answers(1)


@hurried
async def test_writes_that_are_not_enabled_are_named_until_they_are():
    async with bench(me96()) as (plc, line):
        plc.cpu.write_end_code = 0x0055
        for _ in range(4):
            assert (
                await reason_of(line.station(1).monitor(CURRENT))
                == "plc_write_disabled"
            )
        plc.cpu.write_end_code = 0
        assert await line.station(1).monitor(CURRENT) == Data(822, -1)
        assert not line.notices


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (Fault.LOST, "plc_silent"),
        (Fault.LATE, "plc_silent"),
        (Fault.BAD_CRC, "plc_garbled"),
        (Fault.SHORT, "plc_garbled"),
    ],
)
@hurried
async def test_a_spoilt_reply_is_never_taken_for_another(fault, reason):
    async with bench(*numbered(1)) as (plc, line):
        plc.bus.faults.late_by = 2
        plc.bus.faults.script(fault)
        assert await reason_of(line.station(1).monitor(CURRENT)) == reason
        await sweep(line, [1])


@hurried
async def test_a_port_that_is_closed_taken_or_mute_is_named_and_comes_back():
    async with bench(*numbered(1)) as (plc, line):
        await plc.stop()
        assert await reason_of(line.station(1).monitor(CURRENT)) == "port_closed"
        await plc.start()
        await sweep(line, [1])
        async with line_to(plc.port) as second:
            assert await reason_of(second.station(1).answers(1)) == "plc_hung_up"
        plc.wedge()
        assert await reason_of(line.station(1).monitor(CURRENT)) == "plc_silent"
        await sweep(line, [1])
        await line.close()
        await asyncio.sleep(0.1)
        assert plc.open == 0


@hurried
async def test_a_plc_that_hides_its_state_is_not_written_to():
    async with bench(*numbered(1)) as (plc, line):
        plc.cpu.points["SD"] = 0
        assert await reason_of(line.station(1).monitor(CURRENT)) == "plc_no_such_device"
    assert not plc.cpu.writes


@pytest.mark.parametrize(
    ("target", "entry", "family"),
    [
        (FX5U_32MT_DS, "tcp", "melsec:iq-f"),
        (R04CPU, "tcp-4e", "melsec:iq-r"),
        (PEDANTIC, "tcp", "melsec:qnudv"),
    ],
    ids=["FX5U", "R04", "pedantic"],
)
async def test_the_handshakes_work_on_aslmp_s_simulator(target, entry, family):
    stations = dict(enumerate(numbered(4), 1))
    devices = {"rx": "X100", "ry": "Y100", "rwr": "W100", "rww": "D1000"}
    async with PlcSimulator(target=target) as plc:
        master = Master(
            plc.memory,
            stations,
            devices=" ".join(devices.values()),
            octal=family == "melsec:iq-f",
        )

        async def link():
            while True:
                master.scan()
                await asyncio.sleep(0.005)

        scanning = asyncio.create_task(link())
        async with line_to(plc.port_of(entry), plc=family, sw="SW0", **devices) as line:
            found = [n for n in range(1, 43) if await line.station(n).answers(1)]
            assert found == [1, 2, 3, 4]
            await sweep(line, [1, 2, 4])
            assert (
                await reason_of(line.station(3).monitor(Item(0, 0xEE, 1)))
                == "illegal_address"
            )
            await line.station(3).set(Item(0, 0xE0, 0x11), Data(400))
        scanning.cancel()
        with suppress(asyncio.CancelledError):
            await scanning
    assert stations[3].meter.settings.primary_current == 400


async def test_aslmp_s_refusals_become_advice():
    async with PlcSimulator(target=FX5U_32MT_DS) as plc:
        async with line_to(plc.port_of("tcp"), plc="melsec:iq-f", rwr="D9000") as line:
            assert await reason_of(line.station(1).answers(1)) == "plc_no_such_device"
        async with line_to(plc.port_of("tcp-ascii"), plc="melsec:iq-f") as line:
            assert await reason_of(line.station(1).answers(1)) == "plc_silent"
