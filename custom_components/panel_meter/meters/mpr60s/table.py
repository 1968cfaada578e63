"""A variant's points, each at its registers."""

from collections.abc import Iterator
from functools import cache

from modbus_connection.decode import decode_uint32

from ..clock import CLOCK_DRIFT
from ..points import Alarm, Command, Flag, Switch
from ..registers import Register, bit
from . import addresses
from .measurements import COUNTERS, FIRST_COUNTER, Item, counters, items, long_address
from .models import MODELS
from .scale import Scale
from .settings import settings
from .times import clock_time

_RELAYS = 0b11


@cache
def table(
    model: str, wiring: str, outputs: tuple[bool, bool]
) -> dict[str, Register[Scale]]:
    """Return the registers by key, given which relays are digital outputs."""
    registers = (
        *map(_measurement, items(wiring).values()),
        *(
            Register[Scale](
                counter,
                long_address(address),
                2,
                lambda words, scale: scale.reading(decode_uint32(words)),
            )
            for counter, address in counters()
        ),
        *_status(MODELS[model].inputs, outputs),
        *settings(MODELS[model], wiring),
        *_clock_and_commands(),
    )
    return {register.point.key: register for register in registers}


def _measurement(item: Item) -> Register[Scale]:
    address = long_address(item.address)
    return Register(item.point, address, 2, lambda words, _: item.kind.from_long(words))


def _status(inputs: bool, outputs: tuple[bool, bool]) -> Iterator[Register[Scale]]:
    """3.3."""
    alarms = 0
    for number, output in enumerate(outputs):
        point = (Switch if output else Alarm)(key=f"relay_{number + 1}", enabled=True)
        yield bit(point, addresses.IO, number, _RELAYS)
        alarms |= (not output) << number
        if inputs:
            yield bit(Flag(key=f"input_{number + 1}"), addresses.IO, number + 2)
    if alarms:
        yield Register(
            Alarm(key="alarm", enabled=True, summary=True),
            addresses.IO,
            decode=lambda words, _: bool(words[0]),
            mask=alarms,
        )


def _clock_and_commands() -> Iterator[Register[Scale]]:
    yield Register(CLOCK_DRIFT, addresses.CLOCK, 6, lambda words, _: clock_time(words))
    yield Register(
        Command(key="reset_energy", resets=tuple(COUNTERS)),
        FIRST_COUNTER,
        encode=lambda *_: [0, 0] * len(COUNTERS),
    )
    # These take several requests, which the driver makes.
    for key in (
        "sync_clock",
        "reset_min_max",
        "reset_demand",
        "reset_energy_log",
        "reset_data_log",
    ):
        yield Register(Command(key=key), 0, 0)
