"""One pass over one total's statistics: read its rows, align them, and write them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
import math
import time
from typing import NamedTuple

from ..journal.bookkeeper import Change
from ..journal.entries import QUARTER, Kind
from ..journal.file import File
from ..journal.journal import Journal
from ..journal.judge import UNRATED, is_use
from ..journal.log import NEAR
from ..journal.profile import Profile
from ..runtime.totals import Totals
from . import earlier, recorder
from .align import Bounds, View, align, caught_up, claim, make_room
from .cost import Price, Repricing
from .prices import Tariff
from .rows import HOUR, PERIOD, Statistic, bars, latest, same

# By an hour's start: its bar before and after.
type Bars = dict[float, tuple[float, float]]


class Trial(NamedTuple):
    """Has a pass write nothing, and suppose a history and changes to the journal."""

    history_from: float
    changes: Sequence[Change]


@dataclass(slots=True)
class Outcome:
    """What a pass changed of one total, or would."""

    bars: Bars = field(default_factory=dict)
    cost_bars: Bars = field(default_factory=dict)
    unpriced: set[float] = field(default_factory=set)
    # Whether the rows now agree with all that the journal had.
    complete: bool = False
    # An earlier time from which the pass has to look again.
    wider: float | None = None


def view_of(journal: Journal, meter: str, key: str) -> View | None:
    """Return where a total's statistics stand, if they were ever looked at."""
    return journal.note(meter, f"view {key}", View)


def changed_bars(old: Statistic, new: Statistic) -> Bars:
    """Return the hours that were added or removed, or whose bar differs."""
    before, after = bars(old.hours), bars(new.hours)
    return {
        start: (before.get(start, 0), after.get(start, 0))
        for start in sorted(before.keys() | after.keys())
        if not same(before.get(start, math.inf), after.get(start, -math.inf))
    }


