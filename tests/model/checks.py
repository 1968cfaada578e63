"""What must hold of a story's figures, whatever has happened in it."""

from datetime import datetime
from itertools import pairwise
import math

from custom_components.panel_meter.dashboard.statistics import async_align
from tests.model.host import COST, TOTAL
from tests.model.story import PERIOD, PRICE, utc
from tests.model.truth import HOUR, IMPORT, LOGGED_STEP, QUARTER, STEP, TOP

# Seconds from a quarter-hour within which a reading stands for it.
_STANDS_FOR = 15
# kWh.
_WITHIN = {"measured": STEP, "logged": 2 * LOGGED_STEP}
# A counter that is set between polls 150 s apart marks no quarter-hour. At 16 kW:
_WATCHED = 0.67
_PERIODS = "statistics_short_term"


def near(shown, true, within, *what):
    assert abs(shown - true) <= within + 1e-6, (shown, true, within, *what)


def overlaps(spans, start, end):
    return any(low < end and start < high for low, high in spans)


def _seconds(text):
    return int(datetime.fromisoformat(text).timestamp())


def _bars(rows):
    sums = [0, *(row[1] for row in rows.values())]
    return dict(zip(rows, (b - a for a, b in pairwise(sums)), strict=True))


def no_bar_is_negative(story):
    for table in ("statistics", _PERIODS):
        for start, bar in list(_bars(story.host.rows(TOTAL, table)).items())[1:]:
            # Five-minute rows that are written later may have an adjustment elsewhere.
            if table != _PERIODS or start // HOUR * HOUR not in story.adjusted:
                assert bar - story.adjusted.get(start, 0) > -1e-6, (table, utc(start))


