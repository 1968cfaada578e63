"""Whether a meter's readings agree with each other, as those of a right map do.

A wrong factor or address is out by ten times or more. Real meters are out by a
quarter where current is distorted, or values are not of one instant. So the bands are
wide, and a miswired meter passes: its readings still agree with each other.
"""

from collections.abc import Iterator, Mapping
import math

from ..circuits import PHASES
from .decode import is_possible
from .keys import BETWEEN_LINES, TO_NEUTRAL, VOLTAGES

# By key, as `decode.numbers` gives them. Any may be missing.
type Numbers = Mapping[str, float | None]

# Volts. Less than this is what an open input picks up.
_LIVE = 45
_LOW_VOLTAGE = 1000
_MAINS = (45, 65)
# Line voltage over phase voltage: from a lost phase to split phase.
_LINE_TO_PHASE = (0.8, 2.2)
# The shares of V × A that a power may make up.
_LEAST, _MOST = 0.3, 2
# Amperes below which meters cut values off, each at a point of its own.
_NOISE = 0.1
# The share of apparent power by which a power factor, or a sum, may be out.
_DRIFT = 0.2


def is_mains(frequency: float | None) -> bool:
    """Tell if a frequency is that of a public supply."""
    return frequency is not None and _MAINS[0] <= frequency <= _MAINS[1]


def live_voltages(numbers: Numbers) -> list[str]:
    """Return the keys of the voltages that are present."""
    return [key for key in VOLTAGES if (numbers.get(key) or 0) >= _LIVE]


def agree(numbers: Numbers) -> bool:
    """Tell if the readings bear a map out. Zeros and a lone value do not."""
    loaded = any(
        volt_amperes > noise and numbers.get(f"active_power{suffix}")
        for suffix, (volt_amperes, noise) in _volt_amperes(numbers).items()
    )
    return (
        bool(live_voltages(numbers))
        and (is_mains(numbers.get("frequency")) or loaded)
        and not disagreeing(numbers)
    )


def impossible(numbers: Numbers) -> list[str]:
    """Return the keys that no supply could give, whatever its load or its faults."""
    wrong = [k for k, n in numbers.items() if n is not None and not is_possible(k, n)]
    live, frequency = live_voltages(numbers), numbers.get("frequency")
    if live and frequency and not is_mains(frequency):
        wrong.append("frequency")
    if frequency == 0:
        wrong += [key for key in live if (numbers[key] or 0) > _LOW_VOLTAGE]
    return list(dict.fromkeys(wrong))


def disagreeing(numbers: Numbers) -> list[str]:
    """Return the keys that are impossible, or do not go with the others."""
    return list(dict.fromkeys((*impossible(numbers), *_misfits(numbers))))


def _misfits(numbers: Numbers) -> Iterator[str]:
    live, frequency = live_voltages(numbers), numbers.get("frequency")
    if live and frequency == 0:
        yield "frequency"
    if not live and frequency:
        yield from (key for key in VOLTAGES if numbers.get(key))
    to_neutral, between = (_highest(numbers, k) for k in (TO_NEUTRAL, BETWEEN_LINES))
    if min(to_neutral, between) >= _LIVE and not (
        _LINE_TO_PHASE[0] <= between / to_neutral <= _LINE_TO_PHASE[1]
    ):
        yield from (key for key in BETWEEN_LINES if key in live)

    volt_amperes = _volt_amperes(numbers)
    phases = [numbers.get(f"active_power_{phase}") for phase in PHASES]
    # Phases may cancel each other, so their total is checked as their sum.
    summed = len(volt_amperes) > 1 and any(power is not None for power in phases)
    for suffix, (limit, noise) in volt_amperes.items():
        yield from _powers(numbers, suffix, limit, noise, summed=summed and not suffix)
    total = numbers.get("active_power")
    if summed and total is not None and "" in volt_amperes:
        limit, noise = volt_amperes[""]
        if abs(total - sum(filter(None, phases))) > _DRIFT * limit + noise:
            yield "active_power"


def _powers(
    numbers: Numbers, suffix: str, volt_amperes: float, noise: float, *, summed: bool
) -> Iterator[str]:
    names = ("active_power", "reactive_power", "apparent_power", "power_factor")
    keys = [name + suffix for name in names]
    active, reactive, apparent, factor = map(numbers.get, keys)
    for key in keys[:3]:
        if abs(numbers.get(key) or 0) > _MOST * volt_amperes + noise:
            yield key
    if summed:
        return
    least = max(_LEAST * volt_amperes - noise, 0)
    if apparent is not None and apparent < least:
        yield keys[2]
    if active is None:
        return
    if factor is not None:
        if abs(active) < least * (factor - _DRIFT):
            yield keys[0]
        elif (
            abs(active) > (apparent or _MOST * volt_amperes) * (factor + _DRIFT) + noise
        ):
            yield keys[3]
    elif reactive is not None and math.hypot(active, reactive) < least:
        yield keys[0]


def _volt_amperes(numbers: Numbers) -> dict[str, tuple[float, float]]:
    """Return V × A and its noise by the suffix of each phase, and of the whole."""
    inputs = {"": ("voltage", "current")} | {
        f"_{phase}": (f"voltage_{phase}_n", f"current_{phase}") for phase in PHASES
    }
    between = _highest(numbers, BETWEEN_LINES) / math.sqrt(3)
    neutral = _highest(numbers, TO_NEUTRAL) >= _LIVE or between < _LIVE
    found = {}
    for suffix, (voltage, current) in inputs.items():
        volts = numbers.get(voltage) if neutral else between
        if volts is not None and (amperes := numbers.get(current)) is not None:
            found[suffix] = volts * amperes, max(volts, _LIVE) * _NOISE
    if len(found) != len(PHASES) or "" in found:
        return found
    whole = sum(va for va, _ in found.values()), sum(n for _, n in found.values())
    # Without a neutral, one element's power means nothing by itself.
    return found | {"": whole} if neutral else {"": whole}


def _highest(numbers: Numbers, keys: tuple[str, ...]) -> float:
    return max(numbers.get(key) or 0 for key in keys)
