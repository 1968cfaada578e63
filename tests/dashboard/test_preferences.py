"""The energy dashboard is filled from the confirmation, and by an action."""

from copy import deepcopy
from datetime import timedelta

from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import entity_registry as er
import pytest

from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from tests.recording import bars
from tests.rig import LineView, form_for, me96, until

THEIRS = {
    "energy_sources": [
        {"type": "gas", "stat_energy_from": "sensor.gas", "number_energy_price": 0.3}
    ],
    "device_consumption": [{"stat_consumption": "sensor.kiln", "name": "Kiln"}],
}


def without_log(**pinned):
    sim = Me96("ME96SSRA")
    sim.pin(**pinned)
    return Me96Modbus(sim)


def device(meter, prefix=""):
    return {
        "stat_consumption": meter.entity_id(f"{prefix}energy_import"),
        "stat_rate": meter.entity_id(f"{prefix}active_power"),
    }


async def confirmation(rig, devices):
    kind, fields = form_for(await rig.serve(devices))
    return await rig.submit(kind, fields | {"addresses": ",".join(map(str, devices))})


async def add(meter, **data):
    return await meter.act("add_to_energy_dashboard", response=True, **data)


async def test_the_confirmation_fills_it_and_keeps_what_was_there(dashboard, rig):
    await dashboard.async_update(deepcopy(THEIRS))
    devices = {1: without_log(), 2: Kw2mModbus(Kw2m(ch2=True)), 3: without_log()}
    form = await confirmation(rig, devices)
    answers = {"meters": ["1", "2"], "energy_grid": "3", "energy_devices": True}
    form = await rig.answer(form, answers)
    assert form["errors"] == {"energy_grid": "grid_not_chosen"}
    result = await rig.answer(form, answers | {"energy_grid": "1"})
    line = LineView(rig.hass, result["result"])
    gas, grid = dashboard.data["energy_sources"]
    assert [gas] == THEIRS["energy_sources"]
    assert [
        grid[key] for key in ("stat_energy_from", "stat_energy_to", "stat_rate")
    ] == [
        line[1].entity_id(key)
        for key in ("energy_import", "energy_export", "active_power")
    ]
    assert dashboard.data["device_consumption"] == [
        *THEIRS["device_consumption"],
        device(line[2]),
        device(line[2], "ch2_"),
    ]

    await dashboard.async_update(deepcopy(THEIRS))
    await line.reload()
    assert dashboard.data["device_consumption"] == THEIRS["device_consumption"]


async def test_a_changed_dashboard_costs_only_this(dashboard, rig, monkeypatch):
    monkeypatch.delattr("homeassistant.components.energy.data.async_get_manager")
    meter = await rig.meter(without_log(current_l1=1))
    assert meter["current_l1"] == "1.0"
    with pytest.raises(ServiceValidationError) as raised:
        await add(meter)
    assert raised.value.translation_key == "dashboard_changed"


async def test_nothing_is_added_unasked(dashboard, rig):
    await rig.answer(await confirmation(rig, {1: without_log()}), {})
    assert dashboard.data is None


async def test_meters_added_to_a_line_that_then_reloads_get_there_too(dashboard, rig):
    mpr = Mpr60sModbus(Mpr60s(age=3600))
    line = await rig.add(await rig.serve({1: without_log(), 2: mpr, 3: without_log()}))
    form = await rig.hass.config_entries.subentries.async_init(
        (line.entry.entry_id, "meter"), context={"source": "user"}
    )
    form = await rig.answer(form, {"addresses": "2-3"})
    await rig.answer(form, {"energy_devices": True, "exclusive": True})
    await until(lambda: len(dashboard.data["device_consumption"]) == 2)
    assert dashboard.data["device_consumption"] == [device(line[2]), device(line[3])]


async def test_a_meter_that_cannot_go_there_is_added_all_the_same(
    dashboard, rig, caplog
):
    line = await rig.add(await rig.serve({1: without_log(), 2: without_log()}))
    entries = rig.hass.config_entries
    entries.async_update_entry(line.entry, pref_disable_new_entities=True)
    await rig.hass.async_block_till_done()
    form = await entries.subentries.async_init(
        (line.entry.entry_id, "meter"), context={"source": "user"}
    )
    form = await rig.answer(form, {"addresses": "2"})
    await rig.answer(form, {"energy_devices": True})
    await until(lambda: "ME96SSRA 2 is not on the energy dashboard" in caplog.text)
    assert line[2].device
    assert dashboard.data is None


async def test_a_line_that_is_turned_off_meanwhile_adds_nothing(dashboard, rig):
    line = await rig.add(await rig.serve({1: without_log(), 2: without_log()}))
    entries = rig.hass.config_entries
    form = await entries.subentries.async_init(
        (line.entry.entry_id, "meter"), context={"source": "user"}
    )
    form = await rig.answer(form, {"addresses": "2"})
    await entries.async_unload(line.entry.entry_id)
    assert (await rig.answer(form, {"energy_devices": True}))["type"] == "create_entry"
    assert dashboard.data is None


