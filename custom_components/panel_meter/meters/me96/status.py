"""The bits of the monitor and set/reset words, 7.2(12) to (16), for every protocol."""

from collections.abc import Iterator
from functools import cache

from ..points import Alarm, Command, Counter, Flag, Point, Switch
from .measurements import NEUTRAL_PAIRS, PHASES, key_of, measurements
from .models import Variant

# By word: the bits that are outputs, which every command must write back.
OUTPUT_BITS = {"control_1": 0x0030, "control_2": 0x0007}

type Bits = Iterator[tuple[int, Point]]


@cache
def status_words(
    variant: Variant, inputs: int = 5, outputs: int = 2
) -> dict[str, dict[int, Point]]:
    """Return the points in each word by bit number, given the digital terminals."""
    return {
        "monitor_1": dict(_monitor_1(variant, inputs)),
        "monitor_2": dict(_monitor_2(variant)),
        "monitor_3": dict(_monitor_3(variant)),
        "control_1": dict(_control_1(variant, inputs, outputs)),
        "control_2": dict(_control_2(variant)),
    }


def _monitor_1(variant: Variant, inputs: int) -> Bits:
    for bit in range(inputs):
        yield bit, Flag(key=f"input_{bit + 1}")
    yield 5, Alarm(key="alarm", enabled=True, summary=True)
    alarms = {
        "current_demand": variant.has_demand,
        "power_demand": variant.has_rolling_demand,
        "voltage": True,
        "current": True,
        "active_power": True,
        "reactive_power": variant.has_reactive,
        "frequency": True,
        "power_factor": True,
        "voltage_thd": variant.has_demand,
        "current_harmonics": variant.has_demand,
    }
    for bit, (name, measured) in enumerate(alarms.items(), 6):
        if measured:
            yield bit, Alarm(key=f"alarm_{name}", enabled=True)


def _monitor_2(variant: Variant) -> Bits:
    """These tell the phase and side of alarms that the first word has too."""
    names = {4: "current_upper", 5: "current_lower"}
    names |= {6: "voltage_l_l_upper", 7: "voltage_l_l_lower"}
    if not variant.two_wire:
        names |= {bit: f"current_{phase}_upper" for bit, phase in enumerate(PHASES)}
    if variant.four_wire:
        names[3] = "current_n_upper"
        for first, side in ((8, "upper"), (12, "lower")):
            for bit, pair in enumerate((*NEUTRAL_PAIRS, "l_n"), first):
                names[bit] = f"voltage_{pair}_{side}"
    for bit, name in names.items():
        yield bit, Alarm(key=key_of(f"alarm_{name}", variant), summary=True)


def _monitor_3(variant: Variant) -> Bits:
    if variant.has_unbalance:
        yield 6, Alarm(key="alarm_current_unbalance")
        yield 7, Alarm(key="alarm_voltage_unbalance")


def _control_1(variant: Variant, inputs: int, outputs: int) -> Bits:
    counters = tuple(
        key
        for key, item in measurements(variant, False).items()
        if isinstance(item.point, Counter)
        and not item.point.follows_meter
        and key != "co2"
    )
    alarms = tuple(point.key for _, point in _monitor_1(variant, 0))
    # Two are enough to confirm by: CC-Link reads are slow.
    extremes = tuple(
        (key_of(f"{name}_max", variant), key_of(f"{name}_min", variant))
        for name in ("current_l1", "voltage_l1_l2")
    )
    yield 0, Command(key="reset_alarms", enabled=True, releases=alarms)
    yield 1, Command(key="reset_energy_and_min_max", resets=counters, extremes=extremes)
    yield 2, Command(key="reset_min_max", extremes=extremes)
    for number in range(1, outputs + 1):
        yield number + 3, Switch(key=f"relay_{number}", enabled=True)
    if inputs:
        yield 8, Command(key="reset_input_latches")
    yield 14, Command(key="reset_energy", resets=counters)


def _control_2(variant: Variant) -> Bits:
    for number in variant.periods:
        counter = f"energy_period_{number}"
        yield number - 1, Switch(key=f"period_{number}")
        yield number + 3, Command(key=f"reset_{counter}", resets=(counter,))
    if variant.has_rolling_demand:
        demand = "active_power_demand_max", "active_power_demand"
        yield 8, Command(key="reset_demand_max", extremes=(demand,))
        yield 14, Command(key="restart_demand")
    if "co2" in measurements(variant, False):
        yield 9, Command(key="reset_co2", resets=("co2",))
