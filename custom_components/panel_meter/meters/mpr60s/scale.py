"""The ratios and the unit that an MPR60S's numbers are in."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Self

from ..points import Reading

MOST_CT = 5000
LEAST_VT, MOST_VT = 10, 40_000
# The kWh in one count, by the code of the unit.
UNITS = {0: 1, 1: 1000}
_DIGITS = 10**8
# Three phases of 300 V and 5 A at the terminals.
_RATED_KW = Decimal("4.5")


@dataclass(frozen=True, slots=True)
class Scale:
    """What gives the 16-bit registers, and the counters, their meaning."""

    ct: int
    vt: Decimal
    # The kWh in one count.
    unit: int

    @classmethod
    def of(cls, ct: int, vt: int, mega: int) -> Self | None:
        """Return the scale in three words, if an MPR60S could hold them."""
        if 1 <= ct <= MOST_CT and LEAST_VT <= vt <= MOST_VT and mega in UNITS:
            return cls(ct, Decimal(vt) / 10, UNITS[mega])
        return None

    @property
    def max_rate(self) -> Decimal:
        """Twice the rated power, in kW."""
        return 2 * _RATED_KW * self.ct * self.vt

    def reading(self, count: int) -> Reading | None:
        """Return a counter in kWh or kvarh, unless it has more digits than it can."""
        if count >= _DIGITS:
            return None
        unit = Decimal(self.unit)
        return Reading(count * unit, unit, _DIGITS * unit, self.max_rate)
