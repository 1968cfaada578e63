"""What an ME96 measures, in V, A, W, var, VA, Hz, % and, for power factor, a ratio.

Channels keep their three-phase names in every wiring, as they do in the manual (note
in 7.1): on 1P3W `voltage_l1_l2` is V1N, and `current_l2` is the neutral's.
"""

from collections.abc import Sequence
import math

from meterlab.load import Energy, Load

from .models import Wiring
from .settings import Settings

PHASES = ("l1", "l2", "l3")
LINE_TO_LINE = ("l1_l2", "l2_l3", "l3_l1")
LINE_TO_NEUTRAL = ("l1_n", "l2_n", "l3_n")
POWERS = ("active_power", "reactive_power", "apparent_power")


def lag(power_factor: float) -> float:
    """Order power factors as the meter does: from lead, through unity, to lag."""
    return math.copysign(1 - abs(power_factor), power_factor)


def measure(
    load: Load, settings: Settings, when: float, shown: float
) -> dict[str, float]:
    """Every channel but single harmonics, when the meter's clock reads `shown`."""
    sample = load.at(when)
    currents, voltages = sample.currents, sample.line_voltages
    values = {"frequency": sample.frequency, "current_n": sample.neutral_current}
    match settings.wiring.system:
        case "1P3W":
            currents = (currents[0], sample.neutral_current, currents[1])
            voltages = (*sample.voltages, *voltages)
        case "1P2W":
            voltages = sample.voltages
    for name, labels, readings in (
        ("current", PHASES, currents),
        ("voltage", LINE_TO_LINE, voltages),
        ("voltage", LINE_TO_NEUTRAL, sample.voltages),
        *zip(
            POWERS,
            [PHASES] * 3,
            (sample.active, sample.reactive, sample.apparent),
            strict=True,
        ),
    ):
        padded = zip(labels, (*readings, 0, 0), strict=False)
        values |= {f"{name}_{label}": reading for label, reading in padded}
        if name in POWERS:
            values[name] = sum(readings)
    for suffix in ("", "_l1", "_l2", "_l3"):
        active, reactive, apparent = (values[name + suffix] for name in POWERS)
        factor = math.copysign(active / apparent, reactive) if apparent else 1
        values[f"power_factor{suffix}"] = factor

    lines = sample.line_voltages if load.phases == 3 else sample.voltages
    values["current_average"] = _mean(sample.currents)
    values["voltage_ll_average"] = _mean(lines)
    values["voltage_ln_average"] = _mean(sample.voltages)
    values["current_unbalance"] = _unbalance(sample.currents)
    values["voltage_unbalance"] = _unbalance(lines)
    _add_demand(values, load, settings, when, shown)
    for group, channels, distortions in (
        ("current", [f"current_{p}" for p in PHASES], sample.current_thd),
        ("voltage_ll", [f"voltage_{p}" for p in LINE_TO_LINE[:2]], sample.voltage_thd),
        ("voltage_ln", [f"voltage_{p}" for p in LINE_TO_NEUTRAL], sample.voltage_thd),
        ("current_n", ["current_n"], [3 * sample.current_thd[0]]),
    ):
        _add_harmonics(values, group, channels, distortions)
    if settings.wiring is not Wiring.STAR:
        values["current_n"] = values["current_n_demand"] = 0
    return values


def _mean(readings: Sequence[float]) -> float:
    return sum(readings) / len(readings)


def _unbalance(readings: Sequence[float]) -> float:
    mean = _mean(readings)
    return 100 * max(abs(reading - mean) for reading in readings) / mean if mean else 0


def _powers(energy: Energy, seconds: float) -> list[float]:
    reactive = (
        energy.import_lag + energy.export_lag - energy.import_lead - energy.export_lead
    )
    amounts = (energy.imported - energy.exported, reactive, energy.apparent)
    return [amount * 3600 / seconds for amount in amounts]


def _add_demand(
    values: dict[str, float], load: Load, settings: Settings, when: float, shown: float
) -> None:
    ratio = 1.0
    if (span := settings.demand_time) and values["apparent_power"]:
        ratio = (
            _powers(load.between(when - span, when), span)[2] / values["apparent_power"]
        )
    for label in (*PHASES, "n", "average"):
        values[f"current_{label}_demand"] = values[f"current_{label}"] * ratio

    span, step = 60 * settings.interval, 60 * settings.subinterval
    end = when - shown % step
    last = _powers(load.between(end - span, end), span)
    present = _powers(load.between(end + step - span, when), span)
    for name, done, so_far in zip(POWERS, last, present, strict=True):
        values[f"{name}_demand"] = done
        values[f"{name}_demand_present"] = so_far
        values[f"{name}_demand_predicted"] = (
            so_far + values[name] * (end + step - when) / span
        )


def _add_harmonics(
    values: dict[str, float],
    group: str,
    channels: Sequence[str],
    distortions: Sequence[float],
) -> None:
    for index, channel in enumerate(channels):
        distortion = distortions[index % len(distortions)]
        fundamental = values[channel] / math.hypot(1, distortion)
        values[f"{channel}_harmonic_1"] = fundamental
        values[f"{channel}_harmonic_total"] = fundamental * distortion
        values[f"{channel}_distortion_total"] = 100 * distortion if fundamental else 0
    # One maximum is kept for all phases.
    for item in ("harmonic_1", "harmonic_total", "distortion_total"):
        values[f"{group}_{item}"] = max(
            values[f"{channel}_{item}"] for channel in channels
        )
