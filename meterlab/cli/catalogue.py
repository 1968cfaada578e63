"""The simulated meters and lines that can be asked for by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from meterlab import me96, strangers
from meterlab.framing import Framing, ModbusRtu, ModbusTcp
from meterlab.modbus import Code


@dataclass(frozen=True)
class Model:
    """How to make a meter, and how to put it on each protocol that it speaks."""

    # Takes a wiring, a seed for its load, and the seconds that its clock is past UTC.
    make: Callable[[str, int, float], Any]
    faces: Mapping[str, Callable[[Any], Any]]
    # The first is the default.
    wirings: tuple[str, ...] = field(default=("",))


def _me96(name: str, wiring: str, seed: int, ahead: float) -> me96.Me96:
    return me96.Me96(name, wiring, seed=seed, ahead=ahead)


def _stranger(make: Callable[[], Any]) -> Model:
    return Model(lambda *_: make(), {"modbus": lambda device: device})


MODELS = {
    **{
        name: Model(
            partial(_me96, name),
            {"modbus": me96.Me96Modbus},
            tuple(sorted(model.wirings, reverse=True)),
        )
        for name, model in me96.MODELS.items()
    },
    "KW9M": _stranger(strangers.Kw9m),
    "FLOATS": _stranger(strangers.FloatMeter),
    "ZEROS": _stranger(strangers.all_zeros),
}

# By the integration's name for each kind of line, which starts with its protocol.
FRAMINGS: dict[str, Callable[[], Framing]] = {
    "modbus_tcp": partial(ModbusTcp, absent_code=Code.NO_ANSWER),
    "modbus_rtu_over_tcp": ModbusRtu,
    "modbus_serial": ModbusRtu,
}
HIGHEST = {"modbus": 255}


def protocol_of(line: str) -> str:
    """Return the protocol of a kind of line."""
    return line.partition("_")[0]
