"""Which alarm bits and limits belong to the items that the four alarms watch.

A bit whose item is not watched is never set, so its being clear tells nothing.
"""

from collections.abc import Collection, Mapping

from ...lines.line import Span
from ..points import Alarm, Point, Value
from .addresses import LONG_SETTINGS, SHORT_SETTINGS
from .measurements import NEUTRAL_PAIRS, PHASES, key_of
from .models import NSR, Variant
from .settings import ALARM_ITEMS, settings

# By code. Only the ME110 has 18h.
_ITEMS = {code: name for code, (name, *_) in ALARM_ITEMS.items()} | {
    0x18: "active_power_demand_lower"
}
# The bit of 7.2(14) or (16) that shows an item, by a part of its name; first fit.
_KINDS = {
    "current_unbalance": "current_unbalance",
    "voltage_unbalance": "voltage_unbalance",
    "power_demand": "power_demand",
    "demand": "current_demand",
    "harmonics": "current_harmonics",
    **{
        kind: kind
        for kind in (
            *("voltage_thd", "voltage", "current", "frequency"),
            *("power_factor", "reactive_power", "active_power"),
        )
    },
}


def alarm_of(item: str) -> str:
    """Return the key of the alarm that shows an item."""
    return next(f"alarm_{kind}" for part, kind in _KINDS.items() if part in item)


def items_of(codes: Collection[int]) -> set[str]:
    """Return the items that alarms watch. An unknown code may be any item."""
    if any(code and code not in _ITEMS for code in codes):
        return set(_ITEMS.values())
    return {_ITEMS[code] for code in codes if code}


def item_registers(variant: Variant) -> dict[str, Span]:
    """Return where Modbus has the alarms' items, or for want of those, the limits."""
    if variant.full_b:
        names = (f"alarm_{number}_item" for number in range(1, 5))
        return {name: Span(SHORT_SETTINGS[name], 1) for name in names}
    return {
        name.removesuffix("_limit"): Span(LONG_SETTINGS[name], 2)
        for name in settings(variant)
        if name.endswith("_limit")
    }


def items_shown(variant: Variant, words: Mapping[int, int]) -> set[str]:
    """Return the items that those registers show to be watched."""
    places = item_registers(variant)
    if variant.full_b:
        return items_of([words.get(at, 0) for at, _ in places.values()])
    return {
        item for item, (at, _) in places.items() if words.get(at) or words.get(at + 1)
    }


def unwatched(
    points: Mapping[str, Point], wiring: str, items: Collection[str], *, limits: bool
) -> frozenset[str]:
    """Return the keys of the alarms, and of the `limits`, that no item is behind."""
    names = {"alarm"} if items else set()
    for item in items:
        names |= {alarm_of(item), f"alarm_{item}", f"{item}_limit"}
        if item == "current_upper":
            names |= {f"alarm_current_{phase}_upper" for phase in PHASES}
        names |= {f"alarm_{item}".replace("l_n", pair) for pair in NEUTRAL_PAIRS}
    return frozenset(
        key
        for key, point in points.items()
        if isinstance(point, Alarm)
        or (limits and key.endswith(("_upper_limit", "_lower_limit")))
    ) - {key_of(name, Variant(NSR, wiring)) for name in names}


def as_watched(values: dict[str, Value], keys: frozenset[str]) -> dict[str, Value]:
    """Return values with the unwatched keys unknown, unless their bit is set."""
    return values | {k: None for k in keys & values.keys() if values[k] is not True}
