import pytest

from meterlab.bench import floors
from meterlab.bench.arithmetic import Read, growth, percentile, round_time, sweep
from meterlab.bench.figures import BenchError, Figure

CHARACTER = 11 / 19200


def reads(unit, registers, every, count=5):
    return [Read(n * every, unit, registers) for n in range(count)]


def test_a_sweep_is_as_slow_as_its_slowest_value():
    seen = reads(1, range(10), 1) + reads(1, [20], 3) + reads(1, [99], 60)
    assert sweep(seen, [1], [0, 9]) == 1
    assert sweep(seen, [1], [0, 20]) == 3


def test_a_favoured_meter_does_not_hide_a_neglected_one():
    seen = reads(1, [0], 1, count=100) + reads(2, [0], 9, count=2)
    assert sweep(seen, [1, 2], [0]) == 5
    assert sweep(seen, [1], [0]) == 1


def test_a_value_that_is_not_polled_gives_no_sweep():
    with pytest.raises(BenchError, match="0014h of meter 2"):
        sweep(reads(1, [20], 1) + reads(2, [20], 1, count=1), [1, 2], [20])


@pytest.mark.parametrize("missed", [0, 1, 2])
def test_a_round_leaves_out_the_pause_wherever_watching_began(missed):
    events = [(10 * n + i, what) for n in range(4) for i, what in enumerate("abc")]
    assert round_time(events[missed:]) == 2


def test_stations_that_take_turns_make_a_long_round():
    events = [(10 * n + 3 * i, what) for n in range(4) for i, what in enumerate("abc")]
    assert round_time(events) == 6


@pytest.mark.parametrize("events", [[], [(0, "a"), (1, "b")]])
def test_less_than_two_rounds_gives_no_time(events):
    with pytest.raises(BenchError):
        round_time(events)


def test_a_percentile_is_one_of_the_values():
    assert percentile(range(100, 0, -1), 95) == 95
    assert percentile([3, 1, 2], 95) == 3
    assert percentile([3, 1, 2], 50) == 2


def test_growth_passes_over_warming_up_and_a_spike_but_not_a_leak():
    assert growth([*range(6), 9, 9, 9, 9, 50, 9]) == 0
    assert growth([1] * 6 + [199, 200, 201, 202, 203, 204]) == 1.5
    assert growth([7]) == 0
    assert growth([1, 1, 1, 200, 200, 9, 202, 202], apart=3) == 1


def test_the_me96s_floor_is_three_reads_of_17_values():
    assert len(floors.ME96) == 17
    # Each read: 8 characters out, 5 back, two silences of 3.5, and the turnaround.
    seconds = 3 * (20 * CHARACTER + 0.02) + 2 * (39 + 1 + 4) * CHARACTER
    assert seconds == pytest.approx(floors.ME96_FLOOR)
    assert round(1000 * seconds) == 145


def test_the_other_floors():
    def modbus(*sizes):
        return sum((20 + 2 * size) * CHARACTER + 0.02 for size in sizes)

    # 0070h, 00A0h, 00C5h-D7h, 00E4h-F7h, 0106h-0Bh, 0116h-2Bh.
    # The KW2M keeps the wire for 20 ms after each reply.
    assert modbus(4, 4, 19, 20, 6, 22) + 6 * 0.02 == pytest.approx(floors.KW2M_FLOOR)
    # 4000h-13h, 4036h-3Dh, 4078h-95h.
    assert modbus(20, 8, 30) == pytest.approx(floors.MPR60S_FLOOR)
    # MG for the energies and the two totals; RD for 00C5h-D7h, 0106h-0Bh, 0116h-2Bh.
    characters = (30 + 4 * 16) + sum(36 + 4 * size for size in (19, 6, 22))
    assert characters * CHARACTER + 4 * 0.04 >= floors.MEWTOCOL_FLOOR - 1e-9
    assert floors.MEWTOCOL_FLOOR - 4 * 0.02 > floors.KW2M_FLOOR - 6 * 0.02


def test_a_gap_is_bridged_only_where_it_pays_and_fits():
    def least(values, limit=125):
        return floors.least_time(values, lambda size: 10 + size, limit)

    assert least([range(1), range(9, 10)]) == 20
    assert least([range(1), range(30, 31)]) == 22
    assert least([range(1), range(9, 10)], limit=9) == 22


@pytest.mark.parametrize(
    ("figure", "met", "target"),
    [
        (Figure("", 1.15, most=1.15), True, "at most 1.15"),
        (Figure("", 1.151, most=1.15), False, "at most 1.15"),
        (Figure("", 1, most=0), False, "at most 0"),
        (Figure("", float("nan"), "s", most=3), False, "at most 3 s"),
        (Figure("", 1.79, least=1.8), False, "at least 1.8"),
        (Figure("", 1e5, least=1e5), True, "at least 100,000"),
        (Figure("", 5), None, ""),
    ],
)
def test_a_figure_is_judged_before_it_is_rounded(figure, met, target):
    assert (figure.met, figure.target) == (met, target)


def test_one_event_alone_is_not_timed_as_a_round():
    with pytest.raises(BenchError):
        round_time([(1.0, "last command of a poll")])
