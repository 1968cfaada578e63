"""The MPR60S, for a line that only listens: either table may be asked for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import override

from modbus_connection.decode import decode_uint32

from ...lines.line import Span
from ..driver import Profile, Question, Trait
from ..overheard.chart import (
    CT_RATIO,
    ENERGY_UNIT,
    VT_RATIO,
    Chart,
    Place,
    Source,
    Words,
    as_trait,
    lacking,
    number_in,
)
from ..points import Value
from . import addresses
from .measurements import Item, counters, items, long_address
from .models import PROFILES, WIRING_CODES
from .scale import UNITS, Scale

_UNIT_NAMES = ("kwh", "mwh")
_LONG_RATIOS = long_address(addresses.RATIOS)
# The CT and VT ratios, in each of the three tables.
_RATIOS = (
    (addresses.CT_RATIO, addresses.VT_RATIO),
    (addresses.RATIOS, addresses.RATIOS + 1),
    (_LONG_RATIOS + 1, _LONG_RATIOS + 3),
)
# A counter's low word in the 16-bit table stays under this.
_LOW = 10_000


class Mpr60sChart(Chart):
    """The relays are left out: only their settings tell an alarm from an output."""

    @override
    def sources(self, profile: Profile) -> Iterator[Source]:
        unit = UNITS[profile.traits.get(ENERGY_UNIT) == _UNIT_NAMES[1]]
        ct, vt = (number_in(profile, trait) for trait in (CT_RATIO, VT_RATIO))
        scale = Scale(int(ct), vt, unit)
        for item in items(profile.wiring).values():
            needs = [CT_RATIO] * item.kind.ct + [VT_RATIO] * item.kind.vt
            long = Place(Span(long_address(item.address), 2), partial(_long, item))
            short = partial(_short, item, scale)
            lacks = lacking(profile, *needs)
            yield Source(item.point, [long, Place(Span(item.address, 1), short, lacks)])
        rated = not lacking(profile, CT_RATIO, VT_RATIO)
        for counter, at in counters():
            yield Source(
                counter,
                [
                    Place(
                        Span(address, 2),
                        partial(_counter, address, scale, rated),
                        lacking(profile, ENERGY_UNIT),
                    )
                    for address in (long_address(at), at)
                ],
            )

    @override
    def set_up(self, profile: Profile, words: Words) -> Profile:
        heard: dict[str, Trait] = {}
        for ct, vt in _RATIOS:
            if scale := Scale.of(words.get(ct, 0), words.get(vt, 0), 0):
                heard |= {CT_RATIO: as_trait(scale.ct), VT_RATIO: as_trait(scale.vt)}
        if (unit := words.get(addresses.ENERGY_UNIT, -1)) in UNITS:
            heard[ENERGY_UNIT] = _UNIT_NAMES[unit]
        if wiring := WIRING_CODES.get(words.get(addresses.WIRING, -1)):
            heard["wiring"] = wiring
        return profile.answered(heard)

    @override
    def told_by_readings(self) -> list[Profile]:
        return [PROFILES["MPR60S"]]

    @override
    def questions(self, profile: Profile, polled: Sequence[Question]) -> list[Question]:
        return [*polled, Question("wiring", tuple(WIRING_CODES.values()))]


def _long(item: Item, words: Words) -> Value:
    address = long_address(item.address)
    return item.kind.from_long([words[address], words[address + 1]])


def _short(item: Item, scale: Scale, words: Words) -> Value:
    return item.kind.from_short(words[item.address], scale)


def _counter(address: int, scale: Scale, rated: bool, words: Words) -> Value:
    first, second = words[address], words[address + 1]
    if address >= long_address(0):
        reading = scale.reading(decode_uint32([first, second]))
    else:
        reading = scale.reading(second * _LOW + first) if first < _LOW else None
    return reading if rated or not reading else replace(reading, max_rate=None)
