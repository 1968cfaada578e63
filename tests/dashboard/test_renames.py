"""The energy dashboard follows our sensors, and a deleted one is told of."""

import asyncio
from copy import deepcopy
import json

from homeassistant.helpers import (
    device_registry as dr,
    entity_registry as er,
    issue_registry as ir,
)
import pytest

from meterlab.me96 import Me96, Me96Modbus
from tests.recording import bars
from tests.rig import DOMAIN

KEYS = ("energy_import", "energy_export", "active_power")


def sims(count):
    return {n: Me96Modbus(Me96("ME96SSRA")) for n in range(1, count + 1)}


async def add(meter, **data):
    await meter.act("add_to_energy_dashboard", **data)


async def rename(hass, *pairs):
    for old, new in pairs:
        er.async_get(hass).async_update_entity(old, new_entity_id=new)
    await hass.async_block_till_done()


def notices(hass):
    return [
        issue.translation_placeholders
        for issue in ir.async_get(hass).issues.values()
        if issue.translation_key == "left_on_dashboard"
    ]


@pytest.mark.parametrize("loaded", [True, False])
async def test_every_mention_follows_and_nothing_else_changes(dashboard, rig, loaded):
    hass = rig.hass
    line = await rig.add(await rig.serve(sims(4)), range(1, 5))
    await add(line[1], role="grid")
    gas = {"type": "gas", "stat_energy_from": "sensor.gas"}
    await dashboard.async_update(
        {"energy_sources": [*dashboard.data["energy_sources"], gas]}
    )
    await add(line[2], role="solar", production="energy_import")
    await add(line[3])
    await add(line[4], fed_by=line[3].device.id)
    if not loaded:
        await hass.config_entries.async_unload(line.entry.entry_id)
    pairs = [
        (line[n].entity_id(key), f"sensor.hall_{n}_{key}")
        for n in range(1, 5)
        for key in KEYS
    ]
    expected = json.dumps(dashboard.data)
    for old, new in pairs:
        expected = expected.replace(f'"{old}"', f'"{new}"')
    await rename(hass, *pairs)
    assert dashboard.data == json.loads(expected)
    assert "me96" not in expected
    assert not notices(hass)


async def test_two_sensors_can_swap_their_ids(dashboard, rig):
    line = await rig.add(await rig.serve(sims(2)), (1, 2))
    await add(line[1], role="grid")
    await add(line[2])
    one, two = (line[n].entity_id("energy_import") for n in (1, 2))
    await rename(rig.hass, (one, "sensor.aside"), (two, one), ("sensor.aside", two))
    assert dashboard.data["energy_sources"][0]["stat_energy_from"] == two
    assert dashboard.data["device_consumption"][0]["stat_consumption"] == one


async def test_taking_a_deleted_sensors_id_does_not_count_twice(dashboard, rig):
    gone = {"type": "grid", "stat_energy_from": "sensor.main", "name": "Supply"}
    await dashboard.async_update({"energy_sources": [gone]})
    meter = await rig.meter(sims(1)[1])
    await add(meter, role="grid")
    await rename(rig.hass, (meter.entity_id("energy_import"), "sensor.main"))
    (grid,) = dashboard.data["energy_sources"]
    assert grid.items() >= gone.items()
    assert grid["stat_rate"] == meter.entity_id("active_power")


