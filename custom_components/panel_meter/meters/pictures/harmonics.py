"""The harmonic spectrum: a bar for each order and phase, of current and of voltage."""

from collections.abc import Mapping
from datetime import datetime

from ..spectrum import Spectrum
from .svg import HEIGHT, MARGIN, WIDTH, Sheet

_LEFT, _RIGHT = 52, WIDTH - MARGIN
_TOP = 38
_MOST_LABELS = 16


def draw_harmonics(
    spectra: Mapping[str, list[Spectrum]],
    title: str,
    time: datetime,
    strings: Mapping[str, str],
) -> bytes:
    """Draw one chart for each quantity, in percent of the fundamental."""
    sheet = Sheet(title, time, strings["decimal_mark"])
    height = (HEIGHT - _TOP - 20) / len(spectra)
    for number, (quantity, phases) in enumerate(spectra.items()):
        top = _TOP + number * height
        sheet.text(MARGIN, top + 14, strings[f"picture_{quantity}"], "bold")
        _chart(sheet, phases, top, height)
    sheet.text(MARGIN, HEIGHT - 10, strings["picture_harmonics_key"], "faint small")
    return sheet.finished()


def _chart(sheet: Sheet, phases: list[Spectrum], top: float, height: float) -> None:
    # A meter that gives no single orders gets one group of bars, for the THD.
    bars = [
        {str(order): ratio for order, ratio in sorted(p.orders.items())}
        or {"THD": p.thd or 0}
        for p in phases
    ]
    groups = list(dict.fromkeys(label for phase in bars for label in phase))
    full = _round_up(max(ratio for phase in bars for ratio in phase.values()))
    floor, tall = top + height - 22, height - 52
    for share in (0, 0.5, 1):
        y = floor - share * tall
        sheet.line(complex(_LEFT, y), complex(_RIGHT, y), "rule")
        sheet.figure(_LEFT - 5, y + 4, f"{share * full:g}%", "faint small", "end")

    slot = (_RIGHT - _LEFT) / len(groups)
    width = min(0.8 * slot / len(phases), 40)
    for place, label in enumerate(groups):
        middle = _LEFT + (place + 0.5) * slot
        if len(groups) <= _MOST_LABELS or int(label) % 2:
            sheet.text(middle, floor + 14, label, "faint small", "middle")
        for number, phase in enumerate(phases):
            size = tall * bars[number].get(label, 0) / full
            x = middle + (number - len(phases) / 2) * width
            sheet.add(
                "rect", phase.name[:2], x=x, y=floor - size, width=width, height=size
            )
    for number, phase in enumerate(reversed(phases)):
        thd = "" if phase.thd is None else f" THD {phase.thd:.1f}%"
        name = phase.name.upper().replace("_", "-")
        style = f"{phase.name[:2]} small bold"
        sheet.figure(_RIGHT - 118 * number, top + 14, name + thd, style, "end")


def _round_up(percent: float) -> int:
    decade = 1
    while percent > 10 * decade:
        decade *= 10
    return next(n * decade for n in (1, 2, 3, 4, 5, 6, 8, 10) if n * decade >= percent)
