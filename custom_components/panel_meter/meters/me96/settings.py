"""What can be set on each variant (7.1(1), (3) and (5)), for every protocol."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache

from ..driver import OutOfRangeError
from ..points import Choice, Number
from ..quantities import Quantity, counts, scaled
from .measurements import POWERS, key_of
from .models import WIRING_CODES, Variant
from .scale import Ratings

_POWER = 1_638_300_000
# The most by which a full scale, which no register tells, exceeds its rating.
_FULL_SCALE = 150 / 110

# 7.2(20), by code: what is watched, the range of its limit, and that range's power of
# ten. A limit is in % of the scale, but for frequency, which is in Hz.
ALARM_ITEMS = {
    0x01: ("current_upper", 50, 1200, -1),
    0x02: ("current_lower", 30, 950, -1),
    0x03: ("current_n_upper", 50, 1200, -1),
    0x09: ("current_demand_upper", 50, 1200, -1),
    0x0A: ("current_demand_lower", 30, 950, -1),
    0x0B: ("current_n_demand_upper", 50, 1200, -1),
    0x11: ("voltage_l_l_upper", 250, 1350, -1),
    0x12: ("voltage_l_l_lower", 200, 950, -1),
    0x13: ("voltage_l_n_upper", 250, 1350, -1),
    0x14: ("voltage_l_n_lower", 200, 950, -1),
    0x15: ("active_power_upper", -950, 1200, -1),
    0x16: ("active_power_lower", -1200, 950, -1),
    0x17: ("active_power_demand_upper", 50, 1200, -1),
    0x27: ("active_power_demand_present_upper", 50, 1200, -1),
    0x2A: ("active_power_demand_predicted_upper", 50, 1200, -1),
    0x19: ("reactive_power_upper", -950, 1200, -1),
    0x1A: ("reactive_power_lower", -1200, 950, -1),
    0x23: ("reactive_power_demand_upper", 50, 1200, -1),
    0x28: ("reactive_power_demand_present_upper", 50, 1200, -1),
    0x2B: ("reactive_power_demand_predicted_upper", 50, 1200, -1),
    0x24: ("apparent_power_demand_upper", 50, 1200, -1),
    0x29: ("apparent_power_demand_present_upper", 50, 1200, -1),
    0x2C: ("apparent_power_demand_predicted_upper", 50, 1200, -1),
    0x1B: ("power_factor_upper", -999, 1000, -1),
    0x1C: ("power_factor_lower", -999, 1000, -1),
    0x1D: ("frequency_upper", 450, 650, -1),
    0x1E: ("frequency_lower", 450, 650, -1),
    0x1F: ("current_harmonics_upper", 10, 1200, -1),
    0x21: ("current_n_harmonics_upper", 10, 1200, -1),
    0x20: ("voltage_thd_upper", 5, 200, -1),
    0x25: ("current_unbalance_upper", 100, 9900, -2),
    0x26: ("voltage_unbalance_upper", 100, 9900, -2),
}


@dataclass(frozen=True, slots=True)
class Setting:
    """A number with its power of ten, or a choice with its codes."""

    point: Number | Choice
    exponent: int = 0
    codes: Mapping[int, str] | None = None
    # Set where the meter keeps only the leading digits, or a whole % of its scale.
    rounds: bool = False
    # For one of the four alarms' limits: the item that the alarm watches.
    watches: str = ""

    def rounds_to(self, new: float, present: float, ratings: Ratings) -> bool:
        """Tell if the meter, given a new value, may keep the present one."""
        if not self.rounds:
            return False
        if self.point.key.startswith("primary_"):
            return f"{new:.2e}" == f"{present:.2e}"
        return abs(new - present) <= self._limit_step(ratings) / 2

    def _limit_step(self, ratings: Ratings) -> float:
        """Return the step of a limit (CC-Link manual, 7.2.2)."""
        assert isinstance(self.point, Number)
        quantity, name = self.point.quantity, self.watches or self.point.key
        if quantity is Quantity.CURRENT:
            return float(ratings.current) / 100
        if quantity is Quantity.VOLTAGE:
            return _FULL_SCALE * float(ratings.voltage) / 100
        if quantity in POWERS.values():
            return _FULL_SCALE * float(ratings.load) * 1000 / 100
        if "power_factor" in name:
            return 5 if self.watches else 0.05
        return 0.5 if "thd" in name else 1

    def decode(self, raw: int) -> float | str | None:
        """Return what a raw number means."""
        return self.codes.get(raw) if self.codes else scaled(raw, self.exponent)

    def encode(self, value: float | str) -> int:
        """Return the raw number for a value that is in the point's range."""
        if self.codes:
            return next(code for code, name in self.codes.items() if name == value)
        raw = counts(float(value), self.exponent)
        assert isinstance(self.point, Number)
        if self.point.quantity is Quantity.POWER_FACTOR:
            if abs(raw) < 50:
                raise OutOfRangeError("-1 … -0.05, 0.05 … 1")
            # Unity has no sign.
            return 1000 if raw == -1000 else raw
        return raw


