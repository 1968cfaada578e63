"""Stops a running line while other settings are tried on its port."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.core import HomeAssistant

from ..lines.transport.links import RECONNECT_PAUSE


@asynccontextmanager
async def paused(hass: HomeAssistant, entry: ConfigEntry | None) -> AsyncIterator[None]:
    """Unload a loaded entry, and set it up again even if the dialog is closed.

    A port cannot be open at two speeds, and a gateway may take one connection.
    """
    if entry is None or entry.state is not ConfigEntryState.LOADED:
        yield
        return
    entries, over = hass.config_entries, asyncio.Event()

    async def resume() -> None:
        await asyncio.wait([unloading])
        await over.wait()
        # A reload, since the user may have reloaded or disabled the entry meanwhile.
        if entries.async_get_entry(entry.entry_id) and not hass.is_stopping:
            await entries.async_reload(entry.entry_id)

    # In tasks of their own, which closing the dialog does not cancel.
    unloading = hass.async_create_task(entries.async_unload(entry.entry_id))
    resuming = hass.async_create_task(resume())
    try:
        await asyncio.shield(unloading)
        await asyncio.sleep(RECONNECT_PAUSE)
        yield
    finally:
        over.set()
        await asyncio.shield(resuming)
