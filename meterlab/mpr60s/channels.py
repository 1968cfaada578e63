"""The data registers (3.10 and 3.11), row by row."""

from typing import NamedTuple


class Unit(NamedTuple):
    """How a value becomes a register: counts for each unit, and the ratios in it."""

    short: int
    long: int
    ct: bool = False
    vt: bool = False
    signed: bool = False

    def ratio(self, ct: float, vt: float) -> float:
        """The factor between the meter's terminals and the circuit."""
        return (ct if self.ct else 1) * (vt if self.vt else 1)


VOLTS = Unit(10, 100, vt=True)
AMPS = Unit(1000, 1000, ct=True)
WATTS = Unit(1, 100, ct=True, vt=True, signed=True)
VOLT_AMPS = Unit(1, 100, ct=True, vt=True)
FACTOR = Unit(1000, 1000, signed=True)
HERTZ = Unit(100, 100)
TENTHS = Unit(10, 10)
PLAIN = Unit(1, 1)

COUNTERS = ("energy_import", "energy_export", "energy_inductive", "energy_capacitive")
CLOCK = ("hour", "minute", "second", "day", "month", "year")


def _each(name: str, unit: Unit) -> dict[str, Unit]:
    return {name.format(phase): unit for phase in (1, 2, 3)}


ROWS: dict[str, Unit] = {
    **_each("voltage_l{}_n", VOLTS),
    **_each("current_l{}", AMPS),
    "current_total": AMPS,
    **_each("active_power_l{}", WATTS),
    **_each("reactive_power_l{}", WATTS),
    **_each("apparent_power_l{}", VOLT_AMPS),
    **_each("power_factor_l{}", FACTOR),
    **_each("cos_l{}", FACTOR),
    "voltage_l1_l2": VOLTS,
    "voltage_l2_l3": VOLTS,
    "voltage_l3_l1": VOLTS,
    "voltage_ln": VOLTS,
    "voltage_ll": VOLTS,
    "frequency": HERTZ,
    "active_power": WATTS,
    "reactive_power": WATTS,
    "apparent_power": VOLT_AMPS,
    **_each("thd_v{}", TENTHS),
    "thd_v": TENTHS,
    **_each("thd_i{}", TENTHS),
    "thd_i": TENTHS,
    **_each("voltage_l{}_n_high", VOLTS),
    **_each("voltage_l{}_n_low", VOLTS),
    **_each("demand_current_l{}_high", AMPS),
    **_each("demand_current_l{}_low", AMPS),
    **_each("demand_current_l{}", AMPS),
    "demand_current_total_high": AMPS,
    "demand_current_total_low": AMPS,
    "demand_current_total": AMPS,
    "demand_active_power": WATTS,
    "demand_reactive_power": WATTS,
    "demand_apparent_power": VOLT_AMPS,
    **dict.fromkeys(COUNTERS, PLAIN),
    **dict.fromkeys(CLOCK, PLAIN),
    "ct_ratio": PLAIN,
    "vt_ratio": TENTHS,
    "io": PLAIN,
    "power_factor": FACTOR,
    "current_n": AMPS,
    "demand_active_power_high": WATTS,
    "demand_reactive_power_high": WATTS,
    "demand_apparent_power_high": VOLT_AMPS,
    "demand_active_power_low": WATTS,
    "demand_reactive_power_low": WATTS,
    "demand_apparent_power_low": VOLT_AMPS,
}
EXTREMES = tuple(name for name in ROWS if name.endswith(("_high", "_low")))
# The rows with a star, which take a zero.
CLEARABLE = {*EXTREMES, *COUNTERS, *(n for n in ROWS if n.startswith("demand_"))}

# By register: the row, and which of its words this is.
SHORT = tuple(
    (name, half) for name in ROWS for half in range(2 if name in COUNTERS else 1)
)
LONG = tuple((name, half) for name in ROWS for half in range(2))
