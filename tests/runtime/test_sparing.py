"""`spare_recorder`: fewer rows, and the same statistics."""

import asyncio
from collections import Counter, defaultdict
from itertools import pairwise
import math
import time

from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.core import callback
from homeassistant.setup import async_setup_component
import pytest

from custom_components.panel_meter.runtime import site
from meterlab.me96 import Me96, Me96Modbus
from tests.rig import defaults, form_for, me96

# A Monday, on which the load climbs from the night's to the morning's.
pytestmark = pytest.mark.starts_at("2027-03-01 06:59:00")


@pytest.fixture
def large_site(monkeypatch):
    monkeypatch.setattr(site, "LARGE_ABOVE", 0)


@pytest.fixture(params=["small", "large"])
def any_site(request):
    if request.param == "large":
        request.getfixturevalue("large_site")


def states_of(hass):
    """Collect each entity's states from now on, as (time, state)."""
    seen = defaultdict(list)
    for state in hass.states.async_all():
        seen[state.entity_id].append((time.time(), state.state))

    @callback
    def note(event):
        if new := event.data["new_state"]:
            seen[new.entity_id].append((time.time(), new.state))

    hass.bus.async_listen(EVENT_STATE_CHANGED, note)
    return seen


def at(states, when):
    return [state for since, state in states if since < when][-1]


def mean(states, start, end):
    edges = [start, *(since for since, _ in states if start < since < end), end]
    return sum(float(at(states, b)) * (b - a) for a, b in pairwise(edges)) / 3600


