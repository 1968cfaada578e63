"""Simulated meters of each family that show one steady, perhaps miswired, load."""

import cmath
import math

from meterlab.me96 import Me96
from meterlab.miswiring import Element, Terminals


def wire(meter, lag=20, amps=40, prefix="", **terminals):
    """Pin a 3P4W meter to a balanced load at 230 V as these terminals show it."""
    true = Element(230, amps, cmath.rect(230 * amps, math.radians(lag)))
    seen = Terminals(**terminals).measure([true] * 3)
    for number, (volts, current, power) in enumerate(seen, 1):
        values = {
            f"voltage_l{number}_n": volts,
            f"current_l{number}": current,
            f"active_power_l{number}": power.real,
            f"reactive_power_l{number}": power.imag,
        }
        if isinstance(meter, Me96) and power:
            factor = math.copysign(power.real / abs(power), power.imag)
            values[f"power_factor_l{number}"] = factor
        meter.pin(**{prefix + key: value for key, value in values.items()})
    return meter
