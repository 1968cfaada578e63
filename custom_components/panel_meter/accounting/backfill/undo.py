"""Take back a meter's last fill, keeping what the user has adjusted since."""

from ...coordinator import MeterCoordinator
from ...meters.driver import MeterError
from ..last_fill import LastFill, async_load_last_fill
from ..rows import NOISE
from .writer import Writer


async def async_undo(meter: MeterCoordinator) -> dict[str, int]:
    """Undo the last fill, and count its hours by key. Raises `LineError`."""
    totals = meter.books.totals
    fill = await async_load_last_fill(meter.hass, meter.subentry.subentry_id)
    if not fill.steps:
        raise MeterError(reason="nothing_to_undo")
    since = min(step.start for step in fill.steps)
    trial, writer = (Writer(meter, since, preview=each) for each in (True, False))
    await writer.async_open()
    await trial.async_open()
    async with totals.writing:
        # Tried out first, so that it is done whole or not at all.
        await _async_take_back(trial)
        if any(
            new < min(old, 0) - NOISE
            for (_, cost), hours in trial.tried().items()
            for _, old, new in hours
            if not cost
        ):
            raise MeterError(reason="adjusted_since_fill")
        for key, starts in fill.absences.items():
            for start in starts if key in totals.attendance else ():
                totals.attendance[key].undo(start)
        for key in fill.histories.keys() & totals.attendance.keys():
            totals.attendance[key].undo_history(fill.histories[key])
        totals.save()
        await _async_take_back(writer)
    writer.fill = LastFill()
    await writer.async_save()
    hours: dict[str, set[float]] = {step.key: set() for step in fill.steps}
    for step in fill.steps:
        hours[step.key].update(row.start for row in step.hours if not step.cost)
    return {key: len(starts) for key, starts in hours.items()}


async def _async_take_back(writer: Writer) -> None:
    while writer.fill.steps:
        step = writer.fill.steps.pop()
        target = step.key, step.cost
        known = await writer.async_read(target)
        if known and (change := step.reversed(known)) is not None:
            await writer.async_apply(target, known, change)
        elif not step.cost:
            raise MeterError(reason="adjusted_since_fill")
