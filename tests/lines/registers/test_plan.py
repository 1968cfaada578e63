"""The read plan."""

from itertools import pairwise, product

from hypothesis import given, settings, strategies as st
import pytest

from custom_components.panel_meter.lines.line import Layout, Span
from custom_components.panel_meter.lines.registers.plan import plan

OPEN = Layout(125, (range(0x10000),))


def requests(spans, layout=OPEN, cost=27, cuts=()):
    spans = frozenset(Span(*span) for span in spans)
    return [block[:2] for block in plan(spans, layout, cost, frozenset(cuts))]


@pytest.mark.parametrize(
    ("gap", "expected"), [(26, [(0, 28)]), (28, [(0, 1), (29, 1)])]
)
def test_gap_is_bridged_only_when_it_is_cheaper_than_a_request(gap, expected):
    assert requests([(0, 1), (1 + gap, 1)]) == expected


def test_unreadable_address_is_never_crossed():
    layout = Layout(125, (range(5), range(6, 20)))
    assert requests([(0, 1), (4, 1), (6, 1), (9, 1)], layout) == [(0, 5), (6, 4)]


def test_limit_never_splits_a_value():
    spans = [(0, 1), (1, 2), (3, 2)]
    assert requests(spans, Layout(4, OPEN.readable)) == [(0, 3), (3, 2)]


def test_split_falls_in_the_widest_gap():
    spans = [(0, 1), (20, 1), (25, 1), (30, 1)]
    assert requests(spans, Layout(26, OPEN.readable)) == [(0, 1), (20, 11)]


def test_cut_parts_neighbours():
    assert requests([(0, 2), (2, 2), (4, 2)], cuts=[4]) == [(0, 4), (4, 2)]


def test_overlapping_values_share_a_request():
    assert requests([(0, 4), (1, 1)]) == [(0, 4)]


def test_nothing_wanted_is_nothing_read():
    assert requests([]) == []


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.integers(0, 12), st.integers(1, 4)), min_size=1, max_size=7),
    st.integers(4, 30),
    st.integers(0, 60),
    st.integers(1, 12),
)
def test_no_other_grouping_is_cheaper(steps, limit, hole, cost):
    spans, end = [], 0
    for gap, size in steps:
        spans.append((end + gap, size))
        end += gap + size
    wanted = {at + i for at, size in spans for i in range(size)}

    def allowed(at, size):
        return size <= limit and (hole in wanted or not at <= hole < at + size)

    groupings = []
    for splits in product((False, True), repeat=len(spans) - 1):
        edges = [0, *(i + 1 for i, split in enumerate(splits) if split), len(spans)]
        reads = [
            (spans[a][0], sum(spans[b - 1]) - spans[a][0]) for a, b in pairwise(edges)
        ]
        if all(allowed(*read) for read in reads):
            groupings.append(reads)

    def price(reads):
        return sum(cost + size for _, size in reads)

    chosen = requests(spans, Layout(limit, (range(hole), range(hole + 1, 200))), cost)
    assert chosen in groupings
    assert price(chosen) == min(map(price, groupings))
