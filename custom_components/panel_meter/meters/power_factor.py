"""Show every meter's power factor from 0 to 1.

Drivers give it with the meter's own sign, which means lead on one make and export on
another, and flips at unity. The signs of active and reactive power tell both.
"""

from collections.abc import Mapping
from functools import lru_cache
import re

from .driver import Driver
from .points import Value

_FACTOR = re.compile(r"(.*power_factor(?:_l\d)?)(_max|_min)?(?:_time)?")
_EXTREMES = ("_max", "_min", "_max_time", "_min_time")


async def read_unsigned(driver: Driver, keys: frozenset[str]) -> dict[str, Value]:
    """Read points, with their power factors as they are shown. Raises `LineError`."""
    _, names = _factors_in(keys)
    if not names:
        return unsigned(await driver.read(keys), keys)
    partners = {name + end for name in names for end in _EXTREMES}
    values = await driver.read(keys | (partners & driver.points.keys()))
    for name in names:
        values |= {k: v for k, v in _extremes(name, values).items() if k in values}
    return unsigned({key: values[key] for key in keys & values.keys()}, keys)


def unsigned(values: Mapping[str, Value], keys: frozenset[str]) -> dict[str, Value]:
    """Return values with no sign on the power factors among these keys."""
    return {**values} | {
        key: abs(value)
        for key in _factors_in(keys)[0]
        if isinstance(value := values.get(key), int | float)
    }


@lru_cache(maxsize=64)
def _factors_in(keys: frozenset[str]) -> tuple[set[str], set[str]]:
    """Return the keys of power factors, and the factors whose extremes are wanted."""
    found = list(filter(None, map(_FACTOR.fullmatch, keys)))
    return {match[0] for match in found}, {match[1] for match in found if match[2]}


def _extremes(name: str, values: Mapping[str, Value]) -> dict[str, Value]:
    """Turn the most lagging and the most leading factor into highest and lowest."""
    keys = [name + end for end in _EXTREMES]
    high, low, high_time, low_time = map(values.get, keys)
    if not (isinstance(high, int | float) and isinstance(low, int | float)):
        return dict.fromkeys(keys)
    if abs(high) < abs(low):
        high, low, high_time, low_time = low, high, low_time, high_time
    # From lead to lag it passed unity, at a time that the meter does not keep.
    if high * low < 0 and abs(high) < 1:
        high, high_time = 1.0, None
    return dict(zip(keys, (high, low, high_time, low_time), strict=True))
