"""Panel Meter: switchboard power meters in Home Assistant."""

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.typing import ConfigType

from .accounting.backfill import async_watch_for_outages
from .accounting.billing.meter import async_start_billing
from .accounting.statement.offsets import OFFSETS, Offsets
from .const import DOMAIN
from .dashboard.renames import async_follow_sensors
from .lines.cancelling import uncancellable
from .logs.bookmarks import BOOKMARKS, Bookmarks
from .runtime.first_day import async_watch_first_day
from .runtime.line import LineConfigEntry, RunningLine, async_forget_meter
from .runtime.migration import async_migrate
from .runtime.names import async_follow_device_names
from .runtime.quirks import async_keep_quirks, async_remove_quirks
from .services import async_setup_services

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
    """Register the actions, and take up the places in the meters' logs."""
    bookmarks = hass.data[BOOKMARKS] = Bookmarks(hass)
    await bookmarks.async_load()
    offsets = hass.data[OFFSETS] = Offsets(hass)
    await offsets.async_load()
    async_setup_services(hass)
    async_follow_sensors(hass)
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
    line = entry.runtime_data = RunningLine(hass, entry)
    entry.async_on_unload(line.async_close)
    await async_keep_quirks(hass, entry, line.line.quirks)
    # Before the platforms, which give entities to a meter that has billing.
    line.async_for_each_meter(async_start_billing)
    await hass.config_entries.async_forward_entry_setups(entry, PLATFORMS)
    line.async_for_each_meter(async_watch_for_outages)
    line.async_for_each_meter(hass.data[OFFSETS].async_follow)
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
    """Delete what was stored about the line and its meters."""
    await async_remove_quirks(hass, entry)
    for subentry_id in entry.subentries:
        await async_forget_meter(hass, subentry_id)
    if bookmarks := hass.data.get(BOOKMARKS):
        await bookmarks.async_forget(entry.subentries)
