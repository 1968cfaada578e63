"""The physical quantities that meters report, each in one unit on every brand."""

from decimal import Decimal
from enum import Enum


class Quantity(Enum):
    """A kind of number, with its unit and the decimals shown until a meter tells."""

    VOLTAGE = "V", 1
    CURRENT = "A", 2
    LEAKAGE_CURRENT = "mA", 1
    ACTIVE_POWER = "W", 0
    REACTIVE_POWER = "var", 0
    APPARENT_POWER = "VA", 0
    POWER_FACTOR = None, 3
    FREQUENCY = "Hz", 2
    ACTIVE_ENERGY = "kWh", 2
    REACTIVE_ENERGY = "kvarh", 2
    APPARENT_ENERGY = "kVAh", 2
    PERCENT = "%", 1
    TEMPERATURE = "°C", 1
    MASS = "kg", 1
    EMISSION_RATE = "kg/kWh", 3
    HOURS = "h", 1
    MINUTES = "min", 0
    SECONDS = "s", 0
    MILLISECONDS = "ms", 0
    COUNT = None, 0
    NUMBER = None, 2

    def __init__(self, unit: str | None, precision: int) -> None:
        """Name the parts of the value."""
        self.unit = unit
        self.precision = precision


def scaled(raw: int, exponent: int) -> float:
    """Return raw × 10^exponent without float noise.

    Dividing by an exact power of ten rounds once; multiplying by 0.1 rounds twice.
    """
    value: float = raw * 10**exponent if exponent >= 0 else raw / 10**-exponent
    return value


def exact(raw: int, exponent: int) -> Decimal:
    """Return raw × 10^exponent with every digit kept, never in E notation."""
    if exponent >= 0:
        return Decimal(raw * 10**exponent)
    return Decimal(raw).scaleb(exponent)


def decimals(exponent: int) -> int:
    """Return the decimals of a value that moves in steps of 10^exponent."""
    return max(0, -exponent)


def counts(value: float | Decimal, exponent: int) -> int:
    """Return the raw number nearest to a value: the inverse of `scaled`."""
    return round(Decimal(str(value)).scaleb(-exponent))
