"""Supply events and breaker loads, through the wire."""

import asyncio

from homeassistant.const import EVENT_STATE_CHANGED
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from tests.flows.test_meter import add_meters, reconfigure, settings, went_unavailable
from tests.rig import filled_in, me96


def follow(meter):
    """Return a function that gives the supply events since it was last called."""
    changes = async_capture_events(meter.hass, EVENT_STATE_CHANGED)
    entity_id, seen = meter.entity_id("supply"), {"unknown", "unavailable"}

    async def events(after):
        await asyncio.sleep(after)
        found = []
        for change in changes:
            state = change.data["new_state"]
            if state and state.entity_id == entity_id and state.state not in seen:
                seen.add(state.state)
                about = state.attributes
                found.append((about["event_type"], *about["phases"], about["extreme"]))
        return found

    return events


@pytest.mark.parametrize(
    "make",
    [me96, lambda: Mpr60sModbus(Mpr60s()), lambda: Kw2mModbus(Kw2m())],
    ids=["me96", "mpr60s", "kw2m"],
)
async def test_a_lost_phase_is_told_once_through_a_reload(rig, make):
    face = make()
    line = await rig.add(await rig.serve({1: face}))
    events = follow(meter := line[1])
    assert await events(30) == []
    face.meter.pin(voltage_l2_n=0)
    assert await events(30) == [("phase_lost", "L2", 0)]
    await line.reload()
    assert await events(70) == []
    face.meter.unpin("voltage_l2_n")
    assert await events(140) == [("restored", "L2", 0)]
    about = meter.state("supply").attributes
    assert about["seconds"] == pytest.approx(100, abs=11)
    assert (about["fault"], about["nominal"]) == ("phase_lost", 230)


@pytest.mark.parametrize("make", [me96, lambda: Mpr60sModbus(Mpr60s())])
async def test_a_dip_between_polls_is_found_and_an_absence_is_nothing(rig, make):
    meter = await rig.meter(face := make())
    events = follow(meter)
    assert await events(30) == []
    face.meter.pin(voltage_l3_n=171)
    # A simulator measures only when it is asked.
    face.meter.value("frequency")
    face.meter.unpin("voltage_l3_n")
    assert await events(75) == [("undervoltage", "L3", 171), ("restored", "L3", 171)]
    assert meter.state("supply").attributes["seconds"] is None
    del meter.bus.devices[1]
    await meter.shows("connected", "off", 60)
    meter.bus.devices[1] = face
    assert await events(150) == []


async def test_ratings_change_while_the_meter_runs_on(hass, rig):
    face = me96(current_l1=20, current_l2=47.3, current_l3=31, current_n=90)
    meter = await rig.meter(face)
    assert "breaker_load" not in meter.entries
    events, changes = follow(meter), async_capture_events(hass, EVENT_STATE_CHANGED)
    await reconfigure(rig, meter, {"breaker_rating": 63})
    assert meter["breaker_load"] == "75.1"
    await reconfigure(rig, meter, {"breaker_rating": 50, "nominal_voltage": 480})
    assert meter["breaker_load"] == "94.6"
    face.meter.pin(current_l3=55)
    assert [event[:4] for event in await events(30)] == [
        ("undervoltage", "L1", "L2", "L3")
    ]
    assert meter["breaker_load"] == "110.0"
    assert not went_unavailable(changes, meter)

    form = await reconfigure(rig, meter, {"nominal_voltage": 0.4})
    assert form["errors"] == {"nominal_voltage": "rating_too_low"}
    await reconfigure(rig, meter, {"breaker_rating": None, "nominal_voltage": 0})
    assert "breaker_load" not in meter.entries
    assert [event[0] for event in await events(30)] == ["restored"]
    assert not {"breaker_rating", "nominal_voltage"} & set(
        filled_in(await settings(rig, meter))
    )


async def test_a_meter_is_rated_as_it_is_reviewed(rig):
    line = await rig.add(await rig.serve({1: me96(), 2: me96(current_l1=150)}))
    form = await rig.answer(await add_meters(rig, line), {"addresses": "2"})
    form = await rig.answer(form, {"review": True})
    form = await rig.answer(form, {"nominal_voltage": 6.6})
    assert form["errors"] == {"nominal_voltage": "rating_too_low"}
    await rig.answer(form, {"breaker_rating": 200, "nominal_voltage": 400})
    await line[2].shows("breaker_load", "75.0")
    await line.reload()
    await line[2].shows("breaker_load", "75.0")
    assert filled_in(await settings(rig, line[2]))["nominal_voltage"] == 400
