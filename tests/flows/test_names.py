"""A meter has one name, wherever it was given, and no other meter has it."""

from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import device_registry as dr, issue_registry as ir
import pytest

from meterlab.kw2m import Kw2m, Kw2mModbus
from tests.flows.test_meter import reconfigure, settings
from tests.rig import defaults, me96, until
from tests.test_config_flow import scan


async def name_device(hass, meter, name):
    dr.async_get(hass).async_update_device(meter.device.id, name_by_user=name)
    await hass.async_block_till_done()


async def test_the_devices_name_is_the_one_in_forms_and_errors(hass, rig):
    meter = await rig.meter(me96())
    await name_device(hass, meter, "Incomer")
    assert defaults(await settings(rig, meter))["name"] == "Incomer"
    with pytest.raises(HomeAssistantError, match="Incomer"):
        await meter.act("preset_counter", counter="no_such", value=1)

    await reconfigure(rig, meter, {"name": "Bakery"})
    assert meter.state("frequency").name == "Bakery Frequency"
    with pytest.raises(HomeAssistantError, match="Bakery"):
        await meter.act("preset_counter", counter="no_such", value=1)


async def test_a_name_given_while_the_line_was_off_is_taken_up(hass, rig):
    meter = await rig.meter(me96())
    await hass.config_entries.async_unload(meter.entry.entry_id)
    await name_device(hass, meter, "Incomer")
    assert defaults(await settings(rig, meter))["name"] == "Incomer"
    await hass.config_entries.async_setup(meter.entry.entry_id)
    assert meter.entry.subentries[meter.subentry_id].title == "Incomer"


async def test_a_notice_that_stands_takes_the_new_name(hass, rig):
    face = me96()
    meter = await rig.meter(face)
    face.meter.change(wiring="3P3W_3CT")
    issues = ir.async_get(hass).issues
    await until(lambda: issues, 100)
    await name_device(hass, meter, "Hall_A")
    (shown,) = (issue.translation_placeholders for issue in issues.values())
    assert (shown["meter_name"], shown["meter"]) == ("Hall_A", r"Hall\_A")


async def test_a_circuit_is_named_after_its_meters_device(hass, rig):
    meter = await rig.meter(Kw2mModbus(Kw2m(ch2=True)))
    await name_device(hass, meter, "Shop")
    assert meter.state("ch2_active_power").name.startswith("Shop ")


async def test_no_two_meters_get_one_name(hass, rig):
    first = await rig.meter(me96())
    added = await rig.answer(await scan(rig, await rig.serve({1: me96()})), {})
    assert [m.title for m in added["result"].subentries.values()] == ["ME96SSHB 1 (2)"]

    await name_device(hass, first, "İşlik")
    form = await scan(rig, await rig.serve({4: me96(), 5: me96()}), "4-5")
    form = await rig.answer(form, {"review": True})
    form = await rig.answer(form, {"name": " işlik"})
    assert form["errors"] == {"name": "name_in_use"}
    form = await rig.answer(await rig.answer(form, {"name": "Oven"}), {"name": "OVEN"})
    assert form["errors"] == {"name": "name_in_use"}
    added = await rig.answer(form, {"name": " "})
    titles = [meter.title for meter in added["result"].subentries.values()]
    assert titles == ["Oven", "ME96SSHB 5"]

    for name, error in ("Ｏｖｅｎ", "name_in_use"), ("x" * 256, "too_long"):
        form = await reconfigure(rig, first, {"name": name})
        assert form["errors"] == {"name": error}
