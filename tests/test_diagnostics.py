import json

from homeassistant.setup import async_setup_component
from pytest_homeassistant_custom_component.components.diagnostics import (
    get_diagnostics_for_config_entry,
    get_diagnostics_for_device,
)

from meterlab.me96 import Me96, ethernet_port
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
        assert "energy_import" in meter["totals"]["counters"]
    text = json.dumps([whole, one])
    for private in (
        "127.0.0.1",
        line[255]["mac_address"],
        "192.168",
        '"042Ch"',
        '"042Eh"',
    ):
        assert private not in text
