"""How an ME96 turns what it knows into Modbus words, high word first."""

from collections.abc import Sequence
from datetime import datetime

from .alarms import ITEMS, percent
from .meter import Me96, View
from .models import Wiring
from .registers import Form, Register
from .settings import Settings

_MAC = 0x002692FF6FA9
_NETWORK = {"ip_address", "subnet_mask", "gateway"}
_ON_SINGLE_PHASE = {
    "current_average": "current_l1",
    "voltage_ll_average": "voltage_l1_l2",
}


def time_words(time: datetime | None) -> list[int]:
    """A time in BCD (7.2(17)); zeros for none."""
    digits = f"{time:%y%m%d%H%M%S}" if time else "0" * 12
    return [int(digits[at : at + 4], 16) for at in (0, 4, 8)]


def time_from(words: Sequence[int]) -> datetime:
    """The inverse of `time_words`, or ValueError."""
    digits = "".join(f"{word:04x}" for word in words)
    year, month, day, hour, minute, second = (
        int(digits[at : at + 2]) for at in range(0, 12, 2)
    )
    if year < 16:
        raise ValueError("the calendar starts in 2016")
    return datetime(2000 + year, month, day, hour, minute, second)


def exponent(register: Register, settings: Settings) -> int:
    """The power of ten of one count."""
    scale = register.scale
    return settings.exponent(scale) if isinstance(scale, str) else scale


def limit_step(register: Register, item: str, settings: Settings) -> float:
    """One count of a limit or an alarm value, in its channel's unit."""
    if register.form is Form.LIMIT:
        size = percent(item, settings) if "harmonic" in item else 1
        return size * 10.0 ** exponent(register, settings)
    if item.startswith("power_factor"):
        return 0.001
    return 0.01 if "unbalance" in item else percent(item, settings) / 10


def fitted(register: Register, meter: Me96) -> bool:
    """Whether the module or function that a register needs is there (7.1(3))."""
    if register.form is Form.MAC or register.name in _NETWORK:
        return meter.has_ethernet
    if register.form is Form.CLOCK:
        return meter.time is not None
    return register.name != "logging_id" or meter.has_logging_module


def words_of(register: Register, meter: Me96, view: View) -> list[int]:
    """Everything that a register holds."""
    if register.form is Form.CLOCK:
        return time_words(meter.time)
    if register.form is Form.OCCURRENCE:
        name, _, extreme = register.name.rpartition("_")
        if view.settings.wiring is Wiring.SINGLE:
            name = _ON_SINGLE_PHASE.get(name, name)
        return time_words(view.time_of(f"{name}_{extreme}"))
    number = _number(register, meter, view) if fitted(register, meter) else 0
    return [number >> 16 * n & 0xFFFF for n in reversed(range(register.words))]


def _number(register: Register, meter: Me96, view: View) -> int:
    settings, name = view.settings, register.name
    power = exponent(register, settings)
    match register.form:
        case Form.CHANNEL:
            unit = {"power": 3, "power_factor": -2}.get(str(register.scale), 0)
            most = 0x7FFF if register.words == 1 else 99_999
            return max(
                -most, min(round(view.value(name) / 10.0 ** (power + unit)), most)
            )
        case Form.SIX_DIGITS | Form.LOW_DIGITS | Form.HIGH_DIGITS | Form.NINE_DIGITS:
            skipped = 3 if register.form is Form.HIGH_DIGITS else 0
            digits = {Form.SIX_DIGITS: 6, Form.NINE_DIGITS: 9}.get(register.form, 3)
            return int(view.count(name) // 10 ** (power + 6 + skipped) % 10**digits)
        case Form.SETTING if name == "wiring":
            return settings.wiring.code
        case Form.SETTING:
            return round(float(getattr(settings, name)) / 10.0**power)
        case Form.FACTOR:
            return power
        case Form.MODEL:
            return meter.model.code
        case Form.COMMAND:
            return meter.set_reset_word(int(register.scale))
        case Form.MONITOR:
            return meter.monitor(int(register.scale))
        case Form.MAC:
            return _MAC
        case Form.LIMIT:
            return round(
                meter.alarms.limit(name) / limit_step(register, name, settings)
            )
        case Form.ALARM_ITEM | Form.ALARM_VALUE:
            slot = meter.alarms.slots[int(register.scale)]
            if slot.item and register.form is Form.ALARM_ITEM:
                return ITEMS[slot.item].code
            if slot.item:
                return round(slot.limit / limit_step(register, slot.item, settings))
    return 0
