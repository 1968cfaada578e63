"""The three handshakes, and the way back from whatever interrupts them."""

import asyncio

import pytest

from custom_components.panel_meter.lines.cclink.words import Data, Item
from meterlab.cclink import Me110Station
from meterlab.faults import Fault
from tests.hurry import hurried, now
from tests.lines.cclink.bench import (
    CURRENT,
    FREQUENCY,
    SET_REGISTER,
    bench,
    line_to,
    me96,
    proven,
    reason_of,
    when,
)

AMPS = Data(822, -1)
RESET_ENERGY = Data(1 << 30)


def me110():
    station = Me110Station()
    station.meter.pin(current_l1=82.2)
    return station


def flags(plc):
    return [plc[name] for name in ("Y10F", "Y118", "Y11A")]


def bit_writes(plc):
    return [(f"Y{w.place.number:X}", w.value) for w in plc.cpu.writes if w.bit]


@hurried
async def test_a_meter_is_initialised_and_then_asked_as_the_manual_says():
    async with bench(me96()) as (plc, line):
        await line.station(1).inputs()
    assert [
        (f"{w.place.device}{w.place.number:X}", w.value) for w in plc.cpu.writes
    ] == [
        ("Y118", 1),
        ("Y118", 0),
        # 9.1.3 (1): phase 1 current
        ("W400", 0x0101),
        ("W401", 0x0021),
        ("W402", 0),
        ("W403", 0),
        ("Y10F", 1),
        ("Y10F", 0),
        ("W400", 0),
        ("W401", 0),
    ]


@hurried
async def test_a_set_command_has_the_words_of_the_manual_s_example():
    async with proven(meter := me96()) as (plc, line):
        await line.station(1).set(Item(0, 0xE0, 0x13), Data(3))
        assert plc["W400"] == 0xE001
    assert [w.value for w in plc.cpu.writes if not w.bit][:4] == [0xE002, 0x13, 3, 0]
    assert meter.meter.settings.wiring == "3P3W_2CT"


@pytest.mark.parametrize("completes", [False, True])
@pytest.mark.parametrize("make", [me96, me110])
@hurried
async def test_an_error_reply_is_reset_and_the_next_command_works(make, completes):
    meter = make()
    meter.completes_errors = completes
    async with proven(meter) as (plc, line):
        station = line.station(1)
        assert await reason_of(station.monitor(Item(0, 0xEE, 1))) == "illegal_address"
        assert bit_writes(plc) == [
            ("Y10F", 1),
            ("Y10F", 0),
            ("Y11A", 1),
            ("Y11A", 0),
        ]
        assert await station.monitor(CURRENT) == AMPS


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        (0x40, "illegal_function"),
        (0x41, "illegal_address"),
        (0x42, "illegal_address"),
        (0x43, "busy"),
        (0x44, "busy"),
        (0x51, "illegal_value"),
        (0x55, "limit_not_watched"),
        (0xC0, "meter_fault"),
        (0x99, "refused"),
    ],
)
@hurried
async def test_an_error_code_names_the_cause(code, reason):
    meter = me96()
    meter.errors[CURRENT] = code
    async with proven(meter) as (_, line):
        assert await reason_of(line.station(1).set(CURRENT, Data(1))) == reason
    assert len(meter.log) == 1


@hurried
async def test_a_reply_about_another_item_is_never_taken():
    async with bench(meter := me96()) as (_, line):
        station = line.station(1)
        await station.monitor(FREQUENCY)
        meter.misaddressed = 1
        assert await station.monitor(CURRENT) == AMPS
        meter.misaddressed = 2
        assert await reason_of(station.monitor(CURRENT)) == "wrong_reply"
        assert await station.monitor(CURRENT) == AMPS


@hurried
async def test_a_reply_with_an_impossible_factor_is_dropped():
    meter = me96()
    meter.replies[CURRENT] = (0x40, 1)
    async with bench(meter) as (_, line):
        assert await reason_of(line.station(1).monitor(CURRENT)) == "bad_reply"


@hurried
async def test_words_that_trail_their_flag_are_waited_for():
    # The two items differ only in the unit number, which no reply repeats.
    minimum, limit = Item(0, 0x01, 0x25), Item(1, 0x01, 0x25)
    meter = me96()
    meter.replies |= {minimum: (-1, 111), limit: (-2, 2222)}
    async with bench(meter) as (plc, line):
        plc.master.words_lag = 6
        for item in (minimum, limit, CURRENT, minimum):
            exponent, number = meter.replies.get(item, (-1, 822))
            assert await line.station(1).monitor(item) == Data(number, exponent)


