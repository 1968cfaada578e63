"""Join a variant's items to their Modbus addresses."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from operator import attrgetter

from modbus_connection.decode import (
    decode_eui48,
    decode_int,
    decode_int16,
    decode_int32,
    decode_ipaddr,
)
from modbus_connection.encode import encode_int

from ...lines.line import Layout, Span
from ..bcd import decode_time
from ..clock import CLOCK_DRIFT
from ..points import Command, Counter, Label, Measurement, Number, Value
from ..quantities import Quantity, decimals, scaled
from ..registers import Register, bit
from . import addresses
from .measurements import Item, measurements
from .models import Variant
from .scale import Scale
from .settings import Setting, alarm_limit, settings
from .status import OUTPUT_BITS, status_words

# From the meter's kW and % to W and a ratio.
_SHIFT = {"power": 3, "power_factor": -2}
_SIGNED = (Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER, Quantity.POWER_FACTOR)


@dataclass(frozen=True, slots=True)
class Table:
    """All that the driver needs to know of a variant."""

    registers: dict[str, Register[Scale]]
    layout: Layout
    # What tells the model, wiring, ratings and factors.
    set_up: frozenset[Span]


@cache
def table(variant: Variant, harmonics: bool, ethernet: bool, logger: bool) -> Table:
    """Return the table of a variant, with or without each of its options."""
    terminals = variant.terminals(ethernet=ethernet, logger=logger)
    registers: list[Register[Scale]] = [
        *(_item(*pair) for pair in measurements(variant, harmonics).items()),
        *(
            bit(point, addresses.WORDS[word], number, OUTPUT_BITS.get(word, 0))
            for word, points in status_words(variant, *terminals).items()
            for number, point in points.items()
        ),
        *(_setting(*pair, variant) for pair in settings(variant).items()),
        *_extras(variant, ethernet, logger),
    ]
    set_up = frozenset(_set_up(variant))
    windows = (
        Span(at[register.point.key], 2)
        for at in (addresses.EXTENDED, *addresses.FIXED.values())
        for register in registers
        if register.point.key in at
    )
    readable = {
        address for stretch in addresses.bridges(variant) for address in stretch
    }
    for span in (*set_up, *windows, *(register.span for register in registers)):
        readable.update(range(span.address, span.address + span.size))
    return Table(
        {register.point.key: register for register in registers},
        Layout(125, _stretches(readable)),
        set_up,
    )


@lru_cache(maxsize=32)
def decimals_at(variant: Variant, harmonics: bool, scale: Scale) -> Mapping[str, int]:
    """Return by key the decimals of a variant's measurements at a scale."""
    return {
        item.point.key: decimals(
            item.factor
            if isinstance(item.factor, int)
            else getattr(scale, item.factor) + _SHIFT.get(item.factor, 0)
        )
        for item in measurements(variant, harmonics).values()
        if isinstance(item.point, Measurement)
    }


def setting_register(setting: Setting, address: int, size: int) -> Register[Scale]:
    """Declare a setting of one or two words."""
    return Register(
        setting.point,
        address,
        size,
        lambda words, _: setting.decode(decode_int(words, signed=True)),
        lambda value, _: encode_int(setting.encode(value), count=size),
        rounds=setting.rounds,
        rounds_to=lambda new, old, scale: setting.rounds_to(new, old, scale.ratings),
    )


def _item(name: str, item: Item) -> Register[Scale]:
    point, factor = item.point, item.factor
    if isinstance(point, Counter):
        return Register(point, addresses.DISPLAYED[name], 2)
    address = addresses.MEASUREMENTS[name]
    if not isinstance(point, Measurement):
        return Register(point, address, 3, lambda words, _: decode_time(words))
    if isinstance(factor, int):
        return Register(point, address, 2, lambda w, _: scaled(decode_int32(w), factor))

    exponent, shift = attrgetter(factor), _SHIFT.get(factor, 0)
    high = 1000 if point.quantity is Quantity.POWER_FACTOR else 32767
    low = -high if point.quantity in _SIGNED else 0

    def decode(words: list[int], scale: Scale) -> Value:
        raw = decode_int16(words)
        return scaled(raw, exponent(scale) + shift) if low <= raw <= high else None

    return Register(point, address, 1, decode)


def _setting(name: str, setting: Setting, variant: Variant) -> Register[Scale]:
    if name in addresses.SHORT_SETTINGS:
        return setting_register(setting, addresses.SHORT_SETTINGS[name], 1)
    if name == "primary_voltage" and variant.four_wire:
        return setting_register(setting, addresses.PHASE_VOLTAGE, 2)
    if name in addresses.LONG_SETTINGS:
        return setting_register(setting, addresses.LONG_SETTINGS[name], 2)

    # One of the four alarms' limits, which is read together with the item before it.
    def decode(words: list[int], _: Scale) -> Value:
        limit = alarm_limit(name, words[0])
        return limit.decode(decode_int32(words[1:])) if limit else None

    item = addresses.SHORT_SETTINGS[name.replace("limit", "item")]
    return Register(setting.point, item, 3, decode)


def _extras(
    variant: Variant, ethernet: bool, logger: bool
) -> Iterator[Register[Scale]]:
    """7.1(3): the clock, and what comes with a plug-in module."""
    if variant.full_b or logger:
        yield Register(
            CLOCK_DRIFT, addresses.CLOCK, 3, lambda words, _: decode_time(words)
        )
        yield Register(Command(key="sync_clock"), addresses.CLOCK, 3)
    if variant.full_b:
        yield Register(Command(key="erase_log_and_sync_clock"), addresses.CLOCK, 3)
    if logger:
        number = Number(
            key="logging_id", quantity=Quantity.COUNT, minimum=1, maximum=255
        )
        yield setting_register(Setting(number), addresses.LOGGING_ID, 1)
    if ethernet:
        mac = Label(key="mac_address", diagnostic=True)
        yield Register(
            mac,
            addresses.MAC,
            4,
            lambda words, _: decode_eui48(words[1:]),
            private=True,
        )
        for key, address in addresses.NETWORK.items():
            yield Register(
                Label(key=key, diagnostic=True),
                address,
                2,
                lambda words, _: str(decode_ipaddr(words)),
                private=True,
            )


def _set_up(variant: Variant) -> Iterator[Span]:
    yield Span(addresses.WIRING, 1)
    yield Span(addresses.PHASE_VOLTAGE, 2)
    yield Span(addresses.PRIMARY_CURRENT, 2)
    if variant.nsr or not variant.four_wire:
        yield Span(addresses.LINE_VOLTAGE, 2)
    if not variant.nsr:
        yield Span(addresses.MODEL_CODE, 1)
        yield Span(addresses.LINE_VOLTAGE_FACTOR, 1)
        for name, address in addresses.FACTORS.items():
            if variant.has_demand or not name.endswith("_thd"):
                yield Span(address, 1)


def _stretches(readable: set[int]) -> tuple[range, ...]:
    firsts = sorted(address for address in readable if address - 1 not in readable)
    lasts = sorted(address for address in readable if address + 1 not in readable)
    return tuple(range(a, b + 1) for a, b in zip(firsts, lasts, strict=True))
