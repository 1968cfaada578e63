"""A believable electrical load, as a pure function of time.

Power steps every five minutes through a week's profile, under a ripple that adds up to
nothing in each step. Energy is the exact integral of that power, at the same small cost
for any instant, so counters, demand and logs agree however far a clock jumps.
"""

from bisect import bisect_right
import cmath
from dataclasses import dataclass, field
from functools import cache
import math
import random
from typing import NamedTuple

STEP = 300
_WEEK = 7 * 86400
_MONDAY = 1_451_865_600  # 4 January 2016, before any meter's calendar is in use
_PROFILES = 16  # shared, so that hundreds of meters start quickly
_RIPPLE = ((0.03, math.tau * 4 / STEP), (0.012, math.tau * 23 / STEP))
_HELD_TANGENT = 0.25
_ORDERS: dict[int, float] = {
    n: (0.6 if n % 3 == 0 else 1) / n**1.5 for n in range(3, 64, 2)
} | {n: 0.05 / n**1.5 for n in range(2, 64, 2)}
_ORDERS_RMS = math.hypot(*_ORDERS.values())


class Energy(NamedTuple):
    """What has flowed, in Wh, varh and VAh."""

    imported: float = 0
    exported: float = 0
    import_lag: float = 0
    export_lag: float = 0
    import_lead: float = 0
    export_lead: float = 0
    apparent: float = 0

    def plus(self, other: Energy, times: float = 1) -> Energy:
        """Add a multiple of another."""
        return Energy(*[a + b * times for a, b in zip(self, other, strict=True)])


class Sample(NamedTuple):
    """One instant, with a value for each live conductor.

    Import and lag are positive. Distortion is a ratio to the fundamental.
    """

    voltages: tuple[float, ...]
    line_voltages: tuple[float, ...]
    """L1-L2, L2-L3 and L3-L1; one value with two live conductors; none with one."""
    currents: tuple[float, ...]
    neutral_current: float
    active: tuple[float, ...]
    reactive: tuple[float, ...]
    apparent: tuple[float, ...]
    frequency: float
    voltage_thd: tuple[float, ...]
    current_thd: tuple[float, ...]


def harmonic_share(order: int) -> float:
    """Give the size of one harmonic, 2 to 63, relative to the total distortion."""
    return _ORDERS[order] / _ORDERS_RMS


def _hourly(active: float, reactive: float) -> Energy:
    lag, lead = max(reactive, 0), max(-reactive, 0)
    apparent = math.hypot(active, reactive)
    if active >= 0:
        return Energy(active, 0, lag, 0, lead, 0, apparent)
    return Energy(0, -active, 0, lag, 0, lead, apparent)