class Pass:
    """Looks at the rows that are new, and those whose entries were revised."""

    def __init__(
        self,
        totals: Totals,
        key: str,
        entity_id: str,
        tariff: Tariff | None,
        trial: Trial | None,
    ) -> None:
        """Note the account as it is now: the rows are aligned in another thread."""
        self._totals, self._key, self._keeper = totals, key, totals.keepers[key]
        self._tariff, self._trial, self._now = tariff, trial, time.time()
        self._account = account = replace(self._keeper.account)
        self._total = float(account.total.value)
        self._began = began = account.began or 0
        self._shown = min(
            account.history_from or began, trial.history_from if trial else began
        )
        self._waits = totals.filling.locked() and not trial
        view = view_of(totals.site.journal, totals.subentry.subentry_id, key)
        if view is None or view.after < account.lost_until:
            view = View(entity_id, max(began, account.lost_until))
        self._renamed, view.entity_id = view.entity_id != entity_id, entity_id
        self._view = view

    async def async_run(self) -> Outcome:
        """Make the pass. Raises a translated error."""
        keeper, view, revised = self._keeper, self._view, self._account.revised
        if self._now < self._account.time - PERIOD:
            return Outcome()
        since = min(revised, view.checked - 2 * QUARTER)
        priced_anew = view.cost_id != (self._tariff and self._tariff.cost_id)
        if self._renamed:
            revised = 0
        if self._trial or self._renamed or priced_anew:
            since = 0
        keeper.account.revised, outcome = math.inf, Outcome(wider=since)
        try:
            while outcome.wider is not None:
                self._view = replace(view)
                outcome = await self._async_try(outcome.wider)
        finally:
            if self._trial or not outcome.complete:
                keeper.revise(revised)
        if not self._trial:
            keeper.account.rewound &= not self._account.rewound
            meter = self._totals.subentry.subentry_id
            self._totals.site.journal.put_note(meter, f"view {self._key}", self._view)
        return outcome

    async def _async_try(self, since: float) -> Outcome:
        site, name, view = self._totals.site, self._keeper.name, self._view

        def read(file: File) -> Profile | None:
            with file.trying():
                for change in self._trial.changes if self._trial else ():
                    change(file)
                first = min((e.start for e in file.events(name)), default=view.after)
                start = max(since, min(first, view.after) - HOUR) // HOUR * HOUR
                end = self._account.time if self._account.intervals else start
                return Profile.read(file, name, start, max(start, end))

        if (profile := await site.async_read(read, [self._keeper])) is None:
            return Outcome()
        price = None
        if self._tariff:
            price = await self._tariff.async_price(
                site.hass, view, profile.start, self._now
            )
        return await recorder.async_change(
            site.hass, lambda tables: self._write(tables, profile, price)
        )

    def _bounds(self, tables: recorder.Tables, profile: Profile) -> Bounds:
        total = self._account.total
        assert total.count
        reading, rate = total.count.last.reading, total.rate or UNRATED
        whole_hour = math.ceil((profile.first[0] - NEAR) / HOUR) * HOUR
        return Bounds(
            since=profile.start,
            origin=min(self._began, max(self._shown, whole_hour)),
            compiled=max(tables.compiled(), self._began),
            kept_from=tables.kept_from,
            now=self._now,
            total=self._total,
            possible=lambda rise, seconds: is_use(rise, seconds, reading, None, rate),
        )

    def _present(self, stored: Statistic) -> Statistic:
        """Leave out the rows that were made while the clock was ahead."""
        if not self._account.rewound:
            return stored
        tables = stored.hours, stored.periods
        return Statistic(*([r for r in rows if r.end <= self._now] for rows in tables))

    def _write(
        self, tables: recorder.Tables, profile: Profile, price: Price | None
    ) -> Outcome:
        view, account, bounds = self._view, self._account, self._bounds(tables, profile)
        if (stored := tables.read(view.entity_id, account.unit, bounds.since)) is None:
            return Outcome()
        old = self._present(stored)
        if any(row.end > self._now + PERIOD for row in old.timeline()[-1:]):
            return Outcome()
        view.checked = min(view.checked, self._now)
        lowest = (
            profile.first[1] if view.base is None else min(view.base, profile.first[1])
        )
        claim(old, view, bounds, lowest)
        prior = latest(old.hours, bounds.since)
        if bounds.since > view.after and (view.lead is None or not prior):
            return Outcome(wider=0)
        if prior and view.after < bounds.since > prior.end:
            return Outcome(wider=prior.end)

        whole = account.intervals and not self._waits and caught_up(old, profile)
        new, old_base = old, view.base
        if whole:
            make_room(old, view, bounds)
        if (
            bounds.since <= view.after
            and account.intervals
            and (whole or old_base is None)
        ):
            base = profile.at(min(max(view.after, bounds.origin), profile.end))
        else:
            base = profile.first[1] if old_base is None else old_base
        for event in profile.events if whole else ():
            if (
                event.kind is Kind.CONFIRMED
                and bounds.since <= event.start < view.after
            ):
                new = earlier.book(new, event, view.after, base)
        new = align(new, view, bounds, profile if whole else None, base)
        outcome = Outcome(changed_bars(old, new))
        if not self._trial:
            tables.write(view.entity_id, account.unit, stored, new)

        cost_id = None
        if self._tariff and price:
            was = profile.at(min(max(self._began, profile.start), profile.end))
            change = Repricing(
                *(old, new, was if old_base is None else old_base, base),
                *(bounds.since, view.checked, view.after, self._began),
            )
            paid = tables.read(self._tariff.cost_id, None, bounds.since) or Statistic()
            cost = change.follow(self._present(paid), price)
            outcome.cost_bars, outcome.unpriced = (
                changed_bars(paid, cost),
                change.unpriced,
            )
            cost_id = self._tariff.cost_id if cost.periods else None
            if not self._trial:
                tables.write(self._tariff.cost_id, None, paid, cost)
        if old.periods and (whole or not account.intervals):
            view.checked, view.cost_id = old.periods[-1].end, cost_id
            outcome.complete = True
        return outcome
