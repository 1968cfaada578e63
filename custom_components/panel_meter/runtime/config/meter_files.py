"""The user's own meter files, and the notices of what is wrong with them."""

from pathlib import Path

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.translation import async_get_translations

from ...const import DOMAIN
from ...meters.driver import Driver
from ...meters.files.chart import FileChart
from ...meters.files.driver import FileDriver, model_of
from ...meters.files.folder import SHIPPED, MeterFiles, files_in
from ...meters.overheard.driver import OverheardDriver
from ..text.notices import async_raise_notice, async_withdraw_notice

# In the configuration folder, where an update leaves it alone.
FOLDER = f"{DOMAIN}/meters"
MISTAKE = "meter_file_mistake"
MISSING = "meter_file_missing"


async def async_meter_files(hass: HomeAssistant) -> MeterFiles:
    """Read the user's files anew, and keep a notice for each that has a mistake."""
    folder = Path(hass.config.path(FOLDER))
    files = await hass.async_add_executor_job(lambda: SHIPPED.plus(files_in(folder)))
    for domain, issue_id in list(ir.async_get(hass).issues):
        reason, _, name = issue_id.partition(f"{MISTAKE}_")
        if domain == DOMAIN and not reason and name not in files.mistakes:
            async_withdraw_notice(hass, name, MISTAKE)
    for name, mistake in files.mistakes.items():
        messages = await async_get_translations(
            hass, hass.config.language, "exceptions", {DOMAIN}
        )
        message = messages[f"component.{DOMAIN}.exceptions.{mistake.reason}.message"]
        placeholders = {
            "file": f"{FOLDER}/{name}",
            "number": mistake.line,
            "cause": message.format_map(mistake.placeholders),
        }
        async_raise_notice(hass, name, MISTAKE, placeholders, fixable=True)
    return files


@callback
def async_note_missing_file(
    hass: HomeAssistant, subentry_id: str, name: str, driver: Driver
) -> None:
    """Keep a notice while no sound file describes a meter."""
    chart = driver.chart if isinstance(driver, OverheardDriver) else None
    if (isinstance(driver, FileDriver) and not driver.model) or (
        isinstance(chart, FileChart) and not model_of(driver.profile, chart.files)
    ):
        placeholders = {"meter": name, "model": driver.profile.model, "folder": FOLDER}
        async_raise_notice(hass, subentry_id, MISSING, placeholders, fixable=True)
    else:
        async_withdraw_notice(hass, subentry_id, MISSING)
