"""What a meter measures when its CTs or voltage leads are connected wrongly."""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass, field
import math
from typing import NamedTuple, override

from .load import Energy, Load, Sample


class Element(NamedTuple):
    """One measuring element: V, A, and W + j var with import and lag positive."""

    voltage: float
    current: float
    power: complex


@dataclass(frozen=True)
class Terminals:
    """How the conductors reach the meter. Both are numbered from 0."""

    cts: tuple[int, ...] = (0, 1, 2)
    """For each input, the conductor whose CT is on it."""
    reversed: frozenset[int] = frozenset()
    """The inputs whose two CT wires are exchanged."""
    shorted: frozenset[int] = frozenset()
    """The inputs whose CT is still shorted."""
    open: frozenset[int] = frozenset()
    """The inputs without their voltage."""
    sequence: int = 1
    """-1 where the supply turns L1, L3, L2."""

    def measure(self, true: Sequence[Element]) -> list[Element]:
        """Give what each element measures, from what it would if wired rightly."""
        step = -self.sequence * math.tau / len(true)
        volts = [cmath.rect(e.voltage, step * n) for n, e in enumerate(true)]
        amps = [(e.power / v).conjugate() for e, v in zip(true, volts, strict=True)]
        seen = []
        for n, ct in enumerate(self.cts):
            gain = 0 if n in self.shorted else -1 if n in self.reversed else 1
            voltage = 0 if n in self.open else volts[n]
            power = voltage * (gain * amps[ct]).conjugate()
            seen.append(Element(abs(voltage), abs(gain) * true[ct].current, power))
        return seen


@dataclass
class MiswiredLoad(Load):
    """A three-phase load as a miswired meter sees it.

    Its energy keeps the share of the true energy that a resistive load would show.
    """

    terminals: Terminals = field(default_factory=Terminals)

    @override
    def at(self, when: float) -> Sample:
        true = super().at(when)
        powers = map(complex, true.active, true.reactive, strict=True)
        seen = self.terminals.measure(
            list(map(Element, true.voltages, true.currents, powers, strict=True))
        )
        return true._replace(
            voltages=tuple(e.voltage for e in seen),
            currents=tuple(e.current for e in seen),
            active=tuple(e.power.real for e in seen),
            reactive=tuple(e.power.imag for e in seen),
            apparent=tuple(abs(e.power) for e in seen),
        )

    @override
    def energy(self, when: float) -> Energy:
        seen = self.terminals.measure([Element(1, s, s) for s in self.shares])
        share = sum(e.power.real for e in seen)
        flowed = Energy().plus(super().energy(when), abs(share))
        if share >= 0:
            return flowed
        return flowed._replace(imported=flowed.exported, exported=flowed.imported)
