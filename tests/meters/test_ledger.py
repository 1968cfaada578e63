"""What the ledger books for each way in which a counter misleads."""

from decimal import Decimal
import json

import pytest

from custom_components.panel_meter.meters.ledger import Ledger
from custom_components.panel_meter.meters.points import Reading
from custom_components.panel_meter.meters.quantities import Quantity

HOUR = 3600
DAY = 24 * HOUR


class Counter:
    """A counter that is polled every ten seconds, and its ledger."""

    def __init__(self, max_rate=200, resolution="0.01", wrap=1_000_000):
        self.max_rate, self.resolution, self.wrap = max_rate, resolution, wrap
        self.quantity = Quantity.ACTIVE_ENERGY
        self.now = 1.8e9
        self.decisions = []
        self.shown = []
        self.ledger = Ledger(self.decisions.append)

    def reading(self, value):
        return Reading(
            Decimal(str(value)),
            Decimal(self.resolution),
            Decimal(self.wrap),
            self.max_rate and Decimal(self.max_rate),
        )

    def read(self, *values, every=10):
        """Return what is shown after the last value. No total may ever fall."""
        for value in values:
            self.now += every
            total = self.ledger.book(self.quantity, self.reading(value), self.now)
            if total is not None:
                assert not self.shown or total >= self.shown[-1]
                self.shown.append(total)
        return None if total is None else float(total)

    def restart(self, after=0, stored=None):
        stored = json.loads(json.dumps(stored or self.ledger.as_dict()))
        self.ledger = Ledger(self.decisions.append)
        self.ledger.restore(stored)
        self.now += after

    @property
    def booked(self):
        return float(self.shown[-1] - self.shown[0])

    @property
    def kinds(self):
        return [decision.kind for decision in self.decisions[1:]]


@pytest.fixture(
    params=[200, 5000, None], ids=["low voltage", "high voltage", "unrated"]
)
def counter(request):
    return Counter(request.param)


@pytest.mark.parametrize(
    ("readings", "booked", "kinds"),
    [
        ([52000.4, 52000.4, 52000.5], 0.1, []),
        ([52000.4, 0, 52000.5], 0.1, ["glitch"]),
        ([31.2, *[0] * 5000, 31.3], 0.1, ["glitch"]),
        ([870.10, 61.00, 870.15], 0.05, ["glitch"]),
        ([1500.8, 1500.7, 1500.9], 0.1, ["glitch"]),
        ([1500.8, *[1500.79] * 100, 1500.8], 0, ["glitch"]),
        ([12.0, 12.4, *(n / 100 for n in range(1202, 1243, 2))], 0.42, ["glitch"]),
        ([12.0, 4294967.295, 12.1], 0.1, ["glitch"]),
        ([12.0, *[4294967.295] * 100, 12.1], 0.1, ["glitch"]),
        ([12.0, -5, 12.1], 0.1, ["glitch"]),
        ([12.0, 0, 9000, 3, 0, 12.1], 0.1, ["glitch"]),
        ([0, 52000.4, 52000.5], 0.1, []),
        ([4294967.295] * 20 + [12.0, 12.1], 0.1, []),
        ([999999.9, 0.2], 0.3, ["rollover"]),
        ([999999.9, 0, 0.1, 0.2], 0.3, ["rollover"]),
        ([999999.9, 0.2, 0.3, 0, 0.4], 0.5, ["rollover", "glitch"]),
        ([999999.8, 0.2, 999999.9, 0.2, 0.3], 0.5, ["rollover", "return", "rollover"]),
        ([99999.9, 0.2], 0.3, ["rollover"]),
        ([999.9, 0, 0.1, 0.2], 0.2, ["reset"]),
        ([999999.8, *[0] * 100, 999999.9], 0.1, ["glitch"]),
        ([870.1, 0.0, 0.1, 0.2], 0.2, ["reset"]),
        ([870.1, 0.1, 0.2, 0.3, 0.4], 0.4, ["reset"]),
        ([870.1, 0.0, 0.1, 9000, 0.2], 0.2, ["reset"]),
        ([870.1, *[0] * 5000, 0.1, 0.1], 0.1, ["reset"]),
        ([0.5, 0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6], 0.6, ["reset"]),
        ([870.1, 5000.0, 5000.1, 5000.1], 0.1, ["preset"]),
        ([870.1, 500.0, 500.1, 500.2], 0.2, ["preset"]),
        ([870.1, *[5000] * 10], 0, ["preset"]),
        ([870.1, 999999.9, 0.2, 0.3], 0.4, ["preset"]),
        ([31.2, 0, 0.1, 0.2, 31.5], 0.3, ["reset", "return"]),
        ([870.1, *[500] * 100, 870.3], 0.2, ["preset", "return"]),
        ([870.1, 0, 0.1, 0.2, 870.1, 870.2, 870.4], 0.3, ["reset", "return"]),
    ],
)
def test_booked(counter, readings, booked, kinds):
    counter.read(*readings)
    assert counter.booked == booked
    assert counter.kinds == kinds


