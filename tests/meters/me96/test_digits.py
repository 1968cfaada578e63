"""One counter, seen through several windows on its digits."""

from decimal import Decimal

from hypothesis import given, settings, strategies as st
import pytest

from custom_components.panel_meter.meters.me96.digits import Digits, joined


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.integers(0, 10**9 - 1) | st.integers(10**9 - 50, 10**9 - 1), st.integers(0, 1500)
)
def test_a_carry_between_two_windows_makes_no_jump(count, later):
    fine = Digits(count % 10**6, -4, 6)
    coarse = Digits((count + later) // 1000 % 10**6, -1, 6)
    reading = joined([fine, coarse], Decimal(138))
    assert reading.value == Decimal(count) / 10**4


@pytest.mark.parametrize(
    ("fine", "coarse"),
    [
        (Digits(0, -4, 6), Digits(520_504, -1, 6)),
        (Digits(504_000, -4, 6), Digits(0, -1, 6)),
        (Digits(-1, -4, 6), Digits(520_504, -1, 6)),
        (Digits(504_000, -4, 6), Digits(1_520_504, -1, 6)),
        (Digits(504, -1, 6), Digits(504, -1, 6)),
    ],
)
def test_windows_that_disagree_give_no_reading(fine, coarse):
    assert joined([fine, coarse], Decimal(138)) is None
