"""The group channel lists: the ME96's tables 7.2 to 7.14, and the ME110's 6.2."""

from collections.abc import Iterator
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

from meterlab.me96 import Model, Wiring

from .station import Item


class Kind(Enum):
    """What an item holds."""

    CHANNEL = auto()
    DISPLAYED = auto()
    WINDOW = auto()
    SETTING = auto()
    LIMIT = auto()
    ALARM_ITEMS = auto()
    ALARM_STATE = auto()
    SET_REGISTER = auto()
    CONSTANT = auto()


class Row(NamedTuple):
    """An item's kind, its name in the simulated meter, and its factor or number."""

    kind: Kind
    name: str = ""
    scale: str | int = 0


type Rows = Iterator[tuple[Item, Row]]

_ENERGIES = (
    ("energy_import", 0x80, 0x01, 0x64),
    ("energy_export", 0x80, 0x63, 0x65),
    ("reactive_energy_import_lag", 0x81, 0x01, 0x66),
    ("reactive_energy_export_lag", 0x81, 0x63, 0x67),
    ("reactive_energy_import_lead", 0x81, 0x64, 0x68),
    ("reactive_energy_export_lead", 0x81, 0x65, 0x69),
)
# A conductor's channel, then its channels for: the 3rd ratio, the total ratio, the
# 23rd level and the 23rd ratio. The last is the maximum of all phases.
_HARMONIC_CHANNELS = (
    (0x21, 0x73, 0x86, 0x02, 0x72),
    (0x41, 0x89, 0x9C, 0x18, 0x88),
    (0x61, 0x9F, 0xB2, 0x2E, 0x9E),
    (0x81, 0xB5, 0xC8, 0x44, 0),
    (0xA2, 0xCB, 0xDE, 0x5A, 0xCA),
)


def _live(unit: int, group: int, channel: int, name: str, scale: str) -> Rows:
    for suffix, offset in (("", 0), ("_max", 1), ("_min", 4)):
        yield (unit, group, channel + offset), Row(Kind.CHANNEL, name + suffix, scale)


def _basics(wiring: Wiring, *, averages: bool, apparent: bool) -> Rows:
    star = wiring is Wiring.STAR
    count = 1 if wiring is Wiring.SINGLE else 3
    phases = [("l1", 0x21), ("l2", 0x41), ("l3", 0x61)]
    currents = phases[:count] + [("n", 0x81)] * star + [("average", 1)] * averages
    for label, channel in currents:
        yield from _live(0, 0x01, channel, f"current_{label}", "current")
        yield from _live(0, 0x02, channel, f"current_{label}_demand", "current")
    pairs = [("l1_l2", 0x21), ("l2_l3", 0x41), ("l3_l1", 0x61)]
    for label, channel in pairs[:count] + [("ll_average", 1)] * averages:
        yield from _live(0, 0x05, channel, f"voltage_{label}", "line_voltage")
    if star:
        yield from _live(0, 0x03, 1, "voltage_ln_average", "voltage")
        for label, channel in phases:
            yield from _live(0, 0x03, channel, f"voltage_{label}_n", "voltage")
    for suffix, channel in [("", 1)] + [(f"_{p}", c) for p, c in phases] * star:
        yield from _live(0, 0x07, channel, f"active_power{suffix}", "power")
        yield from _live(0, 0x09, channel, f"reactive_power{suffix}", "power")
        yield from _live(0, 0x0D, channel, f"power_factor{suffix}", "power_factor")
        if apparent:
            yield from _live(1, 0x0B, channel, f"apparent_power{suffix}", "power")
    yield from _live(0, 0x0F, 1, "frequency", "frequency")

    for name, group, displayed, extended in _ENERGIES:
        yield (0, group, displayed), Row(Kind.DISPLAYED, name, "energy")
        yield (0, group, extended), Row(Kind.WINDOW, name, "extended")
    yield (0, 0xF0, 0x02), Row(Kind.CONSTANT, "model")
    yield (0, 0xE0, 0x11), Row(Kind.SETTING, "primary_current")
    yield (0, 0xE0, 0x1B if star else 0x12), Row(Kind.SETTING, "primary_voltage")
    yield (0, 0xE0, 0x13), Row(Kind.SETTING, "wiring")
    yield (0, 0xE0, 0x18), Row(Kind.ALARM_ITEMS)
    yield (0, 0xE0, 0x19), Row(Kind.CONSTANT)
    yield (0, 0x02, 0xE0), Row(Kind.SETTING, "demand_time")
    yield (0, 0xA0, 0x31), Row(Kind.ALARM_STATE, scale=1)
    yield (0, 0xA1, 0x3A), Row(Kind.SET_REGISTER, scale=1)
    for group, name, scale in (
        (0x01, "current", "current"),
        (0x02, "current_demand", "current"),
        (0x03, "voltage_ln", "voltage"),
        (0x05, "voltage_ll", "line_voltage"),
        (0x07, "active_power", "power"),
        (0x09, "reactive_power", "power"),
        (0x0D, "power_factor", "power_factor"),
        (0x0F, "frequency", "frequency"),
    ):
        if star or group != 0x03:
            yield (0, group, 0x14), Row(Kind.LIMIT, f"{name}_upper", scale)
            yield (0, group, 0x15), Row(Kind.LIMIT, f"{name}_lower", scale)
    yield (0, 0x75, 0xE1), Row(Kind.LIMIT, "current_harmonic_upper", "distortion")
    voltage = Row(Kind.LIMIT, "voltage_distortion_upper", "distortion")
    yield (0, 0x77 if star else 0x76, 0xE1), voltage


