"""How the KW2M's words read: low word first, and ready scaled."""

from dataclasses import dataclass
from decimal import Decimal

from modbus_connection.decode import decode_int

from ..points import Reading
from ..quantities import exact, scaled


def integer(words: list[int], *, signed: bool = False) -> int:
    """Return the number in some words."""
    return decode_int(words, signed=signed, word_order="little")


@dataclass(frozen=True, slots=True)
class Format:
    """A kind of data, with the range that the list gives it."""

    size: int
    # The power of ten that turns a count into the unit of its quantity.
    exponent: int
    highest: int
    signed: bool = False

    def number(self, words: list[int], _: None = None) -> float | None:
        """Return a measurement, unless it is out of range."""
        raw = integer(words, signed=self.signed)
        return scaled(raw, self.exponent) if abs(raw) <= self.highest else None

    def reading(self, words: list[int], _: None = None) -> Reading | None:
        """Return a counter's reading, unless it is out of range."""
        if (raw := integer(words)) > self.highest:
            return None
        wrap = exact(self.highest + 1, self.exponent)
        return Reading(exact(raw, self.exponent), self.step, wrap)

    @property
    def step(self) -> Decimal:
        """What one count is worth."""
        return exact(1, self.exponent)


ENERGY = Format(4, -3, 10**16 - 1)
FINE_ENERGY = Format(2, -5, 10**9 - 1)
CONVERSION = Format(4, -2, 10**16 - 1)
HOURS = Format(2, -1, 999_999)
PULSES = Format(2, 0, 999_999)
POWER = Format(4, 0, 10**12 - 1, signed=True)
UNSIGNED_POWER = Format(4, 0, 10**12 - 1)
DEMAND = Format(2, 0, 10**9 - 1)
POWER_FACTOR = Format(1, -3, 1000, signed=True)
VOLTAGE = Format(2, -2, 10**9 - 1)
CURRENT = Format(2, -3, 10**9 - 1)
FREQUENCY = Format(1, -2, 9999)
UNBALANCE = Format(1, -2, 30_000)
DISTORTION = Format(1, -2, 40_000)
ANALOG = Format(2, 0, 10**9 - 1, signed=True)
TEMPERATURE = Format(1, -1, 2000, signed=True)
LEAKAGE = Format(2, -1, 10**9 - 1)
