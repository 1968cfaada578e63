"""The energy log and the data log, through function 14h."""

import binascii
from datetime import datetime, timedelta
from decimal import Decimal
import struct

import pytest

from custom_components.panel_meter.meters.driver import MeterError
from custom_components.panel_meter.meters.mpr60s.modbus import FAMILY
from custom_components.panel_meter.meters.points import Reading
from meterlab.clock import ManualClock
from meterlab.mpr60s import LOG_REPLIES, Mpr60s, Mpr60sModbus
from tests.meterlab.master import checksum
from tests.neighbour import add_neighbour

NOON = datetime(2026, 6, 1, 12)
QUARTER, HOUR, DAY = timedelta(minutes=15), timedelta(hours=1), timedelta(days=1)
EVER = (datetime(2000, 1, 1), datetime(2099, 1, 1))


@pytest.fixture
def clock():
    return ManualClock()


@pytest.fixture
def logs_of(connect):
    async def logs_of(sim, *, rtu=True):
        face = sim if isinstance(sim, Mpr60sModbus) else Mpr60sModbus(sim)
        station, bus = await connect(face, rtu=rtu)
        driver = FAMILY.driver(await FAMILY.recognise(station), station, lambda: NOON)
        bus.log.clear()
        return driver.logs["energy"], driver.logs["data"], bus

    return logs_of


async def listed(records):
    return [record async for record in records]


async def times(records):
    return [record.time async for record in records]


