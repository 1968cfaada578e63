"""Filling and history on seeded loads: any outages, resolution, wrap and zone."""

from itertools import accumulate, groupby
import random

import pytest

from custom_components.panel_meter.accounting.attendance import Absence
from custom_components.panel_meter.accounting.backfill.absences import (
    fill,
    logged_course,
)
from custom_components.panel_meter.accounting.backfill.history import Join, history
from custom_components.panel_meter.accounting.backfill.samples import Sample
from custom_components.panel_meter.accounting.rows import (
    HOUR,
    PERIOD,
    Row,
    Statistic,
    bars,
    hour_of,
)

DAYS = 4
STEPS = DAYS * 288
PEAK = 60


class Case:
    """A counter, its log, and a recorder that watched it now and then."""

    def __init__(self, seed):
        self.random = draw = random.Random(seed)
        self.resolution = draw.choice([0.001, 0.1, 1])
        self.wrap = 1e6 * self.resolution
        self.period = draw.choice([900, 1800, 3600])
        self.phase = draw.choice([0, 0, 1800]) % self.period
        power = []
        while len(power) < STEPS:
            power += [draw.choice([0, draw.uniform(0, PEAK)])] * draw.randint(1, 90)
        start = self.wrap - draw.uniform(1, 900)
        self.counts = list(accumulate((kw / 12 for kw in power), initial=start))
        self.added = draw.randint(288, 400)
        self.away = set()
        for _ in range(draw.randint(1, 4)):
            first = draw.randint(self.added + 24, STEPS - 200)
            self.away.update(range(first, first + draw.randint(14, 150)))
        self.repeats = draw.random() < 0.5

    def true(self, time):
        return self.counts[int(time // PERIOD)]

    def samples(self):
        return [
            Sample(
                time,
                self.true(time) // self.resolution * self.resolution % self.wrap,
                *(self.resolution, self.wrap, 2 * PEAK),
            )
            for time in range(self.phase, STEPS * PERIOD + 1, self.period)
        ]

    def recorded(self):
        periods, hours = [], {}
        for step in range(self.added, STEPS):
            if step not in self.away:
                state = self.counts[step + 1]
            elif not self.repeats:
                continue
            used = state - self.counts[self.added]
            periods.append(Row(step * PERIOD, (step + 1) * PERIOD, state, used))
            hour = step // 12 * HOUR
            hours[hour] = Row(hour, hour + HOUR, state, used)
        return Statistic([*hours.values()], periods)

    def absences(self):
        for away, steps in groupby(range(STEPS), self.away.__contains__):
            if away:
                first, *_, last = (step * PERIOD for step in steps)
                end = last + PERIOD
                yield Absence(first, end + 1, self.true(first), self.true(end), 0)


def filled(known, case):
    for absence in case.absences():
        if course := logged_course(absence, case.samples()):
            known = known.changed(fill(known, absence, course))
    return known


@pytest.mark.parametrize("purged", [False, True], ids=["recent", "purged"])
def test_every_hour_comes_right_and_stays_so(purged):
    for seed in range(60):
        case = Case(seed)
        known = case.recorded()
        if purged:
            known.periods = known.periods[-30:]
        before, last = bars(known.hours), known.periods[-1].sum
        added = case.added * PERIOD
        join = Join(hour_of(added), added, case.true(added), 0, partial=True)
        earlier = history(join, case.samples(), [], 0)
        known = filled(known, case).changed(earlier)
        after = bars(known.hours)

        assert known.periods[-1].sum == pytest.approx(last + earlier.shift), seed
        assert min(after.values()) > -1e-6, seed
        assert min(bars(known.periods).values()) > -1e-6, seed
        # With records on the half hour, the first hour may lack one.
        assert STEPS // 12 - len(after) <= bool(case.phase), seed
        for hour, kwh in after.items():
            steps = range(int(hour // PERIOD), int(hour // PERIOD) + 12)
            used = case.true(hour + HOUR) - case.true(hour)
            if hour > added and not case.away.intersection([steps[0] - 1, *steps]):
                assert kwh == pytest.approx(before[hour], abs=1e-6), (seed, hour)
            within = PEAK if case.phase else 2.01 * case.resolution
            assert kwh == pytest.approx(used, abs=within), (seed, hour)
            assert kwh <= PEAK * 1.01 + 2 * case.resolution, (seed, hour)
        assert filled(known, case) == known, seed


def log(*values, wrap=100_000):
    return [
        Sample(n * HOUR, value, 0.1, wrap, 100)
        for n, value in enumerate(values)
        if value is not None
    ]


@pytest.mark.parametrize(
    ("values", "wanted"),
    [
        pytest.param((99_980, 99_995, 10, 30), [15, 15, 20], id="wrap"),
        pytest.param((99_940, 99_950, 2, 12), [10, 0, 10], id="reset near the top"),
        pytest.param((500, 510, 7000, 7010), [10, 0, 10], id="preset"),
        pytest.param((500, 510, 505, 515), [10, 0, 10], id="preset downwards"),
        pytest.param((500, 0, 520, 530), [10, 10, 10], id="damaged"),
        pytest.param((500, None, 520, 530), [10, 10, 10], id="missing"),
        pytest.param((500, *[None] * 24, 900, 910), [0] * 25 + [10], id="long hole"),
    ],
)
def test_only_use_becomes_history(values, wanted):
    now = (len(values) - 1) * HOUR
    change = history(Join(now, now, values[-1], 0), log(*values), [], 0)
    known = Statistic([], []).changed(change)
    assert list(bars(known.hours).values()) == pytest.approx(wanted)


def test_an_absence_that_the_log_does_not_reach_has_no_course():
    absence = Absence(HOUR, 4 * HOUR + 60, 510, 590, 0)
    assert logged_course(absence, log(*[None] * 5, 590)) is None