@cache
def _week(seed: int, solar: float) -> tuple[list[tuple[float, float]], list[Energy]]:
    """Give each step's power and the energy before it, for a peak of 1 W."""
    dice = random.Random(seed)
    powers, energies = [], [Energy()]
    wander = 0.0
    for day in range(7):
        busy = dice.uniform(0.85, 1) if day < 5 else dice.uniform(0.3, 0.45)
        sky = dice.uniform(0.55, 1)
        for step in range(86400 // STEP):
            hour = step * STEP / 3600
            work = sum(
                height * math.exp(-(((hour - middle) / width) ** 2))
                for height, middle, width in ((0.6, 9.5, 2.6), (0.65, 15.5, 3.2))
            )
            wander = 0.85 * wander + dice.gauss(0, 0.05)
            used = min((0.17 + busy * work) * math.exp(wander), 0.95)
            sun = max(math.cos((hour - 12.5) * math.pi / 12.5), 0) ** 2
            active = used - solar * sky * sun * dice.uniform(0.85, 1)
            # Capacitors stay in circuit, so a light load leads.
            powers.append((active, 0.42 * used - 0.068))
            energies.append(energies[-1].plus(_hourly(*powers[-1]), STEP / 3600))
    return powers, energies


@dataclass
class Load:
    """A building's feeder: busy on working days, with solar panels if asked for."""

    seed: int = 0
    peak: float = 40_000
    """W in total. Set it before use: it scales the past as well."""
    voltage: float = 230
    """Line to neutral."""
    frequency: float = 50
    phases: int = 3
    """Live conductors: 3, 2 (single-phase three-wire) or 1."""
    solar: float = 0
    """The panels' peak as a share of `peak`. From about 0.5 there is export."""
    utc_offset: float = 0
    """Seconds by which the building's day is ahead of UTC."""
    _holds: list[tuple[float, tuple[float, float] | None, Energy]] = field(
        default_factory=list, init=False, repr=False
    )

    def hold(self, since: float, watts: float | None, var: float | None = None) -> None:
        """Draw exactly this from `since` on, with steady voltage; None lets go."""
        power = None
        if watts is not None:
            power = (watts, abs(watts) * _HELD_TANGENT if var is None else var)
        before = self.energy(since)
        self._holds = [hold for hold in self._holds if hold[0] < since]
        self._holds.append((since, power, before))

    @property
    def shares(self) -> tuple[float, ...]:
        """Give each live conductor's part of the power, and so of the energy."""
        weights = [
            1 + 0.09 * math.sin(self.seed + 1 + 2.1 * n) for n in range(self.phases)
        ]
        total = sum(weights)
        return tuple(weight / total for weight in weights)

    def power(self, when: float) -> tuple[float, float]:
        """Give the total active and reactive power."""
        if held := self._held(when):
            return held
        _, step, into = self._place(when)
        active, reactive = _week(self.seed % _PROFILES, self.solar)[0][step]
        size = self.peak * (1 + sum(a * math.sin(w * into) for a, w in _RIPPLE))
        return active * size, reactive * size

    def energy(self, when: float) -> Energy:
        """Give the energy since an arbitrary origin: only differences have meaning."""
        if not (index := self._holds_before(when)):
            return self._free_energy(when)
        since, held, before = self._holds[index - 1]
        if held:
            return before.plus(_hourly(*held), (when - since) / 3600)
        return before.plus(self._free_energy(when).plus(self._free_energy(since), -1))

    def between(self, start: float, end: float) -> Energy:
        """Give the energy that flows from one time to another."""
        return self.energy(end).plus(self.energy(start), -1)

    def at(self, when: float) -> Sample:
        """Give everything that a meter could measure at an instant."""
        active, reactive = self.power(when)
        apparent = math.hypot(active, reactive)
        moment = 0 if self._held(when) else when
        shares = self.shares
        sway = [
            math.sin(moment / (41 + 6 * n) + self.seed + 2 * n)
            for n in range(self.phases)
        ]
        sag = 0.02 * max(min(active / self.peak, 1), -1)
        voltages = tuple(
            self.voltage * (1.008 - sag * share * self.phases + 0.003 * swing)
            for share, swing in zip(shares, sway, strict=True)
        )
        currents = tuple(
            apparent * share / volts if volts else 0
            for share, volts in zip(shares, voltages, strict=True)
        )
        turns = [cmath.rect(1, -math.tau * n / self.phases) for n in range(self.phases)]
        phasors = [volts * turn for volts, turn in zip(voltages, turns, strict=True)]
        return Sample(
            voltages=voltages,
            line_voltages=tuple(
                abs(phasors[n] - phasors[(n + 1) % self.phases])
                for n in range(math.comb(self.phases, 2))
            ),
            currents=currents,
            neutral_current=abs(
                sum(i * turn for i, turn in zip(currents, turns, strict=True))
            ),
            active=tuple(active * share for share in shares),
            reactive=tuple(reactive * share for share in shares),
            apparent=tuple(apparent * share for share in shares),
            frequency=self.frequency
            + 0.04 * math.sin(moment / 67)
            + 0.03 * math.sin(moment / 13),
            voltage_thd=tuple(0.021 + 0.004 * swing for swing in sway),
            current_thd=tuple(0.09 + 0.02 * swing for swing in sway),
        )

    def _holds_before(self, when: float) -> int:
        return bisect_right(self._holds, when, key=lambda hold: hold[0])

    def _held(self, when: float) -> tuple[float, float] | None:
        index = self._holds_before(when)
        return self._holds[index - 1][1] if index else None

    def _place(self, when: float) -> tuple[float, int, float]:
        weeks, rest = divmod(when + self.utc_offset - _MONDAY, _WEEK)
        step, into = divmod(rest, STEP)
        return weeks, int(step), into

    def _free_energy(self, when: float) -> Energy:
        powers, energies = _week(self.seed % _PROFILES, self.solar)
        weeks, step, into = self._place(when)
        hours = (
            into + sum(a * (1 - math.cos(w * into)) / w for a, w in _RIPPLE)
        ) / 3600
        return Energy(
            *[
                self.peak * (weeks * week + before + rate * hours)
                for week, before, rate in zip(
                    energies[-1], energies[step], _hourly(*powers[step]), strict=True
                )
            ]
        )
