"""The multiplying factors of 7.3."""

from bisect import bisect_right
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

from ..transformers import Transformers

# α: how the total load follows from the primary ratings, by the wiring's first part.
_ALPHA = {"1p2w": "1", "1p3w": "2", "3p3w": "1.732", "3p4w": "3"}
# It measures up to 120% of its current at 135% of its voltage.
_OVERLOAD = 2


@dataclass(frozen=True, slots=True)
class Ratings:
    """The primary ratings. The voltage is L-N on 3P4W and 1P3W."""

    wiring: str
    voltage: Decimal
    current: Decimal

    @property
    def transformers(self) -> Transformers:
        """The same, as a statement shows them."""
        return Transformers(float(self.current), float(self.voltage))

    @property
    def load(self) -> Decimal:
        """The total rated power in kW."""
        return Decimal(_ALPHA[self.wiring[:4]]) * self.voltage * self.current / 1000

    @property
    def max_rate(self) -> Decimal:
        """The most energy, in kWh, that the meter can count in an hour."""
        return self.load * _OVERLOAD


@dataclass(frozen=True, slots=True)
class Scale:
    """Powers of ten, in the meter's own units: kW, kWh and %."""

    ratings: Ratings
    current: int
    voltage: int
    # For L-L voltages, which on 3P4W have a factor of their own.
    line_voltage: int
    power: int
    energy: int
    extended: int
    power_factor: int = -1
    frequency: int = -1
    current_thd: int = -1
    voltage_thd: int = -1

    @classmethod
    def from_ratings(cls, ratings: Ratings, line_voltage: Decimal) -> Self:
        """Work the factors out, as the NSR needs."""
        load = ratings.load
        energy = bisect_right((10, 100, 1000, 10_000, 100_000), load) - 2
        return cls(
            ratings,
            current=bisect_right((40, 400, 4000), ratings.current) - 2,
            voltage=_voltage(ratings.voltage),
            line_voltage=_voltage(line_voltage),
            power=bisect_right((12, 120, 1200, 12_000, 120_000, 1_200_000), load * 10)
            - 4,
            energy=energy,
            extended=energy - 3,
        )


def _voltage(primary: Decimal) -> int:
    return bisect_right((440, 3300, 113_700), primary) - 1
