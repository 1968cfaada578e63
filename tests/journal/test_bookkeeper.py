"""The quarter-hours that readings leave, and their quality."""

from decimal import Decimal
import math
import random

import pytest

from custom_components.panel_meter.reports.demand import Windows
from tests.journal.counter import DAY, HOUR, START, Counter

QUARTER = 900
MEASURED = ("measured", pytest.approx(3, abs=0.04))


class Circuit(Counter):
    """It draws 12 kW, which is 3 kWh a quarter-hour."""

    def __init__(self, resolution="0.001"):
        super().__init__(5000, resolution, power=12)
        self.kwh = 52000.4
        self.wait(10)
        self.poll()

    def away(self, seconds):
        self.wait(seconds)
        self.kwh += self.power * seconds / HOUR

    def poll(self):
        step = Decimal(self.resolution)
        self.read(Decimal(f"{self.kwh:.9f}") // step * step, every=0)

    def run(self, seconds, every=10):
        for _ in range(seconds // every):
            self.away(every)
            self.poll()

    def reboot(self, off, clock_gains):
        self.restart()
        self.away(off)
        self.now, self.tick = self.now - off + clock_gains, 30
        self.poll()

    def peak(self, end, minutes=15):
        windows = Windows.of(self.profile(0, end), minutes, 0, [])
        return windows.peak(START, START + end).demand


@pytest.mark.parametrize("every", [10, 60, 140])
def test_polls_that_are_close_enough_measure_each_quarter_hour(every):
    circuit = Circuit()
    circuit.run(HOUR + 200, every)
    assert circuit.quarters(-QUARTER, HOUR + 2 * QUARTER)[:5] == [
        ("missing", 0),
        ("estimated", pytest.approx(3, abs=0.04)),
        *[("measured", pytest.approx(3, abs=0.05))] * 3,
    ]


def test_an_absence_is_shared_out_and_is_no_demand():
    circuit = Circuit()
    circuit.run(1200 + QUARTER)
    circuit.power = 20
    circuit.restart()
    circuit.away(2 * QUARTER)
    circuit.power = 12
    circuit.run(1800)
    assert circuit.quarters(QUARTER, 6 * QUARTER) == [
        MEASURED,
        ("estimated", pytest.approx(1 + 10 / 3, abs=0.04)),
        ("estimated", pytest.approx(5, abs=0.04)),
        ("estimated", pytest.approx(2 + 5 / 3, abs=0.04)),
        MEASURED,
    ]
    assert circuit.peak(6 * QUARTER) == pytest.approx(12_000, abs=5)


@pytest.mark.parametrize(
    ("off", "gains"), [(2400, 150), (480, 150), (3 * HOUR, 60), (DAY, -HOUR)]
)
@pytest.mark.parametrize("set_after", [120, 1500, None])
def test_a_host_that_boots_with_its_clock_behind_makes_no_peak(off, gains, set_after):
    circuit = Circuit()
    circuit.run(2 * QUARTER + 100)
    circuit.reboot(off, gains)
    circuit.run(set_after or 0)
    if set_after:
        circuit.now += off - gains
    circuit.run(2 * HOUR)
    end = (circuit.now - START) // QUARTER * QUARTER
    assert circuit.peak(end) == pytest.approx(12_000, abs=5)
    if set_after:
        assert circuit.doubts == []
        uses = [use for _, use in circuit.quarters(0, end)]
        assert uses == pytest.approx([3] * len(uses), abs=0.04)


@pytest.mark.parametrize(
    "step", [600, 3 * HOUR, 400 * DAY, -600, -3 * HOUR, -20 * 365 * DAY]
)
@pytest.mark.parametrize("lasts", [20, 2 * HOUR])
def test_a_clock_that_steps_and_is_set_again_spoils_only_the_time_between(step, lasts):
    circuit = Circuit()
    circuit.run(2 * QUARTER + 100)
    circuit.now += step
    circuit.run(lasts)
    circuit.now -= step
    circuit.run(HOUR)
    quarters = circuit.quarters(QUARTER, (circuit.now - START) // QUARTER * QUARTER)
    assert quarters[0] == quarters[-1] == MEASURED
    assert quarters[1][0] == "estimated"
    assert [use for _, use in quarters] == pytest.approx([3] * len(quarters), abs=0.04)


def test_a_reset_between_two_polls_costs_no_window():
    circuit = Circuit()
    circuit.run(QUARTER + 300)
    circuit.kwh = 0
    circuit.run(QUARTER)
    assert circuit.quarters(QUARTER, 2 * QUARTER) == [MEASURED]
    profile = circuit.profile(QUARTER, 2 * QUARTER)
    readings = [profile.reading(time) for time in (profile.start, profile.end)]
    assert readings == pytest.approx([52003.4, 2], abs=0.04)


@pytest.mark.parametrize(
    ("used", "quarter"), [(True, ("estimated", 250)), (False, ("missing", 0))]
)
def test_a_doubt_and_its_answer(used, quarter):
    circuit = Circuit()
    circuit.run(QUARTER + 450)
    circuit.wait(HOUR)
    circuit.kwh += 1000
    circuit.poll()
    circuit.run(1400)
    assert circuit.quarters(2 * QUARTER, 3 * QUARTER) == [("in_doubt", 0)]
    circuit.keeper.answer(circuit.doubts[0], used=used)
    assert circuit.quarters(2 * QUARTER, 3 * QUARTER) == [quarter]
    profile = circuit.profile(6 * QUARTER, 7 * QUARTER)
    assert profile.uses() == pytest.approx([3], abs=0.04)
    assert profile.reading(profile.start) == pytest.approx(53006.4, abs=0.04)


@pytest.mark.parametrize("seed", range(16))
def test_every_window_of_a_coarse_counter_is_within_one_count(seed):
    """A load that steps at random, on a counter of whole kWh, with restarts."""
    dice, circuit = random.Random(seed), Circuit("1")
    truth, due = {0: circuit.kwh}, 0
    while circuit.now - START < DAY:
        if circuit.now >= due:
            circuit.power = dice.triangular(10, 120, 40)
            due = circuit.now + dice.uniform(200, 4000)
        silent = dice.choice([2, 60, 400]) if dice.random() < 0.002 else 1
        if silent > 1:
            circuit.restart()
        for _ in range(silent):
            circuit.away(10)
            truth[circuit.now - START] = circuit.kwh
        circuit.poll()
    windows = Windows.of(circuit.profile(0, DAY), 30, 0, [])
    errors = [
        abs(use - (truth[1800 * (index + 1)] - truth[1800 * index]))
        for index, use in enumerate(windows.uses)
        if windows.known[index]
    ]
    assert len(errors) > 15
    assert max(errors) <= 1
    # The measured power does better than the counter alone could.
    assert math.fsum(errors) / len(errors) < 0.2


def test_a_clock_that_was_set_right_after_hours_spoils_all_since_it_went_wrong():
    circuit = Circuit()
    circuit.run(2 * QUARTER + 100)
    circuit.reboot(3 * HOUR, 3 * HOUR + 1800)
    circuit.run(5 * HOUR, 60)
    circuit.now -= 1800
    circuit.run(HOUR, 60)
    labels = [label for label, _ in circuit.quarters(QUARTER, 9 * HOUR + QUARTER)]
    assert labels == ["measured", *["estimated"] * 33, "measured", "measured"]


def test_a_host_that_slept_through_another_load_keeps_what_it_measured_before():
    circuit = Circuit()
    circuit.run(100)
    circuit.reboot(100, 100)
    circuit.run(3 * QUARTER)
    circuit.now += HOUR
    circuit.kwh += 20
    circuit.run(100)
    assert circuit.quarters(QUARTER, 3 * QUARTER) == [MEASURED] * 2


def test_a_count_that_keeps_leaping_is_one_event():
    circuit = Circuit()
    circuit.run(100)
    circuit.power = 0.5
    for _ in range(200):
        circuit.kwh += 0.6
        circuit.run(10)
    *_, leap = events = circuit.profile(0, HOUR).events
    assert len(events) < 5
    assert leap.closing == pytest.approx(circuit.kwh, abs=0.002)


def doubted():
    circuit = Circuit()
    circuit.run(100)
    circuit.away(HOUR)
    circuit.kwh += 5000
    circuit.run(100)
    return circuit


def test_an_answer_that_was_shown_but_not_stored_is_not_asked_for_again():
    circuit = doubted()
    stored = circuit.stored()
    circuit.keeper.answer(*circuit.doubts, used=True)
    shown = circuit.total.value
    circuit.keeper.changes.clear()
    circuit.restart(stored=stored)
    circuit.keeper.resume(shown, circuit.now + 1)
    circuit.run(100)
    assert circuit.doubts == []
    assert float(circuit.total.value) == pytest.approx(circuit.kwh, abs=0.002)


def test_what_a_stand_in_counted_stays_once_the_owner_has_named_it():
    circuit = doubted()
    circuit.keeper.answer(*circuit.doubts, used=False)
    circuit.run(2 * HOUR, 60)
    before = circuit.total.value
    # The first meter had counted on for a while, before it was taken out.
    circuit.wait(600)
    circuit.kwh = 52004
    circuit.run(HOUR, 60)
    assert float(circuit.total.value - before) == pytest.approx(12, abs=0.3)


def test_a_rollover_of_the_display_in_an_absence_is_use_in_a_wider_register():
    counter = Counter(wrap=10**9, power=14)
    counter.read(999_984.9)
    counter.wait(2 * HOUR)
    assert counter.read(13.2, 13.24, 13.28) == 1_000_013.28
