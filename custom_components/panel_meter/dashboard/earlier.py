"""The two changes to rows from before the journal. The owner asks for both."""

from ..journal.earlier import Edit
from ..journal.entries import Event, Kind
from ..journal.profile import Profile
from .rows import HOUR, PERIOD, Row, Statistic, at_most, ends, latest, same


def book_all(old: Statistic, profile: Profile, after: float, base: float) -> Statistic:
    """Put in what was confirmed of the time before our rows, which begin at `base`."""
    for event in profile.events:
        if event.kind is Kind.CONFIRMED and profile.start <= event.start < after:
            old = _book(old, event, after, base)
    return old


def _book(old: Statistic, used: Event, after: float, base: float) -> Statistic:
    """Put what an earlier release had in doubt into its hours, if it is not there."""
    timeline = old.timeline()
    last = latest(timeline, after)
    if not last or not at_most(used.amount, base - last.state):
        return old

    def rows(table: list[Row], added: range) -> list[Row]:
        known = {end: row for end in added if (row := latest(timeline, end))}
        new = []
        for end, row in sorted((known | {row.end: row for row in table}).items()):
            share = min(max((end - used.start) / (used.end - used.start), 0), 1)
            gain = used.amount * share * (end <= after)
            new.append(Row(end, row.state + gain, row.sum + gain))
        return new

    until = min(used.end, last.end)
    since = max(used.start, old.periods[0].end) if old.periods else until
    return Statistic(
        rows(old.hours, ends(used.start, until, HOUR)),
        rows(old.periods, ends(since, until, PERIOD)),
    )


def undo(old: Statistic, edit: Edit) -> Statistic | None:
    """Take back what a fill of an earlier release wrote, unless that was replaced."""
    tables = []
    for table, written, length in (
        (old.hours, edit.hours, HOUR),
        (old.periods, edit.periods, PERIOD),
    ):
        rows = {row.end: row for row in table}
        for start, before, after, gain in written:
            if (row := rows.pop(start + length, None)) is None:
                continue  # purged since
            if not same(row.state, after or 0):
                return None
            # With no state before it, the fill added the row; an adjustment keeps it.
            if before is not None or not same(row.sum, gain + edit.shift):
                state = row.state if before is None else before
                rows[row.end] = row._replace(state=state, sum=row.sum - gain)
        tables.append(
            [
                row._replace(sum=row.sum - edit.shift * (row.end > edit.shift_from))
                for row in sorted(rows.values())
            ]
        )
    return Statistic(*tables)