def test_a_believable_reading_is_shown_at_once(counter):
    assert [counter.read(value) for value in (870.1, 870.4)] == [870.1, 870.4]
    counter.restart(after=3 * DAY)
    assert counter.read(2310.1) == 2310.1
    assert counter.kinds == []


def test_a_new_meter_shows_zero_at_its_third_reading(counter):
    assert [counter.read(0) for _ in range(3)] == [None, None, 0]
    assert counter.read(0.1) == 0.1


def test_a_first_reading_of_zero_does_not_become_the_start(counter):
    assert counter.read(0, 0, 52000.4) == 52000.4


def test_a_first_reading_that_was_a_spike_books_nothing(counter):
    counter.read(700000, 52000.4, 52000.5, 52000.6)
    assert counter.booked == 0.2


def test_a_count_beyond_the_supposed_wrap_does_not_stick(counter):
    counter.read(2000000.1, 2000000.2, 2000000.3, 2000000.4)
    assert counter.shown == [Decimal("2000000.3"), Decimal("2000000.4")]


def test_all_ones_are_doubted_even_where_they_could_have_been_counted():
    counter = Counter(None, "0.001", 10**10)
    counter.read(4294000)
    counter.restart(after=DAY)
    assert counter.read(*[4294967.295] * 20, 4294001) == 4294001


def test_a_rise_at_the_edge_of_belief_needs_three_readings():
    counter = Counter(200)
    assert counter.read(870, 880, 870.1) == 870.1
    assert [counter.read(880) for _ in range(3)] == [870.1, 870.1, 880]
    assert counter.kinds == ["glitch"]


def test_a_doubtful_rise_may_roll_over():
    counter = Counter(200)
    counter.read(999990, 999999.9, 0.1, 0.2)
    assert (counter.booked, counter.kinds) == (10.2, ["rollover"])


def test_zeros_after_a_restart_show_nothing_and_book_nothing(counter):
    counter.read(31.2)
    counter.restart()
    assert counter.read(0, 0, 0, 0, 0) is None
    assert counter.read(31.3) == 31.3


def test_a_reset_on_an_idle_circuit_does_not_leave_the_total_unknown(counter):
    counter.read(31.2)
    counter.restart()
    assert counter.read(*[0] * 10) == 31.2
    assert counter.read(0.1, 0.1) == 31.3


def test_what_was_used_during_hours_of_zeros_is_booked(counter):
    counter.read(870, *[0] * 2000)
    assert counter.read(980, 980, 980) == 980


def test_zeros_for_a_month_do_not_make_a_spike_or_a_preset_believable():
    counter = Counter(200)
    counter.read(870)
    counter.read(*[0] * 720, every=HOUR)
    counter.read(3000, 0, 50000, 50000.1, 50000.2)
    assert counter.booked == 0.2


def test_a_preset_on_an_idle_circuit_never_ripens_into_use(counter):
    counter.read(870.1, 5000)
    counter.restart(after=60 * DAY)
    counter.read(0, 5001, 5001.1)
    assert counter.booked == 1.1


@pytest.mark.parametrize(
    ("before", "readings", "booked", "kind"),
    [
        (999999.9, [0.2], 0.3, "rollover"),
        (999000, [440, 440, 440], 1440, "rollover"),
        (999000, [61, 999500, 999500, 999500], 500, "glitch"),
        (870.1, [40, 40.1, 40.2], 40.2, "reset"),
        (870.1, [869, 869.1, 869.2], 0.2, "preset"),
    ],
)
def test_a_lower_count_after_three_days_away(counter, before, readings, booked, kind):
    counter.read(before)
    counter.restart(after=3 * DAY)
    counter.read(*readings)
    assert (counter.booked, counter.kinds) == (booked, [kind])


def test_a_reset_during_months_away_is_not_taken_for_a_whole_turn(counter):
    counter.read(870)
    counter.restart(after=300 * DAY)
    counter.read(100, 100.1, 100.2)
    assert counter.booked == 100.2


def test_the_count_before_a_reset_is_forgotten_in_the_end(counter):
    counter.read(870, *(Decimal(n) / 10 for n in range(401)))
    counter.restart(after=3 * DAY)
    assert counter.read(1480) == 870 + 1480


def test_a_meter_that_was_stood_in_for_counts_on_at_once():
    counter = Counter(200)
    counter.read(870, *(5000 + Decimal(n) / 2 for n in range(101)))
    assert counter.read(870, 870.1, 870.2, 870.3) == 920.3


@pytest.mark.parametrize(
    ("value", "readings", "booked"),
    [
        (0, [0.1], 0.1),
        (0, [870.2, 870.3, 0, 0.1], 0.3),
        (0, [870.2, 870.3], 0.2),
        (0, [870.2, 0, 870.3], 0.2),
        (870.5, [870.5, 870.6], 0.1),
        (5000.005, [5000, 5000.1], 0.1),
    ],
    ids=["reset", "late", "failed", "failed and a glitch", "small preset", "rounded"],
)
def test_our_own_command(counter, value, readings, booked):
    counter.read(870.1)
    counter.ledger.expect(Decimal(str(value)))
    counter.restart()
    counter.read(*readings)
    assert counter.booked == booked
    assert "preset" not in counter.kinds