def every(step, start, end):
    return [start + n * step for n in range((end - start) // step + 1)]


def answering(clock, file, body, tail=b"", crc=checksum):
    """A meter with a file of records that are their number, `body` and a CRC."""
    face = Mpr60sModbus(Mpr60s(clock=clock, age=4 * 900, ct_ratio=1))
    serve = face.serve

    def serve_record(pdu):
        if pdu[0] != 0x14 or pdu[4] != file:
            return serve(pdu)
        record = pdu[5:7] + body
        return b"\x14\x46\x20\x06" + record + crc(record) + tail

    face.serve = serve_record
    return face


@pytest.mark.parametrize(
    ("words", "tail", "crc"),
    [
        pytest.param(27, b"", lambda _: b"\0\0", id="as printed"),
        pytest.param(27, b"", checksum, id="as in the table"),
        pytest.param(27, bytes(4), checksum, id="46h bytes"),
        pytest.param(28, bytes(2), checksum, id="46h bytes with item 28"),
    ],
)
async def test_the_manuals_example_record(logs_of, clock, words, tail, crc):
    body = bytes.fromhex("02 10 05 19 07 23 08 BC 08 95").ljust(6 + 2 * words, b"\0")
    _, data, bus = await logs_of(answering(clock, 0, body, tail, crc))
    record = (await listed(data.records(*EVER)))[2]
    assert bytes.fromhex("14 07 06 00 00 00 02 00 01") in [e.pdu for e in bus.log]
    assert record.time == datetime(2005, 10, 2, 19, 7, 23)
    assert record.values["voltage_l1_n"] == 223.6
    assert record.values["voltage_l2_n"] == 219.7
    assert len(record.values) == words


async def test_each_word_of_an_energy_record_has_its_key(logs_of, clock):
    words = [0x1E8B, 0x026F, 1, 2, 3, 4, 10_000, 6, 2301, 2302, 2303]
    words += [1001, 1002, 1003, 501, 502, 503, 3000, 1, 1500]
    words += [-400, -100, 450, 4998, -780, 50, 20]
    body = bytes((31, 5, 26, 23, 59, 58)) + struct.pack(">27h", *words)
    energy, *_ = await logs_of(answering(clock, 15, body))
    record, *_ = await listed(energy.records(*EVER))

    def reading(mwh):
        return Reading(Decimal(1000 * mwh), Decimal(1000), Decimal(10**11), 900)

    assert record.time == datetime(2026, 5, 31, 23, 59, 58)
    assert record.values == {
        "energy_import": reading(6_237_819),
        "energy_export": reading(20_001),
        "reactive_energy_inductive": reading(40_003),
        "reactive_energy_capacitive": None,
        "voltage_l1_n_max": 460.2,
        "voltage_l2_n_max": 460.4,
        "voltage_l3_n_max": 460.6,
        "current_l1_demand_max": 50.05,
        "current_l2_demand_max": 50.1,
        "current_l3_demand_max": 50.15,
        "current_l1_demand": 25.05,
        "current_l2_demand": 25.1,
        "current_l3_demand": 25.15,
        "current_total_demand_max": 150,
        "current_total_demand": 75,
        "active_power_demand": -40_000,
        "reactive_power_demand": -10_000,
        "apparent_power_demand": 45_000,
        "frequency": 49.98,
        "power_factor": -0.78,
    }


@pytest.mark.parametrize("rtu", [True, False], ids=["rtu", "tcp"])
@pytest.mark.parametrize("reply", LOG_REPLIES, ids=str)
async def test_every_form_of_the_reply_is_read(logs_of, clock, reply, rtu):
    sim = Mpr60s(clock=clock, counters={"energy_import": 5000})
    sim.load.hold(clock(), 20_000)
    clock.advance(3600)
    energy, *_ = await logs_of(Mpr60sModbus(sim, log_reply=reply), rtu=rtu)
    records = await listed(energy.records(NOON, NOON + DAY))
    assert [(r.time, r.values["energy_import"]) for r in records] == [
        (NOON + n * QUARTER, Reading(5000 + 5 * n, 1, 10**8, 180)) for n in range(5)
    ]


@pytest.mark.parametrize("years", [0, 6, 13])
@pytest.mark.parametrize("bcd", [True, False])
async def test_times_are_read_in_bcd_or_binary(logs_of, bcd, years):
    now = datetime(2026 + years, 1, 1, 3)
    sim = Mpr60s(clock=ManualClock((now - datetime(1970, 1, 1)).total_seconds()))
    sim.log.bcd, sim.log.crc_high_first = bcd, bcd
    energy, *_ = await logs_of(sim)
    start = now - 6 * HOUR
    assert await times(energy.records(start, now)) == every(QUARTER, start, now)


async def test_times_before_2010_are_read_as_in_the_example(logs_of):
    # As in 3.5, or on a clock that was never set. 12h is also 18 o'clock.
    now = datetime(2005, 3, 4, 19, 15)
    sim = Mpr60s(clock=ManualClock((now - datetime(1970, 1, 1)).total_seconds()))
    energy, *_ = await logs_of(sim)
    start = now - 2 * DAY
    assert await times(energy.records(start, now)) == every(QUARTER, start, now)


@pytest.mark.parametrize("taken", [1, 2, 999, 1000, 1001, 1002, 1500, 1998, 1999, 2000])
async def test_both_ends_are_found_by_search_wherever_the_ring_stands(
    logs_of, clock, taken
):
    energy, _, bus = await logs_of(Mpr60s(clock=clock, age=taken * 900))
    held = [NOON - n * QUARTER for n in reversed(range(min(taken, 1000)))]
    for start, end in ((EVER[0], held[0] + HOUR), (NOON - HOUR, EVER[1])):
        bus.log.clear()
        found = await times(energy.records(start, end))
        assert found == [time for time in held if start <= time <= end]
        assert len(bus.log) < 40


async def test_a_record_taken_meanwhile_does_not_disturb_the_order(logs_of, clock):
    energy, _, bus = await logs_of(Mpr60s(clock=clock))
    bus.on_exchange = lambda _: len(bus.log) == 16 and clock.advance(900)
    oldest = NOON - 999 * QUARTER
    found = await times(energy.records(EVER[0], oldest + 5 * HOUR))
    assert found == every(QUARTER, oldest, oldest + 5 * HOUR)


async def test_hourly_reads_one_record_an_hour(logs_of, clock):
    energy, _, bus = await logs_of(Mpr60s(clock=clock))
    start = NOON - 7 * DAY - 2 * QUARTER
    found = await times(energy.hourly(start, NOON))
    assert set(every(HOUR, start, NOON)) <= set(found)
    assert len(bus.log) < 7 * 24 + 35


async def test_hourly_gives_the_records_on_both_sides_of_each_hour(logs_of, clock):
    sim = Mpr60s(clock=clock, energy_log_period=300)
    sim.log.offset = 120
    energy, *_ = await logs_of(sim)
    found = await times(energy.hourly(NOON - 3 * HOUR, NOON))
    assert [f"{time:%H:%M}" for time in found] == [
        *("08:57", "09:02", "09:57", "10:02", "10:57", "11:02", "11:57")
    ]


@pytest.mark.parametrize("taken", [50, 995, 997, 1000, 1495])
async def test_an_hour_that_the_clock_repeats_comes_twice(logs_of, clock, taken):
    sim = Mpr60s(clock=clock, age=taken * 900)
    sim.set_time(NOON - HOUR)
    clock.advance(2 * 3600)
    energy, *_ = await logs_of(sim)
    start, end = NOON - 2 * QUARTER, NOON + HOUR
    assert await times(energy.records(start, end)) == [
        *every(QUARTER, start, NOON),
        *every(QUARTER, start, end),
    ]
    found = await times(energy.hourly(NOON - 2 * HOUR, end))
    hours = [time.hour for time in found if not time.minute]
    assert hours == [10, 11, 12, 12, 13]


async def test_damaged_records_are_skipped(logs_of, clock):
    sim = Mpr60s(clock=clock, age=1200 * 900)
    bad = {*range(40), 150, 199, 200, 201, 999, *range(480, 520)}
    sim.log.damaged = {(15, number) for number in bad}
    energy, *_ = await logs_of(sim)
    assert await times(energy.records(*EVER)) == [
        NOON - (1199 - n) * QUARTER for n in range(200, 1200) if n % 1000 not in bad
    ]


async def test_hourly_falls_back_on_the_neighbours_of_a_damaged_record(logs_of, clock):
    sim = Mpr60s(clock=clock, age=20 * 900)
    sim.log.damaged = {(15, 15)}
    energy, *_ = await logs_of(sim)
    found = await times(energy.hourly(NOON - 2 * HOUR, NOON))
    assert [f"{time:%H:%M}" for time in found if time > NOON - 6 * QUARTER] == [
        *("10:45", "11:15", "12:00")
    ]


@pytest.mark.parametrize("taken", [5, 1000])
async def test_a_log_with_no_sound_record_is_an_error(logs_of, clock, taken):
    sim = Mpr60s(clock=clock, age=taken * 900)
    sim.log.damaged = {(15, number) for number in range(1000)}
    energy, _, bus = await logs_of(sim)
    with pytest.raises(MeterError, match="log_damaged"):
        await listed(energy.records(*EVER))
    assert len(bus.log) < 40


async def test_a_damaged_data_record_is_skipped(logs_of, clock):
    sim = Mpr60s(clock=clock, age=5 * 900)
    sim.log.damaged = {(0, 0), (0, 1), (0, 2), (0, 4)}
    _, data, _ = await logs_of(sim)
    assert await times(data.records(*EVER)) == [NOON - QUARTER]


async def test_a_log_that_is_erased_meanwhile_just_ends(logs_of, clock):
    sim = Mpr60s(clock=clock, age=20 * 900)
    energy, *_ = await logs_of(sim)
    found = []
    async for record in energy.records(*EVER):
        found.append(record.time)
        sim.log.erase(15)
    assert 0 < len(found) < 20 and found == sorted(found)


async def test_an_energy_record_keeps_the_scale_of_its_time(logs_of, clock):
    sim = Mpr60s(clock=clock, counters={"energy_import": 7990})
    sim.load.hold(clock(), 20_000)
    clock.advance(900)
    sim.change(mega=1, ct_ratio=40)
    clock.advance(900)
    energy, *_ = await logs_of(sim)
    records = await listed(energy.records(NOON + QUARTER, NOON + DAY))
    assert [
        (r.values["energy_import"], r.values["active_power_demand"]) for r in records
    ] == [
        (Reading(7995, 1, 10**8, 180), 20_000),
        (Reading(8000, 1000, 10**11, 360), 40_000),
    ]


@pytest.mark.parametrize("taken", [1002, 15_002])
async def test_the_data_log_runs_on_from_file_to_file(logs_of, clock, taken):
    _, data, bus = await logs_of(Mpr60s(clock=clock, age=taken * 60, log_period=60))
    start = NOON - QUARTER
    assert await times(data.records(start, NOON)) == every(QUARTER / 15, start, NOON)
    assert len(bus.log) < 80


async def test_the_data_log_goes_by_the_keys_of_its_items(logs_of, clock):
    codes = [0x1C, 0x16, 0x4D, 0x3C, 0x3D, 0x3E, 0x44, *[0] * 21]
    items = {f"log_parameter_{n}": code for n, code in enumerate(codes, 1)}
    sim = Mpr60s(wiring="ARON", clock=clock, energy_log_period=0, **items)
    sim.pin(active_power=-3000, voltage_l1_l2=398.7, power_factor=-0.5)
    sim.pin(energy_import=6_237_819)
    clock.advance(900)
    _, data, _ = await logs_of(sim)
    (record,) = await listed(data.records(NOON + QUARTER, NOON + DAY))
    assert record.values == {
        "active_power": -3000,
        "voltage_l1_l2": 398.7,
        "power_factor": -0.5,
        "energy_import": Reading(6_237_819, 1, 10**8, 180),
    }


async def test_data_from_before_a_change_of_ratio_is_not_scaled_anew(logs_of, clock):
    sim = Mpr60s(clock=clock, log_period=600)
    sim.pin(current_l1=50, power_factor_l1=0.9)
    clock.advance(1300)
    sim.change(ct_ratio=40)
    clock.advance(1100)
    _, data, _ = await logs_of(sim)
    records = await listed(data.records(NOON + QUARTER / 2, NOON + DAY))
    assert [r.values["current_l1"] for r in records] == [None, None, 50, 50]
    assert {r.values["power_factor_l1"] for r in records} == {0.9}


async def test_a_log_that_is_off_says_so_and_an_empty_one_does_not(logs_of, clock):
    sim = Mpr60s(clock=clock, log_period=0, energy_log_period=0)
    energy, data, _ = await logs_of(sim)
    for log, reason in ((energy, "energy_log_off"), (data, "data_log_off")):
        with pytest.raises(MeterError, match=reason):
            await listed(log.records(*EVER))
    sim.change(log_event=1, energy_log_period=900)
    assert (
        await listed(energy.records(*EVER)) == await listed(data.records(*EVER)) == []
    )


@pytest.mark.parametrize("name", ["energy", "data"])
async def test_beside_another_integration_the_cause_is_named(rig, name):
    port = await rig.serve({1: Mpr60sModbus(Mpr60s())})
    meter = (await rig.add(port))[1]
    await add_neighbour(rig, port, 2)
    driver = meter.entry.runtime_data.meters[meter.subentry_id].driver
    with pytest.raises(MeterError, match="needs_exclusive"):
        await listed(driver.logs[name].records(*EVER))


@pytest.mark.parametrize("taken", [2, 1200])
async def test_a_crc_that_is_made_otherwise_discards_nothing(logs_of, clock, taken):
    sim = Mpr60s(clock=clock, age=taken * 900)
    sim.log.check = lambda body: binascii.crc_hqx(body, 0).to_bytes(2)
    energy, data, _ = await logs_of(sim)
    for log in (energy, data):
        assert await times(log.records(NOON - QUARTER, NOON)) == [NOON - QUARTER, NOON]


@pytest.mark.parametrize(
    ("codes", "values"),
    [([0, 0x1B], {"voltage_l1_n": 230.5}), ([0x1B], {}), ([0x1B, 0x1B], {})],
)
async def test_unused_slots_of_the_data_log_give_nothing(logs_of, clock, codes, values):
    slots = dict(enumerate(codes, 1))
    items = {f"log_parameter_{n}": slots.get(n, 0) for n in range(1, 29)}
    sim = Mpr60s(clock=clock, **items)
    sim.pin(voltage_l1_n=230.5, frequency=50)
    clock.advance(900)
    _, data, _ = await logs_of(sim)
    (record,) = await listed(data.records(NOON + QUARTER, NOON + DAY))
    assert record.values == {"frequency": 50} | values
