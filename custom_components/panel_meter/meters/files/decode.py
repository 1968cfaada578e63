"""From registers to values, whether the registers were asked for or overheard."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
import math

from modbus_connection.decode import (
    decode_float32,
    decode_float64,
    decode_int,
    decode_string,
)

from ...lines.line import INPUT_REGISTERS
from ..points import Reading, Value
from ..quantities import Quantity
from .keys import COUNTERS, KEYS
from .model import TEXT, Field, Model, Window

# By address, with `INPUT_REGISTERS` added for function 04h.
type Words = Mapping[int, int]
# By `current` and `voltage`.
type Ratios = Mapping[str, Decimal]

_BOTH = ("current", "voltage")
_RATIOS: dict[Quantity, tuple[str, ...]] = {
    Quantity.VOLTAGE: ("voltage",),
    Quantity.CURRENT: ("current",),
    Quantity.POWER_FACTOR: (),
    Quantity.FREQUENCY: (),
    Quantity.PERCENT: (),
}
# Some meters give these the sign of active power. Only powers keep a direction.
_MAGNITUDES = {Quantity.CURRENT, Quantity.APPARENT_POWER, Quantity.POWER_FACTOR}
# No meter shows more. A power factor may be rounded to just over 1.
_MOST = {
    Quantity.VOLTAGE: 1e6,
    Quantity.CURRENT: 1e6,
    Quantity.POWER_FACTOR: 1.01,
    Quantity.FREQUENCY: 1e3,
    Quantity.PERCENT: 1e4,
}
_MOST_POWER = 1e11
_MOST_ENERGY = Decimal(10**12)
_WATT_HOUR = Decimal("0.001")
# By float type: the bits of its fraction.
_FRACTIONS = {"float32": 24, "float64": 53}


def words_of(field: Field, words: Words) -> list[int] | None:
    """Return a field's registers, if all of them are known."""
    start, size = field.span
    for first in (start, start ^ INPUT_REGISTERS)[: 1 + field.either_function]:
        try:
            return [words[address] for address in range(first, first + size)]
        except KeyError:
            continue
    return None


def raw(field: Field, own: Sequence[int]) -> float | None:
    """Return the number in a field's registers, or None for a mark or a NaN."""
    ordered = list(own[::-1] if field.low_first else own)
    bits = decode_int(ordered, signed=False)
    number: float
    if field.type in _FRACTIONS:
        number = (decode_float32 if len(own) == 2 else decode_float64)(ordered)
        if not math.isfinite(number):
            return None
    else:
        signed, sign = field.type.startswith("int"), 1 << 16 * len(own) - 1
        if bits in ((sign - 1, sign) if signed else (2 * sign - 1,)):
            return None
        number = decode_int(ordered, signed=signed)
    for mark in field.marks:
        if bits in mark or mark.start <= number <= mark.stop - 1:
            return None
    return number


def label(field: Field, own: Sequence[int]) -> int | str | None:
    """Return an identity or a serial number. Zeros and marks are none."""
    if field.type == TEXT:
        text = decode_string(list(own)).partition("\0")[0].strip()
        return text if text and text.isprintable() else None
    return int(raw(field, own) or 0) or None


def ratios_in(window: Window, words: Words) -> dict[str, Decimal]:
    """Return those of a window's ratios that the registers give."""
    return {
        name: Decimal(f"{number:.7g}") * field.factor
        for name, field in window.ratios.items()
        if (own := words_of(field, words))
        and (number := raw(field, own))
        and 0 < number * float(field.factor) < 1e6
    }


def ratios_for(window: Window, key: str) -> list[str]:
    """Return the ratios that a value leaves out."""
    return [name for name in _RATIOS.get(KEYS[key], _BOTH) if name in window.ratios]


def wiring_in(model: Model, words: Words) -> str | None:
    """Return the wiring, if a register tells it."""
    if model.wiring and (own := words_of(model.wiring, words)):
        code = raw(model.wiring, own)
        return next((w for c, w in model.wiring_codes.items() if c == code), None)
    return None


def numbers(window: Window, words: Words, ratios: Ratios) -> dict[str, float | None]:
    """Return what `decode` does as plain numbers, with the impossible ones too."""
    found = {}
    for key in window.values:
        if parts := _parts(window, key, words, ratios):
            found[key] = _number(key, *parts)
    return found


def decode(
    window: Window, words: Words, ratios: Ratios, keys: Iterable[str] | None = None
) -> dict[str, Value]:
    """Return values by the file's keys: these, or else all.

    A key is left out if a register or a ratio that it needs is not known. It is None
    if the meter has no value for it, or gives one that cannot be.
    """
    values: dict[str, Value] = {}
    for key in window.values if keys is None else keys:
        if not (parts := _parts(window, key, words, ratios)):
            continue
        number = _number(key, *parts)
        if number is None or not is_possible(key, number):
            values[key] = None
        elif key in COUNTERS:
            values[key] = _reading(*parts)
        else:
            values[key] = (
                min(number, 1) if KEYS[key] is Quantity.POWER_FACTOR else number
            )
    return values


def is_possible(key: str, number: float) -> bool:
    """Tell if any meter could show a number."""
    if key in COUNTERS:
        return 0 <= number < _MOST_ENERGY
    if most := _MOST.get(KEYS[key]):
        return 0 <= number <= most
    return abs(number) <= _MOST_POWER


type _Terms = list[tuple[Field, float | None]]


def _parts(
    window: Window, key: str, words: Words, ratios: Ratios
) -> tuple[_Terms, Decimal] | None:
    """Return the raw numbers that add up to a value, and the ratio that it lacks."""
    ratio = Decimal(1)
    for name in ratios_for(window, key):
        if name not in ratios:
            return None
        ratio *= ratios[name]
    terms: _Terms = []
    for field in window.values[key]:
        if not (own := words_of(field, words)):
            return None
        terms.append((field, raw(field, own)))
    return terms, ratio


def _number(key: str, terms: _Terms, ratio: Decimal) -> float | None:
    total = 0.0
    for field, number in terms:
        if number is None:
            return None
        total += number * float(field.factor * ratio)
    first = terms[0][0]
    if KEYS[key] in _MAGNITUDES:
        total = abs(total)
    if first.folded and 1 < total <= 2:
        total = 2 - total
    # Further digits are noise from binary fractions. Adding 0 turns -0 into 0.
    return float(f"{total:.{7 if first.type == 'float32' else 12}g}") + 0


def _reading(terms: _Terms, ratio: Decimal) -> Reading:
    """Return a counter. The step of a float grows with it."""
    first = terms[0][0]
    value = sum(Decimal(number or 0) * field.factor for field, number in terms) * ratio
    # Never reached, but it tells one factor or ratio from another.
    endless = _MOST_ENERGY * (1 + abs(first.factor) * ratio)
    if first.type in _FRACTIONS:
        step = sum(
            abs(field.factor)
            * Decimal(2) ** (math.frexp(number)[1] - _FRACTIONS[first.type])
            for field, number in terms
            if number
        )
        resolution = max(Decimal(step), _WATT_HOUR) * ratio
        return Reading(value.quantize(_WATT_HOUR) + 0, resolution, endless)
    bits = 16 * first.span.size - first.type.startswith("int")
    wrap = 2**bits * abs(first.factor) * ratio
    return Reading(
        value + 0,
        min(abs(field.factor) for field, _ in terms) * ratio,
        # A sum does not wrap where its first part does.
        min(wrap, endless) if len(terms) == 1 else endless,
    )