def test_a_command_that_failed_is_not_awaited_for_ever(counter):
    counter.read(870.1)
    counter.ledger.expect(Decimal(5000))
    assert counter.read(*[870.1] * 30, 5000, 870.2) == 870.2
    assert counter.kinds == ["glitch"]


def test_after_our_own_reset_the_old_count_is_just_a_number(counter):
    counter.read(18)
    counter.ledger.expect(Decimal(0))
    counter.read(0, 0.1)
    counter.restart(after=DAY)
    assert counter.read(200) == 218


@pytest.mark.parametrize("away", [0, 30 * DAY])
@pytest.mark.parametrize(
    ("before", "after", "change"),
    [
        (870.1, 8701, {"resolution": "0.1", "wrap": 10**7}),
        (0.2, 2, {"resolution": "0.1", "wrap": 10**7}),
        (870.1, 87.01, {"resolution": "0.001", "wrap": 10**5}),
        (870.1, 1740.2, {"max_rate": 400}),
        (870.1, 1740.2, {}),
    ],
)
def test_a_change_of_scale_books_no_jump(counter, before, after, change, away):
    counter.read(before)
    vars(counter).update(change)
    if not change:
        counter.ledger.rescaled()
    counter.restart(after=away)
    counter.read(*(Decimal(str(after)) + Decimal(n) / 10 for n in range(3)))
    assert (counter.booked, counter.kinds) == (0.2, ["rescaled"])


def test_a_change_of_scale_that_keeps_the_count_keeps_the_total_equal(counter):
    counter.read(870.1)
    counter.resolution, counter.max_rate = "0.1", 4000
    counter.ledger.rescaled()
    assert counter.read(870.2) == 870.2
    assert counter.kinds == []


def test_a_count_that_jumps_before_its_factor_is_read_comes_back(counter):
    counter.read(870.1, 87.01, 87.02, 87.03)
    counter.resolution, counter.wrap = "0.1", 10**7
    assert counter.read(870.4) == 870.4


def test_word_of_a_new_ratio_may_come_after_the_jump(counter):
    counter.read(870.1, 8701)
    counter.ledger.rescaled()
    counter.read(8701.1, 8701.2)
    assert (counter.booked, counter.kinds) == (0.2, ["rescaled"])


@pytest.mark.parametrize("jump", [-365 * DAY, -HOUR, HOUR, 365 * DAY])
def test_the_clock_may_jump(counter, jump):
    counter.read(870.1)
    counter.now += jump
    counter.read(870.2, 0)
    counter.now -= jump
    counter.read(0.1, 0.2)
    assert counter.booked == 0.3


@pytest.mark.parametrize(("start", "booked"), [(100, 200), (9000, 190)])
def test_wrong_ratings_do_not_stop_the_total(start, booked):
    counter = Counter(2)
    counter.read(100, *(start + 10 * n for n in range(1, 11)))
    counter.restart()
    counter.read(*(start + 10 * n for n in range(11, 21)))
    assert (counter.booked, counter.kinds) == (booked, ["overrun"])


def test_hours_are_not_given_the_bound_of_energy():
    counter = Counter(None, "1")
    counter.quantity = Quantity.HOURS
    counter.read(100)
    counter.restart(after=DAY)
    assert counter.read(124) == 124
    assert counter.read(140, 140, 141, 141) == 125


def test_what_was_shown_after_the_last_save_is_the_floor(counter):
    counter.read(18.7)
    saved = counter.ledger.as_dict()
    counter.read(18.8)
    counter.restart(stored=saved)
    counter.ledger.resume(Decimal("18.8"), counter.now, counter.reading(0))
    assert counter.read(0, 0.1, 0.2) == 19.0


@pytest.mark.parametrize(
    ("shown", "reading", "total"),
    [
        (870.1, 875, 875.2),
        (870.1, 20, 870.3),
        (870.1, 5000, 870.3),
        (1000020, 21, 1000021.2),
    ],
    ids=["equal", "was reset", "was preset", "had rolled over"],
)
def test_a_lost_ledger_goes_on_from_what_was_shown(counter, shown, reading, total):
    counter.ledger.resume(Decimal(str(shown)), counter.now - DAY, counter.reading(0))
    assert counter.read(reading, reading + 0.1, reading + 0.2) == total


def test_the_offset_is_given_only_while_it_is_sure(counter):
    assert counter.ledger.offset is None
    counter.read(870.1, 0)
    assert counter.ledger.offset is None
    counter.read(0.1, 0.2)
    assert counter.ledger.offset == Decimal("870.1")


@pytest.mark.parametrize(
    "damage",
    [{"total": "NaN"}, {"total": "1"}, {"total": []}, {"track": {}}, {"doubts": 3}],
)
def test_damaged_state_is_refused_whole(counter, damage):
    counter.read(870.1)
    with pytest.raises(ValueError):
        counter.restart(stored=counter.ledger.as_dict() | damage)
    assert counter.ledger.as_dict() is None
