"""Each entity shows its own register, by a second copy of the manual's tables."""

from decimal import Decimal

import pytest

from meterlab.mpr60s import MODELS, Mpr60s, Mpr60sModbus
from tests.rig import ALL

# 3.11: the first address, the multiplier, whether signed, and the keys from there on.
ROWS = [
    (0x4000, "0.01", 0, "voltage_l1_n voltage_l2_n voltage_l3_n"),
    (0x4006, "0.001", 0, "current_l1 current_l2 current_l3 current_total"),
    (0x400E, "0.01", 1, "active_power_l1 active_power_l2 active_power_l3"),
    (0x4014, "0.01", 1, "reactive_power_l1 reactive_power_l2 reactive_power_l3"),
    (0x401A, "0.01", 0, "apparent_power_l1 apparent_power_l2 apparent_power_l3"),
    (0x4020, "0.001", 1, "power_factor_l1 power_factor_l2 power_factor_l3"),
    (0x4026, "0.001", 1, "displacement_power_factor_l1 displacement_power_factor_l2"),
    (0x402A, "0.001", 1, "displacement_power_factor_l3"),
    (0x402C, "0.01", 0, "voltage_l1_l2 voltage_l2_l3 voltage_l3_l1"),
    (0x4032, "0.01", 0, "voltage_l_n_average voltage_l_l_average frequency"),
    (0x4038, "0.01", 1, "active_power reactive_power"),
    (0x403C, "0.01", 0, "apparent_power"),
    (0x403E, "0.1", 0, "voltage_l1_n_thd voltage_l2_n_thd voltage_l3_n_thd"),
    (0x4044, "0.1", 0, "voltage_thd current_l1_thd current_l2_thd current_l3_thd"),
    (0x404C, "0.1", 0, "current_thd"),
    (0x404E, "0.01", 0, "voltage_l1_n_max voltage_l2_n_max voltage_l3_n_max"),
    (0x4054, "0.01", 0, "voltage_l1_n_min voltage_l2_n_min voltage_l3_n_min"),
    (0x405A, "0.001", 0, "current_l1_demand_max current_l2_demand_max"),
    (0x405E, "0.001", 0, "current_l3_demand_max current_l1_demand_min"),
    (0x4062, "0.001", 0, "current_l2_demand_min current_l3_demand_min"),
    (0x4066, "0.001", 0, "current_l1_demand current_l2_demand current_l3_demand"),
    (0x406C, "0.001", 0, "current_total_demand_max current_total_demand_min"),
    (0x4070, "0.001", 0, "current_total_demand"),
    (0x4072, "0.01", 1, "active_power_demand reactive_power_demand"),
    (0x4076, "0.01", 0, "apparent_power_demand"),
    (0x4078, "1", 0, "energy_import energy_export"),
    (0x407C, "1", 0, "reactive_energy_inductive reactive_energy_capacitive"),
    (0x4092, "0.001", 1, "power_factor"),
    (0x4094, "0.001", 0, "current_n"),
    (0x4096, "0.01", 1, "active_power_demand_max reactive_power_demand_max"),
    (0x409A, "0.01", 0, "apparent_power_demand_max"),
    (0x409C, "0.01", 1, "active_power_demand_min reactive_power_demand_min"),
    (0x40A0, "0.01", 0, "apparent_power_demand_min"),
]
UNITS = {
    "thd": "%",
    "factor": None,
    "reactive_energy": "kvarh",
    "energy": "kWh",
    "reactive": "var",
    "apparent": "VA",
    "power": "W",
    "voltage": "V",
    "current": "A",
    "frequency": "Hz",
}
OTHERS = {"clock_drift", "line_load", "error_rate", "response_time"}
PHASES = ("l1", "l2", "l3")


def key_in(wiring, key):
    if wiring == "3P4W":
        return key
    if key.endswith("_n_thd"):
        return key.replace("_n_", "_")
    if "n" in key.split("_"):
        return None
    return None if wiring == "ARON" and "power" in key and key[-2:] in PHASES else key


@pytest.mark.parametrize("wiring", ["3P4W", "3P3W", "ARON"])
@pytest.mark.parametrize("model", MODELS)
async def test_every_sensor_shows_its_own_register(rig, model, wiring):
    # The variants share these tables, so the two providers take them in turn.
    exclusive = bool(MODELS.index(model) % 2)
    face = Mpr60sModbus(Mpr60s(model, wiring))
    expected = {}
    for first, multiplier, signed, keys in ROWS:
        for n, key in enumerate(keys.split()):
            address = first + 2 * n
            small = any(word in key for word in ("factor", "thd", "frequency"))
            raw = (address - 0x3FFF) * (1 if small else 70_001)
            raw = -raw if signed else raw
            face.registers |= {address: raw >> 16, address + 1: raw & 0xFFFF}
            if key := key_in(wiring, key):
                expected[key] = (abs(raw) if "factor" in key else raw) * Decimal(
                    multiplier
                )
                if "energy" in key:
                    expected[f"{key}_reading"] = raw

    meter = await rig.meter(face, enable=ALL, exclusive=exclusive)

    assert meter.device.model == model
    sensors = {key for key, entry in meter.entries.items() if entry.domain == "sensor"}
    assert {key: Decimal(meter[key]) for key in sensors - OTHERS} == expected
    for key in expected:
        unit = next(unit for word, unit in UNITS.items() if word in key)
        assert meter.state(key).attributes.get("unit_of_measurement") == unit, key
    assert "unavailable" not in {meter[key] for key in meter.entries}
    assert not meter.bus.writes
    assert {exchange.address for exchange in meter.bus.exceptions} <= {0x0200, 0x0300}


