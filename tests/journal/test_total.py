"""What is booked for each way in which a counter misleads."""

from decimal import Decimal

import pytest

from custom_components.panel_meter.journal.entries import Kind
from tests.journal.counter import DAY, HOUR, Counter


@pytest.fixture(
    params=[200, 5000, None], ids=["low voltage", "high voltage", "unrated"]
)
def counter(request):
    return Counter(request.param)


@pytest.mark.parametrize(
    ("readings", "booked", "kinds"),
    [
        ([52000.4, 52000.4, 52000.5], 0.1, []),
        ([52000.4, 0, 52000.5], 0.1, []),
        ([31.2, *[0] * 5000, 31.3], 0.1, []),
        ([870.10, 61.00, 870.15], 0.05, []),
        ([1500.8, 1500.7, 1500.9], 0.1, []),
        ([1500.8, *[1500.79] * 100, 1500.8], 0, []),
        ([12.0, 12.4, *(n / 100 for n in range(1202, 1243, 2))], 0.42, []),
        ([12.0, 4294967.295, 12.1], 0.1, []),
        ([12.0, *[4294967.295] * 100, 12.1], 0.1, []),
        ([12.0, -5, 12.1], 0.1, []),
        ([12.0, 0, 9000, 3, 0, 12.1], 0.1, []),
        ([0, 52000.4, 52000.5], 0.1, []),
        ([4294967.295] * 20 + [12.0, 12.1], 0.1, []),
        ([999999.9, 0.2], 0.3, ["rollover"]),
        ([999999.9, 0, 0.1, 0.2], 0.3, ["rollover"]),
        ([999999.9, 0.2, 0.3, 0, 0.4], 0.5, ["rollover"]),
        ([999999.8, 0.2, 999999.9, 0.2, 0.3], 0.5, ["rollover"]),
        ([99999.9, 0.2], 0.3, ["rollover"]),
        ([999.9, 0, 0.1, 0.2], 0.2, ["reset"]),
        ([999999.8, *[0] * 100, 999999.9], 0.1, []),
        ([870.1, 0.0, 0.1, 0.2], 0.2, ["reset"]),
        ([870.1, 0.1, 0.2, 0.3, 0.4], 0.4, ["reset"]),
        ([870.1, 0.0, 0.1, 9000, 0.2], 0.2, ["reset"]),
        ([870.1, *[0] * 5000, 0.1, 0.1], 0.1, ["reset"]),
        ([0.5, 0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6], 0.6, ["reset"]),
        ([870.1, 5000.0, 5000.1, 5000.1], 0.1, ["preset"]),
        ([870.1, 500.0, 500.1, 500.2], 0.2, ["preset"]),
        ([870.1, *[5000] * 10], 0, ["preset"]),
        ([870.1, 999999.9, 0.2, 0.3], 0.4, ["preset", "rollover"]),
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
    assert counter.kinds == []


def test_a_doubtful_rise_may_roll_over():
    counter = Counter(200)
    counter.read(999990, 999999.9, 0.1, 0.2)
    assert (counter.booked, counter.kinds) == (10.2, ["rollover"])


def test_zeros_after_a_restart_leave_the_total_and_book_nothing(counter):
    counter.read(31.2)
    counter.restart()
    assert counter.read(0, 0, 0, 0, 0) == 31.2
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
    counter = Counter(200, power=10)
    counter.read(870)
    counter.read(*[0] * 720, every=HOUR)
    counter.read(3000, 0, 50000, 50000.1, 50000.2)
    assert counter.booked == 0.2


def test_a_preset_on_an_idle_circuit_never_ripens_into_use(counter):
    counter.power = 0
    counter.read(870.1, 5000)
    counter.restart(after=60 * DAY)
    counter.read(0, 5000.1, 5000.2)
    assert counter.booked == 0.2


@pytest.mark.parametrize(
    ("before", "readings", "booked", "kind"),
    [
        (999999.9, [0.2], 0.3, "rollover"),
        (999000, [440, 440, 440], 1440, "rollover"),
        (999000, [61, 999500, 999500, 999500], 500, None),
        (870.1, [40, 40.1, 40.2], 40.2, "reset"),
        (870.1, [869, 869.1, 869.2], 0.2, "doubt"),
    ],
)
def test_a_lower_count_after_three_days_away(counter, before, readings, booked, kind):
    counter.read(before)
    counter.restart(after=3 * DAY)
    counter.read(*readings)
    assert (counter.booked, counter.kinds) == (booked, [kind] if kind else [])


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
    counter.total.expect(Decimal(str(value)))
    counter.restart()
    counter.read(*readings)
    assert counter.booked == booked
    assert "preset" not in counter.kinds


def test_a_command_that_failed_is_not_awaited_for_ever(counter):
    counter.read(870.1)
    counter.total.expect(Decimal(5000))
    assert counter.read(*[870.1] * 30, 5000, 870.2) == 870.2
    assert counter.kinds == []


def test_after_our_own_reset_the_old_count_is_just_a_number(counter):
    counter.read(18)
    counter.total.expect(Decimal(0))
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
        counter.total.unsure = Kind.RESCALED
    counter.restart(after=away)
    counter.read(*(Decimal(str(after)) + Decimal(n) / 10 for n in range(3)))
    assert (counter.booked, counter.kinds) == (0.2, ["rescaled"])


def test_a_change_of_scale_that_keeps_the_count_keeps_the_total_equal(counter):
    counter.read(870.1)
    counter.resolution, counter.max_rate = "0.1", 4000
    counter.total.unsure = Kind.RESCALED
    assert counter.read(870.2) == 870.2
    assert counter.kinds == []


def test_word_of_a_new_ratio_may_come_after_the_jump(counter):
    counter.read(870.1, 8701)
    counter.total.unsure = Kind.RESCALED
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


@pytest.mark.parametrize(("rating", "power"), [(2, 3600), (5000, 1), (5000, None)])
def test_neither_wrong_ratings_nor_a_wrong_power_stop_the_total(rating, power):
    counter = Counter(rating, power=power)
    counter.read(100, *(100 + 10 * n for n in range(1, 11)))
    counter.restart()
    counter.read(*(100 + 10 * n for n in range(11, 21)))
    assert (counter.booked, counter.kinds) == (200, [])


@pytest.mark.parametrize("rise", [400, 10])
def test_a_counter_that_has_never_moved_is_not_believed_against_the_power(rise):
    counter = Counter(5000, power=0)
    counter.read(70, 70, *[70 + rise] * 3, 70)
    counter.restart(after=DAY)
    counter.read(*[100_070] * 3)
    assert (counter.booked, [doubt.amount for doubt in counter.doubts]) == (
        0,
        [100_000],
    )
    counter.read(70)
    assert (counter.booked, counter.doubts) == (0, [])


@pytest.mark.parametrize(
    ("power", "days", "rise", "asked"),
    [
        (10, 2, 480, False),
        (10, 2, 900, False),
        (10, 2, 2000, True),
        (0.5, 2, 1440, True),
        (0, 1, 15, False),
    ],
)
def test_a_rise_in_an_absence_needs_the_support_of_the_load(power, days, rise, asked):
    counter = Counter(5000, power=power)
    counter.read(52000)
    counter.restart(after=days * DAY)
    counter.read(*[52000 + rise] * 3)
    assert (counter.booked, len(counter.doubts)) == ((0, 1) if asked else (rise, 0))


def test_a_load_on_record_supports_a_rise_while_the_circuit_is_idle():
    counter = Counter(5000, power=40)
    counter.read(*range(1000, 1000 + 10 * 96, 10), every=900)
    counter.power = 0
    counter.read(1950, 1950)
    counter.restart(after=DAY)
    assert counter.read(2900) == 2900


def test_hours_are_not_given_the_bound_of_energy():
    counter = Counter(None, "1")
    counter.total.rate = 1.1
    counter.read(100)
    counter.restart(after=DAY)
    assert counter.read(124) == 124
    assert counter.read(140, 140, 141, 141) == 125


def test_what_was_shown_after_the_last_save_is_the_floor(counter):
    counter.read(18.7)
    saved = counter.stored()
    counter.read(18.8)
    counter.restart(stored=saved)
    counter.keeper.resume(Decimal("18.8"), counter.now)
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
def test_a_lost_account_goes_on_from_what_was_shown(counter, shown, reading, total):
    counter.keeper.resume(Decimal(str(shown)), counter.now - DAY)
    assert counter.read(reading, reading + 0.1, reading + 0.2) == total
