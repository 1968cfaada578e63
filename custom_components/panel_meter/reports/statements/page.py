"""Write a statement as a page to print, which needs no script and loads nothing."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import groupby
import math
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined, Template

from ...journal.entries import HOUR
from ...journal.keys import IMPORT, RATIOS
from ..bands import Schedule
from .curve import adding_up, rounded
from .draft import Draft
from .section import Day
from .sums import sum_of, totals_in
from .wording import Wording

_MOST_DECIMALS = 3
_FIGURES = ("used", "opening_reading", "closing_reading")
# The plot's size in the units of its drawing, and how many days get a label.
_WIDTH, _HEIGHT, _MOST_LABELS = 640, 70, 31


@cache
def _template() -> Template:
    text = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    return Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    ).from_string(text)


def as_page(draft: Draft) -> str:
    """Return the HTML. This blocks."""
    statement, say = draft.response, draft.say
    decimals = _decimals(statement["meters"])
    meters = [_as_shown(meter, decimals) for meter in statement["meters"]]
    # The figures on the page add up as they are printed.
    summed = statement["sum"] | sum_of(meters)
    for band, share in summed[IMPORT].get("bands", {}).items():
        share["peak"] = statement["sum"][IMPORT]["bands"][band]["peak"]
    schedules = draft.entry.tariff.schedules
    return _template().render(
        statement=statement,
        say=say,
        zone=draft.entry.tariff.zone,
        meters=zip(
            meters, draft.names, (_chart(d, say) for d in draft.days), strict=True
        ),
        shown=meters,
        summed=summed,
        times={band: list(_times(own, say)) for band, own in schedules.items()},
        moved=_moved,
        ratios=RATIOS,
        number=lambda value: say.number(value, decimals),
        width=_WIDTH,
        height=_HEIGHT,
    )


def _decimals(meters: Sequence[Mapping[str, Any]]) -> int:
    """Return the fewest that show every reading whole."""
    figures = [
        total.get(name) or 0
        for meter in meters
        for total in _moved(meter).values()
        for name in _FIGURES
    ]
    whole = (d for d in (1, 2) if all(abs(round(f, d) - f) < 1e-5 for f in figures))
    return next(whole, _MOST_DECIMALS)


def _as_shown(meter: Mapping[str, Any], decimals: int) -> dict[str, Any]:
    shown = dict(meter)
    for key, total in totals_in(meter).items():
        if total["used"] is None:
            continue
        shown[key] = total | {"used": (used := rounded(total["used"], decimals))}
        if bands := total.get("bands"):
            shares = adding_up(
                {b: own["used"] for b, own in bands.items()}, used, decimals
            )
            shown[key]["bands"] = {
                b: own | {"used": shares[b]} for b, own in bands.items()
            }
    return shown


def _moved(meter: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the totals to show. An empty flat still has its readings."""
    totals = totals_in(meter).items()
    return {
        k: own for k, own in totals if k == IMPORT or own["used"] or own["in_doubt"]
    }


def _times(schedule: Schedule, say: Wording) -> Iterator[str]:
    """Yield a schedule's days and times, with like days together."""
    week = zip(say("weekdays").split(), schedule.week, strict=True)
    for spans, group in groupby(week, key=lambda day: day[1]):
        first, *rest = (name for name, _ in group)
        clock = (
            "\N{EN DASH}".join(f"{t // HOUR:02}:{t % HOUR // 60:02}" for t in span)
            for span in spans
        )
        if spans:
            yield f"{'\N{EN DASH}'.join([first, *rest[-1:]])} {', '.join(clock)}"


def _chart(days: Sequence[Day], say: Wording) -> dict[str, Any] | None:
    """Return the paths and labels of a bar for each day."""
    top = max((used for _, used, _ in days), default=0)
    if top < 10**-_MOST_DECIMALS:
        return None
    power = 10 ** math.floor(math.log10(top))
    top = next(
        n * power for n in (1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10) if n * power >= top
    )
    step = _WIDTH / max(len(days), 7)

    def bars(parts: Iterator[tuple[float, float]]) -> str:
        return "".join(
            f"M{(n + 0.1) * step:.1f} {_HEIGHT * (1 - low / top):.1f}"
            f"h{0.8 * step:.1f}v{_HEIGHT * (low - high) / top:.1f}h{-0.8 * step:.1f}z"
            for n, (low, high) in enumerate(parts)
            if high > low
        )

    dates = list(enumerate(day for day, _, _ in days))
    if len(days) <= _MOST_LABELS + 1:
        labels = {n: str(day.day) for n, day in dates}
    else:
        labels = {n: f"{day:%Y-%m}" for n, day in dates if day.day == 1}
    return {
        "measured": bars((0, used - estimated) for _, used, estimated in days),
        "estimated": bars((max(used - own, 0), used) for _, used, own in days),
        "labels": {round((n + 0.5) * step, 1): text for n, text in labels.items()},
        "scale": {
            _HEIGHT * (1 - share): say.figure(top * share, None)
            for share in (0, 0.5, 1)
        },
    }
