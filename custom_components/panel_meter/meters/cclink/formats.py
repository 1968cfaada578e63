"""What a reply's index number and 32 bits mean (7.2.3), and the way back."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence

from ...lines.cclink.words import Data
from ..me96.measurements import POWERS
from ..me96.settings import Setting
from ..points import Measurement, Number
from ..quantities import Quantity, decimals, exact, scaled

# From the meter's kW and % to W and a ratio.
_SHIFT = {**dict.fromkeys(POWERS.values(), 3), Quantity.POWER_FACTOR: -2}
_UNSIGNED = (Quantity.VOLTAGE, Quantity.CURRENT, Quantity.FREQUENCY, Quantity.PERCENT)
_FINEST = -4


def measured(data: Data, quantity: Quantity) -> float | None:
    """Format ①: return the value in our unit, if the quantity can have it."""
    value = scaled(data.number, data.exponent + _SHIFT.get(quantity, 0))
    if quantity is Quantity.POWER_FACTOR and abs(value) > 1:
        return None
    return None if value < 0 and quantity in _UNSIGNED else value


def with_decimals(
    known: Mapping[str, int], point: Measurement, data: Data
) -> Mapping[str, int]:
    """Return decimals by key, with a reply's. Unless it is news, the same mapping."""
    own = decimals(data.exponent + _SHIFT.get(point.quantity, 0))
    return known if known.get(point.key) == own else {**known, point.key: own}


def flags(data: Data) -> int:
    """Format ④: return the 16 bits, which are the high word."""
    return data.number >> 16 & 0xFFFF


def set_register(bits: int) -> Data:
    """Format ⑧."""
    return Data(bits << 16)


def setting_value(data: Data, setting: Setting) -> float | str | None:
    """Formats ⑤ and ⑥: return what a setting is set to."""
    if isinstance(setting.point, Number):
        return measured(data, setting.point.quantity)
    return setting.decode(round(exact(*data)))


def setting_data(
    value: float | str, setting: Setting, now: Data, steps: Sequence[int]
) -> Data:
    """Return a new value with the meter's own factor, or a finer one if it needs it."""
    point = setting.point
    shift = _SHIFT.get(point.quantity, 0) if isinstance(point, Number) else 0
    number = exact(setting.encode(value), setting.exponent - shift)
    exponent = bisect_right(steps, number) - 1 if steps else now.exponent
    while exponent > _FINEST and number.scaleb(-exponent) % 1:
        exponent -= 1
    return Data(round(number.scaleb(-exponent)), exponent)


def alarm_item(data: Data, slot: int) -> int:
    """Format ⑦: return the code that alarm 1 to 4 watches."""
    return data.number >> 8 * (4 - slot) & 0xFF


def with_alarm_item(data: Data, slot: int, code: int) -> Data:
    """Return the four alarms' items with one of them changed."""
    return Data(data.number ^ (alarm_item(data, slot) ^ code) << 8 * (4 - slot))
