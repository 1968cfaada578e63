from homeassistant.data_entry_flow import InvalidData
import pytest

from tests.flows.test_meter import reconfigure
from tests.rig import defaults, me96, until

TERMS = {"billing_window": "30", "billing_day": 21, "demand_limit": 80.5}


async def on_the_form(rig, meter):
    form = await meter.entry.start_subentry_reconfigure_flow(
        rig.hass, meter.subentry_id
    )
    return {key: defaults(form)[key] for key in TERMS}


async def test_the_terms_outlast_a_new_name_address_and_wiring(rig):
    face = me96()
    meter = await rig.meter(face)
    off = {"billing_window": "off", "billing_day": 1, "demand_limit": 0}
    assert await on_the_form(rig, meter) == off
    await reconfigure(rig, meter, TERMS)

    meter.bus.devices[2] = face
    await reconfigure(rig, meter, {"name": "Incomer", "address": 2})
    face.meter.change(wiring="3P3W_3CT")
    subentry = meter.entry.subentries[meter.subentry_id]
    await until(lambda: subentry.data["wiring"] != "3p4w", 100)
    assert await on_the_form(rig, meter) == TERMS

    await reconfigure(rig, meter, off)
    assert await on_the_form(rig, meter) == off


async def test_terms_that_cannot_be_are_refused(rig):
    meter = await rig.meter(me96())
    for key, value in ("billing_window", 20), ("billing_day", 32), ("demand_limit", -1):
        with pytest.raises(InvalidData, match=key):
            await reconfigure(rig, meter, {key: value})
