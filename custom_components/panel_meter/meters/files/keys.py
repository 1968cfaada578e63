"""The keys that a meter file may give, and the points that they make in each wiring."""

from collections.abc import Iterable
import re

from ..circuits import LINE_PAIRS, PHASES
from ..points import Counter, Measurement, Point
from ..quantities import Quantity

_EACH = ("", *(f"_{phase}" for phase in PHASES))
TO_NEUTRAL = tuple(f"voltage_{phase}_n" for phase in PHASES)
BETWEEN_LINES = tuple(f"voltage_{pair}" for pair in LINE_PAIRS)
VOLTAGES = ("voltage", *TO_NEUTRAL, *BETWEEN_LINES)


def _each(name: str, quantity: Quantity) -> dict[str, Quantity]:
    return {name + suffix: quantity for suffix in _EACH}


COUNTERS = {
    **_each("energy_import", Quantity.ACTIVE_ENERGY),
    **_each("energy_export", Quantity.ACTIVE_ENERGY),
    **{
        f"reactive_energy_{kind}": Quantity.REACTIVE_ENERGY
        for kind in ("import", "export", "inductive", "capacitive")
    },
    "apparent_energy": Quantity.APPARENT_ENERGY,
}
KEYS = {
    **dict.fromkeys(VOLTAGES, Quantity.VOLTAGE),
    **_each("current", Quantity.CURRENT),
    "current_n": Quantity.CURRENT,
    **_each("active_power", Quantity.ACTIVE_POWER),
    **_each("reactive_power", Quantity.REACTIVE_POWER),
    **_each("apparent_power", Quantity.APPARENT_POWER),
    **_each("power_factor", Quantity.POWER_FACTOR),
    **{f"displacement_power_factor_{p}": Quantity.POWER_FACTOR for p in PHASES},
    "frequency": Quantity.FREQUENCY,
    **{f"{key}_thd": Quantity.PERCENT for key in ("voltage", *TO_NEUTRAL)},
    **{f"current{suffix}_thd": Quantity.PERCENT for suffix in _EACH},
    **COUNTERS,
}

# By wiring: the keys that mean nothing in it.
_UNUSED = {
    "3p4w": re.compile(r"(?!)"),
    "3p3w": re.compile(r"_n(_|$)|(power|factor|port)_l\d"),
    "1p3w_1n2": re.compile(r"_l3"),
    "1p3w_1n3": re.compile(r"_l2"),
    "1p2w": re.compile(r"_l[23]|current_n"),
}
WIRINGS = tuple(_UNUSED)
_FIRST_PHASE = re.compile(r"_l1(_n)?")
_ENABLED = re.compile(
    r"voltage(_l\d_n)?|current(_l\d|_n)?|active_power(_l\d)?"
    r"|(reactive|apparent)_power|power_factor|frequency|energy_(im|ex)port"
)


def wired(keys: Iterable[str], wiring: str) -> dict[str, str]:
    """Return the file's key for each point that a wiring has."""
    used = [key for key in keys if not _UNUSED[wiring].search(key)]
    if wiring != "1p2w":
        return {key: key for key in used}
    # L1 is the whole circuit, and stands in where the file has no total.
    first = {_FIRST_PHASE.sub("", key): key for key in used}
    return {k: k if k in used else own for k, own in first.items() if k in KEYS}


def point(key: str, wiring: str, precision: int | None) -> Point:
    """Return the point for a key."""
    enabled = bool(_ENABLED.fullmatch(key)) or (
        wiring == "3p3w" and key in BETWEEN_LINES
    )
    if key in COUNTERS:
        return Counter(key=key, quantity=KEYS[key], enabled=enabled)
    return Measurement(
        key=key, quantity=KEYS[key], enabled=enabled, precision=precision
    )
