"""An ME110SR-C, after its own manual. A simulated ME96 does its measuring."""

from functools import partial
import math
from typing import Any, override

from meterlab.me96 import Me96, Wiring
from meterlab.me96.meter import View

from .me96 import Change, Me96Station, require
from .station import CommandError, Item
from .tables import Kind, Row, me110_table

_TIME_CONSTANTS = {*range(0, 60, 10), *range(60, 600, 60), *range(600, 1801, 300)}
_STANDARD_CURRENTS = {
    5, 6, 7.5, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 75, 80, 100, 120, 150, 200, 250,
    300, 400, 500, 600, 750, 800, 1000, 1200, 1500, 1600, 2000, 2500, 3000, 4000, 5000,
    6000, 7500, 8000, 10000, 12000, 20000, 25000, 30000,
}  # fmt: skip
# Table 6.4: from these on, a rating is in tens.
_IN_TENS = {"primary_current": 4000, "primary_voltage": 3300}
_LOWER_DEMAND = "active_power_demand_lower"
# Format ⑥ has one pair of codes for voltage, whichever is displayed.
_CODES = {19: 17, 20: 18}


class Me110Station(Me96Station):
    """Its `meter` takes pins, alarms and counters as an ME96 does."""

    ready_needs_reset_off = True

    def __init__(
        self, wiring: str = "3P3W", *, refresh: float = 0, **meter: Any
    ) -> None:
        """Take 3P4W, 3P3W, 1P3W_1N2, 1P3W_1N3 or 1P2W, and the keywords of `Me96`."""
        wiring = Wiring.DELTA_2CT if wiring == "3P3W" else wiring
        super().__init__(Me96("ME96SSH", wiring, **meter), refresh=refresh)
        self.model_code = 0x10
        self.power_demand_time = 120
        self.lower_demand_limit: float | None = None
        """In W. Set, it is the fourth alarm, since no ME96 has such an item."""
        self.has_voltage = True
        """Without it, frequency and harmonics draw error 17h."""

    @property
    @override
    def table(self) -> dict[Item, Row]:
        return me110_table(self.meter.settings.wiring)

    @override
    def alarm_state(self, number: int) -> int:
        word = self.meter.monitor(1)
        return word & 0xFF20 | word >> 4 & 0x000C

    @override
    def exponent(self, scale: str | int) -> int:
        if isinstance(scale, int):
            return scale
        settings = self.meter.settings
        exponent = settings.exponent(scale)
        # Table 6.4: but for 3P4W, power has a digit less up to 1200 kW.
        coarser = scale == "power" and settings.wiring is not Wiring.STAR
        return exponent + (coarser and exponent < 0)

    @override
    def value(self, view: View, name: str) -> float:
        if not self.has_voltage and (
            "frequency" in name or "harmonic" in name or "distortion" in name
        ):
            raise CommandError(0x17)
        if name.startswith("active_power") and "_demand" in name:
            # Smoothed a little, so that it can be told from the power itself.
            return 0.98 * view.value(name.replace("_demand", ""))
        return view.value(name)

    @override
    def limit(self, name: str) -> float:
        if name == _LOWER_DEMAND and self.lower_demand_limit is not None:
            return self.lower_demand_limit
        return super().limit(name)

    @override
    def alarm_items(self) -> list[int]:
        *codes, last = (_CODES.get(code, code) for code in super().alarm_items())
        return [*codes, last if self.lower_demand_limit is None else 24]

    @override
    def setting(self, name: str) -> tuple[int, int]:
        if name == "power_demand_time":
            return 0, self.power_demand_time
        exponent, number = super().setting(name)
        tens = not exponent and number >= _IN_TENS.get(name, math.inf)
        return (1, number // 10) if tens else (exponent, number)

    @override
    def checked(self, row: Row, exponent: int, number: int) -> Change:
        if row.kind is Kind.ALARM_ITEMS:
            raise CommandError(0x42)
        if tens := _IN_TENS.get(row.name):
            require((exponent == 1) == (number * 10**exponent >= tens))
        return super().checked(row, exponent, number)

    @override
    def changed(self, name: str, value: float) -> Change:
        star = self.meter.settings.wiring is Wiring.STAR
        if name == "wiring":
            require(not star and value in {1, 2, 3, 5})
        elif name == "primary_current":
            require(value >= 5 if star else value in _STANDARD_CURRENTS)
        elif name == "secondary_voltage":
            require(value in {63.5, 100, 110, 115, 120})
        elif name.endswith("demand_time"):
            require(value in _TIME_CONSTANTS)
        if name == "power_demand_time":
            return partial(setattr, self, name, value)
        return super().changed(name, value)

    @override
    def moved(self, name: str, limit: float) -> Change:
        if name == _LOWER_DEMAND:
            return partial(setattr, self, "lower_demand_limit", limit)
        return super().moved(name, limit)

    @override
    def usable(self, row: Row) -> int:
        return 0x4006
