"""Windows, peaks and ratios against loads whose true energy is known."""

from datetime import UTC, datetime
import math
from zoneinfo import ZoneInfo

import pytest

from custom_components.panel_meter.accounting.billing.account import Account
from custom_components.panel_meter.accounting.billing.calendar import Calendar
from custom_components.panel_meter.accounting.billing.demand import Demand, Sample

NOON = datetime(2027, 3, 10, 12, tzinfo=UTC).timestamp()
CALENDAR = Calendar(UTC, 1)


def local(zone, *parts):
    return datetime(*parts, tzinfo=ZoneInfo(zone)).timestamp()


def steady(times, watts=36_000, resolution=0.001, offset=0, start=NOON):
    """Readings at seconds after `start`. 36 kW is 0.01 kWh a second."""
    return [
        Sample(
            start + t,
            math.floor(round((500.3 + watts * t / 3.6e6) / resolution, 6)) * resolution,
            offset,
            resolution,
            watts,
        )
        for t in times
    ]


def windows(samples, minutes=15, calendar=CALENDAR):
    demand = Demand(calendar, minutes)
    return [window for sample in samples for window in demand.take(sample)]


def demands(samples):
    return {(w.start - NOON) / 60: round(w.demand) for w in windows(samples)}


@pytest.mark.parametrize(
    ("zone", "day", "minutes", "lengths"),
    [
        ("Europe/Berlin", (2027, 3, 28), 30, [30] * 46),
        ("Europe/Berlin", (2027, 10, 31), 60, [60] * 25),
        ("Asia/Kolkata", (2027, 3, 28), 60, [60] * 24),
        ("Asia/Kathmandu", (2027, 3, 28), 30, [30] * 48),
        # Its clocks move by half an hour.
        ("Australia/Lord_Howe", (2027, 10, 3), 60, [60, 90] + [60] * 21),
        ("Australia/Lord_Howe", (2027, 4, 4), 60, [60, 90] + [60] * 22),
    ],
)
def test_windows_follow_the_local_clock(zone, day, minutes, lengths):
    start = local(zone, *day)
    samples = steady(range(-7, 60 * sum(lengths) + 50, 50), start=start)
    found = windows(samples, minutes, Calendar(ZoneInfo(zone), 1))
    assert found[0].start == start
    assert [(w.end - w.start) / 60 for w in found] == lengths
    assert [w.demand for w in found] == pytest.approx([36_000] * len(found), abs=2)


@pytest.mark.parametrize(
    ("day", "now", "later", "start"),
    [
        (21, (2027, 1, 20, 23, 59), 0, (2026, 12, 21)),
        (21, (2027, 1, 21), 0, (2027, 1, 21)),
        (21, (2027, 1, 21), -11, (2026, 2, 21)),
        (31, (2027, 3, 30), 0, (2027, 2, 28)),
        (31, (2028, 2, 28), 1, (2028, 2, 29)),
    ],
)
def test_a_period_begins_on_the_billing_day_or_the_months_last(day, now, later, start):
    calendar = Calendar(ZoneInfo("Asia/Tokyo"), day)
    found = calendar.period_start(local("Asia/Tokyo", *now), later)
    assert found == local("Asia/Tokyo", *start)


@pytest.mark.parametrize("resolution", [1, 1000])
def test_power_refines_a_coarse_counter(resolution):
    # 2.525 kWh a window, which whole kWh would show as 8 or 12 kW.
    samples = steady(range(0, 7201, 10), 10_100, resolution)
    assert list(demands(samples).values()) == [10_100] * 8


def test_the_counter_corrects_power_that_is_wrong():
    samples = [s._replace(power=30_000) for s in steady(range(0, 1801, 10))]
    assert demands(samples) == pytest.approx({0: 36_000, 15: 36_000}, abs=4)


@pytest.mark.parametrize(
    ("away", "known"),
    [
        ((100, 800), [0, 15, 30, 45]),
        ((850, 960), [0, 15, 30, 45]),
        ((890, 1810), [0, 15, 30, 45]),
        ((700, 1100), [30, 45]),
        ((890, 2000), [0, 45]),
        ((100, 2710), [45]),
    ],
)
def test_an_outage_costs_only_the_windows_whose_ends_were_missed(away, known):
    times = [t for t in range(0, 3601, 10) if not away[0] < t < away[1]]
    assert demands(steady(times)) == pytest.approx(dict.fromkeys(known, 36_000), abs=4)


def test_a_heavy_outage_does_not_leak_into_the_windows_beside_it():
    before, after = steady(range(0, 851, 10)), steady(range(7250, 8101, 10))
    after = [s._replace(total=s.total + 900) for s in after]
    assert demands(before + after) == pytest.approx({0: 36_000, 120: 36_000}, abs=4)


