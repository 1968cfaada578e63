"""The circuits as one open page has them."""

import asyncio
from contextlib import AbstractContextManager, suppress
import time
from typing import Any

from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import device_registry as dr
from homeassistant.util import dt as dt_util

from ..dashboard.feeders import async_device_feeders
from ..dashboard.recorder import async_energy_costs
from ..journal.file import File
from ..reports.calendar import Calendar
from ..runtime.circuit import circuits
from ..runtime.line import running_meters
from ..runtime.meter import Meter
from ..runtime.site import SITE
from .order import in_feeding_order
from .row import Row

# Seconds that live figures wait for today's energy, since the journal may be busy.
_JOURNAL_WITHIN = 0.2


class Board(AbstractContextManager["Board"]):
    """Remembers what the page was sent, and tells what has changed since."""

    def __init__(self, hass: HomeAssistant) -> None:
        """Know nothing yet."""
        self._hass = hass
        self._rows: dict[str, Row] = {}
        self._laid_out_for: object = None
        self._sent: dict[str, Any] = {}
        self._sent_rows: dict[str, Any] = {}
        self._reading: asyncio.Task[None] | None = None
        self._stop = hass.bus.async_listen(
            dr.EVENT_DEVICE_REGISTRY_UPDATED, self._async_device_changed
        )

    def __exit__(self, *_: object) -> None:
        self._stop()

    @callback
    def _async_device_changed(self, _: Event[Any]) -> None:
        self._laid_out_for = None

    async def async_changes(self) -> dict[str, Any]:
        """Return the rows that differ, and whatever else does."""
        preferences: Any = {}
        with suppress(HomeAssistantError):
            preferences, _ = await async_energy_costs(self._hass)
        meters = running_meters(self._hass)
        now: dict[str, Any] = {"supply": sum(m.supply.revisions for m in meters)}
        if self._laid_out_for != (meters, preferences):
            self._laid_out_for = meters, preferences
            now["circuits"] = self._lay_out(meters, preferences)
        if not self._reading or self._reading.done():
            self._reading = self._hass.async_create_task(self._async_read_midnight())
            await asyncio.wait([self._reading], timeout=_JOURNAL_WITHIN)
        changes = {k: value for k, value in now.items() if self._sent.get(k) != value}
        rows = {device: row.figures() for device, row in self._rows.items()}
        if moved := {
            k: row for k, row in rows.items() if self._sent_rows.get(k) != row
        }:
            changes["rows"] = moved
        self._sent |= now
        self._sent_rows = rows
        return changes

    def _lay_out(self, meters: list[Meter], preferences: Any) -> list[dict[str, Any]]:
        old, self._rows = self._rows, {}
        about: dict[str, dict[str, Any]] = {}
        for circuit in (each for meter in meters for each in circuits(meter)):
            if not (device := circuit.device).disabled:
                row = old.get(device.id)
                same = row and row.circuit == circuit
                self._rows[device.id] = row if row and same else Row(circuit)
                about[device.id] = {
                    "id": device.id,
                    "name": circuit.name,
                    "model": device.model,
                    "checkable": not circuit.meter.line.listens,
                }
        names = {device: own["name"] for device, own in about.items()}
        feeders = async_device_feeders(self._hass, preferences, names)
        return [
            about[device] | {"depth": depth}
            for device, depth in in_feeding_order(names, feeders)
        ]

    async def _async_read_midnight(self) -> None:
        day = Calendar(dt_util.get_default_time_zone(), 1).day_start(time.time())

        def read(file: File) -> None:
            for row in due:
                row.read_midnight(file, day)

        if due := [row for row in self._rows.values() if row.needs_midnight(day)]:
            # The journal raises a notice of its own, and the live figures go on.
            with suppress(HomeAssistantError):
                keepers = (row.keeper for row in due if row.keeper)
                await self._hass.data[SITE].async_read(read, keepers)
