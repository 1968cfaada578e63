"""What a KW2M's readings tell of its set-up, when it is added and later."""

import asyncio

import pytest

from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.load import Load
from tests.rig import LineView, until

NO_LEAKAGE = {f"unit1_leakage_current_{n}": 0 for n in (1, 2, 3)}


async def replace(meter, simulated):
    meter.bus.devices[1] = Kw2mModbus(simulated)
    for _ in range(2):
        await meter.poll()


def units(meter):
    return {key.partition("_")[0] for key in meter.entries if key.startswith("unit")}


async def test_three_loads_on_one_phase_each_show(add):
    simulated = Kw2m(wiring="1P2W", loads=3)
    simulated.pin(current_l1=1.5, current_l2=2.5, current_l3=3.5, active_power_l3=800)
    meter = await add(simulated)
    assert [meter[f"current_l{n}"] for n in (1, 2, 3)] == ["1.5", "2.5", "3.5"]
    assert meter["active_power_l3"] == "800"
    assert "energy_import_l2" in meter.entries
    assert "voltage_l2_n" not in meter.entries


async def test_a_second_load_is_noticed_and_no_entity_is_lost(add):
    meter = await add(Kw2m(wiring="1P2W"))
    before = set(meter.entries)
    assert "current_l2" not in before
    await replace(meter, Kw2m(wiring="1P2W", loads=2))
    assert float(meter["current_l2"]) > 0
    assert before < meter.entries.keys()
    assert meter["current"] == meter["current_l1"]


async def test_a_leakage_unit_at_0_ma_is_no_power_unit_and_shows_once_it_leaks(add):
    simulated = Kw2m(units=("leakage", "analog"))
    simulated.pin(**NO_LEAKAGE)
    meter = await add(simulated, scan_interval=30)
    assert units(meter) == {"unit2"}
    simulated.pin(unit1_leakage_current_1=0.3)
    await until(lambda: "unit1" in units(meter), 61)
    await meter.shows("unit1_leakage_current_1", "0.3")

    await replace(meter, simulated)
    simulated.pin(**NO_LEAKAGE)
    await meter.poll()
    assert meter["unit1_leakage_current_1"] == "0.0"


async def test_an_idle_unit_that_was_named_stays_so_when_its_output_is_on(add):
    simulated = Kw2m(units=["leakage"])
    simulated.pin(**NO_LEAKAGE)
    meter = await add(simulated, answers={"unit1": "leakage"})
    before = set(meter.entries)
    simulated.pin(unit1_output_1=1)
    await replace(meter, simulated)
    assert meter.entries.keys() == before
    assert meter["unit1_leakage_current_1"] == "0.0"


async def test_a_leakage_unit_that_was_stored_as_a_power_unit_is_put_right(hass, add):
    meter = await add(Kw2m(units=["leakage"]), answers={"unit1": "power_ch1"})
    subentry = meter.entry.subentries[meter.subentry_id]
    data = {key: value for key, value in subentry.data.items() if key != "detected"}
    hass.config_entries.async_update_subentry(meter.entry, subentry, data=data)
    await until(lambda: "unit1_leakage_current_1" in meter.entries, 5)
    assert "unit1_ch1_active_power" not in meter.entries


async def test_three_loads_may_each_show_the_one_voltage(rig):
    face = Kw2mModbus(Kw2m(wiring="1P2W", loads=3))
    # 230.00 V as voltages 2 and 3.
    face.registers |= {264: 23000, 265: 0, 266: 23000, 267: 0}
    meter = await rig.meter(face)
    assert float(meter["current_l3"]) > 0
    assert not meter.entries.keys() & {"current_n", "voltage_l1_l2"}


async def test_a_new_meter_with_no_load_is_recognised(rig):
    load = Load()
    load.hold(0, 0)
    face = Kw2mModbus(Kw2m(load=load, age=0))
    # Nothing on CH2, not even a voltage.
    face.registers |= dict.fromkeys(range(5000, 5400), 0)
    assert (await rig.meter(face))["active_power"] == "0"


@pytest.mark.parametrize("unit", ["power", "leakage"])
async def test_entities_follow_a_unit_that_is_fitted_and_removed(add, unit):
    meter = await add(Kw2m())
    plain = set(meter.entries)
    await replace(meter, Kw2m(units=[unit]))
    assert units(meter) == {"unit1"}
    assert ("unit1_ch2_active_power" in meter.entries) == (unit == "power")
    await replace(meter, Kw2m())
    assert meter.entries.keys() == plain


async def test_a_removed_unit_that_gave_no_frequency_shows_no_zeros(add):
    keys = ["unit1_input_1", "unit1_pulse_count_1_reading", "unit2_temperature_1"]
    meter = await add(Kw2m(units=["digital", "analog"]), enable=keys)
    assert "unknown" not in [meter[key] for key in keys]
    meter.bus.devices[1] = Kw2mModbus(Kw2m(units=["digital"]))
    await asyncio.sleep(11)
    assert [meter[key] == "unknown" for key in keys] == [False, False, True]
    await replace(meter, Kw2m())
    assert [meter[key] for key in keys] == ["unknown", "unavailable", "unknown"]
    meter.bus.devices[1] = Kw2mModbus(Kw2m(units=["digital", "analog"]))
    await asyncio.sleep(21)
    assert not {"unknown", "unavailable"} & {meter[key] for key in keys}


async def test_a_unit_that_was_fitted_while_home_assistant_was_off_is_found(add):
    meter = await add(Kw2m())
    meter.bus.devices[1] = Kw2mModbus(Kw2m(units=["analog"]))
    await LineView(meter.hass, meter.entry).reload()
    await until(lambda: "unit1_temperature_1" in meter.entries)


async def test_model_and_wiring_follow_the_meter(add, issue_registry):
    meter = await add(Kw2m())
    await replace(meter, Kw2m("KW2M-A", "3P3W"))
    assert meter.device.model == "KW2M-A"
    assert "voltage_l1_n" not in meter.entries
    (notice,) = issue_registry.issues.values()
    assert notice.translation_placeholders["new"] == "3P3W"


@pytest.mark.parametrize(
    "dead",
    [
        ("voltage_l2_n", "voltage_l3_n", "voltage_l2_l3"),
        (
            *("voltage_l1_n", "voltage_l2_n", "voltage_l3_n"),
            *("voltage_l1_l2", "voltage_l2_l3", "voltage_l3_l1"),
        ),
    ],
    ids=["two phases", "all"],
)
async def test_lost_phases_and_erased_logs_change_nothing(add, dead):
    simulated = Kw2m(units=["power"])
    meter = await add(simulated)
    stored = meter.entry.subentries[meter.subentry_id].data
    simulated.pin(**dict.fromkeys(dead, 0))
    simulated.reset_logs("")
    await meter.poll()
    assert meter.entry.subentries[meter.subentry_id].data == stored


@pytest.mark.parametrize("scanned", [True, False], ids=["scanned", "released"])
async def test_the_users_corrections_stand(hass, add, scanned):
    answers = {"model": "KW2M-A", "wiring": "3p3w", "unit1": "none"}
    meter = await add(Kw2m(units=["analog"]), answers=answers)
    subentry = meter.entry.subentries[meter.subentry_id]
    data = {k: v for k, v in subentry.data.items() if scanned or k != "detected"}
    hass.config_entries.async_update_subentry(meter.entry, subentry, data=data)
    await asyncio.sleep(1)
    await meter.poll()
    assert (meter.device.model, units(meter)) == ("KW2M-A", set())
    assert subentry.data == data
