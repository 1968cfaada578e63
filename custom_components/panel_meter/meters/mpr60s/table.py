"""A variant's points, each at its registers."""

from collections.abc import Iterator
from functools import cache

from modbus_connection.decode import decode_uint32

from ..clock import CLOCK_DRIFT
from ..points import Alarm, Command, Flag, Point, Switch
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
        yield _any_of(point, 1 << number)
        alarms |= (not output) << number
        if inputs:
            yield _any_of(Flag(key=f"input_{number + 1}"), 4 << number)
    if alarms:
        yield _any_of(Alarm(key="alarm", enabled=True, summary=True), alarms)


def _any_of(point: Point, bits: int) -> Register[Scale]:
    """Declare a status in the 32-bit table, where it shares the energies' request.

    The manual gives it no type, so either word may hold the bits.
    """
    return Register(
        point,
        long_address(addresses.IO),
        2,
        lambda words, _: bool((words[0] | words[1]) & bits),
    )


def relay(point: Point, number: int) -> Register[Scale]:
    """Declare relay 1 or 2 as it is switched, in the 16-bit table (3.3)."""
    return bit(point, addresses.IO, number - 1, _RELAYS)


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
