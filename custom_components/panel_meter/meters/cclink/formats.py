"""What a reply's index number and 32 bits mean (7.2.3), and the way back."""

from collections.abc import Sequence
from decimal import Decimal

from ...lines.cclink.station import Data
from ..me96.measurements import POWERS
from ..me96.settings import Setting
from ..points import Number, Reading
from ..quantities import Quantity, exact, scaled

# From the meter's kW and % to W and a ratio.
_SHIFT = {**dict.fromkeys(POWERS.values(), 3), Quantity.POWER_FACTOR: -2}
_UNSIGNED = (Quantity.VOLTAGE, Quantity.CURRENT, Quantity.FREQUENCY, Quantity.PERCENT)
# The ratings below which a setting is given in tenths.
_TENTHS_BELOW = {
    "primary_current": 400,
    "primary_voltage": 440,
    "secondary_voltage": 440,
}
_FINEST = -4
# The most seconds that pass between the commands for one counter's windows.
_SKEW = 10


def measured(data: Data, quantity: Quantity) -> float | None:
    """Format ①: return the value in our unit, if the quantity can have it."""
    value = scaled(data.number, data.exponent + _SHIFT.get(quantity, 0))
    if quantity is Quantity.POWER_FACTOR and abs(value) > 1:
        return None
    return None if value < 0 and quantity in _UNSIGNED else value


def counted(windows: Sequence[tuple[Data, int]], max_rate: Decimal) -> Reading | None:
    """Formats ② and ③: join windows of so many digits, finest first, if they agree."""
    if not all(0 <= data.number < 10**digits for data, digits in windows):
        return None
    (top, digits), *finer = reversed(windows)
    value, step = exact(*top), exact(1, top.exponent)
    wrap = exact(10**digits, top.exponent)
    for data, digits in finer:
        size = exact(10**digits, data.exponent)
        if not exact(1, data.exponent) < step < size:
            return None
        # The counter moves between commands, so a carry may lie between them.
        middle = value + step / 2
        value = exact(*data) + round((middle - exact(*data)) / size) * size
        if abs(value - middle) > step + max_rate * _SKEW / 3600:
            return None
        step = exact(1, data.exponent)
    return Reading((value + wrap) % wrap, step, wrap, max_rate)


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


def setting_data(value: float | str, setting: Setting, now: Data) -> Data:
    """Return a new value with the meter's own factor, or a finer one if it needs it."""
    point = setting.point
    shift = _SHIFT.get(point.quantity, 0) if isinstance(point, Number) else 0
    number = exact(setting.encode(value), setting.exponent - shift)
    exponent = now.exponent
    if point.key in _TENTHS_BELOW:
        exponent = -1 if number < _TENTHS_BELOW[point.key] else max(exponent, 0)
    while exponent > _FINEST and number.scaleb(-exponent) % 1:
        exponent -= 1
    return Data(round(number.scaleb(-exponent)), exponent)


def alarm_item(data: Data, slot: int) -> int:
    """Format ⑦: return the code that alarm 1 to 4 watches."""
    return data.number >> 8 * (4 - slot) & 0xFF


def with_alarm_item(data: Data, slot: int, code: int) -> Data:
    """Return the four alarms' items with one of them changed."""
    return Data(data.number ^ (alarm_item(data, slot) ^ code) << 8 * (4 - slot))
