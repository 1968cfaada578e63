"""With `-s` this prints the rates; `SITES=1000` gives those in the docs."""
# ruff: noqa: T201

import cmath
from itertools import permutations, product
import json
import math
import os
from pathlib import Path
import random

import pytest

from custom_components.panel_meter.meters.circuits import Snapshot
from custom_components.panel_meter.meters.findings import Finding, Kind
from custom_components.panel_meter.meters.installation import check
from meterlab.miswiring import Element, Terminals

SITES = int(os.environ.get("SITES", "12"))
PHASES = ("l1", "l2", "l3")
LEAD, LAG = -math.degrees(math.acos(0.9)), math.degrees(math.acos(0.6))
TRANSLATIONS = Path(__file__).parents[2] / "custom_components/panel_meter/translations"


def element(power, volts=230):
    return Element(volts, abs(power) / volts, power)


def va(size, lag):
    return cmath.rect(size, math.radians(lag))


def balanced(lag, amps=40):
    return [element(va(230 * amps, lag))] * 3


def snapshot(elements, rating=100, wiring="3p4w", phases=PHASES):
    values = {"primary_current": rating}
    for phase, (volts, amps, power) in zip(phases, elements, strict=True):
        values |= {
            f"voltage_{phase}_n": volts,
            f"current_{phase}": amps,
            f"active_power_{phase}": power.real,
            f"reactive_power_{phase}": power.imag,
        }
    return Snapshot.of(wiring, values)


def judged(elements, generation=False, **terminals):
    return check([snapshot(Terminals(**terminals).measure(elements))], generation)


def kinds(result):
    return [(fact.kind, *fact.phases) for fact in result.facts]


def causes(result):
    return [[(f.kind, *f.phases) for f in cause] for cause in result.causes]


def looks(dice, powers, terminals, rating):
    """Three snapshots of a load that wavers, through CTs with a little phase error."""
    volts = [dice.uniform(222, 240) for _ in powers]
    for _ in range(3):
        true = [
            element(power * va(dice.uniform(0.95, 1.05), dice.gauss(0, 0.7)), v)
            for power, v in zip(powers, volts, strict=True)
        ]
        distorted = [e._replace(current=e.current * dice.uniform(1, 1.1)) for e in true]
        yield snapshot(terminals.measure(distorted), rating)


def ordinary(dice, rating):
    """A load of 10% to 100%, with phases up to 25% and 5° from their mean."""
    size, lag = 230 * rating * 10 ** dice.uniform(-1, 0), dice.uniform(LEAD, LAG)
    return [
        va(size * dice.uniform(0.75, 1.25), lag + dice.uniform(-5, 5)) for _ in PHASES
    ]


def miswirings():
    """Yield the 47 wrong ways to connect three CTs, and each open lead."""
    for cts, signs in product(permutations(range(3)), product((0, 1), repeat=3)):
        turned = frozenset(n for n in range(3) if signs[n])
        moved = [PHASES[n] for n in range(3) if cts[n] != n]
        truth = [("reversed_ct", *(PHASES[n] for n in sorted(turned)))] * bool(turned)
        if len(moved) == 2:
            truth.append(("swapped_cts", *moved))
        elif moved:
            truth.append(("rotated_cts", "l1", PHASES[cts[0]], PHASES[cts[cts[0]]]))
        if truth:
            yield Terminals(cts, turned), truth
    for n, phase in enumerate(PHASES):
        yield Terminals(open=frozenset({n})), [("missing_voltage", phase)]


def test_nearly_every_miswiring_is_found_and_named():
    dice, found, named = random.Random(1), {}, []
    for _, (terminals, truth) in product(range(SITES), miswirings()):
        rating = dice.choice((5, 100, 1000))
        powers = ordinary(dice, rating)
        result = check(list(looks(dice, powers, terminals, rating)), False)
        right = result.verdict == "fault" and truth in [kinds(result), *causes(result)]
        name = " + ".join(f"{kind} × {len(phases)}" for kind, *phases in truth)
        found.setdefault(name, []).append(right)
        named += [len(result.causes) or 1] * right
    for name, rights in found.items():
        print(f"{name}: {sum(rights) / len(rights):.1%} of {len(rights)}")
    every = [right for rights in found.values() for right in rights]
    single = [right for name in found if "+" not in name for right in found[name]]
    print(f"all {sum(every) / len(every):.1%}, single {sum(single) / len(single):.1%}")
    print(f"one cause named {named.count(1) / len(named):.1%}, at most {max(named)}")
    assert sum(every) >= 0.95 * len(every)
    assert sum(single) >= 0.95 * len(single)
    assert max(named) <= 3


def between_lines(dice, size):
    first, lag = dice.randrange(3), dice.uniform(0, 85)
    ends = {first: lag - 30, (first + 1) % 3: lag + 30}
    return [va(size, ends[n]) if n in ends else 0 for n in range(3)]


