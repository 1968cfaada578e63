"""What an ME96NSR answers in its test mode (8.2, table 8.1), on the secondary side."""

from functools import lru_cache

from .channels import LINE_TO_LINE, LINE_TO_NEUTRAL, PHASES
from .counters import ENERGIES
from .models import Wiring
from .settings import Settings

FIXED_ALARMS = (0x0120, 0xF080, 0)

_ORDERS = ("total", 1, 3, 5, 7, 9, 11, 13)
_RATIO_ORDERS = ("total", 3, 5, 7, 9, 11, 13)
# One row a phase, then the maximum. For currents, the neutral and its maximum follow.
_VOLTS = (
    (78.9, 91.1, 36.1, 35.1, 34.1, 33.1, 32.1, 20.1),
    (73.2, 91.2, 36.2, 16.8, 34.2, 33.2, 32.2, 21.2),
    (79.3, 91.3, 35.9, 34.9, 34.3, 33.3, 32.3, 21.3),
)
_VOLT_RATIOS = (
    (86.6, 39.6, 38.5, 37.4, 36.3, 35.2, 22.1),
    (80.2, 39.7, 18.4, 37.5, 36.4, 35.3, 23.2),
    (86.9, 39.3, 38.2, 37.6, 36.5, 35.4, 23.3),
    (91.7, 40.1, 39.1, 37.9, 36.8, 35.7, 34.6),
)
_AMPS = (
    (3.15, 3.71, 1.63, 1.48, 1.34, 1.19, 1.04, 0.89),
    (3.07, 3.72, 1.60, 1.45, 1.30, 1.15, 1.00, 0.86),
    (2.99, 3.73, 1.57, 1.42, 1.27, 1.12, 0.97, 0.82),
    (3.48, 3.76, 1.66, 1.56, 1.46, 1.36, 1.26, 1.16),
    (2.92, 3.75, 1.54, 1.39, 1.24, 1.09, 0.94, 0.79),
    (3.51, 3.77, 1.67, 1.58, 1.47, 1.37, 1.28, 1.17),
)
_AMP_RATIOS = (
    (84.9, 43.9, 39.9, 36.1, 32.1, 28.0, 24.0),
    (82.5, 43.0, 39.0, 34.9, 30.9, 26.9, 23.1),
    (80.3, 42.1, 38.1, 34.0, 30.0, 26.0, 22.0),
    (77.9, 41.1, 37.1, 33.1, 29.1, 25.1, 21.1),
)


def fixed_counts(settings: Settings) -> dict[str, int]:
    """The counters, in millionths: sixes in every digit of the first, and so on."""
    count = 10 ** (settings.exponent("extended") + 6)
    return {name: (6 - n) * 111_111_111 * count for n, name in enumerate(ENERGIES)}


@lru_cache(maxsize=8)
def fixed_values(settings: Settings) -> dict[str, float]:
    """The channels, on the primary side."""
    vt = settings.primary_voltage / settings.secondary_voltage
    ct = settings.primary_current / settings.secondary_current
    star, two_cts = settings.wiring is Wiring.STAR, settings.wiring is Wiring.DELTA_2CT
    values: dict[str, float] = {}

    def live(name: str, value: float, step: float, ratio: float = 1) -> None:
        for suffix, steps in (("", 0), ("_max", 1), ("_min", -1)):
            values[name + suffix] = (value + steps * step) * ratio

    def series(name: str, row: tuple[float, ...], ratio: float = 1) -> None:
        orders = _ORDERS if len(row) == len(_ORDERS) else _RATIO_ORDERS
        values.update(
            (name.format(n), v * ratio) for n, v in zip(orders, row, strict=True)
        )

    amps = (4.11, 4.51, 4.61, 0, 4.41) if two_cts else (4.11, 4.21, 4.61, 4.51, 4.31)
    for label, value in zip((*PHASES, "n", "average"), amps, strict=True):
        live(f"current_{label}", value, 0.01, ct)
        live(f"current_{label}_demand", value, 0.01, ct)
    lines = (171.1, 172.1, 176.1, 173.1) if star else (101.1, 106.1, 176.1, 127.8)
    labels = (*LINE_TO_LINE, "ll_average", *LINE_TO_NEUTRAL, "ln_average")
    for label, value in zip(labels, (*lines, 101.1, 102.1, 106.1, 103.1), strict=True):
        live(f"voltage_{label}", value, 0.1, vt)
    for n, suffix in enumerate(("_l1", "_l2", "_l3", "")):
        live(f"power_factor{suffix}", 0.811 + n / 100, -0.001)
        for name, first in (("active", 1011), ("reactive", 711), ("apparent", 1211)):
            live(f"{name}_power{suffix}", first + 10 * n, 1, vt * ct)
    values["power_factor_l2_max"] = 0.819
    live("frequency", 50, 1)

    for label, row in zip(
        (*LINE_TO_NEUTRAL, *LINE_TO_LINE[:2]), (0, 1, 2, 0, 2), strict=True
    ):
        series(f"voltage_{label}_harmonic_{{}}", _VOLTS[row], vt)
        series(f"voltage_{label}_distortion_{{}}", _VOLT_RATIOS[row])
    for group in ("ln", "ll"):
        values[f"voltage_{group}_harmonic_1_max"] = 91.8 * vt
        series(f"voltage_{group}_distortion_{{}}_max", _VOLT_RATIOS[3])
    # With two CTs, phase 2 is worked out as the neutral is on 3P4W.
    for label, row in zip((*PHASES, "n"), (0, 4 if two_cts else 1, 2, 4), strict=True):
        series(f"current_{label}_harmonic_{{}}", _AMPS[row], ct)
        series(f"current_{label}_distortion_{{}}", _AMP_RATIOS[min(row, 3)])
    series("current_harmonic_{}_max", _AMPS[5 if two_cts else 3], ct)
    series("current_n_harmonic_{}_max", _AMPS[5], ct)
    return values
