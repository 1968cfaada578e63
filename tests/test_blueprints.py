from pathlib import Path
import shutil

from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import async_mock_service

from tests.rig import me96, until

BLUEPRINTS = Path(__file__).parent.parent / "blueprints"


@pytest.fixture
async def automate(hass, tmp_path):
    async def automate(name, **inputs):
        hass.config.config_dir = str(tmp_path)
        shutil.copytree(BLUEPRINTS, tmp_path / "blueprints")
        blueprint = {"path": f"panel_meter/{name}.yaml", "input": inputs}
        await async_setup_component(hass, "homeassistant", {})
        await async_setup_component(
            hass, "automation", {"automation": {"use_blueprint": blueprint}}
        )
        assert [state.state for state in hass.states.async_all("automation")] == ["on"]

    return automate


async def test_an_alarm_and_its_end_are_each_notified_once(hass, rig, automate):
    face = me96()
    port = await rig.serve({1: face})
    line = await rig.add(port, scan_interval=1)
    sent = async_mock_service(hass, "notify", "send_message")
    await automate(
        "notify_on_alarm",
        alarm_events=[line[1].entity_id("alarm_event")],
        recipients={"entity_id": "notify.phone"},
    )
    face.meter.raise_alarm("voltage_ln_upper")
    await until(lambda: sent)
    face.meter.clear_alarm("voltage_ln_upper")
    await until(lambda: len(sent) == 2)
    await line.reload()
    await line[1].poll()
    assert [call.data["message"].partition(" at ")[0] for call in sent] == [
        "ME96SSHB 1: Voltage alarm raised",
        "ME96SSHB 1: Voltage alarm ended",
    ]


async def test_a_load_is_shed_near_the_limit_and_restored(rig, automate):
    face = me96(active_power_demand=30000)
    face.meter.relays[0] = True
    meter = await rig.meter(face, enable=["active_power_demand"], scan_interval=1)
    await automate(
        "shed_load",
        demand=meter.entity_id("active_power_demand"),
        limit=50000,
        restore_after={"seconds": 0},
        load=meter.entity_id("relay_1"),
    )
    face.meter.pin(active_power_demand=45000)
    await meter.shows("relay_1", "off")
    face.meter.pin(active_power_demand=40000)
    await meter.shows("active_power_demand", "40000")
    assert not face.meter.relays[0]
    face.meter.pin(active_power_demand=34000)
    await until(lambda: face.meter.relays[0])


async def test_tariff_periods_follow_the_schedule(hass, rig, automate):
    face = me96()
    meter = await rig.meter(face, enable=["period_1", "period_2"])
    hass.states.async_set("schedule.peak", "off")
    await automate(
        "tariff_periods",
        schedule="schedule.peak",
        peak=meter.entity_id("period_1"),
        off_peak=meter.entity_id("period_2"),
    )
    hass.states.async_set("schedule.peak", "on")
    await until(lambda: face.meter.periods == [True, False, False])
    await hass.async_block_till_done()

    await hass.config_entries.async_unload(meter.entry.entry_id)
    hass.states.async_set("schedule.peak", "off")
    await hass.config_entries.async_setup(meter.entry.entry_id)
    await until(lambda: face.meter.periods == [False, True, False])
