"""Join a variant's items to their CC-Link channels (tables 7.2 to 7.14)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
import re

from ..cclink import items
from ..cclink.channels import Adjustable, Bit, Channel, Counted, Measured, alarm_items
from ..points import Counter, Measurement, Pace, Switch
from .measurements import measurements
from .models import NSR, Variant
from .settings import ALARM_ITEMS, settings
from .status import status_words

# The CC-Link module takes the place of the one that has these.
_ABSENT = {"input_5", "relay_1", "relay_2"}
# Format ⑤ and 7.2.4.
_STEPS = {
    "primary_current": (400, 4000),
    "primary_voltage": (440,),
    "secondary_voltage": (440,),
}
_NEUTRAL_RATIO = re.compile(r"current_n_(thd|harmonic_\d+_ratio)")
_LOW_RATIO = re.compile(r"current_l\d_harmonic_([3579]|1[13])_ratio")


@cache
def channels(variant: Variant, harmonics: bool) -> dict[str, Channel]:
    """Return by key all that a variant offers on CC-Link."""
    found = (*_measured(variant, harmonics), *_bits(variant), *_settings(variant))
    table = {channel.point.key: channel for channel in found}
    if variant.full_b and variant.two_wire:
        # Table 7.12 has it in every wiring; Modbus has not.
        star = channels(Variant(variant.model, "3p4w"), False)
        table |= {key: star[key] for key in ("co2", "reset_co2")}
    return table


def _measured(variant: Variant, harmonics: bool) -> Iterator[Channel]:
    for name, measured in measurements(variant, harmonics).items():
        point = measured.point
        if isinstance(point, Counter):
            if name == "co2":
                # Table 7.14 has no way to set it.
                point = replace(point, presettable=False)
            fixed = () if variant.nsr else items.FIXED.get(name, ())
            yield Counted(point, items.DISPLAYED[name], items.EXTENDED.get(name), fixed)
        elif not isinstance(point, Measurement):
            continue
        elif _LOW_RATIO.fullmatch(name) and not variant.four_wire:
            # Note *2 gives unit number 0, and the NSR's table 10.1 gives 1.
            item = items.MEASUREMENTS[name]
            yield Measured(point, (item._replace(unit=0), *[item] * variant.nsr))
        elif variant.nsr or not _NEUTRAL_RATIO.fullmatch(name):
            yield Measured(point, (items.MEASUREMENTS[name],))


def _bits(variant: Variant) -> Iterator[Bit]:
    for word, points in status_words(variant).items():
        for number, point in points.items():
            if point.key in _ABSENT:
                continue
            if isinstance(point, Switch):
                # A period's selection is told from the counters.
                point = replace(point, pace=Pace.MEASUREMENT)
            yield Bit(point, items.WORDS[word], number)


def _settings(variant: Variant) -> Iterator[Adjustable]:
    # On CC-Link every model has the NSR's L-L limits, on 3P4W too.
    line_limits = {
        name: setting
        for name, setting in settings(Variant(NSR, variant.wiring)).items()
        if name.startswith("voltage_l_l")
    }
    own = {
        name: setting
        for name, setting in (line_limits | settings(variant)).items()
        if not name.startswith("alarm_")
        and (variant.has_unbalance or "unbalance" not in name)
    }
    for name, setting in own.items():
        item = items.setting(name, four_wire=variant.four_wire)
        yield Adjustable(setting, item, steps=_STEPS.get(name, ()))
    yield from alarm_items(
        items.ALARM_ITEMS,
        {
            code: name
            for code, (name, *_) in ALARM_ITEMS.items()
            if f"{name}_limit" in own
        },
    )
