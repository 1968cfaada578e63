"""The simulated meters and lines that can be asked for by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from meterlab import cclink, kw2m, makers, me96, mpr60s, strangers
from meterlab.framing import Framing, ModbusRtu, ModbusTcp
from meterlab.mewtocol import Mewtocol
from meterlab.modbus import Code


@dataclass(frozen=True)
class Model:
    """How to make a meter, and how to put it on each protocol that it speaks."""

    # Takes a wiring, and the keywords `seed` and `ahead`.
    make: Callable[..., Any]
    faces: Mapping[str, Callable[[Any], Any]]
    # The first is the default.
    wirings: tuple[str, ...] = ("",)


def _as_it_is(device: Any) -> Any:
    return device


def _me96(model: me96.Model) -> Model:
    faces: dict[str, Callable[[Any], Any]] = {"modbus": me96.Me96Modbus}
    if model.series != "SSE":
        faces["cclink"] = cclink.Me96Station
    wirings = tuple(sorted(model.wirings, reverse=True))
    return Model(partial(me96.Me96, model.name), faces, wirings)


def _kw2m(name: str, *units: str) -> Model:
    faces = {"modbus": kw2m.Kw2mModbus, "mewtocol": kw2m.Kw2mMewtocol}
    return Model(
        partial(kw2m.Kw2m, name, units=units, ch2=bool(units)), faces, _WIRINGS
    )


def _stranger(make: Callable[[], Any]) -> Model:
    return Model(lambda *_, **__: make(), {"modbus": _as_it_is})


_WIRINGS = ("3P4W", "3P3W", "1P3W_1N3", "1P3W_1N2", "1P2W")
MODELS = {
    **{name: _me96(model) for name, model in me96.MODELS.items()},
    "ME110SR-C": Model(cclink.Me110Station, {"cclink": _as_it_is}, _WIRINGS),
    "KW2M-A": _kw2m("KW2M-A"),
    "KW2M-X": _kw2m("KW2M-X"),
    "KW2M-X+UNITS": _kw2m("KW2M-X", "power", "leakage", "analog"),
    **{
        name: Model(
            partial(mpr60s.Mpr60s, name),
            {"modbus": mpr60s.Mpr60sModbus},
            ("3P4W", "3P3W", "ARON"),
        )
        for name in mpr60s.MODELS
    },
    **{
        name.upper(): Model(
            partial(make, name), {"modbus": _as_it_is}, make.wirings(name)
        )
        for name, make in makers.MODELS.items()
    },
    "INVERTER": _stranger(strangers.Inverter),
    "FLOATS": _stranger(strangers.FloatMeter),
    "ZEROS": _stranger(strangers.all_zeros),
}

# By the integration's name for each kind of line, which starts with its protocol.
# CC-Link is the one other kind: its meters are behind a PLC.
FRAMINGS: dict[str, Callable[[], Framing]] = {
    "modbus_tcp": partial(ModbusTcp, absent_code=Code.NO_ANSWER),
    "modbus_udp": partial(ModbusTcp, absent_code=Code.NO_ANSWER),
    "modbus_rtu_over_tcp": ModbusRtu,
    "modbus_serial": ModbusRtu,
    "mewtocol_tcp": Mewtocol,
    "mewtocol_serial": Mewtocol,
}
HIGHEST = {"modbus": 255, "mewtocol": 99, "cclink": 64}


def protocol_of(line: str) -> str:
    """Return the protocol of a kind of line."""
    return line.partition("_")[0]
