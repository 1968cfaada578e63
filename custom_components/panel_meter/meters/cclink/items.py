"""The unit, group and channel of each item (7.2.2), by its three-phase name."""

from collections.abc import Iterator

from ...lines.cclink.words import Item
from ..me96.measurements import (
    LINE_PAIRS,
    NEUTRAL_PAIRS,
    PHASES,
    POWERS,
    REACTIVE_ENERGIES,
)

type Named = Iterator[tuple[str, Item]]

MODEL_CODE = Item(0, 0xF0, 0x02)
LINE_VOLTAGE = Item(0, 0xE0, 0x12)
PHASE_VOLTAGE = Item(0, 0xE0, 0x1B)
ALARM_ITEMS = Item(0, 0xE0, 0x18)
WORDS = {
    "monitor_1": Item(0, 0xA0, 0x31),
    "monitor_2": Item(0, 0xA0, 0x35),
    "monitor_3": Item(0, 0xA0, 0x34),
    "control_1": Item(0, 0xA1, 0x3A),
    "control_2": Item(0, 0xA1, 0x3B),
}

_CURRENTS = (*PHASES, "n")
_DEMAND_GROUPS = dict(zip(POWERS, (0x08, 0x0A, 0x0C), strict=True))
# The channels that one conductor's harmonics take up where they share a group.
_ORDERS = 0x16


def _instantaneous() -> Named:
    """Tables 7.2 to 7.4: the whole, then each conductor, with maximum and minimum."""

    def by_phase(name: str, suffix: str = "") -> list[str]:
        return [name + suffix, *(f"{name}_{phase}{suffix}" for phase in PHASES)]

    groups = {
        0x01: [f"current_{c}" for c in ("average", *_CURRENTS)],
        0x02: [f"current_{c}_demand" for c in ("average", *_CURRENTS)],
        0x03: [f"voltage_{c}" for c in ("l_n_average", *NEUTRAL_PAIRS)],
        0x05: [f"voltage_{c}" for c in ("l_l_average", *LINE_PAIRS)],
        0x07: by_phase("active_power"),
        0x08: by_phase("active_power", "_demand"),
        0x09: by_phase("reactive_power"),
        0x0A: ["reactive_power_demand"],
        0x0B: by_phase("apparent_power"),
        0x0C: ["apparent_power_demand"],
        0x0D: by_phase("power_factor"),
        0x0F: ["frequency"],
    }
    for group, names in groups.items():
        for row, name in enumerate(names):
            for suffix, channel in (("", 1), ("_max", 2), ("_min", 5)):
                yield name + suffix, Item(int(group == 0x0B), group, 32 * row + channel)
    for name, group in _DEMAND_GROUPS.items():
        yield f"{name}_demand_present", Item(2, group, 0x20)
        yield f"{name}_demand_predicted", Item(2, group, 0x21)
    for name, group in (("current", 0x01), ("voltage", 0x03)):
        yield f"{name}_unbalance", Item(1, group, 0x1E)
        yield f"{name}_unbalance_max", Item(1, group, 0x24)


def _harmonics() -> Named:
    """Tables 7.4 to 7.11. The highest of all phases comes as a fifth conductor."""
    # The groups: of order 0, of ratios, and of orders from 23 on. Then the last
    # orders whose level and whose ratio have unit number 0.
    for kind, conductors, highest, (levels, ratios, high), last_level, last_ratio in (
        ("current", _CURRENTS, "current", (0x1C, 0x75, 0x78), 13, 0),
        ("voltage", LINE_PAIRS, "voltage_l_l", (0x4C, 0x76, 0x79), 13, 13),
        ("voltage", NEUTRAL_PAIRS, "voltage_l_n", (0x34, 0x77, 0x7A), 1, 13),
    ):
        rows = {row: f"{kind}_{c}_{{}}" for row, c in enumerate(conductors)}
        for row, pattern in (rows | {4: f"{highest}_{{}}_max"}).items():
            channel, first = 0xA2 if row == 4 else 0x21 + 32 * row, _ORDERS * row
            yield pattern.format("harmonics"), Item(0, levels + 23, channel)
            yield pattern.format("thd"), Item(0, ratios, 0x86 + first)
            for order in range(1, 32, 2):
                if order < 23:
                    level = Item(int(order > last_level), levels + order, channel)
                    ratio = Item(int(order > last_ratio), ratios, 0x70 + first + order)
                else:
                    level = Item(1, high, first + order - 21)
                    ratio = Item(1, high, 0x70 + first + order - 21)
                yield pattern.format(f"harmonic_{order}"), level
                yield pattern.format(f"harmonic_{order}_ratio"), ratio
    yield "current_n_harmonics_max", Item(1, 0x33, 0x82)
    for order in range(1, 32, 2):
        low, top = Item(1, 0x1C + order, 0x82), Item(1, 0x7B, 0x2D + order)
        yield f"current_n_harmonic_{order}_max", low if order < 23 else top


