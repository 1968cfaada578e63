"""Count a period's hours by where their energy comes from."""

import math

from ...journal.entries import HOUR, QUARTER, Quality
from ...journal.keys import IMPORT
from ..books import Books
from ..demand import only
from .figures import Source
from .period import Period

_FILLED = only(Quality.LOGGED, Quality.LOGGED | Quality.ESTIMATED)


def count_hours(books: Books, source: Source | None, period: Period) -> dict[str, int]:
    """Return how many were watched, filled from the log, or unknown."""
    start, end = period.start, period.end
    count = (end - start) // HOUR
    hours = bytearray([Quality.MISSING]) * count
    if source and (profile := source.profile):
        hours = profile.part(start, start + count * HOUR).qualities(HOUR // QUARTER)

    def mark(low: float, high: float, quality: Quality) -> None:
        part = slice(
            max(int((low - start) // HOUR), 0), max(math.ceil((high - start) / HOUR), 0)
        )
        hours[part] = bytes([quality]) * len(hours[part])

    key, earlier = books.prefix + IMPORT, books.earlier
    if source and key in earlier.watched:
        since = math.ceil(earlier.watched[key] / HOUR) * HOUR
        mark(since, min(source.began, end), Quality.MEASURED)
        for spans, quality in (
            (earlier.filled, Quality.LOGGED),
            (earlier.unknown, Quality.MISSING),
        ):
            for low, high in spans[key]:
                mark(low, high, quality)
    watched, filled = hours.count(Quality.MEASURED), hours.translate(_FILLED).count(1)
    unknown = math.ceil((end - start) / HOUR) - watched - filled
    return {"watched": watched, "filled": filled, "unknown": unknown}
