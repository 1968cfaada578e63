"""Which nominal voltage a measured one stands for."""

from collections.abc import Iterable
import math

# Volts below which a conductor is not live.
LEAST = 50

_LOW = (100, 110, 120, 127, 200, 208, 220, 230, 240, 254, 277, 347, 380, 400, 415)
_LOW_BETWEEN_LINES = (440, 480, 500, 600, 690, 1000)
_MEDIUM = (2400, 3000, 3300, 4160, 6000, 6300, 6600, 10_000, 11_000, 12_470, 13_200)
_HIGHER = (13_800, 15_000, 20_000, 22_000, 24_940, 30_000, 33_000, 34_500)
# With 110 V, which a meter shows whose VT ratio is not set.
_STARS = tuple(round(volts / math.sqrt(3), 1) for volts in (110, *_MEDIUM, *_HIGHER))
# Neighbouring standards overlap, so a country's own come first.
_USUAL = {
    "JP": (100, 200, 3300, 6600),
    "CA MX US": (120, 208, 240, 277, 347, 480, 600),
    "AR BR CL CN HK KR PE TH TW VN": (110, 127, 220, 380),
}
_USUAL_ELSEWHERE = (230, 400, 690)
# Supplies are set a little high, to allow for the drop along the cable.
_SET_HIGH = 1.015
_BELOW, _ABOVE = 0.93, 1.08
# By the start of a wiring's name: the voltage between lines over that to neutral.
_BETWEEN_LINES = {"3p4w": math.sqrt(3), "1p3w": 2}


def nominal_of(volts: float, country: str | None, *, star: bool) -> float | None:
    """Return the standard voltage that a reading is near, if there is one.

    `star` says that it was measured to the neutral of three phases.
    """
    usual = next(
        (own for where, own in _USUAL.items() if country in where.split()),
        _USUAL_ELSEWHERE if country else (),
    )
    others = _STARS if star else (*_LOW_BETWEEN_LINES, *_MEDIUM, *_HIGHER)
    for standards in (() if star and volts > _LOW[-1] else usual), (*_LOW, *others):
        if near := [each for each in standards if _BELOW <= volts / each <= _ABOVE]:
            return _nearest(near, volts / _SET_HIGH)
    return None


def as_measured(typed: float, wiring: str, volts: float) -> float:
    """Return an owner's nominal voltage as the meter measures it.

    A supply of 230 V to neutral is just as often called one of 400 V.
    """
    ratio = _BETWEEN_LINES.get(wiring[:4], 1)
    return round(_nearest((typed, typed / ratio), volts), 1)


def _nearest(choices: Iterable[float], volts: float) -> float:
    return float(min(choices, key=lambda each: abs(math.log(each / volts))))
