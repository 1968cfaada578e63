"""The ME96, for a Modbus line that only listens.

Its values need factors. Those that are not heard follow from the ratings (7.3).
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, override

from modbus_connection.decode import decode_int16, decode_uint32

from ...lines.line import Span
from ..driver import Profile, Question, Trait
from ..listening import HEARD
from ..overheard.chart import (
    FACTOR,
    PHASE_VOLTAGE,
    PRIMARY_CURRENT,
    PRIMARY_VOLTAGE,
    Chart,
    Place,
    Source,
    Words,
    as_trait,
    is_heard_alone,
    lacking,
    number_in,
    place_of,
)
from ..points import Counter, Point, Value
from ..quantities import Quantity, exact
from . import addresses
from .alarms import items_shown, unwatched
from .counters import Window, displayed
from .digits import joined
from .measurements import measurements
from .models import MODEL_CODES, PROFILES, WIRING_CODES, Variant, variant_of
from .scale import Ratings, Scale
from .table import table

# By trait: its register and power of ten.
_RATINGS = {
    PRIMARY_VOLTAGE: (addresses.LINE_VOLTAGE, 0),
    PHASE_VOLTAGE: (addresses.PHASE_VOLTAGE, -1),
    PRIMARY_CURRENT: (addresses.PRIMARY_CURRENT, -1),
}
_LARGEST_FACTOR = 5


class Me96Chart(Chart):
    """Without its factors, readings cannot tell it; only its model code does."""

    @override
    def sources(self, profile: Profile) -> Iterator[Source]:
        variant, (scale, lacks) = variant_of(profile), _scale(profile)
        harmonics = HEARD in profile.traits or bool(profile.traits.get("harmonics"))
        factors = {
            item.point.key: str(item.factor)
            for item in measurements(variant, harmonics).values()
        }
        for key, register in table(variant, harmonics, False, False).registers.items():
            point, own = register.point, lacks.get(factors.get(key, ""), [])
            if isinstance(point, Counter):
                yield Source(point, list(_dials(point, variant, scale, lacks)))
            elif is_heard_alone(point):
                yield Source(point, [place_of(register, scale, own)])

    @override
    def set_up(self, profile: Profile, words: Words) -> Profile:
        heard: dict[str, Trait] = {}
        if model := MODEL_CODES.get(words.get(addresses.MODEL_CODE, 0)):
            heard["model"] = model
        if wiring := WIRING_CODES.get(words.get(addresses.WIRING, 0)):
            heard["wiring"] = wiring
        for trait, (at, exponent) in _RATINGS.items():
            pair = [words[address] for address in (at, at + 1) if address in words]
            if len(pair) == 2 and (rating := exact(decode_uint32(pair), exponent)):
                heard[trait] = as_trait(rating)
        variant = variant_of(profile.answered(heard))
        where = addresses.FACTORS | {"line_voltage": addresses.FACTORS["voltage"]}
        if variant.four_wire:
            where["line_voltage"] = addresses.LINE_VOLTAGE_FACTOR
        for name, address in () if variant.nsr else where.items():
            factor = decode_int16([words.get(address, 0x7FFF)])
            if abs(factor) <= _LARGEST_FACTOR:
                heard[FACTOR + name] = factor
        return profile.answered(heard)

    @override
    def unwatched(
        self, profile: Profile, points: Mapping[str, Point], words: Words
    ) -> frozenset[str]:
        items = items_shown(variant_of(profile), words)
        return unwatched(points, profile.wiring, items, limits=False)

    @override
    def named(self, replies: Mapping[Span, Sequence[int]]) -> list[Profile]:
        words = {
            address: word
            for span, reply in replies.items()
            for address, word in enumerate(reply, span.address)
        }
        model = MODEL_CODES.get(words.get(addresses.MODEL_CODE, 0))
        # The wiring decides what the registers mean, so without it the owner is asked.
        wired = words.get(addresses.WIRING) in WIRING_CODES
        return [PROFILES[model]] if model and wired else []

    @override
    def questions(self, profile: Profile, polled: Sequence[Question]) -> list[Question]:
        return [
            Question("model", tuple(PROFILES)),
            Question("wiring", variant_of(profile).wirings),
        ]


def _scale(profile: Profile) -> tuple[Scale, dict[str, list[str]]]:
    """Return the scale, and by factor the ratings for want of which it is unknown."""
    voltage = PHASE_VOLTAGE if variant_of(profile).four_wire else PRIMARY_VOLTAGE
    load = lacking(profile, voltage, PRIMARY_CURRENT)
    lacks = {
        "current": lacking(profile, PRIMARY_CURRENT),
        "voltage": lacking(profile, voltage),
        "line_voltage": lacking(profile, PRIMARY_VOLTAGE),
        **dict.fromkeys(("power", "energy", "extended", "max_rate"), load),
    }
    ratings = Ratings(
        profile.wiring, number_in(profile, voltage), number_in(profile, PRIMARY_CURRENT)
    )
    heard: dict[str, Any] = {
        name.removeprefix(FACTOR): factor
        for name, factor in profile.traits.items()
        if name.startswith(FACTOR)
    }
    if "energy" in heard:
        heard.setdefault("extended", heard["energy"] - 3)
    scale = Scale.from_ratings(ratings, number_in(profile, PRIMARY_VOLTAGE))
    return replace(scale, **heard), lacks | {name: [] for name in heard}


def _dials(
    point: Counter, variant: Variant, scale: Scale, lacks: Mapping[str, list[str]]
) -> Iterator[Place]:
    """Yield the windows on a counter's digits: joined where one reply has two."""
    key, hours = point.key, point.quantity is Quantity.HOURS
    rate = Decimal(2) if hours else scale.ratings.max_rate
    rated = hours or not lacks["max_rate"]

    def place(*windows: Window, scaled: bool = False) -> Place:
        def decode(words: Words) -> Value:
            reading = joined([window.shown(words) for window in windows], rate)
            return reading if rated or not reading else replace(reading, max_rate=None)

        first, *_, last = sorted(window.address for window in windows * 2)
        return Place(Span(first, last + 2 - first), decode, lacks["energy"] * scaled)

    display = displayed(point, scale)
    fixed = [
        Window(at[key], exponent, 9)
        for exponent, at in addresses.FIXED.items()
        if key in at and not variant.nsr
    ]
    extended = [
        Window(at[key], scale.extended, 6) for at in [addresses.EXTENDED] if key in at
    ]
    if fixed:
        yield place(*fixed[:2])
    yield from (place(window, display, scaled=True) for window in extended)
    yield from map(place, fixed[:1])
    yield place(display, scaled=not hours)
    yield from map(place, fixed[1:2])
    yield from (place(window, scaled=True) for window in extended)
