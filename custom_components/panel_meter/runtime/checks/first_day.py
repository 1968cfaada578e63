"""Check a new meter's wiring through its first day, and raise at most one notice."""

import asyncio
from collections import deque
from datetime import datetime, timedelta

from homeassistant.const import Platform
from homeassistant.core import callback
from homeassistant.helpers import entity_registry as er, issue_registry as ir
from homeassistant.helpers.event import async_track_time_interval
from homeassistant.util import dt as dt_util

from ...const import DOMAIN, LOGGER
from ...lines.errors import LineError
from ...lines.scheduling.turns import Priority
from ...meters.circuits import Snapshot, read_snapshot
from ...meters.findings import Result, Verdict
from ...meters.installation import check, lasting_fault
from ..circuit import Circuit, circuits
from ..config.stored import OPTION_MISWIRING_NOTICED, entity_options
from ..meter import Meter
from ..text.markdown import as_text
from ..text.strings import async_common_strings
from .miswired import async_note_wiring, notice_id

# The action, and its button's key. The button's registry entry holds that the notice
# was raised, so that this outlasts a restart and goes with the meter.
CHECK_INSTALLATION = "check_installation"

_FIRST_DAY = timedelta(days=1)
_INTERVAL = timedelta(minutes=5)
_STEADY_AFTER = 3
_DEADLINE = 60


@callback
def async_watch_first_day(meter: Meter) -> None:
    """Have a meter's circuits checked, if it was added less than a day ago."""
    if not meter.config_entry.pref_disable_polling:
        for circuit in filter(_is_new, circuits(meter)):
            meter.async_on_stop(FirstDay(circuit).async_stop)


def _is_new(circuit: Circuit) -> bool:
    return dt_util.utcnow() < circuit.device.created_at + _FIRST_DAY


class FirstDay:
    """Takes a snapshot of one circuit every few minutes."""

    def __init__(self, circuit: Circuit) -> None:
        """Start the timer."""
        self._circuit = circuit
        self._snapshots: deque[Snapshot] = deque(maxlen=_STEADY_AFTER)
        self._task: asyncio.Task[None] | None = None
        self._stop_timer = async_track_time_interval(
            circuit.meter.hass, self._async_tick, _INTERVAL, cancel_on_shutdown=True
        )

    @callback
    def async_stop(self) -> None:
        """Stop the timer, and any read."""
        self._stop_timer()
        if self._task:
            self._task.cancel()

    @callback
    def _async_tick(self, _: datetime) -> None:
        meter = self._circuit.meter
        if not _is_new(self._circuit):
            self.async_stop()
        elif meter.online:
            self._task = meter.config_entry.async_create_background_task(
                meter.hass, self._async_look(), f"{meter.name} installation check"
            )

    async def _async_look(self) -> None:
        circuit, snapshots = self._circuit, self._snapshots
        try:
            async with circuit.reading(Priority.LOG, _DEADLINE):
                snapshots.append(
                    await read_snapshot(circuit.meter.driver, circuit.part)
                )
        except LineError as err:
            LOGGER.debug("%s: no installation check: %s", circuit.name, err)
            return
        if len(snapshots) < _STEADY_AFTER:
            return
        if fault := lasting_fault(snapshots):
            await self._async_raise(fault)
        elif all(check([each], None).verdict is Verdict.SOUND for each in snapshots):
            async_note_wiring(circuit, miswired=False)

    async def _async_raise(self, fault: Result) -> None:
        circuit, hass = self._circuit, self._circuit.meter.hass
        strings = await async_common_strings(hass)
        button = circuit.entity(Platform.BUTTON, CHECK_INSTALLATION)
        if not button or entity_options(button).get(OPTION_MISWIRING_NOTICED):
            return
        er.async_get(hass).async_update_entity_options(
            button.entity_id, DOMAIN, {OPTION_MISWIRING_NOTICED: True}
        )
        ir.async_create_issue(
            hass,
            DOMAIN,
            notice_id(circuit),
            is_fixable=True,
            is_persistent=True,
            severity=ir.IssueSeverity.WARNING,
            translation_key="miswired",
            translation_placeholders={
                "meter": as_text(circuit.name),
                "meter_name": circuit.name,
                "findings": fault.listed(strings),
            },
        )