async def test_cost_and_inverted_power_carry_on(dashboard, rig, caplog):
    hass, sim = rig.hass, Me96("ME96SSRA")
    sim.pin(energy_import=1000, active_power=12_000)
    meter = await rig.meter(Me96Modbus(sim))
    await add(meter, role="grid")
    total, power = meter.entity_id("energy_import"), meter.entity_id("active_power")
    (grid,) = deepcopy(dashboard.data["energy_sources"])
    grid |= {"number_energy_price": 30, "power_config": {"stat_rate_inverted": power}}
    await dashboard.async_update({"energy_sources": [grid]})
    registry = er.async_get(hass)
    inverted = registry.async_get(f"{power}_inverted").id

    await rename(hass, (total, "sensor.main"), (power, "sensor.main_power"))
    await meter.poll()
    sim.pin(energy_import=1000.1)
    await meter.shows("energy_import", "1000.1")
    await hass.async_block_till_done()
    assert float(hass.states.get(f"{total}_cost").state) == pytest.approx(3)
    (grid,) = dashboard.data["energy_sources"]
    assert registry.async_get(grid["stat_rate"]).id == inverted
    assert float(hass.states.get(grid["stat_rate"]).state) == -12_000
    assert "unique IDs" not in caplog.text


async def test_a_rename_while_the_integration_was_not_loaded_is_made_up_for(
    dashboard, rig, hass_storage
):
    sensor = er.async_get(rig.hass).async_get_or_create("sensor", DOMAIN, "total")
    was = {"sensor.was": {"id": sensor.id, "device_id": "1", "meter": "Hall"}}
    hass_storage[f"{DOMAIN}.dashboard"] = {"version": 1, "data": was}
    await dashboard.async_update(
        {"device_consumption": [{"stat_consumption": "sensor.was"}]}
    )
    await rig.meter(sims(1)[1])
    assert dashboard.data["device_consumption"] == [
        {"stat_consumption": sensor.entity_id}
    ]


@pytest.mark.parametrize(
    "stored", [{"version": 2, "data": {}}, {"version": 1, "data": {"sensor.a": 1}}]
)
async def test_a_file_that_cannot_be_read_is_learned_anew(
    dashboard, rig, hass_storage, stored
):
    hass_storage[f"{DOMAIN}.dashboard"] = stored
    meter = await rig.meter(sims(1)[1])
    await add(meter)
    await rename(rig.hass, (meter.entity_id("energy_import"), "sensor.hall"))
    assert dashboard.data["device_consumption"][0]["stat_consumption"] == "sensor.hall"


async def test_deleting_a_meter_or_a_line_says_what_stays(dashboard, rig):
    hass = rig.hass
    line = await rig.add(await rig.serve(sims(3)), (1, 2, 3))
    await add(line[1], role="grid")
    await add(line[2])
    dr.async_get(hass).async_update_device(line[2].device.id, name_by_user="Kiln")
    await rename(
        hass,
        (line[2].entity_id("energy_import"), "sensor.kiln"),
        (line[2].entity_id("active_power"), "sensor.power"),
    )
    before = deepcopy(dashboard.data)
    hass.config_entries.async_remove_subentry(line.entry, line[2].subentry_id)
    await hass.async_block_till_done()
    (notice,) = notices(hass)
    assert (notice["meter"], notice["sensors"]) == ("Kiln", "sensor.kiln, sensor.power")

    await hass.config_entries.async_remove(line.entry.entry_id)
    await hass.async_block_till_done()
    assert [notice["meter"] for notice in notices(hass)] == ["Kiln", "ME96SSRA 1"]
    assert dashboard.data == before

    await dashboard.async_update({"device_consumption": []})
    await hass.async_block_till_done()
    assert [notice["meter"] for notice in notices(hass)] == ["ME96SSRA 1"]


@pytest.mark.starts_at("2027-03-01 08:20")
async def test_history_arrives_although_the_meter_is_renamed_meanwhile(dashboard, rig):
    sim = Me96(age=48 * 3600)
    sim.load.hold(0, 12_000)
    meter = await rig.meter(Me96Modbus(sim))
    await add(meter, role="grid")
    asked = meter.bus.count
    while meter.bus.count < asked + 20:
        await asyncio.sleep(0)
    await rename(rig.hass, (meter.entity_id("energy_import"), "sensor.energy"))
    await rig.hass.async_block_till_done(wait_background_tasks=True)
    hours = list((await bars(rig.hass, "sensor.energy", "hour")).values())
    assert hours[-40:] == pytest.approx([12] * 40, abs=0.11)