def _harmonics(
    wiring: Wiring, last: int, *, second: bool, ratio_unit: int, neutral_ratios: bool
) -> Rows:
    """`second` is phase 2's current; `ratio_unit` is for current ratios up to 13."""
    star, single = wiring is Wiring.STAR, wiring is Wiring.SINGLE
    currents = {0: "l1"} | ({} if single else {2: "l3"})
    currents |= ({1: "l2"} if second else {}) | ({3: "n"} if star else {})
    pairs = ["l1_n", "l2_n", "l3_n"] if star else ["l1_l2", "l2_l3"][: 2 - single]
    volts = (0x35, 0x4B, 0x77, 0x7A) if star else (0x4D, 0x63, 0x76, 0x79)
    series = [(f"current_{c}_{{}}", row) for row, c in currents.items()]
    series += [(f"voltage_{pair}_{{}}", row) for row, pair in enumerate(pairs)]
    series += [("current_{}_max", 4), (f"voltage_{'ln' if star else 'll'}_{{}}_max", 4)]
    for pattern, row in series:
        kind = pattern[:7]
        amps = kind == "current"
        first, total, ratios, high = (0x1D, 0x33, 0x75, 0x78) if amps else volts
        channel, third, whole, level_23, ratio_23 = _HARMONIC_CHANNELS[row]
        levels: dict[object, Item] = {"total": (0, total, channel)}
        shares: dict[object, Item] = {"total": (0, ratios, whole)}
        for n in range(1, min(last, 21) + 1, 2):
            unit = n > (1 if star and not amps else 13)
            levels[n] = int(unit), first + n - 1, channel
            if n > 1:
                unit = n > 13 or (amps and ratio_unit == 1)
                shares[n] = int(unit), ratios, third + n - 3
        for n in range(23, last + 1, 2):
            levels[n], shares[n] = (
                (1, high, level_23 + n - 23),
                (1, high, ratio_23 + n - 23),
            )
        if row == 4 and not amps:
            levels = {1: levels[1]}
        if amps and (row == 4 or (row == 3 and not neutral_ratios)):
            shares = {}
        for order, item in levels.items():
            yield item, Row(Kind.CHANNEL, pattern.format(f"harmonic_{order}"), kind)
        for order, item in shares.items():
            name = pattern.format(f"distortion_{order}")
            yield item, Row(Kind.CHANNEL, name, "distortion")


@cache
def me96_table(model: Model, wiring: Wiring) -> dict[Item, Row]:
    """Every item that a model has in a wiring."""
    star, single = wiring is Wiring.STAR, wiring is Wiring.SINGLE
    nsr, high = model.series == "NSR", model.series == "SSH"
    last = 31 if high else 19 if model.version else 13
    rows = dict(
        _basics(wiring, averages=not single, apparent=star or model.version > 0)
    )
    rows.update(
        _harmonics(
            wiring,
            last,
            second=nsr or star or wiring is Wiring.DELTA_3CT,
            ratio_unit=int(star),
            neutral_ratios=nsr,
        )
    )
    rows[0, 0xE0, 0x1A] = Row(Kind.CONSTANT)
    rows[0, 0xE0, 0x1C] = Row(Kind.SETTING, "secondary_voltage")
    rows[0, 0xA0, 0x35] = Row(Kind.ALARM_STATE, scale=2)
    if star:
        rows.update(_neutral(last))
    if not nsr:
        rows.update(_later_models(model, wiring))
    return rows


