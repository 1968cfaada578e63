"""Waits for a line to take up what a flow has just stored."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from homeassistant.config_entries import ConfigEntryState

from ..runtime.line import LineConfigEntry, RunningLine


@asynccontextmanager
async def running(entry: LineConfigEntry) -> AsyncIterator[RunningLine | None]:
    """Hold the line once it has its new settings and meters; None if it is off."""
    if entry.state is ConfigEntryState.LOADED:
        await entry.runtime_data.async_wait_for_changes()
    # New settings make it reload, under this lock.
    async with entry.setup_lock:
        yield entry.runtime_data if entry.state is ConfigEntryState.LOADED else None
