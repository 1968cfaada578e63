"""What an ME110SR-C offers in each wiring (tables 6.2 and 6.5).

It measures what an ME96NSR does, under the same items, so only the differences are
stated here.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
import re

from ..cclink import items
from ..cclink.channels import Adjustable, Bit, Channel, Counted, Measured, alarm_items
from ..me96.measurements import measurements
from ..me96.models import NSR, Variant
from ..me96.settings import ALARM_ITEMS, Setting, settings
from ..me96.status import status_words
from ..points import Alarm, Choice, Counter, Measurement, Number
from ..quantities import Quantity

WIRINGS = {1: "1p2w", 2: "1p3w_1n3", 3: "3p3w", 4: "3p4w", 5: "1p3w_1n2"}

_NEVER = re.compile(r"current_n_(harmonic.*_max|.*_limit)")
_ONLY_FOUR_WIRE = re.compile(r".*_average.*|current_l2_(thd|harmonic).*")
_ACTIVE_POWER = re.compile(r"active_power(_l\d)?(?=_max$|_min$|$)")
_COMMANDS = ("reset_energy_and_min_max", "reset_min_max", "reset_energy")
# Tables 6.2 and 6.5 swap the channels of these two, so a preset might hit the other.
_DISPUTED = ("reactive_energy_export_lag", "reactive_energy_import_lead")
# Format ③ has these two where the ME96 has inputs.
_MOVED_ALARMS = {"alarm_current_demand": 2, "alarm_power_demand": 3}
# Format ④ and table 6.4.
_STEPS = {
    "primary_current": (400, 4000),
    "primary_voltage": (440, 3300),
    "secondary_voltage": (440,),
}
# Format ⑥
_ALARM_ITEMS = {
    code: ALARM_ITEMS[code][0] for code in (1, 2, 9, 10, 21, 22, 23, *range(25, 33))
} | {17: "voltage_upper", 18: "voltage_lower", 24: "active_power_demand_lower"}


@cache
def channels(wiring: str, harmonics: bool) -> dict[str, Channel]:
    """Return every channel by key."""
    like = Variant(NSR, wiring)
    found = (*_measured(like, harmonics), *_bits(like), *_settings(like))
    return {channel.point.key: channel for channel in found}


def _measured(like: Variant, harmonics: bool) -> Iterator[Channel]:
    for name, item in measurements(like, harmonics).items():
        point = item.point
        if _NEVER.fullmatch(name) or (
            _ONLY_FOUR_WIRE.fullmatch(name) and not like.four_wire
        ):
            continue
        if isinstance(point, Counter):
            point = replace(point, presettable=name not in _DISPUTED)
            yield Counted(point, items.DISPLAYED[name], items.EXTENDED[name])
            continue
        assert isinstance(point, Measurement)
        yield Measured(point, (items.MEASUREMENTS[name],))
        if match := _ACTIVE_POWER.match(name):
            key = f"{match[0]}_demand{name[match.end() :]}"
            demand = replace(point, key=key, enabled=False)
            yield Measured(demand, (items.MEASUREMENTS[key],))


def _bits(like: Variant) -> Iterator[Bit]:
    words = status_words(like)
    alarms = items.WORDS["monitor_1"]
    for number, point in words["monitor_1"].items():
        if isinstance(point, Alarm) and point.key not in _MOVED_ALARMS:
            yield Bit(point, alarms, number)
    for key, number in _MOVED_ALARMS.items():
        yield Bit(Alarm(key=key, enabled=True), alarms, number)
    for number, point in words["control_1"].items():
        if point.key in _COMMANDS:
            yield Bit(point, items.WORDS["control_1"], number)


def _settings(like: Variant) -> Iterator[Adjustable]:
    own = {
        name: setting
        for name, setting in settings(like).items()
        if name.endswith(("_limit", "_time")) and not _NEVER.fullmatch(name)
    }
    own["power_demand_time"] = _like(own["current_demand_time"], "power_demand_time")
    for side in ("upper", "lower"):
        key = f"active_power_demand_{side}_limit"
        own[key] = _like(own[f"active_power_{side}_limit"], key)
    own["primary_current"] = _rating("primary_current", Quantity.CURRENT, 5, 30_000, -1)
    if like.four_wire:
        volts = Quantity.VOLTAGE
        own["primary_voltage"] = _rating("primary_voltage", volts, 63.5, 750_000, -1)
        own["secondary_voltage"] = _rating("secondary_voltage", volts, 63.5, 120, -1)
    else:
        # 3P4W is another build of the meter, which cannot be set or left.
        codes = {code: name for code, name in WIRINGS.items() if name != "3p4w"}
        own["wiring"] = Setting(
            Choice(key="wiring", options=tuple(codes.values())), codes=codes
        )
        if not like.wiring.startswith("1p3w"):
            own["primary_voltage"] = _rating(
                "primary_voltage", Quantity.VOLTAGE, 110, 550_000, 0
            )
    for name, setting in own.items():
        item = items.setting(name, four_wire=like.four_wire)
        yield Adjustable(setting, item, steps=_STEPS.get(name, ()))
    # Table 6.5 has no way to set them.
    yield from alarm_items(items.ALARM_ITEMS, _ALARM_ITEMS, read_only=True)


def _like(setting: Setting, key: str) -> Setting:
    return replace(setting, point=replace(setting.point, key=key))


def _rating(
    key: str, quantity: Quantity, least: float, most: float, exponent: int
) -> Setting:
    point = Number(
        key=key, quantity=quantity, minimum=least, maximum=most, step=10**exponent
    )
    return Setting(point, exponent, rounds=True)
