from pathlib import Path
import shutil
from unittest.mock import patch

from homeassistant.exceptions import HomeAssistantError
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import async_mock_service

from tests.rig import DOMAIN, me96

ROOT = Path(__file__).parents[2]
FOLDER = "blueprints/automation/panel_meter"
SHIPPED = ROOT / "custom_components/panel_meter" / FOLDER


def texts(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


async def test_every_blueprint_is_installed_once(install, tmp_path):
    assert await install() == dict.fromkeys(texts(SHIPPED), "installed")
    assert texts(tmp_path / FOLDER) == texts(SHIPPED)
    assert await install() == dict.fromkeys(texts(SHIPPED), "up_to_date")


@pytest.mark.parametrize("stored", [{"version": 1, "data": [1]}, {"version": 9}])
async def test_a_damaged_list_of_copies_is_made_anew(install, hass_storage, stored):
    hass_storage["panel_meter.blueprints"] = {"data": {}} | stored
    assert set((await install()).values()) == {"installed"}
    assert hass_storage["panel_meter.blueprints"]["data"].keys() == set(texts(SHIPPED))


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
    with patch(
        "custom_components.panel_meter.runtime.automations.blueprints._SHIPPED", newer
    ):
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


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
async def test_a_released_copy_is_updated_at_start_and_none_is_added(
    hass, rig, tmp_path, newline
):
    released = (ROOT / "tests/release/2b9a8a5/shed_load.yaml").read_text()
    (folder := tmp_path / FOLDER).mkdir(parents=True)
    (folder / "shed_load.yaml").write_text(released, newline=newline)
    (folder / "tariff_periods.yaml").write_text("# Mine")
    hass.config.config_dir = str(tmp_path)
    await async_setup_component(hass, DOMAIN, {})
    await hass.async_block_till_done()
    assert texts(folder) == {
        "shed_load.yaml": texts(SHIPPED)["shed_load.yaml"],
        "tariff_periods.yaml": "# Mine",
    }


async def test_a_copy_that_cannot_be_read_does_not_stop_the_start(
    hass, rig, tmp_path, caplog
):
    (tmp_path / FOLDER / "shed_load.yaml").mkdir(parents=True)
    hass.config.config_dir = str(tmp_path)
    assert await async_setup_component(hass, DOMAIN, {})
    await hass.async_block_till_done()
    assert "The blueprints were not updated" in caplog.text
