from pathlib import Path
import shutil
from unittest.mock import patch

from homeassistant.exceptions import HomeAssistantError
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import async_mock_service

from tests.rig import DOMAIN, me96, until

pytestmark = pytest.mark.usefixtures("few_entities")

ROOT = Path(__file__).parent.parent
FOLDER = "blueprints/automation/panel_meter"
SHIPPED = ROOT / "custom_components/panel_meter" / FOLDER


@pytest.fixture
def install(hass, rig, tmp_path):
    async def install():
        hass.config.config_dir = str(tmp_path)
        await async_setup_component(hass, DOMAIN, {})
        response = await hass.services.async_call(
            DOMAIN, "install_blueprints", blocking=True, return_response=True
        )
        return response["blueprints"]

    return install


@pytest.fixture
async def automate(hass, install):
    async def automate(name, **inputs):
        await install()
        blueprint = {"path": f"panel_meter/{name}.yaml", "input": inputs}
        await async_setup_component(hass, "homeassistant", {})
        await async_setup_component(
            hass, "automation", {"automation": {"use_blueprint": blueprint}}
        )
        assert [state.state for state in hass.states.async_all("automation")] == ["on"]

    return automate


def texts(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("name", ["notify_on_alarm", "shed_load", "tariff_periods"])
def test_the_path_that_people_import_from_holds_the_same_file(name):
    # Fetched raw, a link would give only its target's name.
    assert not (ROOT / FOLDER / f"{name}.yaml").is_symlink()
    assert texts(ROOT / FOLDER)[f"{name}.yaml"] == texts(SHIPPED)[f"{name}.yaml"]


async def test_every_blueprint_is_installed_once(install, tmp_path):
    assert await install() == dict.fromkeys(texts(SHIPPED), "installed")
    assert texts(tmp_path / FOLDER) == texts(SHIPPED)
    assert await install() == dict.fromkeys(texts(SHIPPED), "up_to_date")


async def test_an_update_replaces_only_copies_that_were_not_edited(
    hass, install, tmp_path
):
    await install()
    edited = tmp_path / FOLDER / "shed_load.yaml"
    edited.write_text(mine := edited.read_text().replace("default: 90", "default: 80"))
    newer = shutil.copytree(SHIPPED, tmp_path / "newer")
    for path in newer.iterdir():
        path.write_text(f"# Newer\n{path.read_text()}")
    hass.config.components.add("automation")
    reloads = async_mock_service(hass, "automation", "reload")
    with patch("custom_components.panel_meter.runtime.blueprints._SHIPPED", newer):
        outcomes = await install()
    assert outcomes == dict.fromkeys(texts(newer), "updated") | {edited.name: "edited"}
    assert texts(tmp_path / FOLDER) == texts(newer) | {edited.name: mine}
    assert len(reloads) == 1


async def test_the_options_install_them_too_and_store_nothing_of_it(
    hass, rig, tmp_path
):
    entry, flows = (await rig.meter(me96())).entry, hass.config_entries.options
    hass.config.config_dir = str(tmp_path)

    async def submit():
        form = await flows.async_init(entry.entry_id)
        return await flows.async_configure(
            form["flow_id"], {"install_blueprints": True}
        )

    (tmp_path / "blueprints").write_text("")
    assert (
        "could not be written" in (await submit())["description_placeholders"]["error"]
    )
    (tmp_path / "blueprints").unlink()
    assert "install_blueprints" not in (await submit())["data"]
    assert texts(tmp_path / FOLDER) == texts(SHIPPED)
    await hass.async_block_till_done()


async def test_a_folder_that_cannot_be_written_is_named(install, tmp_path):
    (tmp_path / "blueprints").write_text("")
    with pytest.raises(HomeAssistantError, match=f"could not be written to .*{FOLDER}"):
        await install()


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