async def test_a_flow_that_is_too_late_leaves_no_request_behind(dashboard, rig):
    form = await confirmation(rig, {1: without_log()})
    (flow,) = rig.hass.config_entries.flow._progress.values()
    other = await rig.add(None, data=flow.scanner.data)
    result = await rig.answer(form, {"energy_grid": "1"})
    assert result["reason"] == "already_configured"
    await other.reload()
    assert dashboard.data is None


@pytest.mark.starts_at("2027-03-01 08:20")
async def test_a_meter_that_logs_brings_its_history(dashboard, rig):
    sim = Me96(age=timedelta(hours=6).total_seconds())
    sim.load.hold(0, 12_000)
    result = await rig.answer(
        await confirmation(rig, {1: Me96Modbus(sim)}), {"energy_grid": "1"}
    )
    await rig.hass.async_block_till_done(wait_background_tasks=True)
    total = LineView(rig.hass, result["result"])[1].entity_id("energy_import")
    hours = list((await bars(rig.hass, total, "hour")).values())
    assert hours[-5:] == pytest.approx([12] * 5, abs=0.11)


async def test_a_feeder_goes_under_another_and_nothing_is_doubled(dashboard, rig):
    line = await rig.add(
        await rig.serve({n: without_log() for n in range(1, 5)}), range(1, 5)
    )
    main, hall, lathe, pump = (line[n] for n in range(1, 5))
    with pytest.raises(ServiceValidationError, match="ME96SSRA 2 is not on the energy"):
        await add(lathe, fed_by=hall.device.id)
    await add(main, role="grid")
    await add(hall, fed_by=main.device.id)
    ids = [lathe.device.id, main.device.id, lathe.device.id]
    assert await add(lathe, device_id=ids, fed_by=hall.device.id) == {
        "added": ids[:1],
        "already_there": ids[1:2],
    }
    assert dashboard.data["device_consumption"] == [
        device(hall),
        device(lathe) | {"included_in_stat": hall.entity_id("energy_import")},
    ]

    by_period = {"stat_consumption": pump.entity_id("energy_period_1")}
    await dashboard.async_update({"device_consumption": [by_period]})
    before = deepcopy(dashboard.data)
    for role in ("grid", "solar", "device"):
        await add(pump, device_id=[pump.device.id, main.device.id], role=role)
    assert dashboard.data == before


async def test_solar_is_the_larger_total(dashboard, rig):
    devices = {
        1: without_log(energy_import=9000, energy_export=12),
        2: without_log(energy_import=12, energy_export=9000),
    }
    port = await rig.serve(devices)
    line = await rig.add(port, (1, 2))
    port.bus.dead.add(2)
    await line[2].poll()
    both = [line[1].device.id, line[2].device.id]
    with pytest.raises(ServiceValidationError, match="given no energy readings"):
        await add(line[1], device_id=both, role="solar")
    port.bus.dead.clear()
    await line[2].poll()
    await add(line[1], device_id=both, role="solar")
    assert [
        (s["stat_energy_from"], s.get("stat_rate"))
        for s in dashboard.data["energy_sources"]
    ] == [
        (line[1].entity_id("energy_import"), line[1].entity_id("active_power")),
        (line[2].entity_id("energy_export"), None),
    ]


@pytest.mark.parametrize(("imported", "exported"), [(0.4, 0), (0, 3), (900, 700)])
async def test_solar_is_asked_about_until_it_is_plain(
    dashboard, rig, imported, exported
):
    meter = await rig.meter(without_log(energy_import=imported, energy_export=exported))
    with pytest.raises(ServiceValidationError, match="which way its production flows"):
        await add(meter, role="solar")
    await add(meter, role="solar", production="energy_export")
    (solar,) = dashboard.data["energy_sources"]
    assert solar["stat_energy_from"] == meter.entity_id("energy_export")


async def test_what_cannot_be_done_is_explained(dashboard, rig):
    meter = await rig.meter(Me96Modbus(Me96("ME96SSE")))
    with pytest.raises(ServiceValidationError, match="only for individual devices"):
        await add(meter, fed_by=meter.device.id)
    er.async_get(rig.hass).async_update_entity(
        meter.entity_id("energy_import"), disabled_by=er.RegistryEntryDisabler.USER
    )
    with pytest.raises(ServiceValidationError, match="Enable it first"):
        await add(meter, role="grid")
    assert dashboard.data is None


async def test_without_the_dashboard_it_is_not_offered(rig):
    form = await confirmation(rig, {1: me96()})
    assert not [key for key in form["data_schema"].schema if "energy" in str(key)]
    meter = LineView(rig.hass, (await rig.answer(form, {}))["result"])[1]
    with pytest.raises(ServiceValidationError, match="no energy dashboard"):
        await add(meter)
