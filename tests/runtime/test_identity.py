"""A meter that is deleted and added again carries on; another one does not."""

from homeassistant.helpers import device_registry as dr, entity_registry as er
import pytest

from meterlab.me96 import Me96, Me96Modbus
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from tests.flows.test_meter import add_meters
from tests.recorded_site import (  # noqa: F401
    IMPORT,
    at,
    frozen,
    recorder_config,
    site as site_fixture,
)
from tests.rig import until

pytestmark = frozen

GRID = "sensor.grid_energy"


@pytest.fixture
def site(site_fixture):  # noqa: F811
    site_fixture.load.hold(at(0).timestamp(), 12_000)
    site_fixture.clock.move_to(at(8, 55))
    return site_fixture


def mpr60s(site, kwh, serial_number):
    meter = Mpr60s(load=site.load, counters={IMPORT: kwh}, ct_ratio=40)
    meter.serial_number = serial_number
    return Mpr60sModbus(meter)


async def delete(site):
    await site.run_until(at(9, 5))
    await site.hass.config_entries.async_remove(site.line.entry.entry_id)
    await site.skip_to(at(10, 50))


@pytest.mark.parametrize("forgotten", [False, True], ids=["at once", "after a month"])
async def test_a_meter_is_known_by_its_count_and_keeps_ids_units_and_history(
    site, forgotten
):
    site.me96()
    await site.add()
    registry = er.async_get(site.hass)
    registry.async_update_entity(site.meter.entity_id(IMPORT), new_entity_id=GRID)
    await site.meter.act("preset_counter", counter=IMPORT, value=5000)
    await site.run_until(at(9))
    registry.async_update_entity_options(GRID, "sensor", {"unit_of_measurement": "MWh"})
    await delete(site)
    if forgotten:
        registry.deleted_entities.clear()
    await site.add()
    await site.run_until(at(11))
    assert site.meter.entity_id(IMPORT) == GRID
    assert float(site.meter[IMPORT]) == pytest.approx(52.0254, abs=0.0001)
    assert list((await site.bars()).values()) == pytest.approx(
        [0.001, 0.012, 0.012], abs=0.0002
    )
    assert (await site.statement(at(9), at(11)))[IMPORT]["used"] == pytest.approx(
        24, abs=0.02
    )
    assert site.notices == []


@pytest.mark.parametrize(
    ("serial_number", "same"), [("11111111", True), ("22222222", False)]
)
async def test_a_serial_number_decides_whatever_the_count(site, serial_number, same):
    site.face = mpr60s(site, 52_000, "11111111")
    await site.add()
    entity_id = site.meter.entity_id(IMPORT)
    await delete(site)
    site.face = mpr60s(site, 30 if same else 52_023, serial_number)
    await site.add()
    assert (site.meter.entity_id(IMPORT) == entity_id) == same


@pytest.mark.parametrize("count", [0, 7000, 90_000])
async def test_another_meter_under_the_same_name_has_its_own_total_and_history(
    site, count
):
    site.me96()
    await site.add()
    ids = [site.meter.entity_id(key) for key in (IMPORT, "frequency")]
    await delete(site)
    site.me96(counters={IMPORT: count})
    await site.add()
    await site.run_until(at(11))
    assert [site.meter.entity_id(key) for key in (IMPORT, "frequency")] == [
        f"{each}_2" for each in ids
    ]
    assert float(site.meter[IMPORT]) == pytest.approx(count + 2, abs=0.05)
    assert list(await site.bars()) == [at(10)]
    # The owner may still hand it the old id, and so the old statistics.
    er.async_get(site.hass).async_update_entity(
        site.meter.entity_id(IMPORT), new_entity_id=ids[0]
    )


async def test_a_meter_that_is_added_again_to_its_running_line(site):
    faces = {
        n: Me96Modbus(Me96(load=site.load, counters={IMPORT: 9000 * n})) for n in (1, 2)
    }
    line = await site.rig.add(await site.rig.serve(faces), (1, 2))
    old = line[2]
    device_id, entity_id = old.device.id, old.entity_id(IMPORT)
    site.hass.config_entries.async_remove_subentry(line.entry, old.subentry_id)
    await site.hass.async_block_till_done()
    assert dr.async_get(site.hass).async_get(device_id) is None

    result = await site.rig.answer(await add_meters(site.rig, line), {"addresses": "2"})
    assert (await site.rig.answer(result, {}))["type"] in ("create_entry", "abort")
    await line[2].shows("connected", "on")
    assert (line[2].device.id, line[2].entity_id(IMPORT)) == (device_id, entity_id)


async def test_a_meter_that_may_be_a_deleted_one_waits_until_it_answers(site):
    site.me96()
    await site.add()
    entity_id, port = site.meter.entity_id(IMPORT), site.port
    await delete(site)

    setup = site.hass.config_entries.async_setup

    async def silent_setup(entry_id):
        port.bus.dead.add(1)
        return await setup(entry_id)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(site.hass.config_entries, "async_setup", silent_setup)
        line = await site.rig.add(port, wait=False)
    assert not line[1].entries
    port.bus.dead.clear()
    await until(lambda: line[1].entries, 90)
    assert line[1].entity_id(IMPORT) == entity_id
