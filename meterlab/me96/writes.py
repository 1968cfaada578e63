"""How an ME96 takes a Modbus write (7.2): checked as a whole, then carried out."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial

from meterlab.modbus import Code, RefusedError

from .alarms import ITEMS, percent
from .meter import Me96
from .models import Wiring
from .registers import Form, Register, register_map
from .words import exponent, fitted, limit_step, time_from

_NEVER_SKIPPED = {"ip_address", "subnet_mask", "gateway"}
_MOST_POWER = 1_638_300_000
# 7.1(5), in counts, by the first of these that the item's name contains.
_LIMIT_RANGES = {
    "unbalance": (0, 9900),
    "harmonic": (0, 1200),
    "distortion": (0, 200),
    "power_factor": (-1000, 1000),
    "frequency": (445, 665),
    "current": (0, 4_000_000),
    "voltage": (0, 75_000_000),
    "demand": (0, _MOST_POWER),
    "power": (-_MOST_POWER, _MOST_POWER),
}


class Write:
    """One request. Each value is checked against what those before it have set."""

    def __init__(self, meter: Me96, address: int, words: Sequence[int]) -> None:
        """Check the request, or raise `RefusedError`."""
        self._meter = meter
        self._settings = meter.settings
        self._items = [slot.item for slot in meter.alarms.slots]
        self._steps: list[Callable[[], None]] = []
        offset = 0
        while offset < len(words):
            register = self._registers.get(address + offset)
            if not register or register.address != address + offset:
                raise RefusedError(Code.ILLEGAL_ADDRESS)
            value = words[offset : offset + register.words]
            offset += register.words
            if len(value) < register.words:
                raise RefusedError(Code.ILLEGAL_ADDRESS)
            if self._skipped(register, value):
                continue
            if not register.writable or not fitted(register, meter):
                raise RefusedError(Code.ILLEGAL_ADDRESS)
            try:
                self._steps.append(self._check(register, value))
            except ValueError:
                raise RefusedError(Code.ILLEGAL_VALUE) from None

    def __call__(self) -> None:
        """Carry it out."""
        for step in self._steps:
            step()

    @property
    def _registers(self) -> dict[int, Register]:
        return register_map(self._meter.model, self._settings.wiring)

    @staticmethod
    def _skipped(register: Register, words: Sequence[int]) -> bool:
        if register.form is Form.CLOCK or register.name in _NEVER_SKIPPED:
            return False
        skippable = register.writable or register.form is Form.RESERVED
        return skippable and words[0] == 0x8000 and not any(words[1:])

    def _check(self, register: Register, words: Sequence[int]) -> Callable[[], None]:
        meter, name = self._meter, register.name
        data = b"".join(word.to_bytes(2) for word in words)
        number = int.from_bytes(
            data, signed=register.form in {Form.LIMIT, Form.ALARM_VALUE}
        )
        power = exponent(register, self._settings)
        match register.form:
            case Form.CLOCK:
                return partial(meter.set_time, time_from(words))
            case Form.COMMAND:
                return partial(meter.command, int(register.scale), number)
            case Form.SETTING:
                return self._setting(name, number / 10**-power if power else number)
            case Form.ALARM_ITEM:
                return self._alarm_item(int(register.scale), number)
            case Form.ALARM_VALUE:
                return self._alarm_value(register, number)
            case Form.LIMIT:
                low, high = next(
                    span for key, span in _LIMIT_RANGES.items() if key in name
                )
                _require(
                    low <= number <= high
                    and ("factor" not in name or abs(number) >= 50)
                )
                limit = number * limit_step(register, name, self._settings)
                return partial(meter.set_limit, name, limit)
        _require(number <= 999_999)
        return partial(meter.set_counter, name, Decimal(number).scaleb(power))

    def _setting(self, name: str, value: float) -> Callable[[], None]:
        change: dict[str, object] = {name: value}
        if name == "wiring":
            _require(1 <= value <= len(Wiring))
            change = {name: list(Wiring)[int(value) - 1]}
        elif name == "line_voltage":
            _require(self._settings.wiring is not Wiring.STAR)
            change = {"primary_voltage": value}
        self._settings = self._meter.checked(self._settings, **change)
        return partial(self._meter.change, **change)

    def _alarm_item(self, slot: int, code: int) -> Callable[[], None]:
        item = next((name for name, item in ITEMS.items() if item.code == code), None)
        if code and not (item and self._measures(item)):
            raise ValueError("no such item in this wiring")
        if item == self._items[slot]:
            return lambda: None
        self._items[slot] = item
        limit = 0.0
        if item:  # it starts at the harmless end of its range
            end = ITEMS[item].high if item.endswith("upper") else ITEMS[item].low
            limit = end * (0.05 if "factor" in item else percent(item, self._settings))
        return partial(self._meter.set_alarm, slot + 1, item, limit)

    def _measures(self, item: str) -> bool:
        channel = ITEMS[item].channels[0]
        return item == "voltage_distortion_upper" or any(
            register.name == channel for register in self._registers.values()
        )

    def _alarm_value(self, register: Register, number: int) -> Callable[[], None]:
        slot = int(register.scale)
        if not (item := self._items[slot]):
            return lambda: None
        limit = number * limit_step(register, item, self._settings)
        share = round(limit / percent(item, self._settings), 6)
        _require(ITEMS[item].low <= share <= ITEMS[item].high)
        _require("factor" not in item or abs(number) >= 50)
        limit = self._meter.rounded(item, limit)
        return partial(self._meter.set_alarm, slot + 1, item, limit)


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("out of range")