def alarm_limit(key: str, item: int) -> Setting | None:
    """Return how one of the four alarms' limits reads while it watches an item."""
    if item not in ALARM_ITEMS:
        return None
    name, low, high, exponent = ALARM_ITEMS[item]
    limit = _number(key, Quantity.NUMBER, low, high, exponent, rounds=True)
    return replace(limit, watches=name)


@cache
def settings(variant: Variant) -> dict[str, Setting]:
    """Return every setting by name. Each `alarm_N_limit` goes by `alarm_limit`."""
    found = {setting.point.key: setting for setting in _set_up(variant)}
    for name, quantity, low, high, exponent in _limits(variant):
        key = key_of(f"{name}_limit", variant)
        found[f"{name}_limit"] = _number(
            key, quantity, low, high, exponent, rounds=True
        )
    return found


def _number(
    key: str,
    quantity: Quantity,
    low: int,
    high: int,
    exponent: int = 0,
    *,
    rounds: bool = False,
) -> Setting:
    point = Number(
        key=key,
        quantity=quantity,
        minimum=scaled(low, exponent),
        maximum=scaled(high, exponent),
        step=scaled(1, exponent),
    )
    return Setting(point, exponent, rounds=rounds)


def _choice(key: str, codes: Mapping[int, str]) -> Setting:
    return Setting(Choice(key=key, options=tuple(codes.values())), codes=codes)


def _set_up(variant: Variant) -> Iterator[Setting]:
    volts, amps = Quantity.VOLTAGE, Quantity.CURRENT
    yield _choice(
        "wiring",
        {code: name for code, name in WIRING_CODES.items() if name in variant.wirings},
    )
    if variant.wiring.startswith("1p3w"):
        yield Setting(
            Number(
                key="primary_voltage",
                quantity=volts,
                minimum=110,
                maximum=220,
                step=110,
            )
        )
    else:
        if variant.four_wire:
            yield _number("primary_voltage", volts, 600, 7_500_000, -1, rounds=True)
        else:
            yield _number("primary_voltage", volts, 60, 750_000, rounds=True)
        yield _number("secondary_voltage", volts, 600, 4800, -1)
    yield _number("primary_current", amps, 10, 300_000, -1, rounds=True)
    if not variant.nsr:
        yield _choice("secondary_current", {1: "1", 5: "5"})
    if variant.has_demand:
        yield _number("current_demand_time", Quantity.SECONDS, 0, 1800)
    if variant.has_rolling_demand:
        yield _number("demand_interval", Quantity.MINUTES, 1, 60)
        yield _number("demand_subinterval", Quantity.MINUTES, 1, 60)
    # Note *8: only the SSEB has it reserved.
    if not (variant.nsr or (variant.economy and variant.since_b)):
        yield _choice("rated_frequency", {50: "50", 60: "60"})
    if variant.full_b:
        yield _number("co2_rate", Quantity.EMISSION_RATE, 0, 999, -3)
        items = {0: "none"} | {
            code: name
            for code, (name, *_) in ALARM_ITEMS.items()
            if (variant.four_wire or "_n_" not in name)
            and (variant.has_unbalance or "unbalance" not in name)
        }
        for number in range(1, 5):
            yield _choice(f"alarm_{number}_item", items)
            yield _number(f"alarm_{number}_limit", Quantity.NUMBER, -1200, 1350, -1)


def _limits(variant: Variant) -> Iterator[tuple[str, Quantity, int, int, int]]:
    amps = (Quantity.CURRENT, 0, 4_000_000, -2)
    volts = (Quantity.VOLTAGE, 0, 75_000_000, -2)
    harmonics = (Quantity.PERCENT, 0, 1200, -1)
    for side in ("upper", "lower"):
        yield f"current_{side}", *amps
        yield f"power_factor_{side}", Quantity.POWER_FACTOR, -1000, 1000, -3
        yield f"frequency_{side}", Quantity.FREQUENCY, 445, 665, -1
        yield f"active_power_{side}", Quantity.ACTIVE_POWER, -_POWER, _POWER, 0
        if variant.has_reactive:
            yield f"reactive_power_{side}", Quantity.REACTIVE_POWER, -_POWER, _POWER, 0
        if variant.has_demand:
            yield f"current_demand_{side}", *amps
        if variant.four_wire:
            yield f"voltage_l_n_{side}", *volts
        if variant.nsr or not variant.four_wire:
            yield f"voltage_l_l_{side}", *volts
    # The table calls the three neutral limits "lower"; the alarms are upper ones.
    if variant.four_wire:
        yield "current_n_upper", *amps
    if variant.has_demand:
        yield "current_harmonics_upper", *harmonics
        yield "voltage_thd_upper", Quantity.PERCENT, 0, 200, -1
        if variant.four_wire:
            yield "current_n_demand_upper", *amps
            yield "current_n_harmonics_upper", *harmonics
    for name, quantity in POWERS.items():
        if variant.has_rolling_demand if name == "active_power" else variant.full_a:
            yield f"{name}_demand_upper", quantity, 0, _POWER, 0
        for stage in ("present", "predicted") * variant.full_b:
            yield f"{name}_demand_{stage}_upper", quantity, 0, _POWER, 0
    for name in ("current", "voltage") * variant.has_unbalance:
        yield f"{name}_unbalance_upper", Quantity.PERCENT, 0, 9900, -2
