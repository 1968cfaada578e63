"""Where each item sits on Modbus (7.1), and which gaps a read may bridge."""

from collections.abc import Iterable

from .measurements import LINE_PAIRS, NEUTRAL_PAIRS, PHASES, POWERS, REACTIVE_ENERGIES
from .models import Variant

WIRING = 0x0200
LINE_VOLTAGE = 0x0201
PHASE_VOLTAGE = 0x0203
PRIMARY_CURRENT = 0x0207
LINE_VOLTAGE_FACTOR = 0x02EF
FACTORS = {
    "current": 0x02F2,
    "voltage": 0x02F3,
    "power": 0x02F4,
    "energy": 0x02F5,
    "power_factor": 0x02F6,
    "frequency": 0x02F7,
    "current_thd": 0x02F8,
    "voltage_thd": 0x02F9,
    "extended": 0x02FA,
}
MODEL_CODE = 0x02FB
LOGGING_ID = 0x0404
CLOCK = 0x0406
MAC = 0x042A
NETWORK = {"ip_address": 0x042E, "subnet_mask": 0x0430, "gateway_address": 0x0432}
WORDS = {
    "control_1": 0x020B,
    "monitor_1": 0x020C,
    "control_2": 0x0249,
    "monitor_2": 0x0252,
    "monitor_3": 0x0435,
}


def _run(first: int, names: Iterable[str], step: int = 1) -> dict[str, int]:
    """Number names from an address on; an empty name is a reserved place."""
    return {name: first + step * i for i, name in enumerate(names) if name}


def _instantaneous() -> dict[str, int]:
    """7.1(2): the same groups three times over, at uneven distances."""
    currents = [f"current_{phase}" for phase in (*PHASES, "n", "average")]

    def by_phase(name: str) -> list[str]:
        return [*(f"{name}_{phase}" for phase in PHASES), name]

    groups = {
        (0x0300, 0x032C, 0x035A): [*currents, *(f"{c}_demand" for c in currents)],
        (0x030A, 0x0337, 0x0364): [
            f"voltage_{p}" for p in (*LINE_PAIRS, "l_l_average")
        ],
        (0x030E, 0x033C, 0x0368): [
            f"voltage_{p}" for p in (*NEUTRAL_PAIRS, "l_n_average")
        ],
        (0x0312, 0x0341, 0x036C): [
            *by_phase("power_factor"),
            "frequency",
            *by_phase("active_power"),
        ],
        (0x031F, 0x034E, 0x0379): by_phase("reactive_power")
        + by_phase("apparent_power"),
    }
    found: dict[str, int] = {}
    for firsts, names in groups.items():
        for first, suffix in zip(firsts, ("", "_max", "_min"), strict=True):
            found |= _run(first, (name + suffix for name in names))
    return found


def _demand_and_times() -> dict[str, int]:
    """7.1(2), and the times at the ends of 7.1(14) to (16)."""

    def times(*names: str) -> list[str]:
        return [f"{name}_{side}_time" for name in names for side in ("max", "min")]

    averages = ("current_average", "voltage_l_l_average", "voltage_l_n_average")
    return {
        "active_power_demand": 0x031E,
        "active_power_demand_max": 0x034D,
        **_run(0x0327, ("reactive_power_demand", "apparent_power_demand")),
        **_run(0x0356, ("reactive_power_demand_max", "apparent_power_demand_max")),
        **_run(0x03BD, (f"{name}_demand_present" for name in POWERS)),
        **_run(0x03C3, (f"{name}_demand_predicted" for name in POWERS)),
        **_run(0x039D, ("current_unbalance", "voltage_unbalance"), 2),
        **_run(0x03F3, ("current_unbalance_max", "voltage_unbalance_max"), 2),
        "power_factor_max_time": 0x039A,
        **_run(0x03C6, times(*averages, "active_power"), 3),
        "power_factor_min_time": 0x03DE,
        **_run(0x03E1, times("frequency", "reactive_power", "apparent_power"), 3),
        "current_harmonics_max_time": 0x0F5C,
        "voltage_l_n_thd_max_time": 0x1010,
        "voltage_l_l_thd_max_time": 0x1110,
    }


def _harmonics() -> dict[str, int]:
    """7.1(6) to (16)."""
    levels = ["harmonics", *(f"harmonic_{order}" for order in range(1, 32, 2))]
    ratios = ["thd", *(f"harmonic_{order}_ratio" for order in range(3, 32, 2))]
    found: dict[str, int] = {}
    for first, kind, conductors in (
        (0x0700, "voltage", NEUTRAL_PAIRS),
        (0x0800, "voltage", LINE_PAIRS),
        (0x0900, "current", (*PHASES, "n")),
    ):
        for start, parts in ((first, levels), (first + 0x0300, ratios)):
            found |= _run(start, (f"{kind}_{c}_{p}" for p in parts for c in conductors))
    current = [f"current_{part}_max" for part in levels]
    neutral = [f"current_n_{part}_max" for part in levels]
    return found | {
        "voltage_l_n_harmonic_1_max": 0x0D01,
        "voltage_l_l_harmonic_1_max": 0x0E01,
        **_run(0x0F00, current[:12]),
        **_run(0x0F0F, neutral[:8], 4),
        **_run(0x0F4E, current[12:] + neutral[8:]),
        **_run(0x1000, (f"voltage_l_n_{part}_max" for part in ratios)),
        **_run(0x1100, (f"voltage_l_l_{part}_max" for part in ratios)),
    }


