"""The arithmetic, on seeded loads: any outages, resolution, wrap and zone."""

from itertools import accumulate, pairwise
import random

import pytest

from custom_components.panel_meter.accounting.backfill.hours import (
    HOUR,
    PERIOD,
    Row,
    Sample,
    Statistics,
    fill,
    history,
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
        now = STEPS * PERIOD
        return Statistics([*hours.values()], periods, True, now, state, 0, now)


def merged(old, new, lift=0):
    rows = sorted({row.start: row for row in (*old, *new)}.values())
    return [row._replace(sum=row.sum + lift) for row in rows]


def run(known, samples):
    hours, periods = fill(known, samples, 0)
    known.hours = merged(known.hours, hours)
    known.periods = merged(known.periods, periods)
    earlier, lift = history(known, samples, [], 0)
    known.hours = merged(known.hours, earlier, lift)
    known.periods = merged(known.periods, [], lift)
    return hours, earlier, lift


def changes(rows):
    sums = [0, *(row.sum for row in rows)]
    return {row.start: b - a for row, (a, b) in zip(rows, pairwise(sums), strict=True)}


@pytest.mark.parametrize("purged", [False, True], ids=["recent", "purged"])
def test_every_hour_comes_right_and_stays_so(purged):
    for seed in range(150):
        case = Case(seed)
        known = case.recorded()
        if purged:
            known.periods = known.periods[-30:]
        before, last = changes(known.hours), known.periods[-1].sum
        _, _, lift = run(known, case.samples())
        after = changes(known.hours)

        assert known.periods[-1].sum == pytest.approx(last + lift), seed
        assert min(after.values()) > -1e-6, seed
        assert min(changes(known.periods).values()) > -1e-6, seed
        # With records on the half hour, the first hour and a gap's last may lack one.
        lacking = STEPS // 12 - len(after)
        assert lacking <= (2 if case.phase else 0), seed
        for hour, kwh in after.items():
            steps = range(hour // PERIOD, hour // PERIOD + 12)
            near = range(steps[0] - 12, steps[-1] + 13)
            used = case.true(hour + HOUR) - case.true(hour)
            idle = any(case.counts[s] == case.counts[s + 1] for s in near if s < STEPS)
            if steps[0] > case.added + 12 and not (
                idle or case.away.intersection(near)
            ):
                assert kwh == pytest.approx(before[hour], abs=1e-6), (seed, hour)
            if not case.phase:
                assert kwh == pytest.approx(used, abs=2.01 * case.resolution) or purged
            assert abs(kwh - used) <= PEAK, (seed, hour)
            assert kwh <= PEAK * (2 if purged else 1.01) + 2 * case.resolution, (
                seed,
                hour,
            )
        assert run(known, case.samples()) == ([], [], 0), seed


def log(*values, wrap=100_000):
    return [
        Sample(n * HOUR, value, 0.1, wrap, 100)
        for n, value in enumerate(values)
        if value is not None
    ]


@pytest.mark.parametrize(
    ("values", "bars"),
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
def test_only_use_becomes_history(values, bars):
    now = (len(values) - 1) * HOUR
    known = Statistics([], [], True, now, values[-1], 0, now)
    rows, lift = history(known, log(*values), [], 0)
    assert list(changes(merged([], rows, lift)).values()) == pytest.approx(bars)


def test_a_tower_that_the_user_has_cut_down_is_shared_out_as_cut():
    rows = [Row(0, HOUR, 510, 10), Row(4 * HOUR, 5 * HOUR, 590, 50)]
    known = Statistics(rows, [], True, 5 * HOUR, 590, 0, 5 * HOUR)
    hours, _ = fill(known, log(500, 510, 520, 560, 570, 590), 0)
    assert list(changes(merged(rows, hours)).values()) == pytest.approx(
        [10, 5, 20, 5, 10]
    )


def test_a_gap_that_the_log_does_not_reach_is_left_alone():
    rows = [Row(0, HOUR, 510, 10), Row(4 * HOUR, 5 * HOUR, 590, 90)]
    known = Statistics(rows, [], True, 5 * HOUR, 590, 0, 5 * HOUR)
    assert fill(known, log(*[None] * 5, 590), 0) == ([], [])
