from homeassistant.components.repairs import repairs_flow_manager
from homeassistant.helpers import issue_registry as ir
from homeassistant.setup import async_setup_component
import pytest

from meterlab.me96 import Me96, Me96Modbus
from meterlab.strangers import all_zeros
from tests.rig import DOMAIN, me96, until


async def fix(hass):
    """Open the only notice and submit it; return its form and the outcome."""
    await async_setup_component(hass, "repairs", {})
    ((_, issue_id),) = ir.async_get(hass).issues
    flows = repairs_flow_manager(hass)
    form = await flows.async_init(DOMAIN, context={"issue_id": issue_id})
    result = await flows.async_configure(form["flow_id"], {})
    await hass.async_block_till_done()
    return form, result


async def replaced(hass, rig, device, title="ME96SSHB 1"):
    meter = await rig.meter(me96(energy_import=870.1), scan_interval=1)
    subentry = meter.entry.subentries[meter.subentry_id]
    hass.config_entries.async_update_subentry(meter.entry, subentry, title=title)
    meter.original, meter.bus.devices[1] = meter.bus.devices[1], device
    await hass.config_entries.async_reload(meter.entry.entry_id)
    await until(lambda: ir.async_get(hass).issues)
    assert (meter["energy_import"], meter["frequency"]) == ("870.1", "unavailable")
    return meter


async def test_another_model_at_the_address_can_be_adopted(hass, rig):
    other = Me96("ME96SSE")
    other.pin(energy_import=5000, frequency=50)
    meter = await replaced(hass, rig, Me96Modbus(other))
    entity_id = meter.entity_id("frequency")

    _, result = await fix(hass)
    assert result["type"] == "create_entry"
    await meter.shows("frequency", "50.0")
    await meter.shows("energy_import", "870.1")
    assert (meter.device.model, meter.entity_id("frequency")) == ("ME96SSE", entity_id)
    assert "energy_export" not in meter.entries


async def test_a_stranger_is_not_adopted_and_names_stay_text(hass, rig):
    await replaced(hass, rig, all_zeros(), "[a](b) <i>")
    form, result = await fix(hass)
    assert form["description_placeholders"]["meter"] == r"\[a\](b) \<i\>"
    assert result["reason"] == "not_recognised"


@pytest.mark.parametrize("unload", [False, True])
async def test_nothing_is_adopted_while_the_line_is_down(hass, rig, unload):
    port = await rig.serve({1: me96()})
    line = await rig.add(port)
    port.bus.devices[1] = all_zeros()
    await line.reload()
    await until(lambda: ir.async_get(hass).issues)
    await (
        hass.config_entries.async_unload(line.entry.entry_id) if unload else port.stop()
    )
    _, result = await fix(hass)
    assert result["reason"] == ("not_loaded" if unload else "not_recognised")


async def test_the_notice_goes_when_the_meter_is_back(hass, rig):
    meter = await replaced(hass, rig, all_zeros())
    meter.bus.devices[1] = meter.original
    await meter.poll()
    assert not ir.async_get(hass).issues


async def test_a_change_of_wiring_is_acknowledged(hass, rig):
    face = me96()
    meter = await rig.meter(face)
    face.meter.change(wiring="1P2W")
    await meter.poll()
    form, _ = await fix(hass)
    assert form["description_placeholders"]["new"] == "1P2W"
    assert not ir.async_get(hass).issues
