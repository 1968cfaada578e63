import json

from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.components.diagnostics import (
    get_diagnostics_for_config_entry,
    get_diagnostics_for_device,
)

from meterlab.faults import Fault
from meterlab.me96 import Me96, Me96Modbus, ethernet_port
from meterlab.strangers import one_word
from tests.rig import ALL


async def test_diagnostics_tell_much_and_identify_nobody(hass, hass_client, rig):
    await async_setup_component(hass, "diagnostics", {})
    simulated = Me96()
    simulated.pin(frequency=49.9, energy_import=870.1)
    line = await rig.add(await rig.serve(ethernet_port(simulated)), (255,), enable=ALL)

    whole = await get_diagnostics_for_config_entry(hass, hass_client, line.entry)
    one = await get_diagnostics_for_device(
        hass, hass_client, line.entry, line[255].device
    )

    for meter in (*whole["meters"], one["meter"]):
        assert (meter["model"], meter["wiring"]) == ("ME96SSHB", "3p4w")
        assert meter["values"]["primary_current"] == 100
        assert meter["driver"]["registers"]["0316h"] == 499
        assert meter["driver"]["read_plans"]
        assert meter["exchanges"]["exchanges"] > 0
        assert "energy_import" in meter["totals"]["accounts"]
    text = json.dumps([whole, one])
    for private in (
        "127.0.0.1",
        line[255]["mac_address"],
        "192.168",
        '"042Ch"',
        '"042Eh"',
    ):
        assert private not in text


@pytest.mark.parametrize("trouble", ["refusal", "garbled", "dead", "stranger", "down"])
async def test_diagnostics_download_after_any_error(hass, hass_client, rig, trouble):
    await async_setup_component(hass, "diagnostics", {})
    port = await rig.serve({1: Me96Modbus(Me96("ME96NSR"))})
    meter = (await rig.add(port))[1]
    if trouble == "garbled":
        port.bus.faults.script(Fault.SHORT)
    elif trouble == "dead":
        port.bus.dead.add(1)
    elif trouble == "stranger":
        port.bus.devices[1] = one_word(7)
    elif trouble == "down":
        await port.stop()
    await meter.poll()

    whole = await get_diagnostics_for_config_entry(hass, hass_client, meter.entry)
    one = await get_diagnostics_for_device(hass, hass_client, meter.entry, meter.device)
    for found in (*whole["meters"], one["meter"]):
        # An NSR is told by an address that it refuses.
        assert found["exchanges"]["errors"]["illegal_address"]
        assert found["online"] == (trouble in {"refusal", "garbled"})


async def test_so_do_those_of_a_line_that_is_not_running(hass, hass_client, rig):
    await async_setup_component(hass, "diagnostics", {})
    meter = await rig.meter(Me96Modbus(Me96()))
    await hass.config_entries.async_unload(meter.entry.entry_id)
    for found in (
        await get_diagnostics_for_config_entry(hass, hass_client, meter.entry),
        await get_diagnostics_for_device(hass, hass_client, meter.entry, meter.device),
    ):
        assert found["line"]["state"] == "not_loaded"
        assert found["meters"][0]["model"] == "ME96SSHB"
        assert "127.0.0.1" not in json.dumps(found)