def sound_sites(dice):
    """Yield each kind of sound site at 100 A, and whether it generates."""
    base, size = ordinary(dice, 100), dice.uniform(2300, 23000)

    def alike(low, high, apart):
        lag = dice.uniform(low, high)
        return [
            va(size * dice.uniform(0.8, 1.2), lag + dice.uniform(-apart, apart))
            for _ in PHASES
        ]

    yield "ordinary", base, False
    yield "idle motor", alike(65, 87, 5), False
    yield "electronics", alike(-58, -20, 5), False
    yield "capacitor bank", alike(-90, -88.5, 0.3), False
    mixed = [va(dice.uniform(1, size), dice.uniform(LEAD, 70)) for _ in PHASES]
    yield "another load on each phase", mixed, False
    welder = between_lines(dice, size)
    share = dice.choice((0.001, 0.1, 1))
    yield (
        "load between two lines",
        [w + share * b for w, b in zip(welder, base, strict=True)],
        False,
    )
    sun, phase = dice.uniform(0, 4) * abs(base[0]), dice.randrange(3)
    yield (
        "solar on one phase",
        [b - sun * (n == phase) for n, b in enumerate(base)],
        True,
    )
    yield "solar on all phases", [b - sun for b in base], True


def test_no_sound_site_draws_a_fault_or_is_taken_for_a_reversed_ct():
    dice, verdicts = random.Random(2), {}
    for _ in range(5 * SITES):
        for name, powers, generates in sound_sites(dice):
            seen = list(looks(dice, powers, Terminals(), 100))
            for generation in (None, generates):
                result = check(seen, generation)
                assert result.verdict != "fault", (name, powers, result)
                assert not result.mirrored, (name, powers)
            verdicts.setdefault(name, []).append(result.verdict == "sound")
    for name, sound in verdicts.items():
        print(f"{name}: {sum(sound) / len(sound):.1%} sound of {len(sound)}")
    assert all(verdicts["ordinary"])


def published(volts, amps, watts, var):
    return [
        Element(volts, a, complex(w, q))
        for a, w, q in zip(amps, watts, var, strict=True)
    ]


EXPORT = published(254, (5.27, 5.76, 5.50), (-1318, -1463, -1379), (-154, -35, -89))
LOADS = [
    published(233, (12.21, 12.12, 12.14), (2857, 2820, 2828), (0, 0, 0)),
    published(230, (12.12, 5.02, 5.06), (2916, 1162, 1158), (78, -6, -4)),
    published(226, (0.036, 0.044, 0.040), (4.4, 5.6, 5.2), (-1.1, -3.2, -1.9)),
    # Only power factors are published for the idle site: its var are tried both ways.
    *(
        published(240, (0.25, 0.21, 0.52), (5.8, 0, 76), var)
        for var in product((9.5, -9.5, 59.7, -59.7), (0, 50, -50), (75, -75, 99, -99))
    ),
]


@pytest.mark.parametrize("rating", [None, 5, 100])
def test_no_published_reading_draws_a_fault(rating):
    for load, generation in product(LOADS, (None, False, True)):
        assert check([snapshot(load, rating)], generation).verdict != "fault"
    export = [snapshot(EXPORT, rating)]
    assert check(export, True).verdict == "sound"
    assert kinds(check(export, None)) == [("possible_generation", *PHASES)]


def test_faults_that_look_alike_are_both_given():
    # 45° + 120° is also -15° + 180°.
    assert sorted(causes(judged(balanced(45), cts=(1, 2, 0)))) == [
        [("reversed_ct", *PHASES)],
        [("rotated_cts", *PHASES)],
    ]


def test_the_single_mistake_is_named_first_even_on_an_idle_motor():
    assert causes(judged(balanced(15), reversed={1})) == [[("reversed_ct", "l2")]]
    assert causes(judged(balanced(75), reversed={1}))[0] == [("reversed_ct", "l2")]


@pytest.mark.parametrize("sequence", [1, -1])
@pytest.mark.parametrize("generation", [None, False, True])
def test_a_swap_is_a_fault_in_either_sequence_whatever_generates(sequence, generation):
    result = judged(balanced(20), generation, cts=(2, 1, 0), sequence=sequence)
    assert result.verdict == "fault"
    assert causes(result) == [[("swapped_cts", "l1", "l3")]]


def test_a_reversed_ct_is_only_suspected_while_generation_is_possible():
    for generation in (None, True):
        result = judged(balanced(20), generation, reversed={2})
        assert result.verdict == "cannot_tell" and result.mirrored
        assert kinds(result) == [("possible_generation", "l3")]
        assert causes(result) == [[("reversed_ct", "l3")]]


