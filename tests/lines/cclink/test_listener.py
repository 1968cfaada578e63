"""What is taken for a value when a PLC's own program polls a meter."""

import asyncio

import pytest

from custom_components.panel_meter.lines.cclink.words import Data, Item
from meterlab.cclink import Me110Station, Program
from tests.hurry import hurried
from tests.lines.cclink.bench import CURRENT, FREQUENCY, bench, me96, reason_of

# The two differ only in the unit number, which no reply repeats.
MINIMUM, LIMIT = Item(0, 0x01, 0x25), Item(1, 0x01, 0x25)
MISSING, ENERGY = Item(0, 0xEE, 0x01), Item(0, 0x80, 0x01)
VALUES = {
    CURRENT: Data(822, -1),
    FREQUENCY: Data(500, -1),
    # Word for word what an error reply with code 42h is.
    ENERGY: Data(0x42),
    MINIMUM: Data(111, -1),
    LIMIT: Data(70_000, -2),
}


async def hear(station, seconds):
    """Every value that was live at any time."""
    found = set()
    for _ in range(int(seconds / 0.05)):
        found |= {(item, each.data) for item, each in (await station.listen()).items()}
        await asyncio.sleep(0.05)
    return found


def polled(plc, meter, items, **program):
    meter.replies |= {
        item: (data.exponent, data.number) for item, data in VALUES.items()
    }
    plc.ladder = Program(plc, 1, items, **program)


@pytest.mark.parametrize(
    ("link_scan", "lag", "program"),
    [
        (0.002, 0, {}),
        (0.005, 0, {"runs_ahead": True}),
        (0.005, 1, {}),
        (0.005, 3, {"runs_ahead": True}),
        (0.01, 0, {"pause": 20}),
        (0.1, 0, {}),
    ],
)
@hurried
async def test_only_right_values_are_heard_at_any_speed(link_scan, lag, program):
    meter = Me110Station()
    async with bench(meter, plc={"link_scan": link_scan}, listen_only=True) as (
        plc,
        line,
    ):
        plc.master.words_lag = lag
        polled(
            plc, meter, [CURRENT, MISSING, MINIMUM, LIMIT, FREQUENCY, ENERGY], **program
        )
        found = await hear(line.station(1), 20)
    assert found <= set(VALUES.items())
    assert {item for item, _ in found} >= ({FREQUENCY} if lag else {CURRENT, FREQUENCY})
    assert not plc.cpu.writes
    times = [exchange.time for exchange in plc.bus.log]
    assert min(b - a for a, b in zip(times, times[20:], strict=False)) > 1


@hurried
async def test_items_that_share_their_reply_are_told_apart_by_the_command():
    async with bench(meter := me96(), listen_only=True) as (plc, line):
        polled(plc, meter, VALUES)
        assert await hear(line.station(1), 15) == set(VALUES.items())


@hurried
async def test_a_program_that_runs_ahead_gives_zeros_and_values_like_errors_too():
    async with bench(meter := me96(), listen_only=True) as (plc, line):
        polled(plc, meter, [CURRENT, ENERGY, FREQUENCY], runs_ahead=True)
        meter.replies[CURRENT] = 0, 0
        assert await hear(line.station(1), 8) == {
            (CURRENT, Data(0)),
            (ENERGY, Data(0x42)),
            (FREQUENCY, Data(500, -1)),
        }


@hurried
async def test_a_reply_of_unknown_age_is_not_a_value():
    async with bench(meter := me96(), listen_only=True) as (plc, line):
        polled(plc, meter, [CURRENT])
        plc.scan(20)
        while not plc["X10F"]:
            plc.scan(1)
        plc.ladder = None
        assert not await hear(line.station(1), 2)


@hurried
async def test_the_zero_that_answers_a_set_command_is_not_a_value():
    async with bench(meter := me96(), listen_only=True) as (plc, line):
        polled(plc, meter, [ENERGY])
        station = line.station(1)
        await hear(station, 2)
        plc.ladder = None
        for step in (
            {"Y10F": 0},
            {"W400": 0x8002, "W401": 0xFF01, "W402": 5, "Y10F": 1},
            {"Y10F": 0, "W400": 0x8001, "W401": 0x01, "W402": 0},
        ):
            for name, value in step.items():
                plc[name] = value
            assert await hear(station, 0.5) == {(ENERGY, Data(0x42))}
    assert len(meter.sets) == 1


@hurried
async def test_a_value_outlives_the_pauses_of_a_slow_program():
    async with bench(meter := me96(), plc={"link_scan": 0.1}, listen_only=True) as (
        plc,
        line,
    ):
        polled(plc, meter, [CURRENT], pause=400)
        station = line.station(1)
        await hear(station, 43)
        await asyncio.sleep(35)
        assert CURRENT in await station.listen()


@hurried
async def test_what_keeps_the_replies_away_is_named():
    async with bench(meter := me96(), listen_only=True) as (plc, line):
        polled(plc, meter, [CURRENT])
        station = line.station(1)
        assert await station.answers(1)
        for fault, cure, reason in (
            (plc.halt, plc.run, "plc_stopped"),
            (meter.power_off, meter.power_on, "station_silent"),
        ):
            await hear(station, 1)
            fault()
            await asyncio.sleep(6)
            assert await reason_of(station.listen()) == reason
            cure()
            await asyncio.sleep(1)
        assert CURRENT in await station.listen()
        await asyncio.sleep(160)
        count = plc.bus.count
        await asyncio.sleep(10)
        assert plc.bus.count == count
