"""Apply changes to a meter's statistics and note them, or only try them out."""

from collections import defaultdict
from collections.abc import Callable
import time

from ...coordinator import MeterCoordinator
from ...meters.points import Counter
from .. import recorder
from ..last_fill import (
    LastFill,
    Step,
    Unfinished,
    async_load_last_fill,
    async_save_last_fill,
)
from ..rows import NOISE, Change, Row, Statistic, bars
from ..seams import async_mend
from .tariff import async_tariff

# A total's key, and whether it is that total's cost which is meant.
type Target = tuple[str, bool]


class NotShiftedError(recorder.RecorderError):
    """The recorder has not made a shift, which the next pass will ask for again."""


class Writer:
    """One pass's access to the statistics. Its methods raise `RecorderError`."""

    def __init__(self, meter: MeterCoordinator, since: float, *, preview: bool) -> None:
        """Work on the rows from a time on. A `preview` changes only its own copy."""
        self._hass = meter.hass
        self._totals = meter.books.totals
        self._subentry_id = meter.subentry.subentry_id
        self._points = meter.points
        self._since = since
        self._preview = preview
        self._tried: dict[Target, Statistic] = {}
        self._original: dict[Target, Statistic] = {}
        self._tables: dict[Target, recorder.Tables] = {}
        self.fill = LastFill()
        # Whether the first change begins a new fill, rather than continue the last.
        self.anew = False
        # The starts of the hours written.
        self.written: defaultdict[Target, set[float]] = defaultdict(set)

    async def async_open(self) -> None:
        """Take up the last fill, and finish a change that a kill has cut in two."""
        self.fill = await async_load_last_fill(self._hass, self._subentry_id)
        if not self._preview:
            async with self._totals.writing:
                await self._async_finish()

    async def async_read(self, target: Target, since: float = 0) -> Statistic | None:
        """Return the rows as they are now, if there can be any."""
        if target in self._tried:
            return self._tried[target]
        (key, cost), hass = target, self._hass
        await recorder.async_settled(hass)
        entity_id, unit = self._totals.entity_id(key), None
        if entity_id and cost:
            tariff = await async_tariff(hass, entity_id)
            entity_id, unit = tariff.cost_id if tariff else None, hass.config.currency
        elif isinstance(counter := self._points.get(key), Counter):
            unit = counter.quantity.unit
        if not entity_id or not recorder.is_recorded(hass, entity_id):
            return None
        tables = self._tables[target] = recorder.Tables(hass, entity_id, unit)
        return await tables.async_read(time.time() - (since or self._since))

    async def async_change(
        self,
        target: Target,
        work_out: Callable[[Statistic], Change],
        *,
        note: bool = True,
    ) -> Change:
        """Work a change out from the latest rows, make it and `note` it for undoing."""
        async with self._totals.writing:
            if not self._preview and not target[1]:
                await async_mend(self._hass, self._totals, target[0])
            known = await self.async_read(target)
            if not known or not (change := work_out(known)):
                return Change()
            self.written[target].update(row.start for row in change.hours)
            if note:
                if self.anew:
                    self.fill, self.anew = LastFill(), False
                self.fill.steps.append(
                    Step.of(target[0], known, change, cost=target[1])
                )
            await self.async_apply(target, known, change)
        return change

    async def async_apply(
        self, target: Target, known: Statistic, change: Change
    ) -> None:
        """Make a change to rows that were just read."""
        if self._preview:
            self._original.setdefault(target, known)
            self._tried[target] = known.changed(change)
            return
        tables, rows = self._tables[target], [*change.hours, *change.periods]
        if rows and change.shift:
            # The shift is another transaction, which must come if and when rows do.
            witness = rows[0].start, rows[0].end, rows[0].sum
            self.fill.unfinished = Unfinished(
                *target, *witness, change.shift_from, change.shift
            )
        await self.async_save()
        tables.write(change.hours, change.periods)
        if not rows:
            tables.shift(change.shift_from, change.shift)
        await self._async_finish()
        await recorder.async_settled(self._hass)

    async def _async_finish(self) -> None:
        if (due := self.fill.unfinished) is None:
            return
        target = due.key, due.cost

        async def unshifted() -> bool:
            known = await self.async_read(target, due.row_start)
            rows: list[Row] = [*known.hours, *known.periods] if known else []
            return any(
                row[:2] == (due.row_start, due.row_end)
                and abs(row.sum - due.row_sum) < min(NOISE, abs(due.shift) / 2)
                for row in rows
            )

        if await unshifted():
            self._tables[target].shift(due.shift_from, due.shift)
            if await unshifted():
                raise NotShiftedError
        self.fill.unfinished = None
        await self.async_save()

    async def async_save(self) -> None:
        """Store the record of the fill."""
        if not self._preview:
            await async_save_last_fill(self._hass, self._subentry_id, self.fill)

    def tried(self) -> dict[Target, list[tuple[float, float, float]]]:
        """Return the hours that a preview changes: their start, and old and new bar."""
        changes = {}
        for target, known in self._tried.items():
            old, new = bars(self._original[target].hours), bars(known.hours)
            changes[target] = [
                (start, old.get(start, 0), bar)
                for start, bar in new.items()
                if abs(bar - old.get(start, 0)) > NOISE
            ]
        return changes
