import asyncio

from homeassistant.config_entries import ConfigEntryState
from homeassistant.const import EVENT_HOMEASSISTANT_STOP
from homeassistant.core import CoreState
from homeassistant.helpers import issue_registry as ir
from homeassistant.setup import async_setup_component
import pytest

from meterlab.me96 import Me96, Me96Modbus
from tests.rig import me96, until


async def test_a_meter_that_is_off_at_start_up_hides_no_neighbour_and_returns(
    rig, exclusive
):
    port = await rig.serve({1: me96(current_l1=1), 2: me96(current_l1=2)})
    line = await rig.add(port, (1, 2), exclusive=exclusive, timeout=0.3)
    port.bus.dead.add(1)
    await line.reload()
    assert line.entry.state is ConfigEntryState.LOADED
    await line[2].shows("current_l1", "2.0")
    assert line[1].live_states == {"unavailable"}
    port.bus.dead.clear()
    await line[1].shows("current_l1", "1.0", 70)


async def test_a_line_that_is_down_at_start_up_is_set_up_all_the_same(rig):
    port = await rig.serve({1: me96(current_l1=1)})
    line = await rig.add(port)
    await port.stop()
    await line.reload()
    assert line[1]["current_l1"] == "unavailable"
    await port.start()
    await line[1].shows("current_l1", "1.0", 70)


async def test_a_ratio_changed_at_the_panel_changes_the_scale(rig):
    face = me96(current_l1=30.1)
    meter = await rig.meter(face)
    face.meter.change(primary_current=30)
    face.meter.pin(current_l1=30.12)
    await meter.poll()
    assert meter["current_l1"] == "30.12"


async def test_entities_follow_a_wiring_changed_at_the_panel(hass, rig):
    face = Me96Modbus(Me96("ME96SSHB", "3P4W"))
    meter = await rig.meter(face)
    face.meter.change(wiring="3P3W_3CT")
    face.meter.pin(voltage_l1_l2=219.5)
    await meter.poll()

    await meter.shows("voltage_l1_l2", "219.5")
    assert "voltage_l1_n" not in meter.entries
    (notice,) = ir.async_get(hass).issues.values()
    assert notice.translation_key == "wiring_changed"
    assert notice.translation_placeholders["old"] == "3P4W"


async def test_with_polling_turned_off_the_meter_is_read_only_on_request(hass, rig):
    await async_setup_component(hass, "homeassistant", {})
    face = me96(current_l1=1)
    meter = await rig.meter(face, scan_interval=1)
    hass.config_entries.async_update_entry(meter.entry, pref_disable_polling=True)
    await hass.config_entries.async_reload(meter.entry.entry_id)
    await meter.shows("current_l1", "1.0")
    face.meter.pin(current_l1=2)
    await hass.services.async_call(
        "homeassistant",
        "update_entity",
        {"entity_id": meter.entity_id("current_l1")},
        blocking=True,
    )
    await meter.shows("current_l1", "2.0")


@pytest.mark.parametrize("polled", [True, False])
async def test_a_read_on_request_counts_for_whether_a_meter_is_alive(
    hass, rig, caplog, polled
):
    meter = await rig.meter(me96(current_l1=1), scan_interval=3600)
    hass.config_entries.async_update_entry(meter.entry, pref_disable_polling=not polled)
    await hass.config_entries.async_reload(meter.entry.entry_id)
    await meter.shows("current_l1", "1.0")
    for outages in (1, 2):
        meter.bus.dead.add(1)
        await meter.poll()
        await meter.poll()
        assert (meter["connected"], meter.live_states) == ("off", {"unavailable"})
        meter.bus.dead.clear()
        await meter.poll()
        assert (meter["connected"], meter["current_l1"]) == ("on", "1.0")
        await asyncio.sleep(5)
        assert caplog.text.count("is unavailable") == outages


async def test_stopping_home_assistant_lets_go_of_the_line(hass, rig):
    port = await rig.serve({1: me96()})
    await rig.add(port, exclusive=True)
    hass.bus.async_fire(EVENT_HOMEASSISTANT_STOP)
    await until(lambda: port.open == 0)


@pytest.mark.parametrize("turns", range(4))
async def test_a_line_that_is_set_up_as_home_assistant_stops_does_not_poll(
    hass, rig, exclusive, turns
):
    port = await rig.serve({address: me96() for address in (1, 2, 3)})
    line = await rig.add(port, (1, 2, 3), exclusive=exclusive, wait=False)
    await hass.config_entries.async_unload(line.entry.entry_id)
    await until(lambda: port.open == 0)

    set_up = asyncio.create_task(hass.config_entries.async_setup(line.entry.entry_id))
    for _ in range(turns):
        await asyncio.sleep(0)
    assert not set_up.done()
    hass.set_state(CoreState.stopping)
    hass.bus.async_fire(EVENT_HOMEASSISTANT_STOP)
    await set_up
    await asyncio.sleep(0.3)
    assert port.open == 0
