"""One pass over one total's statistics: read its rows, align them, and write them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
import math
import time
from typing import NamedTuple

from ..journal.bookkeeper import Change
from ..journal.entries import QUARTER
from ..journal.file import File
from ..journal.journal import Journal
from ..journal.judge import UNRATED, is_use
from ..journal.log import NEAR
from ..journal.profile import Profile
from ..runtime.totals import Totals
from . import earlier, recorder
from .align import Bounds, View, align, caught_up, claim, joins, make_room
from .cost import Price, Repricing
from .prices import Tariff
from .rows import HOUR, PERIOD, Statistic, bars, same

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
        if view is None or view.lost != account.lost_until:
            lost = account.lost_until
            view = View(entity_id, max(began, lost), lost=lost)
        self._renamed, view.entity_id = view.entity_id != entity_id, entity_id
        self._view = view

    async def async_run(self) -> Outcome:
        """Make the pass. Raises a translated error."""
        keeper, view, revised = self._keeper, self._view, self._account.revised
        if self._now < self._account.time - PERIOD:
            return Outcome()
        since = min(revised, view.checked - 2 * QUARTER)
        priced_anew = view.cost_id != (self._tariff and self._tariff.cost_id)
        if self._trial or self._renamed or priced_anew:
            since = 0
        keeper.account.revised, outcome = math.inf, Outcome(wider=since)
        try:
            while outcome.wider is not None:
                self._view, since = replace(view), outcome.wider
                outcome = await self._async_try(since)
        finally:
            if self._trial or not outcome.complete:
                keeper.revise(revised if self._trial else since)
        if not self._trial:
            keeper.account.rewound &= not self._account.rewound
            meter = self._totals.subentry.subentry_id
            self._totals.site.journal.put_note(meter, f"view {self._key}", self._view)
            # Statements go by where our rows begin, which a kill must not undo.
            if (view.after, view.lead) != (self._view.after, self._view.lead):
                self._totals.site.async_commit_soon()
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
        if old.periods and old.periods[-1].end > self._now + PERIOD:
            return Outcome()  # the clock is behind the recorder
        view.checked = min(view.checked, self._now)
        claim(old, view, bounds, profile.first[1])
        # Otherwise the states stay for now, and only the sums are mended.
        whole = account.intervals and not self._waits and caught_up(old, profile)
        if bounds.since > view.after and not joins(old, view, profile, whole=whole):
            return Outcome(wider=0)

        old_base = view.base
        if whole:
            make_room(old, view, bounds)
        base = self._base(profile, bounds, whole=whole)
        new = earlier.book_all(old, profile, view.after, base) if whole else old
        new = align(new, view, bounds, profile if whole else None, base)
        outcome, cost_id = Outcome(changed_bars(old, new)), None
        if not self._trial:
            tables.write(view.entity_id, account.unit, stored, new)
        if self._tariff and price:
            if old_base is None:
                old_base = profile.nearest(self._began)
            times = bounds.since, view.checked, view.after, self._began
            change = Repricing(old, new, old_base, base, *times)
            cost_id = self._charge(tables, change, price, outcome)
        if old.periods and (whole or not account.intervals):
            view.checked, view.cost_id = old.periods[-1].end, cost_id
            outcome.complete = True
        return outcome

    def _base(self, profile: Profile, bounds: Bounds, *, whole: bool) -> float:
        """Return the total where our rows begin."""
        view = self._view
        in_sight = self._account.intervals and bounds.since <= view.after
        if in_sight and (whole or view.base is None):
            return profile.nearest(max(view.after, bounds.origin))
        return profile.first[1] if view.base is None else view.base

    def _charge(
        self, tables: recorder.Tables, change: Repricing, price: Price, outcome: Outcome
    ) -> str | None:
        """Have the cost follow a change. Return its id, once the recorder has it."""
        assert self._tariff
        cost_id = self._tariff.cost_id
        paid = tables.read(cost_id, None, change.since) or Statistic()
        cost = change.follow(self._present(paid), price)
        outcome.cost_bars, outcome.unpriced = changed_bars(paid, cost), change.unpriced
        if not self._trial:
            tables.write(cost_id, None, paid, cost)
        return cost_id if cost.periods else None