@pytest.mark.usefixtures("any_site")
async def test_a_quarter_of_the_rows_give_the_same_statistics(rig):
    plain = await rig.meter(Me96Modbus(Me96(seed=3)))
    spared = await rig.meter(Me96Modbus(Me96(seed=3)), spare_recorder=True)
    start = (time.time() // 3600 + 1) * 3600
    await asyncio.sleep(start - 1 - time.time())
    seen = states_of(rig.hass)
    await asyncio.sleep(3601)

    rows = {plain: 0, spared: 0}
    for key, entry in plain.entries.items():
        if entry.disabled or entry.domain != "sensor":
            continue
        every, some = (seen[meter.entity_id(key)] for meter in rows)
        rows[plain] += len(every) - 1
        rows[spared] += len(some) - 1
        if key.startswith("energy"):
            for end in range(int(start), int(start) + 3601, 300):
                # The two lines read it a few milliseconds apart: one count.
                assert float(at(some, end)) == pytest.approx(
                    float(at(every, end)), abs=0.0011
                )
            assert all(b[0] - a[0] <= 60.1 for a, b in pairwise(some))
        else:
            usual = sum(abs(float(state)) for _, state in every) / len(every)
            assert mean(some, start, start + 3600) == pytest.approx(
                mean(every, start, start + 3600), abs=0.005 * usual
            ), key
    assert 0 < rows[spared] <= rows[plain] / 4


@pytest.mark.starts_at("2027-03-01 06:54:00")
async def test_a_quiet_hour_does_not_make_up_for_the_error_of_a_busy_one(rig):
    meter = await spared(rig, current_l1=100)
    start = (time.time() // 3600 + 1) * 3600
    await meter.change(current_l1=101)
    await asyncio.sleep(start - 15 - time.time())
    await meter.change(current_l1=2)
    await asyncio.sleep(start - 1 - time.time())
    seen = states_of(rig.hass)[meter.entity_id("current_l1")]
    await asyncio.sleep(1)
    # Just within the noise, so that holding the higher value would pay an error back.
    for _ in range(30):
        for amperes in (2.1, 2):
            meter.sim.pin(current_l1=amperes)
            await asyncio.sleep(60)
    assert mean(seen, start, start + 3600) == pytest.approx(2.05, rel=0.005)


async def spared(rig, **pinned):
    device = me96(**pinned)
    meter = await rig.meter(device, spare_recorder=True)

    async def change(**values):
        device.meter.pin(**values)
        await asyncio.sleep(10.1)

    meter.change, meter.sim = change, device.meter
    return meter


@pytest.mark.starts_at("2027-03-01 06:54:00")
async def test_the_circuits_of_a_site_do_not_all_end_a_period_at_one_instant(rig):
    # Home Assistant drops a browser that has 4,096 states to come.
    meters = []
    for seed in range(4):
        meters.append(await rig.meter(Me96Modbus(Me96(seed=seed)), spare_recorder=True))
        await asyncio.sleep(2.3)
    seen = states_of(rig.hass)
    await asyncio.sleep(1800)
    instants = Counter(
        round(since, 1)
        for meter in meters
        for since, _ in seen[meter.entity_id("active_power")][1:]
    )
    assert len(instants) >= 4 * 29
    assert not [at for at, count in instants.items() if count > 1 and at % 300 > 280]


@pytest.mark.starts_at("2027-03-01 06:54:00")
@pytest.mark.usefixtures("large_site")
async def test_the_circuits_of_a_large_site_take_turns_all_through_each_minute(rig):
    # A browser stalls if they come together. The load moves, but within its noise.
    faces = {address: me96() for address in range(1, 13)}
    for face in faces.values():
        face.meter.load.hold(time.time(), 20_000)
    line = await rig.add(await rig.serve(faces), faces, spare_recorder=True)
    for step in range(48):
        if step == 8:
            seen = states_of(rig.hass)
        for face in faces.values():
            face.meter.load.hold(time.time(), 20_000 + 10 * step)
        await asyncio.sleep(10)
    shown = [
        [since for since, _ in seen[line[address].entity_id("active_power")][1:]]
        for address in faces
    ]
    assert all(b - a <= 60.1 for own in shown for a, b in pairwise(own))
    times = [since for own in shown for since in own]
    assert len(times) >= 6 * 12
    # Two have their turn in any ten seconds, but a turn may come a poll early.
    assert max(sum(a <= b < a + 10 for b in times) for a in times) <= 5


@pytest.mark.parametrize(("before", "after"), [(105, 94.5), (95, 104.5), (100, 110)])
@pytest.mark.usefixtures("any_site")
async def test_a_step_of_a_tenth_shows_at_the_next_poll(rig, before, after):
    meter = await spared(rig, current_l1=100)
    await meter.change(current_l1=before)
    assert float(meter["current_l1"]) == 100
    await meter.change(current_l1=after)
    assert float(meter["current_l1"]) == after


@pytest.mark.starts_at("2027-03-01 06:56:00")
async def test_a_small_change_shows_in_a_minute_or_on_request(rig):
    meter = await spared(rig, voltage_l1_n=230)
    await meter.change(voltage_l1_n=230.1)
    assert float(meter["voltage_l1_n"]) == 230
    await meter.shows("voltage_l1_n", "230.1", 60)

    await asyncio.sleep(5)
    await meter.change(voltage_l1_n=230.2)
    assert meter["voltage_l1_n"] == "230.1"
    await async_setup_component(rig.hass, "homeassistant", {})
    target = {"entity_id": meter.entity_id("frequency")}
    await rig.hass.services.async_call("homeassistant", "update_entity", target, True)
    assert meter["voltage_l1_n"] == "230.2"


@pytest.mark.usefixtures("any_site")
async def test_what_a_circuit_shows_is_of_one_poll(rig):
    meter = await rig.meter(me96(), spare_recorder=True)
    for _ in range(200):
        await asyncio.sleep(7)
        phases = sum(float(meter[f"active_power_l{n}"]) for n in (1, 2, 3))
        active, reactive, apparent = (
            float(meter[f"{kind}_power"]) for kind in ("active", "reactive", "apparent")
        )
        # The ME96 counts in tens of watts.
        assert phases == pytest.approx(active, abs=20)
        assert math.hypot(active, reactive) == pytest.approx(apparent, abs=20)


@pytest.mark.parametrize("value", [0, 100.1, 5000])
@pytest.mark.parametrize("at_the_panel", [False, True])
@pytest.mark.usefixtures("any_site")
async def test_a_reset_or_preset_shows_at_once(rig, value, at_the_panel):
    face = me96(energy_import=100)
    meter = await rig.meter(face, enable=["energy_import_reading"], spare_recorder=True)
    face.meter.load.hold(time.time(), 1000)
    await asyncio.sleep(11)
    if at_the_panel:
        face.meter.set_counter("energy_import", value)
    else:
        await meter.act("preset_counter", counter="energy_import", value=value)
    await meter.shows("energy_import_reading", str(value), 11 if at_the_panel else 1)


async def test_alarms_are_not_held_back(rig):
    meter = await spared(rig)
    meter.sim.raise_alarm("current_upper")
    await meter.shows("alarm", "on", 2.5)


@pytest.mark.parametrize("end", ["outage", "unload"])
@pytest.mark.usefixtures("any_site")
async def test_a_waiting_total_is_shown_before_it_goes(rig, end):
    meter = await spared(rig, energy_import=100)
    await meter.change(energy_import=100.01)
    assert meter["energy_import"] == "100"
    seen = states_of(rig.hass)[meter.entity_id("energy_import")]
    if end == "outage":
        meter.bus.dead.add(1)
    else:
        await rig.hass.config_entries.async_unload(meter.entry.entry_id)
    await meter.shows("frequency", "unavailable", 20)
    assert [state for _, state in seen][:2] == ["100", "100.01"]


async def add_line(rig, meters, **answers):
    port = await rig.serve({address: me96() for address in range(1, 6)})
    kind, fields = form_for(port)
    form = await rig.submit(kind, {**fields, "addresses": f"1-{meters}"})
    entry = (await rig.answer(form, answers))["result"]
    return defaults(form)["spare_recorder"], entry


async def test_it_is_proposed_from_the_fifth_meter_of_the_site_on(rig):
    proposed, first = await add_line(rig, 4)
    assert not proposed and not first.options
    proposed, second = await add_line(rig, 1)
    assert proposed and second.options == {"spare_recorder": True}
    assert not first.options

    options = rig.hass.config_entries.options
    form = await options.async_init(second.entry_id)
    assert defaults(form)["spare_recorder"]
    await options.async_configure(form["flow_id"], {"spare_recorder": False})
    await rig.hass.async_block_till_done()

    subentries = rig.hass.config_entries.subentries
    form = await subentries.async_init(
        (second.entry_id, "meter"), context={"source": "user"}
    )
    form = await rig.answer(form, {"addresses": "2"})
    assert not defaults(form)["spare_recorder"]
