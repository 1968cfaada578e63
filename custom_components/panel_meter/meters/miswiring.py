"""The ways to connect CTs wrongly, and which of them would explain a set of angles.

An angle is the degrees by which a current lags its voltage, from -180 to 180.
"""

import cmath
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
import math
from statistics import fmean

from .circuits import PHASES
from .findings import Cause, Finding, Kind

# From a power factor of 0.9 leading to 0.6 lagging, and the commonest angle.
_USUAL = (-26, 53)
_TYPICAL = 20
# Degrees by which the mean of the phases, and any one of them, may lie outside that.
_MEAN_MARGIN = 3
_PHASE_MARGIN = 12
_IDLE_MOTOR = 90
# Degrees within which the phases of a three-phase load lie.
_ALIKE = 30


def angle_of(power: complex) -> float:
    """Return the angle of W + j var."""
    return math.degrees(cmath.phase(power))


def is_usual(angle: float) -> bool:
    """Tell if one phase of an ordinary load can have this angle."""
    return _USUAL[0] - _PHASE_MARGIN <= angle <= _USUAL[1] + _PHASE_MARGIN


def spread(angles: Collection[float]) -> float:
    """Return the narrowest arc that holds all the angles."""
    return min(max((angle - start) % 360 for angle in angles) for start in angles)


@dataclass(frozen=True, slots=True)
class Explanation:
    """A miswiring, and the angles that the load has if it is the true one."""

    cause: Cause
    angles: tuple[float, ...]

    @property
    def alike(self) -> bool:
        """Whether the load would have about the same angle on every phase."""
        return spread(self.angles) <= _ALIKE

    @property
    def usual(self) -> bool:
        """Whether the load would be an ordinary one."""
        low, high = _USUAL[0] - _MEAN_MARGIN, _USUAL[1] + _MEAN_MARGIN
        return all(map(is_usual, self.angles)) and low <= fmean(self.angles) <= high


def explain(angles: Mapping[str, float], wiring: str) -> list[Explanation]:
    """Return the miswirings that would give these angles, the likeliest first."""
    believable = [
        explanation
        for explanation in _miswirings(angles, wiring)
        if explanation.cause
        and all(is_usual(a) or 0 < a <= _IDLE_MOTOR for a in explanation.angles)
    ]
    # A poorly loaded motor is named only where it makes for fewer mistakes.
    fewest = min((len(e.cause) for e in believable if e.usual), default=2)
    return sorted(
        (e for e in believable if e.usual or (e.alike and len(e.cause) < fewest)),
        key=lambda e: (len(e.cause), abs(fmean(e.angles) - _TYPICAL)),
    )


def _miswirings(angles: Mapping[str, float], wiring: str) -> Iterator[Explanation]:
    for moved, shifts in _placements(tuple(angles), wiring):
        for count in range(len(angles) + 1):
            for turned in combinations(angles, count):
                true = (
                    angle - shifts.get(phase, 0) - 180 * (phase in turned)
                    for phase, angle in angles.items()
                )
                reversal = (Finding(Kind.REVERSED_CT, turned),) if turned else ()
                yield Explanation(
                    reversal + moved, tuple((a + 180) % 360 - 180 for a in true)
                )


def _placements(
    phases: tuple[str, ...], wiring: str
) -> Iterator[tuple[Cause, dict[str, int]]]:
    """Yield each order of the CTs, with the degrees that it adds at each input."""
    yield (), {}
    for first, second in combinations(phases, 2):
        swap = (Finding(Kind.SWAPPED_CTS, (first, second)),)
        # No register tells the phase sequence, so both are tried.
        for shift in (120, -120) if wiring == "3p4w" else (180,):
            yield swap, {first: shift, second: -shift}
    if phases == PHASES:
        # In the usual sequence, the next phase's current lags by 120° more.
        for shift, order in ((120, PHASES), (-120, ("l1", "l3", "l2"))):
            yield (Finding(Kind.ROTATED_CTS, order),), dict.fromkeys(PHASES, shift)
