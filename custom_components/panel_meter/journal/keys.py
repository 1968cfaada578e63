"""Which of a circuit's counters the journal keeps by the quarter-hour."""

from ..meters.quantities import Quantity

IMPORT, EXPORT = "energy_import", "energy_export"
# The sign of the power while each rises.
DIRECTIONS = {IMPORT: 1, EXPORT: -1}
# The counters behind each ratio. Some meters have none that tell lag from lead.
RATIOS = {
    "reactive_ratio_lag": ("reactive_energy_import_lag", "reactive_energy_inductive"),
    "reactive_ratio_lead": (
        "reactive_energy_import_lead",
        "reactive_energy_capacitive",
    ),
}
INTERVAL_KEYS = (
    *DIRECTIONS,
    *(key for keys in RATIOS.values() for key in keys),
    *("reactive_energy_import", "reactive_energy_export"),
)
# The most that a counter of anything but energy rises in an hour, without ratings.
UNRATED = {
    Quantity.HOURS: 1.1,
    Quantity.MINUTES: 66.0,
    Quantity.SECONDS: 3960.0,
    Quantity.MASS: 5000.0,
    Quantity.COUNT: 1e7,
    Quantity.NUMBER: 1e7,
}
