from homeassistant.helpers import entity_registry as er
import pytest

from custom_components.panel_meter.runtime import site
from custom_components.panel_meter.runtime.entities import large_site
from tests.flows.test_meter import reconfigure
from tests.rig import me96


@pytest.fixture
async def meters(rig, monkeypatch):
    """The last meter of a small site, and the one that makes it large."""
    monkeypatch.setattr(site, "LARGE_ABOVE", 1)
    return await rig.meter(me96()), await rig.meter(me96(current_l1=1))


def enabled(meter):
    return {key for key, entry in meter.entries.items() if not entry.disabled}


async def reload(meter):
    assert await meter.hass.config_entries.async_reload(meter.entry.entry_id)
    await meter.hass.async_block_till_done()


async def test_a_meter_added_to_a_large_site_lacks_only_disabled_entities(meters):
    early, late = meters
    for _ in range(2):
        assert enabled(late) == enabled(early) | {"add_entities"}
        lacking = early.entries.keys() - late.entries.keys()
        assert {"current_l1_max", "primary_current", "period_1"} <= lacking
        assert not lacking & {"line_load", "alarm_current_unbalance"}
        assert "add_entities" not in early.entries
        await reload(early)
        await reload(late)


async def test_the_button_adds_the_rest_for_good_and_disturbs_nothing(hass, meters):
    early, late = meters
    before = late.state("current_l1")
    await late.call("press", "add_entities")
    await hass.async_block_till_done()
    assert late.state("current_l1").last_changed == before.last_changed
    for _ in range(2):
        assert late.entries.keys() == early.entries.keys()
        assert enabled(late) == enabled(early)
        await reload(late)

    er.async_get(hass).async_update_entity(
        late.entity_id("primary_current"), disabled_by=None
    )
    await reload(late)
    await late.shows("primary_current", "100.0")


async def test_the_first_release_told_by_the_button_alone(hass, meters, monkeypatch):
    early, late = meters
    # It wrote no note.
    monkeypatch.setattr(large_site.HeldBack, "NOTE", "unwritten")
    for meter in meters:
        hass.config_entries.async_update_entry(meter.entry, minor_version=1)
        await reload(meter)
    assert "add_entities" in late.entries.keys() - early.entries.keys()
    assert "current_l1_max" in early.entries.keys() - late.entries.keys()


async def test_the_button_works_while_the_meter_is_dead(hass, meters):
    _, late = meters
    late.bus.dead.add(1)
    await reload(late)
    assert late["current_l1"] == "unavailable"
    await late.call("press", "add_entities")
    await hass.async_block_till_done()
    assert "current_l1_max" in late.entries


async def test_a_new_wiring_brings_its_defaults_and_keeps_what_was_there(hass, meters):
    _, late = meters
    state = late.bus.devices[1].meter
    state.change(wiring="3P3W_3CT")
    state.pin(voltage_l1_l2=219.5)
    await late.poll()
    await late.shows("voltage_l1_l2", "219.5")
    assert "current_l1_max" not in late.entries
    await late.call("press", "add_entities")
    await hass.async_block_till_done()
    assert "current_l1_max" in late.entries
    assert "voltage_l1_n_max" not in late.entries


async def test_asking_for_harmonics_gives_every_entity_for_good(rig, meters):
    early, late = meters
    await reconfigure(rig, late, {"harmonics": True})
    assert {*early.entries, "current_l1_harmonic_3"} <= late.entries.keys()
    await reconfigure(rig, late, {"harmonics": False})
    assert late.entries.keys() == early.entries.keys()


async def test_a_meter_keeps_what_it_has_when_the_site_grows_around_it(hass, meters):
    early, _ = meters
    chosen = early.entity_id("primary_current")
    er.async_get(hass).async_update_entity(chosen, disabled_by=None)
    await reload(early)
    state = early.bus.devices[1].meter
    state.change(wiring="3P3W_3CT")
    state.pin(voltage_l1_l2=219.5)
    await early.poll()
    await early.shows("voltage_l1_l2", "219.5")
    await early.shows("primary_current", "100.0")
    assert "voltage_l1_l2_thd" in early.entries
    assert "add_entities" not in early.entries


async def test_alike_meters_share_their_points_but_not_their_values(meters):
    early, late = meters
    first, second = (m.entry.runtime_data.meters[m.subentry_id] for m in meters)
    assert first.points is second.points
    assert first.driver.points is second.driver.points
    assert early["current_l1"] != late["current_l1"] == "1.0"