class Checks:
    """The figures as they stand now. The host's clock must be right."""

    def __init__(self, story):
        self.story, self.host, self.truth = story, story.host, story.truth
        self.first = int(story.began // HOUR) * HOUR
        self.last = int(story.truth.readings[-1] + 2) // QUARTER * QUARTER

    async def all(self):
        start = self.first - 3 * HOUR
        profile = await self.host.act(
            "load_profile", start=utc(start), end=utc(self.last)
        )
        self.quarters = {_seconds(each["start"]): each for each in profile["intervals"]}
        assert list(self.quarters) == list(range(start, self.last, QUARTER))
        self.each_quarter_hour()
        self.rows_and_bars()
        self.costs()
        # Where the journal has lost a time, statements go by the hourly rows.
        step = HOUR if self.story.forgotten else QUARTER
        ends = range(self.first + HOUR, self.last + 1, step)
        if len(ends) > 1:
            await self.statement(self.first, self.last)
            await self.statement(*sorted(self.story.dice.sample(ends, 2)))

    def _within(self, start, end):
        """Give how near the truth a time's energy must be, or None if it is marked."""
        times = range(start, end, QUARTER)
        bounds = [_WITHIN.get(self.quarters[t]["quality"]) for t in times]
        if None in bounds:
            return None
        untold = self.truth.untold(start, end, _WATCHED)
        return max(bounds) + self._beside(start) + self._beside(end) + untold

    def _beside(self, time):
        """Give the energy between a quarter-hour and the reading that stands for it."""
        last = max((t for t in self.truth.readings if t <= time), default=0)
        if time - last < 2:
            return self.truth.used(last - 1, time)
        return self.truth.used(time - _STANDS_FOR, time + _STANDS_FOR)

    def each_quarter_hour(self):
        """Each is right or marked, and is marked only for a reason."""
        for start, quarter in self.quarters.items():
            end, kwh = start + QUARTER, quarter[IMPORT]
            assert (kwh or 0) >= 0, quarter
            assert not quarter["energy_export"], quarter
            if within := self._within(start, end):
                near(kwh, self.truth.used(start, end), within, quarter)
            if start > self.story.began + PERIOD and not overlaps(
                self.story.disturbed, start - PERIOD - 20, end + PERIOD + 20
            ):
                assert quarter["quality"] == "measured", quarter

    def rows_and_bars(self):
        """Each bar is its quarter-hours and the owner's adjustment, and none lacks."""
        story, rows = self.story, self.host.rows(TOTAL)
        assert {t: rows.get(t) for t in story.inherited} == story.inherited
        periods = self.host.rows(TOTAL, _PERIODS)
        until = min(max(periods, default=0) + PERIOD, self.last)
        self.bars = {
            hour: bar - story.adjusted.get(hour, 0)
            for hour, bar in _bars(rows).items()
            if hour not in story.inherited
        }
        assert max(rows, default=0) < story.now(), "a row in the future"
        assert story.adjusted.keys() <= rows.keys()
        for hour in range(self.first, until - HOUR + 1, HOUR):
            assert hour in rows or overlaps(story.forgotten, 0, hour + HOUR), utc(hour)
        for hour, bar in self.bars.items():
            end = hour + HOUR
            if end > self.last:
                continue
            parts = [self.quarters[t][IMPORT] for t in range(hour, end, QUARTER)]
            if overlaps(story.forgotten, hour - HOUR, end):
                assert bar <= self.truth.used(self.first - 3 * HOUR, end), utc(hour)
            elif hour in (self.first, min(self.bars)):
                # It begins with the first reading, the log, or the row before.
                own = parts[max(int(story.began - hour) // QUARTER, 0) :]
                before = self.truth.used(self.first - 3 * HOUR, story.began)
                assert None in own or bar <= sum(own) + before + STEP, utc(hour)
            elif None not in parts:
                near(bar, sum(parts), 2 * STEP, utc(hour), parts)

    def costs(self):
        """Each hour costs its energy, less the adjustment, at the price."""
        costs = _bars(self.host.rows(COST))
        for hour, bar in self.bars.items():
            first = self.story.inherited and hour == min(self.bars)
            if not (first or overlaps(self.story.forgotten, hour - HOUR, hour + HOUR)):
                near(costs.get(hour, 0), PRICE * bar, 2 * STEP, "cost", utc(hour))

    async def statement(self, start, end):
        story, truth = self.story, self.truth
        response = await self.host.act("statement", start=utc(start), end=utc(end))
        (stated,) = response["meters"]
        figures, about = stated[IMPORT], (utc(start), utc(end), str(stated[IMPORT]))
        start, end = _seconds(stated["start"]), _seconds(stated["end"])
        if story.forgotten and min(self.bars) in story.adjusted:
            return  # the rows alone cannot tell an adjustment in the first of them
        if not (start % HOUR or end % HOUR) and end - HOUR in self.bars:
            adjusted = sum(kwh for t, kwh in story.adjusted.items() if start <= t < end)
            near(figures["adjusted"], adjusted, 0, *about)
        used = figures["used"] - figures["adjusted"]
        if start == self.first:
            # However it was shared out, all is there that a reading has told of.
            most = truth.used(start - HOUR * bool(story.inherited), end)
            least = truth.used(story.began + 30, end) - truth.untold(start, end)
            assert used <= most + 2 * LOGGED_STEP or stated["notes"], about
            assert used <= truth.used(start - 3 * HOUR, story.now()) + STEP, about
            if self._within(end - QUARTER, end):
                within = self._within(end - QUARTER, end)
                assert used <= most + within + LOGGED_STEP, (most, *about)
                assert used + figures["in_doubt"] >= least - within, (least, *about)
        elif within := self._within(start, end):
            if not overlaps(story.forgotten, 0, end) or not overlaps(
                story.forgotten, start - HOUR, story.now()
            ):
                near(used, truth.used(start, end), within, *about)
        elif abs(used - truth.used(start, end)) > _WITHIN["logged"]:
            assert stated["notes"] or stated["hours"]["unknown"], about
        for name, time in (("opening_reading", start), ("closing_reading", end)):
            if figures[name] is not None and time > story.began:
                off = (figures[name] - truth.shown(time) + TOP / 2) % TOP - TOP / 2
                near(off, 0, _WITHIN["logged"] + self._beside(time), name, *about)
        self._peak(stated["peak"], start, end, about)

    def _peak(self, peak, start, end, about):
        """It is a window's true demand, and no measured window is higher."""
        seconds, zone = 60 * self.story.minutes, self.story.zone
        per_kwh = 1000 * HOUR / seconds
        if peak["demand"] is not None:
            low = _seconds(peak["time"])
            # The log may tell a window's two ends, and not its quarter-hours.
            within = self._within(low, low + seconds) or _WITHIN["logged"] + 1
            # The latest window lacks the correction that the next poll brings.
            within += self._beside(low + seconds - QUARTER)
            true = self.truth.used(low, low + seconds)
            near(peak["demand"] / per_kwh, true, within, "peak", *about)
        if zone.utcoffset(utc(start).astimezone(zone)).total_seconds() % HOUR != (
            utc(end).astimezone(zone).utcoffset().total_seconds() % HOUR
        ):
            return  # a change of half an hour moves the windows
        ahead = int(utc(start).astimezone(zone).utcoffset().total_seconds())
        for low in range(
            start + -(start + ahead) % seconds, end - seconds + 1, seconds
        ):
            within = self._within(low, low + seconds)
            if within and within < LOGGED_STEP:
                least = self.truth.used(low, low + seconds) - within
                least -= self._beside(low + seconds - QUARTER)
                assert (peak["demand"] or 0) / per_kwh >= least, (utc(low), *about)

    async def a_second_pass_writes_nothing(self):
        async def after_a_pass(since):
            totals = self.host.meter.totals
            totals.keepers[IMPORT].revise(since)
            await async_align(totals)
            return rows("statistics"), rows(_PERIODS)

        def rows(table):
            return {
                (s, *r) for s in (TOTAL, COST) for r in self.host.rows(s, table).items()
            }

        hours, periods = rows("statistics"), rows(_PERIODS)
        assert await after_a_pass(math.inf) == (hours, periods)
        # One over all rows may bring back the five-minute rows that were purged.
        again, periods = await after_a_pass(0)
        assert not again ^ hours, sorted(again ^ hours)
        assert await after_a_pass(0) == (hours, periods)
