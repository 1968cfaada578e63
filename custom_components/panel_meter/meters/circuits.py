"""A circuit is what one set of CTs measures. Most meters have one, a KW2M several."""

from collections.abc import Mapping
from dataclasses import dataclass
import math
from typing import Self

from .driver import Driver
from .points import Part, Point, Value

PHASES = ("l1", "l2", "l3")
LINE_PAIRS = ("l1_l2", "l2_l3", "l3_l1")

# By wiring with a neutral: each phase, and the suffix of its keys.
_WITH_NEUTRAL = {
    "3p4w": {phase: f"_{phase}" for phase in PHASES},
    "1p3w_1n2": {"l1": "_l1", "l2": "_l2"},
    "1p3w_1n3": {"l1": "_l1", "l3": "_l3"},
    "1p2w": {"l1": ""},
}
# Amperes. A CT ratio is that of the primary rating to this.
_CT_SECONDARY = 5
# The families whose power factor tells lead from lag, and so can stand in for var.
_NEGATIVE_FOR_LEAD = {"me96", "me110"}


def prefix_of(part: Part | None) -> str:
    """Return what the keys of a part's points begin with."""
    return f"{part.key}_" if part else ""


def circuits_of(points: Mapping[str, Point]) -> list[Part | None]:
    """Return the parts of a meter that measure power; None is the meter itself."""
    return [
        part
        for part in dict.fromkeys(point.part for point in points.values())
        if any(prefix_of(part) + k in points for k in ("active_power", "energy_import"))
    ]


def current_keys(driver: Driver, part: Part | None) -> list[str]:
    """Return the keys of a circuit's phase currents."""
    prefix = prefix_of(part)
    keys = [f"{prefix}current_{phase}" for phase in PHASES]
    # With several phases, the key without one is a sum or a mean.
    single = part or driver.profile.wiring == "1p2w"
    return _offered(driver, keys) or _offered(
        driver, [f"{prefix}current"] * bool(single)
    )


def voltage_keys(driver: Driver) -> list[str]:
    """Return the keys of a meter's voltages: to neutral, or else between lines."""
    return (
        _offered(driver, [f"voltage_{phase}_n" for phase in PHASES])
        or _offered(driver, [f"voltage_{pair}" for pair in LINE_PAIRS])
        or _offered(driver, ["voltage"] * (driver.profile.wiring == "1p2w"))
    )


def _offered(driver: Driver, keys: list[str]) -> list[str]:
    return [key for key in keys if key in driver.points]


@dataclass(frozen=True, slots=True)
class Phase:
    """One phase, in V to neutral, A and W + j var. Import and lag are positive."""

    voltage: float | None
    current: float | None
    power: complex | None


@dataclass(frozen=True, slots=True)
class Snapshot:
    """A circuit at one moment. What the meter does not give is None, or left out."""

    wiring: str
    phases: Mapping[str, Phase]
    # By pair, such as l1_l2; only where there is no neutral.
    line_voltages: Mapping[str, float]
    total: complex | None
    # The CTs' primary rating in A.
    rating: float | None

    @property
    def has_neutral(self) -> bool:
        """Whether each phase is measured against a neutral."""
        return self.wiring in _WITH_NEUTRAL

    @classmethod
    def of(cls, wiring: str, values: Mapping[str, Value]) -> Self:
        """Pick a circuit's values by their keys, which lack the part's prefix."""
        known = {k: v for k, v in values.items() if isinstance(v, int | float)}
        # Without a neutral, one element's power means nothing by itself.
        phases = {
            name: _phase(known, suffix)
            for name, suffix in _WITH_NEUTRAL.get(wiring, {}).items()
        } or {name: Phase(None, known.get(f"current_{name}"), None) for name in PHASES}
        lines = {
            pair: known[key]
            for pair in LINE_PAIRS
            if (key := f"voltage_{pair}") in known and wiring not in _WITH_NEUTRAL
        }
        rating = known.get("primary_current", known.get("ct_ratio", 0) * _CT_SECONDARY)
        return cls(wiring, phases, lines, _power(known, ""), rating or None)


async def read_snapshot(driver: Driver, part: Part | None) -> Snapshot:
    """Read what a snapshot holds, and nothing else. Raises `LineError`."""
    wiring, prefix = driver.profile.wiring, prefix_of(part)

    def powers(suffix: str) -> set[str]:
        has_var = f"{prefix}reactive_power{suffix}" in driver.points
        by_factor = not has_var and driver.profile.family in _NEGATIVE_FOR_LEAD
        names = ("active_power", "power_factor" if by_factor else "reactive_power")
        return {name + suffix for name in names}

    keys = {"primary_current", "ct_ratio", *powers("")}
    if suffixes := _WITH_NEUTRAL.get(wiring):
        for suffix in suffixes.values():
            keys |= {_voltage_key(suffix), f"current{suffix}", *powers(suffix)}
    else:
        keys |= {f"voltage_{pair}" for pair in LINE_PAIRS}
        keys |= {f"current_{phase}" for phase in PHASES}
    offered = frozenset({prefix + key for key in keys} & driver.points.keys())
    values = await driver.read(offered)
    return Snapshot.of(wiring, {k.removeprefix(prefix): v for k, v in values.items()})


def _voltage_key(suffix: str) -> str:
    return f"voltage{suffix}_n" if suffix else "voltage"


def _phase(known: Mapping[str, float], suffix: str) -> Phase:
    voltage, current = known.get(_voltage_key(suffix)), known.get(f"current{suffix}")
    return Phase(
        voltage, current, _power(known, suffix, (voltage or 0) * (current or 0))
    )


def _power(known: Mapping[str, float], suffix: str, va: float = 0) -> complex | None:
    if (watts := known.get(f"active_power{suffix}")) is None:
        return None
    if (var := known.get(f"reactive_power{suffix}")) is not None:
        return complex(watts, var)
    if (factor := known.get(f"power_factor{suffix}")) is None:
        return None
    # Only the ME96SSE and SSEA give no var, and their power factor is negative for
    # lead. Its range ends at 0.5, so volts times amperes is used where it is known.
    if not va and abs(factor) <= 0.5:
        return None
    va = va or abs(watts / factor)
    return complex(watts, math.copysign(max(va**2 - watts**2, 0) ** 0.5, factor))
