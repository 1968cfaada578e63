"""Judge from a few snapshots whether a circuit's CTs and voltages are wired rightly.

A false "fault" is worse than a missed one. So readings that a sound site can give are
never a fault, however well a miswiring would explain them too.
"""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import replace

from .circuits import Snapshot, read_snapshot
from .driver import Driver
from .findings import Finding, Kind, Result, Verdict
from .miswiring import Explanation, angle_of, explain, is_usual, spread
from .points import Part

_SNAPSHOTS = 3
# Seconds: a KW2M refreshes its values once a second.
_PAUSE = 1.1

# A phase is judged from this share of the CTs' rating, and never below the amperes
# that follow. A KW2M does not tell its rating.
_LEAST_SHARE = 0.04
_LEAST_CURRENT = 0.3
_LEAST_CURRENT_UNRATED = 2
# A CT reads nothing below this share of the least of the others.
_NO_CURRENT = 0.02
_LEAST_VOLTAGE = 20
# Shares of the highest voltage. An open lead floats, and in a high-leg delta the two
# low phases are at 0.58.
_MISSING_TO_NEUTRAL = 0.55
_MISSING_BETWEEN_LINES = 0.7
# Where W and var make up less of V × A than this, distortion hides the angle.
_LEAST_FUNDAMENTAL = 0.5
# With one of two CTs reversed, the total makes up less of V × A than this.
_CANCELLED = 0.25

# The angles of the total that a sound load can have: from electronics to an idle
# motor, and a capacitor bank.
_POSSIBLE = ((-65, 92), (-92, -86))
# A load between two lines sets its phases 60° apart; a miswiring, 120° or more.
_WIDEST_SPREAD = 100
# An odd mix of sound loads can reach this spread, and this angle on one phase.
_ODD_SPREAD = 150
_ODD_ANGLE = 125
# Beyond this angle, power surely flows backwards.
_BACKWARD = 95
# Degrees within which phases must match, where generation is possible, and the least
# angle at which var show their sign.
_MATCHING = 12
_LEAST_ANGLE = 10
# The least current as a share of the greatest, in a balanced load.
_BALANCED = 0.6
_ROUGHLY_BALANCED = 0.5


async def take_snapshots(
    driver: Driver, part: Part | None, into: list[Snapshot]
) -> None:
    """Add snapshots to a list, which keeps them on a timeout. Raises `LineError`."""
    for number in range(_SNAPSHOTS):
        await asyncio.sleep(_PAUSE if number else 0)
        into.append(await read_snapshot(driver, part))


def check(snapshots: Sequence[Snapshot], generation: bool | None) -> Result:
    """Judge a circuit. `generation` is whether power may flow backwards, if known."""
    results = [_judge(snapshot, generation) for snapshot in snapshots]
    verdicts = {result.verdict for result in results}
    if Verdict.FAULT not in verdicts:
        # One good look is enough to call it sound, unless another suspects a cause.
        return max(results, key=lambda r: (bool(r.causes), r.verdict is Verdict.SOUND))
    first = results[0]
    facts = tuple(f for f in first.facts if all(f in r.facts for r in results))
    causes = tuple(c for c in first.causes if all(c in r.causes for r in results))
    certain = {Kind.MISSING_VOLTAGE, Kind.BACKWARD_POWER} & {f.kind for f in facts}
    if len(verdicts) == 1 and (causes or certain):
        return Result(Verdict.FAULT, facts, causes)
    return _cannot_tell(Kind.UNSTEADY_LOAD)


def lasting_fault(snapshots: Sequence[Snapshot]) -> Result | None:
    """Return the fault in snapshots taken minutes apart, where generation may be."""
    mirrored = all(_judge(snapshot, None).mirrored for snapshot in snapshots)
    result = check(snapshots, False if mirrored else None)
    return result if result.verdict is Verdict.FAULT else None


def _cannot_tell(reason: Kind, phases: Sequence[str] = ()) -> Result:
    return Result(Verdict.CANNOT_TELL, (Finding(reason, tuple(phases)),))


def _judge(snapshot: Snapshot, generation: bool | None) -> Result:
    least = (
        max(_LEAST_SHARE * snapshot.rating, _LEAST_CURRENT)
        if snapshot.rating
        else _LEAST_CURRENT_UNRATED
    )
    phases = snapshot.phases
    currents = {n: p.current for n, p in phases.items() if p.current is not None}
    loaded = {name: amps for name, amps in currents.items() if amps >= least}
    voltages = snapshot.line_voltages or {
        name: phase.voltage
        for name, phase in phases.items()
        if phase.voltage is not None
    }
    if missing := _missing_voltages(voltages, loaded):
        return Result(Verdict.FAULT, (Finding(Kind.MISSING_VOLTAGE, missing),))
    if not voltages or len(currents) < min(len(phases), 2):
        return _cannot_tell(Kind.TOO_FEW_VALUES)
    if max(voltages.values()) < _LEAST_VOLTAGE:
        return _cannot_tell(Kind.NO_VOLTAGE)
    if not loaded:
        return _cannot_tell(Kind.LOW_LOAD, list(currents))

    if all(phase.power is not None for phase in phases.values()):
        result = _judge_phases(snapshot, loaded, generation)
    else:
        result = _judge_total(snapshot, loaded, generation)
    if not (light := tuple(name for name in currents if name not in loaded)):
        return result
    dead = len(light) == 1 and currents[light[0]] < _NO_CURRENT * min(loaded.values())
    return replace(
        result,
        verdict=Verdict.CANNOT_TELL
        if result.verdict is Verdict.SOUND
        else result.verdict,
        facts=(
            Finding(Kind.NO_CURRENT if dead else Kind.LOW_LOAD, light),
            *result.facts,
        ),
    )