def _neutral(last: int) -> Rows:
    items: dict[object, Item] = {"total": (1, 0x33, 0x82)}
    for n in range(1, last + 1, 2):
        items[n] = (1, 0x1D + n - 1, 0x82) if n <= 21 else (1, 0x7B, 0x44 + n - 23)
    for order, item in items.items():
        yield item, Row(Kind.CHANNEL, f"current_n_harmonic_{order}_max", "current")
    yield (0, 0x01, 0x94), Row(Kind.LIMIT, "current_n_upper", "current")
    yield (0, 0x02, 0x94), Row(Kind.LIMIT, "current_n_demand_upper", "current")
    yield (0, 0x75, 0xF1), Row(Kind.LIMIT, "current_n_harmonic_upper", "distortion")


def _later_models(model: Model, wiring: Wiring) -> Rows:
    a, b, high = model.version >= 1, model.version == 2, model.series == "SSH"
    yield (0, 0xE0, 0x1D), Row(Kind.SETTING, "frequency")
    yield (0, 0xE0, 0x1E), Row(Kind.SETTING, "secondary_current")
    yield (0, 0xA1, 0x3B), Row(Kind.SET_REGISTER, scale=2)
    yield (0, 0x87, 0x01), Row(Kind.WINDOW, "operating_time_1", "one")
    yield (0, 0x88, 0x01), Row(Kind.WINDOW, "operating_time_2", "one")
    if a or high:
        yield (0, 0x08, 0xE4), Row(Kind.SETTING, "interval")
        yield (0, 0x08, 0xE5), Row(Kind.SETTING, "subinterval")
    for power, group in (("active", 0x08), ("reactive", 0x0A), ("apparent", 0x0C)):
        name = f"{power}_power_demand"
        if a or (high and group == 0x08):
            yield (0, group, 0x01), Row(Kind.CHANNEL, name, "power")
            yield (0, group, 0x02), Row(Kind.CHANNEL, f"{name}_max", "power")
            yield (0, group, 0x14), Row(Kind.LIMIT, f"{name}_upper", "power")
        for n, stage in enumerate(("present", "predicted") if b else ()):
            yield (2, group, 0x20 + n), Row(Kind.CHANNEL, f"{name}_{stage}", "power")
            yield (
                (2, group, 0x22 + n),
                Row(Kind.LIMIT, f"{name}_{stage}_upper", "power"),
            )

    fixed = {name: 3 * n + 1 for n, (name, *_) in enumerate(_ENERGIES)}
    for name, item, channel, present in (
        ("apparent_energy", (0, 0x82, 1), 0x13, a or (high and wiring is Wiring.STAR)),
        ("energy_period_1", (0, 0x8B, 1), 0x16, True),
        ("energy_period_2", (0, 0x8C, 1), 0x19, True),
        ("energy_period_3", (1, 0x92, 1), 0x1C, b),
    ):
        if present:
            fixed[name] = channel
            yield item, Row(Kind.DISPLAYED, name, "energy")
    for name, channel in fixed.items():
        for n, exponent in enumerate((-3, 0, 3)):
            yield (1, 0xB0, channel + n), Row(Kind.WINDOW, name, exponent)

    if b:
        yield (0, 0x80, 0x6A), Row(Kind.WINDOW, "co2", "energy")
        yield (0, 0x80, 0xE4), Row(Kind.SETTING, "co2_rate")
        yield (0, 0xA0, 0x34), Row(Kind.ALARM_STATE, scale=3)
    if b and wiring is not Wiring.SINGLE:
        for name, group in (("current_unbalance", 0x01), ("voltage_unbalance", 0x03)):
            yield (1, group, 0x1E), Row(Kind.CHANNEL, name, "unbalance")
            yield (1, group, 0x24), Row(Kind.CHANNEL, f"{name}_max", "unbalance")
            yield (1, group, 0x25), Row(Kind.LIMIT, f"{name}_upper", "unbalance")


@cache
def me110_table(wiring: Wiring) -> dict[Item, Row]:
    """Every item that an ME110SR-C has in a wiring."""
    star = wiring is Wiring.STAR
    rows = dict(_basics(wiring, averages=star, apparent=star))
    rows.update(_harmonics(wiring, 13, second=star, ratio_unit=1, neutral_ratios=True))
    phases = (("", 0x01), ("_l1", 0x21), ("_l2", 0x41), ("_l3", 0x61))
    for suffix, channel in phases[: 4 if star else 1]:
        rows.update(_live(0, 0x08, channel, f"active_power{suffix}_demand", "power"))
    rows[0, 0x08, 0x14] = Row(Kind.LIMIT, "active_power_demand_upper", "power")
    rows[0, 0x08, 0x15] = Row(Kind.LIMIT, "active_power_demand_lower", "power")
    rows[0, 0x08, 0xE0] = Row(Kind.SETTING, "power_demand_time")
    if star:
        rows[0, 0xE0, 0x1C] = Row(Kind.SETTING, "secondary_voltage")
    return rows
