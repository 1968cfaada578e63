"""The set-up registers of each model (3.12 to 3.17)."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

MODELS = ("MPR60S", "MPR60S-10", "MPR60S-20", "MPR60S-21", "MPR60S-40", "MPR60S-41")
WIRINGS = ("3P4W", "3P3W", "ARON")
FIRST, LAST = 0x0100, 0x016C

_WORD = range(0x10000)
_EITHER = range(2)
# The manual lists no parameter codes. Here they are addresses in 3.10, and any other
# code stands for nothing.
_PARAMETER = _WORD


class Setting(NamedTuple):
    """A register, the words that it takes, and the one that it starts with."""

    address: int
    takes: range
    default: int = 0


def has_inputs(model: str) -> bool:
    """Whether a model has digital inputs, which take the pulse outputs' place."""
    return model in {"MPR60S-10", "MPR60S-20", "MPR60S-40"}


@cache
def settings_of(model: str) -> Mapping[str, Setting]:
    """A model's settings by name. Its other set-up registers are reserved."""
    found = {
        "ct_ratio": Setting(0x0100, range(1, 5001), 20),
        "vt_ratio": Setting(0x0101, range(10, 40001), 10),
        "wiring": Setting(0x0102, range(3)),
        "log_period": Setting(0x0131, _WORD, 900),
        "log_event": Setting(0x0132, _EITHER),
        "energy_log_period": Setting(0x0133, _WORD, 900),
        "demand_time": Setting(0x0156, range(1, 61), 15),
        "separately": Setting(0x0160, _EITHER),
        "mega": Setting(0x016C, _EITHER),
    }
    for n in range(28):
        found[f"log_parameter_{n + 1}"] = Setting(0x0134 + n, _PARAMETER, n)
    for relay, starts, function in (
        (1, (0x0108, 0x010E, 0x0114), 0x011A),
        (2, (0x011B, 0x0121, 0x0127), 0x012D),
    ):
        found[f"relay_{relay}_function"] = Setting(function, _EITHER)
        for n, start in enumerate(starts, 1):
            found[f"relay_{relay}_parameter_{n}"] = Setting(start, _PARAMETER)
            for at, name in enumerate(("hi", "lo", "delay", "hysteresis"), start + 1):
                found[f"relay_{relay}_{name}_{n}"] = Setting(at, _WORD)
    if has_inputs(model):
        found["input_1_latch"] = Setting(0x0165, _EITHER)
        found["input_2_latch"] = Setting(0x0166, _EITHER)
    else:
        found["pulse_a"] = Setting(0x0104, _WORD, 1)
        found["pulse_a_duration"] = Setting(0x0105, _WORD, 250)
        found["pulse_r"] = Setting(0x0106, _WORD, 1)
        found["pulse_r_duration"] = Setting(0x0107, _WORD, 250)
    if model not in {"MPR60S", "MPR60S-10"}:
        found["analog_parameter"] = Setting(0x012E, _PARAMETER)
        found["analog_low"] = Setting(0x012F, _WORD)
        found["analog_high"] = Setting(0x0130, _WORD, 3000)
        found["analog_type"] = Setting(0x0167, _EITHER)
    return found


def as_words(model: str, changes: Mapping[str, float | str]) -> dict[str, int]:
    """Check settings given as words, but `wiring` by name and `vt_ratio` as it is."""
    words = {}
    for name, value in changes.items():
        if isinstance(value, str):
            value = WIRINGS.index(value)
        words[name] = round(value * 10 if name == "vt_ratio" else value)
        if words[name] not in settings_of(model)[name].takes:
            raise ValueError(f"{name} cannot be {value}")
    return words