def _limits() -> Named:
    """Tables 7.13 and 7.14."""
    for name, group in (
        ("current", 0x01),
        ("current_demand", 0x02),
        ("voltage_l_n", 0x03),
        ("voltage_l_l", 0x05),
        ("active_power", 0x07),
        ("reactive_power", 0x09),
        ("power_factor", 0x0D),
        ("frequency", 0x0F),
        *((f"{power}_demand", group) for power, group in _DEMAND_GROUPS.items()),
    ):
        yield f"{name}_upper", Item(0, group, 0x14)
        yield f"{name}_lower", Item(0, group, 0x15)
    for name, group in _DEMAND_GROUPS.items():
        yield f"{name}_demand_present_upper", Item(2, group, 0x22)
        yield f"{name}_demand_predicted_upper", Item(2, group, 0x23)
    yield "current_n_upper", Item(0, 0x01, 0x94)
    yield "current_n_demand_upper", Item(0, 0x02, 0x94)
    yield "current_harmonics_upper", Item(0, 0x75, 0xE1)
    yield "current_n_harmonics_upper", Item(0, 0x75, 0xF1)
    yield "current_unbalance_upper", Item(1, 0x01, 0x25)
    yield "voltage_unbalance_upper", Item(1, 0x03, 0x25)


MEASUREMENTS = dict([*_instantaneous(), *_harmonics()])

_SETTINGS = {
    "primary_current": Item(0, 0xE0, 0x11),
    "wiring": Item(0, 0xE0, 0x13),
    "secondary_voltage": Item(0, 0xE0, 0x1C),
    "rated_frequency": Item(0, 0xE0, 0x1D),
    "secondary_current": Item(0, 0xE0, 0x1E),
    "current_demand_time": Item(0, 0x02, 0xE0),
    "power_demand_time": Item(0, 0x08, 0xE0),
    "demand_interval": Item(0, 0x08, 0xE4),
    "demand_subinterval": Item(0, 0x08, 0xE5),
    "co2_rate": Item(0, 0x80, 0xE4),
    **{f"{name}_limit": item for name, item in _limits()},
}


def setting(name: str, *, four_wire: bool = False) -> Item:
    """Return a setting's item. Two of them go by the voltages that are measured."""
    if name == "primary_voltage":
        return PHASE_VOLTAGE if four_wire else LINE_VOLTAGE
    if name == "voltage_thd_upper_limit":
        return Item(0, 0x77 if four_wire else 0x76, 0xE1)
    return _SETTINGS[name]


# Table 7.12: each counter is seen through several windows on its digits.
_ENERGIES = ("energy_import", "energy_export", *REACTIVE_ENERGIES)
_GROUPS = (0x80, 0x80, 0x81, 0x81, 0x81, 0x81)


def _energies(*channels: int) -> dict[str, Item]:
    rows = zip(_ENERGIES, _GROUPS, channels, strict=True)
    return {key: Item(0, group, channel) for key, group, channel in rows}


DISPLAYED = _energies(0x01, 0x63, 0x01, 0x63, 0x64, 0x65) | {
    "apparent_energy": Item(0, 0x82, 0x01),
    "operating_time_1": Item(0, 0x87, 0x01),
    "operating_time_2": Item(0, 0x88, 0x01),
    "energy_period_1": Item(0, 0x8B, 0x01),
    "energy_period_2": Item(0, 0x8C, 0x01),
    "energy_period_3": Item(1, 0x92, 0x01),
    "co2": Item(0, 0x80, 0x6A),
}
EXTENDED = _energies(0x64, 0x65, 0x66, 0x67, 0x68, 0x69)
# The Wh, kWh and MWh windows.
FIXED = {
    key: tuple(Item(1, 0xB0, 3 * row + window) for window in (1, 2, 3))
    for row, key in enumerate(
        (*_ENERGIES, "apparent_energy", *(f"energy_period_{n}" for n in (1, 2, 3)))
    )
}