@pytest.mark.parametrize(
    ("elements", "terminals", "facts"),
    [
        (balanced(20), {"shorted": {1}}, [("no_current", "l2")]),
        (balanced(20), {"shorted": {0, 1}}, [("low_load", "l1", "l2")]),
        (balanced(20, amps=2), {"reversed": {1}}, [("low_load", *PHASES)]),
        (balanced(80), {}, [("unusual_load", *PHASES)]),
        (balanced(0, amps=0), {"open": {0, 1, 2}}, [("no_voltage",)]),
        ([Element(230, 40, -2000)] * 3, {}, [("unusual_load", *PHASES)]),
    ],
)
def test_it_says_why_it_cannot_tell(elements, terminals, facts):
    result = judged(elements, **terminals)
    assert (result.verdict, kinds(result)) == ("cannot_tell", facts)


def test_voltages_are_missed_without_load_and_under_it():
    assert kinds(judged(balanced(0, amps=0), open={1})) == [("missing_voltage", "l2")]
    assert kinds(judged(balanced(0), open={0, 1, 2})) == [("missing_voltage", *PHASES)]


def test_a_fault_must_be_in_every_snapshot():
    hoist = [snapshot(balanced(lag)) for lag in (30, 150, 30)]
    assert kinds(check(hoist, False)) == [("unsteady_load",)]


def test_backward_power_that_no_miswiring_explains_is_still_a_fault():
    result = judged([element(va(9000, 110)), element(0), element(0)])
    assert result.verdict == "fault"
    assert kinds(result) == [("low_load", "l2", "l3"), ("backward_power", "l1")]


def three_wire(volts=(400, 400, 400), total=20_000 + 8000j, **more):
    values = {"active_power": total.real, "reactive_power": total.imag}
    values |= zip(
        ("voltage_l1_l2", "voltage_l2_l3", "voltage_l3_l1"), volts, strict=True
    )
    values |= {f"current_{phase}": 31 for phase in PHASES}
    return [Snapshot.of("3p3w_2ct", values | more)]


def test_three_wire_metering_shows_only_some_faults():
    assert kinds(check(three_wire(), False)) == [("three_wire",)]
    assert kinds(check(three_wire(current_l3=0), False))[0] == ("no_current", "l3")
    assert kinds(check(three_wire((200, 200, 400)), None)) == [
        ("missing_voltage", "l2")
    ]
    backwards = three_wire(total=-20_000 - 8000j)
    assert kinds(check(backwards, False)) == [("backward_power", *PHASES)]
    assert check(backwards, None).verdict == "cannot_tell"


def test_on_single_phase_three_wire_a_swap_looks_like_two_reversed_cts():
    seen = Terminals(cts=(1, 0)).measure([element(va(3000, 20), 100)] * 2)
    result = check([snapshot(seen, 100, "1p3w_1n3", ("l1", "l3"))], False)
    assert sorted(causes(result)) == [
        [("reversed_ct", "l1", "l3")],
        [("swapped_cts", "l1", "l3")],
    ]


def test_halves_that_cancel_in_the_total_have_one_reversed_ct():
    values = {
        "voltage_l1_n": 100,
        "voltage_l2_n": 100,
        "current_l1": 30,
        "current_l2": 26,
    }

    def halves(watts):
        total = {"active_power": watts, "reactive_power": watts / 4}
        return check([Snapshot.of("1p3w_1n2", values | total)], False)

    assert causes(halves(390)) == [[("reversed_ct", "l1")], [("reversed_ct", "l2")]]
    assert kinds(halves(5430)) == [("three_wire",)]
    # An idle motor, on a meter without var whose power factor is at its range's end.
    idle = Snapshot.of("1p3w_1n2", values | {"active_power": 390, "power_factor": 0.5})
    assert kinds(check([idle], False)) == [("three_wire",)]


def test_values_that_the_meter_does_not_give_are_not_guessed():
    some = {
        f"{name}_{p}{end}": 99
        for p in PHASES
        for name, end in (("voltage", "_n"), ("current", ""))
    }
    for values in ({}, some, some | {"active_power_l1": -5000}):
        assert kinds(check([Snapshot.of("3p4w", values)], False)) == [
            ("too_few_values",)
        ]
    assert kinds(check([Snapshot.of("3p4w", {"current_l1": 50})], False)) == [
        ("too_few_values",)
    ]


@pytest.mark.parametrize("language", ["en", "ja", "tr"])
def test_every_finding_has_words(language):
    strings = json.loads((TRANSLATIONS / f"{language}.json").read_text())["common"]
    result = judged(balanced(45), None, cts=(1, 2, 0))
    result = type(result)(
        result.verdict, tuple(Finding(k, PHASES) for k in Kind), result.causes
    )
    texts = [text for _, text in result.worded(strings)]
    assert len(set(texts)) == len(Kind) + 2
