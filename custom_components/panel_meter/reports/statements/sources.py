"""Read what the journal and the statistics have on a subject."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
import math
import time

from homeassistant.core import HomeAssistant

from ...dashboard import recorder
from ...dashboard.one_pass import view_of
from ...journal.entries import DAY
from ...journal.file import File
from ...journal.keys import IMPORT
from ...journal.profile import Profile
from ..demand import Span
from .figures import Rows, Source
from .period import Period
from .subjects import KWH, Subject


async def async_rows(
    hass: HomeAssistant, wanted: Sequence[tuple[Subject, Sequence[Period]]]
) -> list[dict[str, Rows]]:
    """Return, for each subject's totals, the rows at the ends of some periods."""

    def read(tables: recorder.Tables) -> list[dict[str, Rows]]:
        return [
            {key: _rows(tables, subject, key, periods) for key in subject.statistic_ids}
            for subject, periods in wanted
        ]

    if not recorder.is_running(hass):
        return [{} for _ in wanted]
    return await recorder.async_read(hass, read)


def _rows(
    tables: recorder.Tables, subject: Subject, key: str, periods: Sequence[Period]
) -> Rows:
    statistic_id, after = subject.statistic_ids[key], time.time()
    unit: str | None = KWH
    if (books := subject.books) and key in books.keepers:
        account = books.keepers[key].account
        view = view_of(books.journal, books.meter, books.prefix + key)
        unit, after = account.unit, view.after if view else account.began or after
    if (first := tables.first(statistic_id, unit)) is None:
        return Rows()
    last = partial(tables.last, statistic_id, unit)
    ends = {end for period in periods for end in (period.start, period.end)}
    return Rows(
        first,
        last(after) if after >= first.end else None,
        {end: last(end) for end in ends if end >= first.end},
    )


def read_sources(
    file: File, subject: Subject, periods: Sequence[Period], rows: Mapping[str, Rows]
) -> dict[str, Source]:
    """Return a subject's totals, by their keys without a prefix."""
    # A blank boundary is estimated from its neighbours, which may lie outside.
    span = min(p.start for p in periods) - DAY, max(p.end for p in periods) + DAY
    keys = dict.fromkeys([IMPORT, *(subject.books.keepers if subject.books else ())])
    return {key: read_source(file, subject, key, span, rows) for key in keys}


def read_source(
    file: File, subject: Subject, key: str, span: Span, rows: Mapping[str, Rows]
) -> Source:
    """Return one total, with the quarter-hours of a span."""
    books = subject.books
    if books is None or key not in books.keepers:
        return Source(KWH, rows.get(key, Rows()))
    keeper = books.keepers[key]
    profile = None
    if keeper.account.intervals:
        profile = Profile.read(file, keeper.name, *span, demand=key == IMPORT)
    return Source(
        keeper.account.unit,
        rows.get(key, Rows()),
        profile,
        profile.events if profile else file.events(keeper.name),
        view_of(books.journal, books.meter, books.prefix + key),
        keeper.account.began or math.inf,
        books.earlier.offsets.get(books.prefix + key, []),
    )


async def async_add_hours(
    hass: HomeAssistant,
    subject: Subject,
    sources: Mapping[str, Source],
    curves: Iterable[tuple[str, Period]],
) -> None:
    """Read the hourly rows that these totals' curves need, which as a rule is none."""
    needed = {
        (key, period)
        for key, period in curves
        if key in sources
        and sources[key].span(period)
        and sources[key].needs_hours(period)
    }

    def read(tables: recorder.Tables) -> None:
        for key, period in needed:
            source = sources[key]
            source.rows.hours[period] = tables.hours(
                subject.statistic_ids[key], source.unit, period.start, period.end
            )

    if needed:
        await recorder.async_read(hass, read)
