"""What can be set on each variant (3.12 to 3.17)."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from ..driver import OutOfRangeError
from ..points import Choice, Number, Pace, Switch, Value
from ..quantities import Quantity, counts, scaled
from ..registers import Register, bit
from . import addresses
from .measurements import Item, Kind, items
from .models import WIRING_CODES, Model
from .scale import LEAST_VT, MOST_CT, MOST_VT, Scale

LOG_ITEMS = 28
# Room for any quantity's limit; what a limit takes goes by the item that it is for.
_ANY = 10**12

type _Registers = Iterator[Register[Scale]]


def watchable(wiring: str) -> dict[int, Item]:
    """Return by code what a relay, the analog output or the data log can be given.

    The manual lists no codes. They are taken to be addresses in the 16-bit table.
    """
    return {item.address: item for item in items(wiring).values()}


def settings(model: Model, wiring: str) -> _Registers:
    """Yield every setting. One with no `encode` is a limit: see `limit_for`."""
    yield _number("ct_ratio", addresses.CT_RATIO, Quantity.COUNT, 1, MOST_CT)
    yield _number(
        "vt_ratio", addresses.VT_RATIO, Quantity.NUMBER, LEAST_VT, MOST_VT, -1
    )
    yield _choice("wiring", addresses.WIRING, WIRING_CODES)
    yield _number("demand_interval", addresses.DEMAND_TIME, Quantity.MINUTES, 1)
    yield _either("energy_mode", addresses.ENERGY_MODE, "total", "separately")
    yield _either("energy_unit", addresses.ENERGY_UNIT, "kilo", "mega")

    watched = watchable(wiring)
    for relay, first in addresses.SET_POINTS.items():
        function = addresses.FUNCTIONS[relay]
        yield _either(f"relay_{relay}_function", function, "alarm", "digital_output")
        for number, at in enumerate(range(first, function, 6), 1):
            name = f"relay_{relay}_alarm_{number}"
            yield _item(f"{name}_item", at, watched)
            yield _limit(f"{name}_upper_limit", at, 1, watched)
            yield _limit(f"{name}_lower_limit", at, 2, watched)
            yield _number(f"{name}_delay", at + 3, Quantity.SECONDS)
            yield _limit(f"{name}_hysteresis", at, 4, watched, least=0)

    yield _number("data_log_period", addresses.DATA_LOG_PERIOD, Quantity.SECONDS)
    yield _number("energy_log_period", addresses.ENERGY_LOG_PERIOD, Quantity.SECONDS)
    events = Switch(key="log_events", setting=True, pace=Pace.SLOW)
    yield bit(events, addresses.LOG_EVENTS, 0)
    for number in range(LOG_ITEMS):
        yield _item(
            f"data_log_item_{number + 1}", addresses.LOG_ITEMS + number, watched
        )

    if model.inputs:
        for number in (1, 2):
            at = addresses.INPUT_FUNCTIONS + number - 1
            yield _either(f"input_{number}_function", at, "real_time", "latch")
    else:
        for name, at, quantity in (
            ("active", addresses.PULSES, Quantity.ACTIVE_ENERGY),
            ("reactive", addresses.PULSES + 2, Quantity.REACTIVE_ENERGY),
        ):
            yield _number(f"{name}_pulse_energy", at, quantity)
            yield _number(f"{name}_pulse_duration", at + 1, Quantity.MILLISECONDS)
    if model.analog:
        yield _item("analog_output_item", addresses.ANALOG, watched)
        yield _limit("analog_output_low", addresses.ANALOG, 1, watched)
        yield _limit("analog_output_high", addresses.ANALOG, 2, watched)
        yield _either("analog_output_range", addresses.ANALOG_RANGE, *model.analog)


def limit_for(limit: Register[Scale], kind: Kind) -> Register[Scale]:
    """Return a limit's own word, as it is written for an item of this kind."""

    def encode(value: float, scale: Scale) -> list[int]:
        step = kind.step(scale)
        raw = round(Decimal(str(value)) / step)
        high = 1000 if kind.quantity is Quantity.POWER_FACTOR else 0x7FFF
        low, high = (-high, high) if kind.signed else (0, 0xFFFF)
        if not low <= raw <= high:
            least, most = ((end * step).normalize() for end in (low, high))
            raise OutOfRangeError(f"{least:f} … {most:f}")
        return [raw & 0xFFFF]

    return Register(
        limit.point,
        limit.address + limit.size - 1,
        decode=lambda words, scale: kind.from_short(words[0], scale),
        encode=encode,
    )


def _limit(
    key: str, item: int, offset: int, watched: Mapping[int, Item], least: int = -_ANY
) -> Register[Scale]:
    """Declare a limit, which is read together with the item that gives its unit."""

    def decode(words: list[int], scale: Scale) -> Value:
        item = watched.get(words[0])
        return item.kind.from_short(words[-1], scale) if item else None

    point = Number(
        key=key, quantity=Quantity.NUMBER, minimum=least, maximum=_ANY, step=0.001
    )
    return Register(point, item, offset + 1, decode)


def _number(
    key: str,
    address: int,
    quantity: Quantity,
    low: int = 0,
    high: int = 0xFFFF,
    exponent: int = 0,
) -> Register[Scale]:
    point = Number(
        key=key,
        quantity=quantity,
        minimum=scaled(low, exponent),
        maximum=scaled(high, exponent),
        step=scaled(1, exponent),
    )
    return Register(
        point,
        address,
        decode=lambda words, _: scaled(words[0], exponent),
        encode=lambda value, _: [counts(value, exponent)],
    )


def _item(key: str, address: int, watched: Mapping[int, Item]) -> Register[Scale]:
    """Declare a choice of item. Code 0 has no name: it may as well mean none."""
    codes = {item.point.key: code for code, item in watched.items()}
    names = {code: name for name, code in codes.items() if code}
    return Register(
        Choice(key=key, options=("code_0", *codes), unverified=True),
        address,
        decode=lambda words, _: names.get(words[0], f"code_{words[0]}"),
        encode=lambda name, _: [
            codes[name] if name in codes else int(name.removeprefix("code_"))
        ],
    )


def _choice(key: str, address: int, names: Mapping[int, str]) -> Register[Scale]:
    codes = {name: code for code, name in names.items()}
    return Register(
        Choice(key=key, options=tuple(codes)),
        address,
        decode=lambda words, _: names.get(words[0]),
        encode=lambda name, _: [codes[name]],
    )


def _either(key: str, address: int, *names: str) -> Register[Scale]:
    return _choice(key, address, dict(enumerate(names)))
