"""The phasor diagram: each phase's voltage and current as arrows, and as figures."""

import cmath
from collections.abc import Mapping
from datetime import datetime
import math

from ..circuits import LINE_PAIRS, Snapshot
from ..miswiring import angle_of
from .svg import HEIGHT, MARGIN, WIDTH, Sheet

_CENTRE = complex(146, 178)
_RADIUS = 116
# The greatest current's length, as a share of the greatest voltage's.
_CURRENT_LENGTH = 0.7
_FIGURES = 304
_ROW = 19


def draw_phasors(
    snapshot: Snapshot, title: str, time: datetime, strings: Mapping[str, str]
) -> bytes:
    """Draw L1's voltage upwards and the others after it clockwise, as is lag."""
    sheet = Sheet(title, time, strings["decimal_mark"])
    for share in (0.5, 1):
        sheet.add("circle", "rule", cx=_CENTRE.real, cy=_CENTRE.imag, r=share * _RADIUS)
    for degrees in range(0, 180, 30):
        sheet.line(_at(degrees, _RADIUS), _at(degrees, -_RADIUS), "rule", 0.6)

    phases = snapshot.phases
    volts = max(phase.voltage or 0 for phase in phases.values())
    amps = max(phase.current or 0 for phase in phases.values())
    by_phase = any(phase.power is not None for phase in phases.values())
    y = 62 if by_phase else 56
    for number, (name, phase) in enumerate(phases.items()):
        degrees, label = 360 * number // len(phases), name[1]
        if by_phase and phase.voltage:
            _arrow(sheet, degrees, phase.voltage / volts, f"U{label}", name)
        if phase.current and phase.power:
            length = _CURRENT_LENGTH * phase.current / amps
            lagging = degrees + angle_of(phase.power)
            _arrow(sheet, lagging, length, f"I{label}", name, thick=True)
        voltage = _figure(phase.voltage, "V")
        if not snapshot.has_neutral:
            pair = LINE_PAIRS[number]
            voltage = (
                f"U{pair[1]}{pair[4]} {_figure(snapshot.line_voltages.get(pair), 'V')}"
            )
        rows = [(voltage, _figure(phase.current, "A"))]
        y = _block(sheet, y, name.upper(), name, phase.power, rows)
    if not by_phase:
        _arrow(sheet, 0, 1, "U", "")
        if total := snapshot.total:
            _arrow(sheet, angle_of(total), _CURRENT_LENGTH, "I", "", thick=True)
        _block(sheet, y, "Σ", "", total, [])
    key = "picture_phasors_key" if by_phase else "picture_total_only"
    sheet.text(MARGIN, HEIGHT - 10, strings[key], "faint small")
    return sheet.finished()


def _at(degrees: float, distance: float) -> complex:
    return _CENTRE + cmath.rect(distance, math.radians(degrees - 90))


def _arrow(
    sheet: Sheet,
    degrees: float,
    length: float,
    label: str,
    style: str,
    *,
    thick: bool = False,
) -> None:
    reach = length * _RADIUS
    head = min(reach, 13 if thick else 10)
    tip, neck = _at(degrees, reach), _at(degrees, reach - head)
    wing = (tip - neck) * (0.5j if thick else 0.35j)
    sheet.line(_CENTRE, neck, style, 4.5 if thick else 1.5)
    corners = " ".join(
        f"{p.real:.1f},{p.imag:.1f}" for p in (tip, neck + wing, neck - wing)
    )
    sheet.add("polygon", style, points=corners)
    # A current's name stands beside its tip, since it often lies along a voltage.
    place = _at(degrees, max(reach + 12, 24))
    if thick:
        place += cmath.rect(11, math.radians(degrees))
    sheet.text(place.real, place.imag + 4, label, f"{style} bold", "middle")


def _block(
    sheet: Sheet,
    y: int,
    name: str,
    style: str,
    power: complex | None,
    rows: list[tuple[str, str]],
) -> int:
    """Write one phase's figures from a height on, and return where the next begin."""
    right = WIDTH - MARGIN
    sheet.text(_FIGURES, y, name, f"{style} bold")
    sheet.line(complex(_FIGURES, y + 6), complex(right, y + 6), style)
    if power:
        sheet.text(right, y, f"φ {round(angle_of(power))}°", f"{style} bold", "end")
    if power is not None:
        rows = [*rows, (_figure(power.real, "W"), _figure(power.imag, "var"))]
    for first, second in rows:
        y += _ROW + 3
        sheet.figure(_FIGURES, y, first)
        sheet.figure(right, y, second, anchor="end")
    return y + _ROW * len(rows) + 8


def _figure(value: float | None, unit: str) -> str:
    """Return a value in at most four digits, with k or M before its unit."""
    if value is None:
        return "–"
    for size, prefix in ((1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            value, unit = value / size, prefix + unit
            break
    return f"{round(value, 3) + 0.0:.4g} {unit}"
