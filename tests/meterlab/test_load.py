"""The load's power and energy agree with each other."""

import pytest

from meterlab.load import Load

MONDAY = 1_780_272_000  # 1 June 2026, midnight UTC
HOUR, DAY = 3600, 86400


@pytest.mark.parametrize("start", [MONDAY - 1777, MONDAY + 5 * DAY + 11 * HOUR + 13])
def test_energy_is_the_integral_of_power(start):
    load = Load(seed=3, solar=0.7)
    samples = [load.at(start + second + 0.5) for second in range(HOUR)]
    energy = load.between(start, start + HOUR)
    for field, amount in (
        ("active", energy.imported - energy.exported),
        ("apparent", energy.apparent),
    ):
        summed = sum(sum(getattr(sample, field)) for sample in samples) / HOUR
        assert amount == pytest.approx(summed, rel=1e-5)


def test_no_counter_ever_falls():
    load = Load(solar=0.7)
    for when in range(MONDAY - DAY, MONDAY + 7 * DAY, 577):
        assert min(load.between(when, when + 577)) > -1e-6


def test_days_are_busier_than_nights_and_only_solar_exports():
    load = Load()
    night, day = (
        load.between(MONDAY + h * HOUR, MONDAY + (h + 4) * HOUR) for h in (0, 9)
    )
    assert day.imported > 2 * night.imported > 0
    assert load.between(MONDAY, MONDAY + 7 * DAY).exported == 0
    assert Load(solar=0.7).between(MONDAY, MONDAY + 7 * DAY).exported > 10_000


def test_a_seed_gives_the_same_load_every_time():
    assert Load(seed=1).at(MONDAY) == Load(seed=1).at(MONDAY) != Load(seed=2).at(MONDAY)


def test_a_held_load_is_exact_and_leaves_the_rest_alone():
    load, free = Load(), Load()
    load.hold(MONDAY, 3600)
    load.hold(MONDAY + HOUR, -1000, var=-500)
    load.hold(MONDAY + 2 * HOUR, None)
    assert load.at(MONDAY + 5) == load.at(MONDAY + 99)
    assert load.between(MONDAY, MONDAY + 2 * HOUR)[:6] == pytest.approx(
        (3600, 1000, 900, 0, 0, 500), abs=1e-4
    )
    for span in ((MONDAY - DAY, MONDAY), (MONDAY + 2 * HOUR, MONDAY + DAY)):
        assert load.between(*span) == pytest.approx(free.between(*span), abs=1e-4)


@pytest.mark.parametrize(("phases", "lines"), [(3, [398] * 3), (2, [460]), (1, [])])
def test_line_voltages_follow_the_system(phases, lines):
    assert Load(phases=phases).at(MONDAY).line_voltages == pytest.approx(
        lines, rel=0.02
    )