@pytest.mark.parametrize(
    ("wiring", "own"),
    [
        (
            "3P4W",
            (
                "voltage_l1_n voltage_l2_n voltage_l3_n current_n "
                "active_power_l1 active_power_l2 active_power_l3"
            ),
        ),
        ("3P3W", "voltage_l1_l2 voltage_l2_l3 voltage_l3_l1"),
        ("ARON", "voltage_l1_l2 voltage_l2_l3 voltage_l3_l1"),
    ],
)
async def test_what_starts_enabled(rig, wiring, own):
    meter = await rig.meter(Mpr60sModbus(Mpr60s("MPR60S-40", wiring)))
    assert {key for key, entry in meter.entries.items() if not entry.disabled} == {
        *own.split(),
        *("connected", "supply"),
        *("current_l1", "current_l2", "current_l3", "frequency", "power_factor"),
        *("active_power", "reactive_power", "apparent_power"),
        *("energy_import", "energy_export"),
        *("relay_1", "relay_2", "alarm", "alarm_event", "check_installation"),
    }


async def test_the_manuals_example_values(rig, exclusive):
    sim = Mpr60s(ct_ratio=1)
    sim.pin(voltage_l1_n=230.6, current_l1=1.907, power_factor=-0.78)
    sim.pin(energy_import=6237819)
    meter = await rig.meter(Mpr60sModbus(sim), exclusive=exclusive)
    keys = ("voltage_l1_n", "current_l1", "power_factor", "energy_import")
    assert [meter[key] for key in keys] == ["230.6", "1.907", "0.78", "6237819"]


async def test_megawatt_hours_are_shown_in_kilowatt_hours(rig):
    face = Mpr60sModbus(Mpr60s(mega=1))
    face.registers |= {0x4078: 0, 0x4079: 4321}
    assert (await rig.meter(face))["energy_import"] == "4321000"


@pytest.mark.parametrize(
    ("mega", "keeps_digits", "reading"),
    [(0, False, "52000"), (1, False, "52400"), (0, True, "52401000")],
)
async def test_a_change_of_unit_never_shows_a_wrong_reading(
    rig, mega, keeps_digits, reading
):
    sim = Mpr60s(mega=mega, counters={"energy_import": 52400})
    sim.load.hold(sim.clock(), 0)
    sim.keeps_digits = keeps_digits
    meter = await rig.meter(
        Mpr60sModbus(sim), enable=["energy_import_reading"], scan_interval=1
    )
    before, total = meter["energy_import_reading"], meter["energy_import"]
    seen = set()
    rig.hass.bus.async_listen(
        "state_changed", lambda _: seen.add(meter["energy_import_reading"])
    )

    if keeps_digits:
        sim.set_counter("energy_import", 52401)
    sim.change(mega=1 - mega)

    # Well within the minute after which the unit is read anyway.
    await meter.shows("energy_import_reading", reading, seconds=20)
    for _ in range(12):
        await meter.poll()
    assert seen <= {before, reading}
    assert 0 <= int(meter["energy_import"]) - int(total) <= 400 * mega


async def test_a_change_of_ratio_shows_at_the_next_poll(rig):
    sim = Mpr60s(ct_ratio=20)
    sim.load.hold(sim.clock(), 10_000)
    meter = await rig.meter(Mpr60sModbus(sim), scan_interval=1)
    assert float(meter["active_power"]) == 10_000
    sim.change(ct_ratio=50)
    await meter.shows("active_power", "25000.0", seconds=20)


async def test_a_power_too_large_for_the_32_bit_table_is_still_right(rig):
    sim = Mpr60s(ct_ratio=200, vt_ratio=345)
    sim.pin(active_power=-35_880_000, active_power_l1=1_234_567, apparent_power=69e6)
    face = Mpr60sModbus(sim)
    meter = await rig.meter(face)
    keys = ("active_power", "active_power_l1", "apparent_power")
    assert [float(meter[key]) for key in keys] == [-35_880_000, 1_234_567, 69e6]

    face.missing = {0x001C}
    await meter.poll()
    assert meter["active_power"] == "unknown"


async def test_impossible_words_give_no_value(rig):
    face = Mpr60sModbus(Mpr60s())
    face.registers |= {0x4092: 0, 0x4093: 1001, 0x0047: 0}
    words = {"voltage_l1_n": 0x4000, "current_l1": 0x4006, "frequency": 0x4036}
    words |= {"voltage_thd": 0x4044}
    for address in (*words.values(), 0x4078):
        face.registers |= {address: 0xFFFF, address + 1: 0xFFFF}
    meter = await rig.meter(face, enable=["clock_drift", "voltage_thd"])
    assert {meter[key] for key in words} == {"unknown"}
    assert meter["power_factor"] == meter["clock_drift"] == "unknown"
    assert meter["energy_import"] in {"unknown", "unavailable"}


async def test_the_entities_follow_a_change_of_wiring_at_the_panel(rig):
    sim = Mpr60s()
    sim.pin(voltage_l1_l2=401.5)
    meter = await rig.meter(Mpr60sModbus(sim))
    sim.change(wiring="ARON")
    await meter.poll()
    await meter.shows("voltage_l1_l2", "401.5")
    assert not {"voltage_l1_n", "active_power_l1"} & meter.entries.keys()
