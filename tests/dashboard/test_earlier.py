"""Undoing a fill that release 2b9a8a5 made of an outage."""

from custom_components.panel_meter.dashboard.earlier import undo
from custom_components.panel_meter.dashboard.rows import HOUR, Row, Statistic
from custom_components.panel_meter.journal.earlier import Edit


def test_changed_rows_go_back_added_ones_go_and_purged_ones_stay_away():
    # The total stood at 100 for two hours, and then showed 130. The fill gave each
    # hour 10 kWh: it changed the second row, and added the third.
    filled = [Row(n * HOUR, 90 + 10 * n, 10 * n) for n in (1, 2, 3, 4)]
    edit = Edit(
        "energy_import",
        cost=False,
        hours=[(HOUR, 100, 110, 10), (2 * HOUR, None, 120, 30)],
        periods=[(HOUR, 100, 100.8, 0.8)],
        shift_from=0,
        shift=0,
    )
    assert undo(Statistic(filled, []), edit) == Statistic(
        [Row(HOUR, 100, 10), Row(2 * HOUR, 100, 10), Row(4 * HOUR, 130, 40)], []
    )