def _missing_voltages(
    voltages: Mapping[str, float], loaded: Mapping[str, float]
) -> tuple[str, ...]:
    """Return the phases whose lead is open, from voltages by phase or by pair."""
    highest = max(voltages.values(), default=0)
    if highest < _LEAST_VOLTAGE:
        # A circuit that is switched off has no current either.
        return tuple(loaded) if len(voltages) >= len(loaded) else ()
    if not any("_" in name for name in voltages):
        return tuple(
            n for n, v in voltages.items() if v < _MISSING_TO_NEUTRAL * highest
        )
    low = [
        set(pair.split("_"))
        for pair, volts in voltages.items()
        if volts < _MISSING_BETWEEN_LINES * highest
    ]
    # An open lead is common to two low pairs, or is one of the only low pair.
    return tuple(sorted(set.intersection(*low))) if low else ()


def _judge_phases(
    snapshot: Snapshot, loaded: Mapping[str, float], generation: bool | None
) -> Result:
    powers = {name: snapshot.phases[name].power or 0j for name in loaded}
    if distorted := [
        name
        for name, amps in loaded.items()
        if abs(powers[name])
        < _LEAST_FUNDAMENTAL * amps * (snapshot.phases[name].voltage or 0)
    ]:
        return _cannot_tell(Kind.UNUSUAL_LOAD, distorted)
    angles = {name: angle_of(power) for name, power in powers.items()}
    if not (odd := [name for name, angle in angles.items() if not is_usual(angle)]):
        return Result(Verdict.SOUND)

    explanations = explain(angles, snapshot.wiring)
    total = angle_of(sum(powers.values()))
    balance = min(loaded.values()) / max(loaded.values())
    apart = spread(angles.values())
    furthest = max(map(abs, angles.values()))
    if abs(total) <= _BACKWARD and apart < _ODD_SPREAD and furthest < _ODD_ANGLE:
        # It may be an odd mix of sound loads, so only a close fit counts.
        explanations = [
            e for e in explanations if e.alike and balance >= _ROUGHLY_BALANCED
        ]
    if apart < _WIDEST_SPREAD and any(low <= total <= high for low, high in _POSSIBLE):
        return _cannot_tell(Kind.UNUSUAL_LOAD, odd)
    causes = tuple(explanation.cause for explanation in explanations)
    backward = tuple(name for name, angle in angles.items() if abs(angle) > _BACKWARD)
    if generation is False:
        if causes:
            return Result(Verdict.FAULT, causes=causes)
        if abs(total) > _BACKWARD:
            return Result(Verdict.FAULT, (Finding(Kind.BACKWARD_POWER, backward),))
        return _cannot_tell(Kind.UNUSUAL_LOAD, odd)

    balanced = len(loaded) == 3 and balance >= _BALANCED
    if balanced and any(map(_is_plain_swap, explanations)):
        return Result(Verdict.FAULT, causes=causes)
    mirrored = balanced and any(map(_is_mirror_image, explanations))
    exporting = all(is_usual(180 - abs(angles[name])) for name in odd)
    if generation and exporting and not mirrored:
        return Result(Verdict.SOUND)
    reason = _cannot_tell(Kind.POSSIBLE_GENERATION, odd)
    return replace(
        reason, causes=causes * (mirrored or not generation), mirrored=mirrored
    )


def _is_plain_swap(explanation: Explanation) -> bool:
    """Tell if two phases' var are far apart in a way that generation does not cause."""
    kinds = [finding.kind for finding in explanation.cause]
    return kinds == [Kind.SWAPPED_CTS] and spread(explanation.angles) <= _MATCHING


def _is_mirror_image(explanation: Explanation) -> bool:
    """Tell if var are reversed along with watts, which generation leaves alone."""
    (first, *others), angles = explanation.cause, explanation.angles
    return (
        not others
        and first.kind is Kind.REVERSED_CT
        and len(first.phases) < len(angles)
        and spread(angles) <= _MATCHING
        and min(map(abs, angles)) >= _LEAST_ANGLE
    )


def _judge_total(
    snapshot: Snapshot, loaded: Mapping[str, float], generation: bool | None
) -> Result:
    """Judge a circuit of which the meter gives the total power only."""
    split_phase = snapshot.wiring.startswith("1p3w")
    if snapshot.has_neutral and not split_phase:
        return _cannot_tell(Kind.TOO_FEW_VALUES)
    if snapshot.total is None or generation is not False:
        return _cannot_tell(Kind.THREE_WIRE)
    va = sum(amps * (snapshot.phases[n].voltage or 0) for n, amps in loaded.items())
    if len(loaded) == 2 and abs(snapshot.total) < _CANCELLED * va:
        either = tuple((Finding(Kind.REVERSED_CT, (name,)),) for name in loaded)
        return Result(Verdict.FAULT, causes=either)
    if abs(angle_of(snapshot.total)) > _BACKWARD:
        return Result(Verdict.FAULT, (Finding(Kind.BACKWARD_POWER, tuple(loaded)),))
    return _cannot_tell(Kind.THREE_WIRE)
