from homeassistant.data_entry_flow import InvalidData
import pytest

from tests.flows.test_meter import reconfigure, settings
from tests.rig import filled_in, me96, until

TERMS = {"billing_window": "30", "billing_day": 21, "demand_limit": 80.5}


async def on_the_form(rig, meter):
    return filled_in(await settings(rig, meter))


async def test_the_terms_outlast_a_new_name_address_and_wiring(rig):
    face = me96()
    meter = await rig.meter(face)
    off = {"billing_window": "off", "billing_day": 1}
    assert await on_the_form(rig, meter) == off
    await reconfigure(rig, meter, TERMS)

    meter.bus.devices[2] = face
    await rig.answer(
        await reconfigure(rig, meter, {"name": "Incomer", "address": 2}), {}
    )
    face.meter.change(wiring="3P3W_3CT")
    subentry = meter.entry.subentries[meter.subentry_id]
    await until(lambda: subentry.data["wiring"] != "3p4w", 100)
    assert await on_the_form(rig, meter) == TERMS

    await reconfigure(rig, meter, off | {"demand_limit": 0})
    assert await on_the_form(rig, meter) == off


async def test_terms_that_cannot_be_are_refused(rig):
    meter = await rig.meter(me96())
    for key, value in ("billing_window", 20), ("billing_day", 32), ("demand_limit", -1):
        with pytest.raises(InvalidData, match=key):
            await reconfigure(rig, meter, {key: value})


async def test_a_field_that_is_cleared_takes_its_sensors_along(rig):
    meter = await rig.meter(me96())
    plain = set(meter.entries)
    await reconfigure(rig, meter, {"billing_window": "30"})
    billed = set(meter.entries)
    await reconfigure(rig, meter, {"demand_limit": 80})
    assert plain < billed < set(meter.entries)
    await reconfigure(rig, meter, {"demand_limit": None})
    assert set(meter.entries) == billed
    await reconfigure(rig, meter, {"demand_limit": 80})
    await reconfigure(rig, meter, {"billing_window": None})
    assert "demand_limit" not in await on_the_form(rig, meter)
    assert set(meter.entries) == plain


@pytest.mark.parametrize("window", ["off", None])
async def test_a_limit_without_a_window_is_refused(rig, window):
    meter = await rig.meter(me96())
    form = await reconfigure(rig, meter, {"billing_window": window, "demand_limit": 80})
    assert form["errors"] == {"demand_limit": "limit_needs_window"}
    assert filled_in(form).get("billing_window") == window
