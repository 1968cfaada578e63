"""An ME96's set-up (7.2), and the multiplying factors that follow from it (7.3)."""

from bisect import bisect_right
from dataclasses import dataclass, replace
import math
from typing import Any

from .models import Wiring

USUAL_VOLTAGE = {"3P4W": 230, "3P3W": 220, "1P3W": 110, "1P2W": 220}
_ALPHA = {"3P4W": 3, "3P3W": 1.732, "1P3W": 2, "1P2W": 1}
_DIRECT_STAR = {63.5, 100, 110, 220, 230, 240, 254, 277}
_DIRECT = {110, 220, 440}
# The Modbus manual leaves most ranges to other documents; these are the CC-Link ones.
_RANGES = {
    "primary_voltage": (60, 750_000),
    "secondary_voltage": (60, 440),
    "primary_current": (1, 30_000),
    "demand_time": (0, 1800),
    "interval": (1, 60),
    "subinterval": (1, 60),
    "co2_rate": (0, 0.999),
    "logging_id": (1, 255),
}
_CHOICES = {"secondary_current": {1, 5}, "frequency": {50, 60}}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What is set at the panel or by a master."""

    wiring: Wiring = Wiring.STAR
    primary_voltage: float = 230
    """Line to neutral on 3P4W and 1P3W."""
    secondary_voltage: float = 230
    vt_primary: float = 6600
    """The primary voltage that returns when direct input is left."""
    primary_current: float = 100
    secondary_current: int = 5
    demand_time: int = 120
    """Seconds."""
    interval: int = 15
    """Minutes, as is the subinterval."""
    subinterval: int = 1
    frequency: int = 50
    co2_rate: float = 0.5
    """kg/kWh."""
    logging_id: int = 1
    ip_address: int = 0xC0A8030A
    subnet_mask: int = 0xFFFFFF00
    gateway: int = 0

    @property
    def line_voltage(self) -> float:
        """The primary voltage of the channels V12, V23 and V31."""
        if self.wiring is Wiring.STAR:
            return round(self.primary_voltage * math.sqrt(3))
        return self.primary_voltage

    @property
    def rated_power(self) -> float:
        """The total load power, in W."""
        alpha = _ALPHA[self.wiring.system]
        return round(alpha * self.primary_voltage * self.primary_current, 6)

    def exponent(self, kind: str) -> int:
        """The power of ten of one count, in V, A, kW, kWh, Hz or %."""
        match kind:
            case "voltage" | "line_voltage":
                volts = self.primary_voltage if kind == "voltage" else self.line_voltage
                return bisect_right((440, 3300, 113_700), volts) - 1
            case "current":
                return bisect_right((40, 400, 4000), self.primary_current) - 2
            case "power":
                return (
                    bisect_right([120 * 10**n for n in range(1, 7)], self.rated_power)
                    - 4
                )
            case "energy":
                return bisect_right([10**n for n in range(4, 9)], self.rated_power) - 2
            case "extended":
                return self.exponent("energy") - 3
        return {
            "power_factor": -1,
            "frequency": -1,
            "distortion": -1,
            "unbalance": -2,
            "one": 0,
        }[kind]

    def changed(self, name: str, value: Any) -> Settings:
        """Change one setting and those that go with it, or raise ValueError."""
        low, high = _RANGES.get(name, (value, value))
        if not low <= value <= high or value not in _CHOICES.get(name, {value}):
            raise ValueError(f"{name} cannot be {value}")
        changes = {name: value}
        split = self.wiring.system == "1P3W"
        direct = _DIRECT_STAR if self.wiring is Wiring.STAR else _DIRECT
        match name:
            case "wiring":
                changes[name] = wiring = Wiring(value)
                if wiring.system != self.wiring.system:
                    volts = USUAL_VOLTAGE[wiring.system]
                    changes |= {"primary_voltage": volts, "secondary_voltage": volts}
            case "primary_voltage" if split and value not in {110, 220}:
                raise ValueError("1P3W takes 110 V or 220 V")
            case "primary_voltage" if value in direct:
                changes["secondary_voltage"] = value
            case "primary_voltage":
                changes["vt_primary"] = value
                if self.primary_voltage in direct:
                    changes["secondary_voltage"] = 110
            case "secondary_voltage" if split:
                raise ValueError("1P3W has no secondary voltage")
            case "secondary_voltage" if self.primary_voltage in direct:
                changes["primary_voltage"] = self.vt_primary
            case "interval" if value != self.interval:
                changes["subinterval"] = 1
            case "subinterval" if self.interval % value:
                raise ValueError("the subinterval must divide the interval")
        return replace(self, **changes)
