"""Each column of the measuring log is given its own item, or left out."""

import asyncio
from datetime import timedelta

import pytest

from custom_components.panel_meter.lines.line import NetworkLink, Timing
from custom_components.panel_meter.lines.modbus import ModbusLine
from custom_components.panel_meter.meters.driver import MeterError
from custom_components.panel_meter.meters.me96.modbus import FAMILY
from custom_components.panel_meter.meters.points import Reading
from meterlab.bus import Bus
from meterlab.clock import ManualClock
from meterlab.me96 import Me96, Me96Modbus
from meterlab.ports import TcpPort

HOUR = timedelta(hours=1)
COUNTERS = {"energy_import": 520.4, "energy_export": 31.7}
# 7.4.2(2)
BOTH = (
    "energy_import energy_export reactive_energy_import_lag apparent_energy "
    "reactive_energy_import_lead active_power power_factor frequency"
)
POWERS = "reactive_power apparent_power " + " ".join(
    f"{power}_power_demand{end}"
    for power in ("active", "reactive", "apparent")
    for end in ("", "_max")
)
AVERAGES = "current_average voltage_l_l_average"
PHASES = "current_l1 current_l2 current_l3 voltage_l1_l2 voltage_l2_l3 voltage_l3_l1"
PATTERNS = {
    ("3P4W", "LP01"): f"{POWERS} {AVERAGES} current_l1_harmonics voltage_l1_n_thd",
    (
        "3P4W",
        "LP02",
    ): f"{AVERAGES} {PHASES} current_n voltage_l1_n voltage_l2_n voltage_l3_n",
    ("3P3W_2CT", "LP01"): f"{POWERS} {AVERAGES} current_l1_harmonics voltage_l1_l2_thd",
    ("3P3W_3CT", "LP02"): f"{AVERAGES} {PHASES}",
    (
        "1P3W_1N2",
        "LP02",
    ): "current_average voltage_average current_l1 current_n current_l2 "
    "voltage_l1_n voltage_l2_n voltage_l1_l2",
    ("1P2W", "LP01"): f"{POWERS} current voltage current_harmonics voltage_thd",
    ("1P2W", "LP02"): "current voltage",
}


@pytest.fixture
async def connect(socket_enabled):
    bus = Bus({})
    async with TcpPort(bus) as port:
        line = ModbusLine(
            NetworkLink(port.host, port.port), Timing(timeout=5), rtu=False, shared=None
        )

        async def connect(sim):
            bus.devices[1] = Me96Modbus(sim)
            station = line.station(1)
            driver = FAMILY.driver(await FAMILY.recognise(station), station, None)
            await driver.refresh()
            return driver

        connect.bus = bus
        yield connect
        await line.close()


def meter(wiring="3P4W", pattern="LP01", items=(), **kwargs):
    """A meter whose clock stands on the hour, so that its latest record is live."""
    sim = Me96("ME96SSHB", wiring, clock=ManualClock(), counters=COUNTERS, **kwargs)
    sim.log.pattern = pattern
    sim.log.items[: len(items)] = items
    return sim


async def latest(driver, sim):
    (record,) = [r async for r in driver.logs["energy"].records(sim.time, sim.time)]
    return record.values


@pytest.mark.parametrize(("wiring", "pattern"), PATTERNS)
async def test_the_fixed_patterns(connect, wiring, pattern):
    # What was once chosen for LP00 stays in its registers.
    sim = meter(wiring, pattern, [0x51A, 0x518, 0, 0, 0, 0x316])
    driver = await connect(sim)
    values = await latest(driver, sim)
    assert sorted(values) == sorted(f"{BOTH} {PATTERNS[wiring, pattern]}".split())
    for key, live in (await driver.read(frozenset(values))).items():
        if isinstance(live, Reading):
            assert 0 <= live.value - values[key].value < values[key].resolution
        elif not key.endswith("_max"):
            assert values[key] == live
    assert float(values["energy_import"].value) == 520.4


async def test_a_free_choice_with_the_counters_swapped_and_one_twice(connect):
    sim = meter(pattern="LP00", items=[0x570, 0x518, 0x582, 0, 0, 0x31A, 0x315, 0x316])
    values = await latest(await connect(sim), sim)
    assert len(values) == 5
    assert {key: float(values[key].value) for key in COUNTERS} == COUNTERS
    assert float(values["energy_export"].resolution) == 0.001


@pytest.mark.parametrize("pattern", ["LP00", "LP02"])
async def test_columns_that_cannot_be_told_apart_are_left_out(connect, pattern):
    # LP02 with two currents the other way round.
    items = [0x518, 0x51A, 0x51C, 0x520, 0x56C, 0x31A, 0x315, 0x316, 0x304, 0x30D]
    items += [0x301, 0x300, 0x302, 0x303, 0x30A, 0x30B, 0x30C, 0x30E, 0x30F, 0x310]
    sim = meter(pattern=pattern, items=items)
    values = await latest(await connect(sim), sim)
    assert len(values) == 18
    assert not {"current_l1", "current_l2"} & values.keys()


async def test_two_readers_do_not_take_each_others_records(connect):
    sim = meter()
    log = (await connect(sim)).logs["energy"]

    async def imports(hours):
        start = sim.time - hours * HOUR
        records = log.records(start, start + 5 * HOUR)
        return [record.values["energy_import"] async for record in records]

    apart = [await imports(6), await imports(12)]
    assert await asyncio.gather(imports(6), imports(12)) == apart


async def test_records_that_read_as_zeros_for_a_while_are_asked_for_again(connect):
    sim = meter()
    log = (await connect(sim)).logs["energy"]
    start = sim.time - 5 * HOUR
    whole = [record async for record in log.hourly(start, sim.time)]
    writes = len(connect.bus.writes)

    def fill_gaps(_):
        filling = 2 <= len(connect.bus.writes) - writes <= 3
        sim.log.filling_until = sim.clock() + filling

    connect.bus.on_exchange = fill_gaps
    assert [record async for record in log.hourly(start, sim.time)] == whole
    assert len(connect.bus.writes) - writes == 6 + 2


async def test_alarms_that_keep_coming_are_not_read_twice(connect):
    sim = meter()

    def flap(_=None):
        sim.clock.advance(1)
        sim.raise_alarm("current_upper")
        sim.clear_alarm("current_upper")

    log = (await connect(sim)).logs["alarm"]
    _, mark = await log.news(None)
    for _ in range(20):
        flap()
    connect.bus.on_exchange = flap
    with pytest.raises(MeterError, match="log_busy"):
        await log.news(mark)
    connect.bus.on_exchange = None
    records, _ = await log.news(mark)
    assert len(records) == len(sim.log.alarms)
