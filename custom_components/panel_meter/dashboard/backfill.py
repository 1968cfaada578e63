"""Fill a meter's statistics from its log on request, and take that back."""

from collections.abc import Mapping
from dataclasses import replace
import time
from typing import Any

from homeassistant.util import dt as dt_util

from ..journal.earlier import Earlier
from ..journal.entries import DAY, HOUR
from ..journal.keys import DIRECTIONS
from ..meters.driver import MeterError
from ..runtime.logs.reader import ENERGY
from ..runtime.meter import Meter
from ..runtime.totals import Totals
from . import earlier, recorder
from .one_pass import Outcome, Trial, changed_bars, view_of
from .prices import async_tariffs
from .rows import Statistic
from .statistics import async_align

# A total that starts at zero is shown at its third reading.
_READINGS = 3


async def async_backfill(
    meter: Meter, days: int, *, preview: bool = False
) -> dict[str, Any]:
    """Fill all that the last days lack, and return the action's response.

    Raises `LineError` or a translated error. If its cause may pass, the work is then
    done later by itself.
    """
    meter.logs.log(ENERGY)
    assert meter.fills
    since, totals = time.time() // HOUR * HOUR - days * DAY, meter.totals
    for _ in range(_READINGS):
        if not totals.settled:
            await meter.async_refresh()
    if preview:
        trial = Trial(since, await meter.fills.async_preview(since))
    else:
        trial = None
        await meter.fills.async_backfill(since)
    outcomes = await _async_outcomes(totals, trial)
    response: dict[str, Any] = {"hours": _hours(outcomes)}
    if unpriced := {key: len(o.unpriced) for key, o in outcomes.items() if o.unpriced}:
        response["hours_without_price"] = unpriced
    if stopped_at := meter.fills.stopped_at:
        response["setting_changed"] = _text(stopped_at)
    if preview:
        response["changes"] = {
            name: [
                {
                    "start": _text(start),
                    "before": round(before, 6),
                    "after": round(after, 6),
                }
                for start, (before, after) in bars.items()
            ]
            for key, outcome in outcomes.items()
            for name, bars in ((key, outcome.bars), (f"{key}_cost", outcome.cost_bars))
            if bars
        }
    return response


async def async_undo_backfill(meter: Meter) -> dict[str, Any]:
    """Take back the latest fill, and return the action's response."""
    if meter.fills and await meter.fills.async_undo():
        return {"hours": _hours(await _async_outcomes(meter.totals))}
    return {"hours": await _async_undo_earlier(meter.totals)}


def _text(seconds: float) -> str:
    return dt_util.as_local(dt_util.utc_from_timestamp(seconds)).isoformat()


async def _async_outcomes(
    totals: Totals, trial: Trial | None = None
) -> dict[str, Outcome]:
    running = recorder.is_running(totals.site.hass)
    return await async_align(totals, trial) if running else {}


def _hours(outcomes: Mapping[str, Outcome]) -> dict[str, int]:
    return {
        k: len(each.bars)
        for k, each in outcomes.items()
        if each.bars or k in DIRECTIONS
    }


async def _async_undo_earlier(totals: Totals) -> dict[str, int]:
    """Take back the last fill of the release before the journal."""
    site, meter = totals.site, totals.subentry.subentry_id
    note = site.journal.note(meter, Earlier.NOTE, Earlier)
    if not note or not note.last_fill:
        raise MeterError(reason="nothing_to_undo")
    tariffs, edits = await async_tariffs(site.hass), []
    for edit in reversed(note.last_fill):
        if (entity_id := totals.entity_id(edit.key)) and not edit.cost:
            edits.append((edit, entity_id, totals.keepers[edit.key].account.unit))
        elif entity_id in tariffs:
            edits.append((edit, tariffs[entity_id].cost_id, None))

    def work(tables: recorder.Tables) -> dict[str, int]:
        hours: dict[str, int] = {}
        for edit, statistic_id, unit in edits:
            old = tables.read(statistic_id, unit, 0) or Statistic()
            if (new := earlier.undo(old, edit)) is None:
                raise MeterError(reason="adjusted_since_fill")
            tables.write(statistic_id, unit, old, new)
            if not edit.cost:
                hours[edit.key] = hours.get(edit.key, 0) + len(changed_bars(old, new))
        return hours

    async with site.aligning:
        hours = await recorder.async_change(site.hass, work)
        site.journal.put_note(meter, Earlier.NOTE, replace(note, last_fill=[]))
        for key in hours:
            if view := view_of(site.journal, meter, key):
                site.journal.put_note(meter, f"view {key}", replace(view, lead=None))
    await site.async_try_commit()
    return hours