MEASUREMENTS = _instantaneous() | _demand_and_times() | _harmonics()

# 7.1(4): each counter is seen through several windows on its digits.
_ENERGIES = ("energy_import", "energy_export", *REACTIVE_ENERGIES)
_FIXED = (*_ENERGIES, "apparent_energy", "energy_period_1", "energy_period_2")
DISPLAYED = _run(0x0518, _ENERGIES, 2) | {
    "energy_period_1": 0x055E,
    "operating_time_1": 0x0562,
    "operating_time_2": 0x0564,
    "energy_period_2": 0x056A,
    "apparent_energy": 0x056C,
    "co2": 0x05C4,
    "energy_period_3": 0x05CC,
}
EXTENDED = _run(0x0524, _ENERGIES, 2)
# By power of ten in kWh: the Wh, kWh and MWh windows.
FIXED = {
    -3: _run(0x056E, _FIXED, 2) | {"energy_period_3": 0x05CE},
    0: _run(0x0580, _FIXED, 2) | {"energy_period_3": 0x05D0},
    3: _run(0x0592, _FIXED, 2) | {"energy_period_3": 0x05D2},
}

# 7.1(1) and (3). The primary voltage is at `PHASE_VOLTAGE` on 3P4W.
SHORT_SETTINGS = {
    "wiring": WIRING,
    "current_demand_time": 0x020A,
    "demand_interval": 0x0247,
    "demand_subinterval": 0x0248,
    "rated_frequency": 0x024A,
    **_run(0x040B, (f"alarm_{number}_item" for number in (1, 2, 3)), 6),
    "alarm_4_item": 0x0438,
}
# 7.1(5)
_LIMITS = (
    *("current_demand_upper", "voltage_l_n_upper", "current_upper"),
    *("power_factor_upper", "frequency_upper", "current_harmonics_upper"),
    *("voltage_thd_upper", "active_power_demand_upper", "active_power_upper"),
    *("reactive_power_upper", "current_demand_lower", "voltage_l_n_lower"),
    *("current_lower", "power_factor_lower", "frequency_lower", ""),
    *("active_power_lower", "reactive_power_lower", "current_n_demand_upper"),
    *("current_n_upper", "current_n_harmonics_upper"),
    *("voltage_l_l_upper", "voltage_l_l_lower", *[""] * 6),
    *("reactive_power_demand_upper", "apparent_power_demand_upper"),
    *(
        f"{p}_demand_{stage}_upper"
        for stage in ("present", "predicted")
        for p in POWERS
    ),
    *("current_unbalance_upper", "voltage_unbalance_upper"),
)
LONG_SETTINGS = {
    "primary_voltage": LINE_VOLTAGE,
    "secondary_voltage": 0x0205,
    "primary_current": PRIMARY_CURRENT,
    "secondary_current": 0x0245,
    "co2_rate": 0x02E5,
    **_run(0x0600, (name and f"{name}_limit" for name in _LIMITS), 2),
}


def bridges(variant: Variant) -> list[range]:
    """Return stretches in which, between two of its items, no address is illegal.

    Where a footnote leaves open whether an address is reserved or illegal on a
    variant, it is not bridged unless the default poll depends on it.
    """
    stretches = {
        (0x0200, 0x0202): variant.nsr or variant.since_b or not variant.four_wire,
        (0x0203, 0x020C): True,
        (0x0245, 0x024A): variant.full,
        (0x02EF, 0x02F7): not variant.nsr,
        (0x0300, 0x0380): True,
        (0x03BA, 0x03F6): variant.full_b,
        (0x0406, 0x0419): variant.full_b,
        (0x0435, 0x043A): variant.full_b,
        (0x055E, 0x05A3): variant.since_b or variant.full_a,
        (0x0580, 0x05A3): variant.high and variant.four_wire,
        (0x0600, 0x064D): True,
        (0x0700, 0x0732): True,
        (0x0800, 0x0832): True,
        (0x0900, 0x0943): True,
        (0x0A00, 0x0A2F): True,
        (0x0B00, 0x0B2F): True,
        (0x0C00, 0x0C3F): True,
        (0x0F00, 0x0F2B): True,
        (0x0F4E, 0x0F5E): True,
        (0x1000, 0x1012): True,
        (0x1100, 0x1112): True,
    }
    return [range(first, last + 1) for (first, last), ok in stretches.items() if ok]