@pytest.mark.parametrize("booked", [4000, -500])
def test_a_total_that_moves_apart_from_the_count_makes_no_peak(booked):
    samples = steady(range(0, 1801, 10))
    samples[40:45] = [s._replace(total=0, offset=None) for s in samples[40:45]]
    samples[45:] = [
        s._replace(total=s.total + booked, offset=booked) for s in samples[45:]
    ]
    assert demands(samples) == pytest.approx({0: 36_000, 15: 36_000}, abs=4)
    # Unless power was measured meanwhile, nothing tells what was used.
    assert list(demands(samples[:10] + samples[50:])) == [15]


@pytest.mark.parametrize(
    ("kwh", "expected"),
    [
        (0.5, {0: 38_000, 15: 36_000}),
        *((kwh, {15: 36_000}) for kwh in (1.024, 2.048, 16.384)),
    ],
)
def test_a_surge_between_polls_counts_and_a_leap_does_not(kwh, expected):
    samples = steady(range(0, 1801, 10))
    samples[40:] = [s._replace(total=s.total + kwh) for s in samples[40:]]
    assert demands(samples) == pytest.approx(expected, abs=4)


def test_a_reading_that_is_held_back_after_an_outage_loses_nothing():
    held = steady([600, 610], offset=None)
    samples = steady([0, 10]) + held + steady(range(620, 901, 10))
    assert demands(samples) == pytest.approx({0: 36_000}, abs=4)


def test_a_clock_that_is_set_back_makes_no_peak():
    samples = steady(range(0, 2401, 10))
    samples[80:] = [s._replace(time=s.time - 600) for s in samples[80:]]
    assert demands(samples) == pytest.approx({15: 36_000}, abs=4)


def test_projection_and_headroom():
    demand = Demand(CALENDAR, 30)
    assert demand.projected() is demand.headroom(40_000) is None
    for sample in steady(range(0, 601, 10)):
        demand.take(sample)
    # 6 kWh in ten minutes. 60 kW for the other twenty adds 20; the limit allows 14.
    demand.last = demand.last._replace(power=60_000)
    assert demand.projected() == pytest.approx(52_000, abs=2)
    assert demand.headroom(40_000) == pytest.approx(-18_000, abs=3)
    # What is exported may be used as well.
    demand.last = demand.last._replace(power=-5000)
    assert demand.projected() == pytest.approx(12_000, abs=2)
    assert demand.headroom(40_000) == pytest.approx(47_000, abs=3)


def logged(counts, step=900, start=NOON, resolution=1):
    return [
        {"energy_import": Sample(start + n * step, count, 0, resolution)}
        for n, count in enumerate(counts)
    ]


@pytest.mark.parametrize(
    ("records", "demand", "unknown"),
    [
        (logged([0, 10, 30, 45, 55]), 80_000, 0),
        # The meter's clock is 20 s fast, and then 5 minutes.
        (logged([0, 10, 30, 50, 60], start=NOON - 20), 80_000, 0),
        (logged([0, 10, 30, 45, 55], start=NOON - 300), None, 1),
        (logged([0, 55], step=3600), None, 1),
        (logged([0]), None, 1),
        # A steady 10 kW, of which whole kWh would make 12.
        (logged([0, 2, 5, 7, 10]), None, 1),
        (logged([0, 2, 5, 25, 25]), 80_000, 0),
    ],
)
def test_a_log_gives_windows_only_if_it_is_fine_enough(records, demand, unknown):
    account = Account(Demand(CALENDAR, 15), {})
    account.take_log(records)
    peak = account.peak(NOON, NOON + 3600)
    assert (peak.demand, peak.unknown_hours) == (demand, unknown)


def test_old_peaks_are_kept_by_the_day():
    account = Account(Demand(CALENDAR, 60), {})
    counts = [10 * n + 30 * (n > 20) for n in range(61)]
    account.take_log(logged(counts, 3600))
    midnight, day = NOON + 12 * 3600, 86400
    account.thin_out(NOON + 100 * day)
    assert len(account.windows.stretches) == 3
    assert account.peak(midnight, midnight + day) == (40_000, NOON + 20 * 3600, 0)
    assert account.peak(midnight, NOON + day) == (None, None, 12)


def test_a_clock_that_goes_over_an_hour_twice_keeps_the_higher_peak():
    account = Account(Demand(CALENDAR, 15), {})
    for watts in (50_000, 20_000):
        for sample in steady(range(0, 3601, 60), watts):
            account.take({"energy_import": sample})
    assert account.peak(NOON, NOON + 3600) == (pytest.approx(50_000, abs=4), NOON, 0)