@hurried
async def test_inputs_cost_no_command():
    meter = me96()
    meter.meter.inputs.add(2)
    meter.meter.raise_alarm("voltage_ln_upper")
    async with proven(meter) as (plc, line):
        assert await line.station(1).inputs() == 0x0122
        meter.meter.inputs.clear()
        await asyncio.sleep(0.02)
        assert await line.station(1).inputs() == 0x0120
    assert not plc.cpu.writes
    assert not meter.log


@pytest.mark.parametrize(
    ("devices", "reason"), [({}, "station_silent"), ({"sw": "SW0"}, "station_unlinked")]
)
@hurried
async def test_a_meter_that_is_off_is_left_alone_until_it_is_back(devices, reason):
    async with bench(meter := me96(), **devices) as (plc, line):
        station = line.station(1)
        await station.monitor(CURRENT)
        plc.master.holds_inputs = bool(devices)
        meter.power_off()
        await asyncio.sleep(1)
        plc.cpu.writes.clear()
        assert await reason_of(station.monitor(CURRENT)) == reason
        assert not plc.cpu.writes
        meter.power_on()
        await asyncio.sleep(1)
        assert await station.monitor(CURRENT) == AMPS


@hurried
async def test_a_power_cycle_in_the_middle_of_a_command_costs_nothing():
    async with bench(meter := me96()) as (plc, line):
        when(plc, lambda: plc["Y10F"], meter.power_on)
        assert await line.station(1).monitor(CURRENT) == AMPS
        assert not line.notices


@hurried
async def test_power_that_goes_in_the_middle_of_a_reset_leaves_no_request_standing():
    async with proven(meter := me96()) as (plc, line):
        station = line.station(1)
        when(plc, lambda: plc["Y10F"], meter.power_off)
        failure = await reason_of(station.set(SET_REGISTER, RESET_ENERGY))
        assert failure == "command_unconfirmed"
        assert (flags(plc), plc["W400"]) == ([0, 0, 0], 0)
        meter.power_on()
        assert await station.monitor(CURRENT) == AMPS
    assert not meter.sets


@hurried
async def test_a_reset_is_not_requested_of_a_meter_that_is_no_longer_ready():
    async with proven(meter := me96()) as (plc, line):
        when(plc, lambda: plc["W400"] == 0xA102, meter.power_on)
        await line.station(1).set(SET_REGISTER, RESET_ENERGY)
    assert [command.number for command in meter.log] == [1, 2]


# The error reset is tried a second time, so that no error is left standing.
@pytest.mark.parametrize(("step", "seconds"), [("Y10F", 1.5), ("Y11A", 3)])
@hurried
async def test_each_handshake_has_a_timeout(step, seconds):
    async with proven(meter := me96()) as (plc, line):
        station = line.station(1)
        when(plc, lambda: plc[step], lambda: setattr(meter, "frozen", True))
        began = now()
        assert await reason_of(station.monitor(Item(0, 0xEE, 1))) == "no_handshake"
        assert seconds < now() - began < seconds + 1
        meter.frozen = False
        assert await station.monitor(CURRENT) == AMPS
        assert flags(plc) == [0, 0, 0]


# Each is a list of steps that a master took before it crashed.
HALF_DONE = {
    "request left on": [{"Y118": 1}, {"Y118": 0, "W400": 0x0F01, "W401": 1, "Y10F": 1}],
    "error not reset": [{"Y118": 1}, {"Y118": 0, "W400": 0xEE01, "Y10F": 1}],
    "error reset left on": [
        {"Y118": 1},
        {"Y118": 0, "W400": 0xEE01, "Y10F": 1},
        {"Y10F": 0, "Y11A": 1},
    ],
    "a reset standing for a meter that restarted": [
        {"W400": 0xA102, "W401": 0x3A, "W403": 0x4000, "Y10F": 1}
    ],
}


@pytest.mark.parametrize("make", [me96, me110])
@pytest.mark.parametrize("steps", HALF_DONE.values(), ids=HALF_DONE)
@hurried
async def test_a_handshake_that_a_crash_left_half_done_is_cleared_up(make, steps):
    async with bench(meter := make()) as (plc, line):
        for step in steps:
            for name, value in step.items():
                plc[name] = value
            plc.scan()
        assert await line.station(1).monitor(CURRENT) == AMPS
        assert flags(plc) == [0, 0, 0]
        assert not line.notices
    assert not meter.sets


@pytest.mark.parametrize("midway", [False, True])
@hurried
async def test_a_plc_in_stop_is_named_and_waited_out(midway):
    async with bench(me96()) as (plc, line):
        station = line.station(1)
        await station.monitor(CURRENT)
        for _ in range(3):
            if midway:
                when(plc, lambda: plc["Y10F"], plc.halt)
            else:
                plc.halt()
            assert await reason_of(station.monitor(CURRENT)) == "plc_stopped"
            plc.cpu.writes.clear()
            for _ in range(3):
                assert await reason_of(station.monitor(CURRENT)) == "plc_stopped"
            await asyncio.sleep(1)
            assert not plc.cpu.writes
            plc.run()
            await asyncio.sleep(1)
            assert await station.monitor(CURRENT) == AMPS
        assert not line.notices


