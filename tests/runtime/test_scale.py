"""A value is shown only if it comes from this meter, at its present scale."""

import asyncio
import time

from homeassistant.const import EVENT_STATE_CHANGED
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from meterlab.bus import Bus
from meterlab.framing import ModbusRtu
from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.me96 import Me96, Me96Modbus
from meterlab.modbus import Registers
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from meterlab.ports import TcpPort
from meterlab.strangers import FloatMeter, all_zeros, one_word
from tests.runtime.test_writes import states_of


@pytest.mark.parametrize(
    ("before", "after", "key"),
    [
        ({"primary_current": 200}, {"primary_current": 150}, "active_power"),
        ({"primary_current": 150}, {"primary_current": 200}, "active_power"),
        ({"primary_current": 400}, {"primary_current": 300}, "current_l1"),
    ],
)
@pytest.mark.parametrize(
    ("restarting", "changed_at"),
    [("old_scale", 15), ("old_values", 15), ("old_values", 58)],
)
async def test_a_rating_that_is_changed_at_the_panel_is_never_shown_tenfold(
    rig, before, after, key, restarting, changed_at
):
    sim = Me96(**before)
    sim.restart_time, sim.restarting = 4, restarting
    sim.load.hold(time.time(), 28_000)
    meter = await rig.meter(Me96Modbus(sim), scan_interval=1)
    true, total = float(meter[key]), float(meter["energy_import"])
    events = async_capture_events(rig.hass, EVENT_STATE_CHANGED)
    await asyncio.sleep(changed_at)
    sim.change(**after)
    await asyncio.sleep(72 - changed_at)
    for state in (*states_of(events, meter.entity_id(key)), meter[key]):
        assert float(state) == pytest.approx(true, rel=0.03)
    assert float(meter["energy_import"]) - total == pytest.approx(0.56, abs=0.02)


@pytest.mark.parametrize("model", ["ME96SSHB", "ME96NSR"])
@pytest.mark.parametrize(("before", "after"), [(200, 20), (100, 1000)])
async def test_a_tenfold_rating_is_noticed_though_the_digits_stay(
    rig, model, before, after
):
    sim = Me96(model, primary_current=before)
    sim.restart_time, sim.restarting = 4, "old_scale"
    sim.load.hold(time.time(), 400 * before)
    meter = await rig.meter(Me96Modbus(sim))
    await asyncio.sleep(15)
    sim.change(primary_current=after)
    sim.load.hold(time.time(), 400 * after)
    await asyncio.sleep(15)
    assert float(meter["active_power"]) == pytest.approx(400 * after, rel=0.01)


@pytest.mark.parametrize(
    "stranger",
    [
        lambda: Registers({address: address for address in range(0x10000)}),
        lambda: one_word(1),
        lambda: one_word(0xFFFF),
        all_zeros,
        FloatMeter,
    ],
    ids=["addresses", "ones", "blank", "zeros", "floats"],
)
@pytest.mark.parametrize(
    "ours",
    [
        lambda: Kw2mModbus(Kw2m()),
        lambda: Me96Modbus(Me96()),
        lambda: Mpr60sModbus(Mpr60s()),
    ],
    ids=["kw2m", "me96", "mpr60s"],
)
async def test_another_device_behind_a_new_connection_is_never_shown(
    rig, issue_registry, ours, stranger
):
    port = await rig.serve({1: ours()})
    meter = (await rig.add(port))[1]
    await asyncio.sleep(3)
    events = async_capture_events(rig.hass, EVENT_STATE_CHANGED)
    port.hang_up()
    port.bus.devices[1] = stranger()
    await asyncio.sleep(30)
    assert {event.data["new_state"].state for event in events} == {"unavailable", "off"}
    assert meter["voltage_l1_n"] == "unavailable"
    assert [i.translation_key for i in issue_registry.issues.values()] == [
        "other_meter"
    ]


async def test_nor_one_that_is_reached_after_a_silence(rig, exclusive):
    port = await rig.serve(TcpPort(Bus({1: Me96Modbus(Me96())}), ModbusRtu()))
    await rig.add(port, exclusive=exclusive)
    await asyncio.sleep(3)
    events = async_capture_events(rig.hass, EVENT_STATE_CHANGED)
    port.wedge()
    port.bus.devices[1] = one_word(0x0FFF)
    await asyncio.sleep(30)
    assert {event.data["new_state"].state for event in events} == {"unavailable", "off"}


async def test_nor_one_that_takes_the_address_on_the_same_connection(rig):
    meter = await rig.meter(Kw2mModbus(Kw2m()))
    events = async_capture_events(rig.hass, EVENT_STATE_CHANGED)
    meter.bus.devices[1] = one_word(1)
    await asyncio.sleep(11)
    assert states_of(events, meter.entity_id("voltage_l1_n")) == ["unavailable"]
    assert states_of(events, meter.entity_id("energy_import")) == []


async def test_a_real_step_costs_one_check_and_a_steady_load_none(rig):
    sim = Me96()
    meter = await rig.meter(Me96Modbus(sim), scan_interval=1)
    await asyncio.sleep(1)
    meter.bus.log.clear()

    def checks():
        return sum(exchange.address == 0x0200 for exchange in meter.bus.log)

    await asyncio.sleep(25)
    assert checks() == 0
    sim.load.hold(time.time(), 500)
    await meter.shows("active_power", "500", 1.5)
    await asyncio.sleep(25)
    assert checks() == 1
