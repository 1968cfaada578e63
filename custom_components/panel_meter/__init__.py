"""Panel Meter: switchboard power meters in Home Assistant."""

from functools import partial

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.typing import ConfigType

from .const import DOMAIN
from .dashboard.recorder import async_last_shown
from .dashboard.renames import async_follow_sensors
from .dashboard.statistics import async_follow_journal
from .lines.cancelling import uncancellable
from .runtime.checks.first_day import async_watch_first_day
from .runtime.config.migration import async_migrate
from .runtime.entities.names import async_follow_device_names
from .runtime.line import LineConfigEntry, RunningLine, async_forget_meter
from .runtime.link.quirks import async_load_quirks, async_remove_quirks
from .runtime.old_stores import async_carry_over
from .runtime.site import SITE, Site
from .services import async_setup_services
from .switchboard.sidebar import async_register_page

CONFIG_SCHEMA = cv.config_entry_only_config_schema(DOMAIN)

PLATFORMS = [
    Platform.BINARY_SENSOR,
    Platform.BUTTON,
    Platform.EVENT,
    Platform.IMAGE,
    Platform.NUMBER,
    Platform.SELECT,
    Platform.SENSOR,
    Platform.SWITCH,
]


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Open the journal, and register the actions and the page."""
    site = hass.data[SITE] = Site(hass, partial(async_last_shown, hass))
    await site.async_open()
    await async_carry_over(site)
    async_follow_journal(site)
    async_setup_services(hass)
    async_follow_sensors(hass)
    async_register_page(hass)
    return True


async def async_migrate_entry(hass: HomeAssistant, entry: LineConfigEntry) -> bool:
    """Update an entry that an earlier release stored."""
    async_migrate(hass, entry)
    return True


async def async_setup_entry(hass: HomeAssistant, entry: LineConfigEntry) -> bool:
    """Set up a line from what was stored, without waiting for any meter."""
    # An entry that is left half set up, or half unloaded, cannot be reloaded.
    await uncancellable(_async_set_up(hass, entry))
    return True


async def _async_set_up(hass: HomeAssistant, entry: LineConfigEntry) -> None:
    entry.async_on_unload(async_follow_device_names(hass, entry))
    quirks = await async_load_quirks(hass, entry)
    line = entry.runtime_data = RunningLine(hass, entry, quirks)
    entry.async_on_unload(line.async_close)
    await hass.config_entries.async_forward_entry_setups(entry, PLATFORMS)
    line.async_for_each_meter(async_watch_first_day)
    await line.async_start()


async def async_unload_entry(hass: HomeAssistant, entry: LineConfigEntry) -> bool:
    """Unload a line."""
    return await uncancellable(_async_unload(hass, entry))


async def _async_unload(hass: HomeAssistant, entry: LineConfigEntry) -> bool:
    # First, so that no poll meets a shared connection that was already let go.
    await entry.runtime_data.async_close()
    return await hass.config_entries.async_unload_platforms(entry, PLATFORMS)


async def async_remove_entry(hass: HomeAssistant, entry: LineConfigEntry) -> None:
    """Delete what was learned of the line. The journal keeps its meters."""
    await async_remove_quirks(hass, entry)
    for subentry_id in entry.subentries:
        await async_forget_meter(hass, subentry_id)