@hurried
async def test_a_reset_that_stop_interrupts_does_not_run_when_y_comes_back():
    async with proven(meter := me96()) as (plc, line):
        station = line.station(1)
        when(plc, lambda: plc["Y10F"], plc.halt)
        failure = await reason_of(station.set(SET_REGISTER, RESET_ENERGY))
        assert failure == "command_unconfirmed"
        await asyncio.sleep(1)
        plc.run()
        plc.scan()
        assert await station.monitor(CURRENT) == AMPS
    assert not meter.sets


@hurried
async def test_a_plc_that_restarts_is_not_taken_for_another_master():
    async with bench(me96()) as (plc, line):
        for _ in range(3):
            assert await line.station(1).monitor(CURRENT) == AMPS
            plc.reset()
            await asyncio.sleep(1)
        assert not line.notices


@pytest.mark.parametrize("fault", ["hang up", "lost reply", "restart", "stop"])
@hurried
async def test_whichever_request_fails_a_reset_runs_at_most_once(fault):
    outcomes = set()
    for request in range(1, 14):
        async with bench(meter := me96(), plc={"link_scan": 0}) as (plc, line):
            station = line.station(1)
            await station.monitor(FREQUENCY)
            action = {
                "hang up": plc.hang_up,
                "lost reply": lambda: plc.bus.faults.script(Fault.LOST),
                "restart": meter.power_on,
                "stop": plc.halt,
            }[fault]
            at = plc.bus.count + request
            when(plc, lambda at=at: plc.bus.count == at, action)
            (outcome,) = await asyncio.gather(
                station.set(SET_REGISTER, RESET_ENERGY), return_exceptions=True
            )
            plc.bus.on_exchange = None
            plc.bus.faults.clear()
            await asyncio.sleep(2)
            await asyncio.gather(station.inputs(), return_exceptions=True)
            plc.run()
            assert await station.monitor(CURRENT) == AMPS
            assert not line.notices
            outcomes.add((outcome and outcome.reason, len(meter.sets)))
    unsure = {("command_unconfirmed", 0), ("command_unconfirmed", 1)}
    assert outcomes & unsure
    assert outcomes - unsure <= {(None, 1), ("plc_silent", 0), ("plc_stopped", 0)}


@hurried
async def test_whichever_request_is_cut_off_a_value_is_still_read():
    async with bench(me96(), plc={"link_scan": 0}) as (plc, line):
        for request in range(1, 6):
            at = plc.bus.count + request
            when(plc, lambda at=at: plc.bus.count == at, plc.hang_up)
            assert await line.station(1).monitor(CURRENT) == AMPS
            assert await line.station(1).monitor(FREQUENCY) == Data(500, -1)
        assert (plc.accepted, plc.peak) == (6, 1)


@hurried
async def test_a_command_that_is_cancelled_is_taken_back():
    meter = me96()
    async with proven(meter) as (plc, line):
        task = asyncio.create_task(line.station(1).set(SET_REGISTER, RESET_ENERGY))
        when(plc, lambda: plc["Y10F"], task.cancel)
        await asyncio.wait([task])
        await line.close()
        assert (flags(plc), plc["W400"]) == ([0, 0, 0], 0)
        assert await reason_of(line.station(1).answers(1)) == "cannot_connect"
        async with line_to(plc.port) as again:
            assert await again.station(1).monitor(CURRENT) == AMPS


@pytest.mark.parametrize("make", [me96, me110])
@hurried
async def test_ready_may_be_off_for_four_seconds_after_a_setting(make):
    async with proven(meter := make()) as (_, line):
        meter.restart_time = 4
        demand_time = Item(0, 0x02, 0xE0)
        await line.station(1).set(demand_time, Data(300))
        assert await line.station(1).monitor(demand_time) == Data(300)
    assert len(meter.sets) == 1


@hurried
async def test_a_meter_that_has_answered_is_asked_again_after_any_silence():
    async with proven(meter := me96()) as (plc, line):
        meter.frozen = True
        # The link goes and comes back in the middle of the first command.
        when(plc, lambda: plc["Y10F"], meter.power_off)
        asyncio.get_running_loop().call_later(1, setattr, meter, "powered", True)
        assert await reason_of(line.station(1).monitor(CURRENT)) == "no_handshake"
        meter.frozen = False
        assert await line.station(1).monitor(CURRENT) == AMPS
        meter.frozen = True
        for _ in range(5):
            assert await reason_of(line.station(1).monitor(CURRENT)) == "no_handshake"
        meter.frozen = False
        assert await line.station(1).monitor(CURRENT) == AMPS
