"""The judge of the supply, fed with polls ten seconds apart."""

import random

import pytest

from custom_components.panel_meter.journal.file import decode, encode
from custom_components.panel_meter.meters.supply import Learned, Watch

STAR = ["voltage_l1_n", "voltage_l2_n", "voltage_l3_n"]
DELTA = ["voltage_l1_l2", "voltage_l2_l3", "voltage_l3_l1"]
KEYS = {"3p4w": STAR, "3p3w": DELTA, "1p3w_1n3": STAR[::2], "1p2w": ["voltage"]}
FINE = 230, 230, 230


class Site:
    def __init__(self, *volts, wiring="3p4w", country=None):
        self.wiring, self.country, self.now = wiring, country, 0
        self.watch = Watch(wiring, KEYS[wiring], None, country)
        assert self.shows(*volts or FINE) == []

    def poll(self, values):
        self.now += 10
        return [
            (n.type, " ".join(n.phases), n.extreme)
            + ((n.episode.seconds,) if n.type == "restored" else ())
            for n in self.watch.take(self.now, values)
        ]

    def shows(self, *volts, polls=3):
        values = dict(zip(KEYS[self.wiring], volts, strict=True))
        return [news for _ in range(polls) for news in self.poll(values)]

    def stores(self, low=(220, 220, 220), high=(240, 240, 240), polls=2, live=FINE):
        values = {f"{key}_min": v for key, v in zip(STAR, low, strict=True)}
        values |= {f"{key}_max": v for key, v in zip(STAR, high, strict=True)}
        return [n for _ in range(polls) for n in self.poll(values) + self.shows(*live)]

    def restart(self):
        learned = decode(Learned, encode(self.watch.learned))
        self.watch = Watch(self.wiring, KEYS[self.wiring], learned, self.country)


@pytest.mark.parametrize(
    ("wiring", "country", "volts", "nominal"),
    [
        ("1p2w", "JP", (107,), 100),
        ("1p2w", None, (104,), 100),
        ("1p3w_1n3", "JP", (103, 0), 100),
        ("1p3w_1n3", "US", (115, 116), 120),
        ("3p3w", "JP", (210, 211, 209), 200),
        ("3p3w", "US", (210, 211, 209), 208),
        ("3p3w", "TR", (200, 200, 400), 400),
        ("3p4w", "TR", (243, 241, 244), 230),
        ("3p4w", "KR", (224, 222, 225), 220),
        ("3p4w", "US", (280, 279, 281), 277),
        ("3p4w", "JP", (231, 0, 265), None),
        ("3p3w", "JP", (6720, 6690, 6750), 6600),
        ("3p3w", "TR", (34700, 34600, 34800), 34500),
        ("3p4w", "GB", (6400, 6390, 6410), 6350.9),
        ("3p4w", "TR", (0, 0, 0), None),
        ("3p4w", "TR", (165, 165, 165), None),
    ],
)
def test_nominal_is_learned(wiring, country, volts, nominal):
    site = Site(*[0] * len(volts), wiring=wiring, country=country)
    site.shows(*volts)
    assert site.watch.nominal == nominal


@pytest.mark.parametrize(
    ("wiring", "fine", "faulty", "expected"),
    [
        ("3p4w", FINE, (230, 3, 230), [("phase_lost", "L2", 3)]),
        ("3p4w", FINE, (0, 0, 0), [("phase_lost", "L1 L2 L3", 0)]),
        ("3p4w", FINE, (206, 208, 200), [("undervoltage", "L1 L3", 200)]),
        (
            "3p4w",
            FINE,
            (180, 270, 230),
            [("undervoltage", "L1", 180), ("overvoltage", "L2", 270)],
        ),
        ("3p3w", (400,) * 3, (240, 160, 400), [("phase_lost", "L2", 160)]),
        ("3p3w", (6600,) * 3, (0, 6600, 0), [("phase_lost", "L1", 0)]),
        ("3p3w", (200,) * 3, (200, 170, 172), [("undervoltage", "L3", 170)]),
        ("1p3w_1n3", (100, 100), (100, 0), [("phase_lost", "L3", 0)]),
        ("1p2w", (230,), (400,), [("overvoltage", "L1", 400)]),
    ],
)
def test_a_fault_is_told_once_and_then_its_end(wiring, fine, faulty, expected):
    site = Site(*fine, wiring=wiring)
    assert site.shows(*faulty, polls=6) == expected
    phases = " ".join(each[1] for each in expected)
    assert site.shows(*fine) == [("restored", phases, expected[0][2], 60)]


def test_a_fault_that_spreads_is_one_episode():
    site = Site()
    assert site.shows(200, 230, 230) == [("undervoltage", "L1", 200)]
    assert site.shows(200, 0, 230) == [("phase_lost", "L2", 0)]
    assert site.shows(190, 150, 230) == [("undervoltage", "L1 L2", 150)]
    assert site.shows(230, 150, 230) == []
    assert site.shows(*FINE) == [("restored", "L1 L2", 0, 120)]


def test_a_phase_that_was_never_connected_is_not_lost():
    site = Site(230, 0, 0)
    assert site.shows(0, 0, 0) == [("phase_lost", "L1", 0)]


def test_just_inside_the_limit_is_restored_only_once_it_lasts():
    site = Site()
    site.shows(200, 230, 230)
    assert site.shows(209, 230, 230, polls=59) == []
    assert site.shows(209, 230, 230) == [("restored", "L1", 200, 30)]


def test_a_restart_repeats_nothing_and_marks_an_unseen_end():
    site = Site()
    site.shows(230, 230, 0)
    site.restart()
    assert site.shows(230, 230, 0) == []
    site.restart()
    assert site.shows(*FINE) == [("restored", "L3", 0, 60)]
    assert site.watch.learned.latest.estimated


@pytest.mark.parametrize(("before", "after"), [(110, 6600), (6600, 110)])
def test_a_new_vt_ratio_is_no_event(before, after):
    site = Site(*[before] * 3, wiring="3p3w")
    assert site.shows(*[after] * 3) == []
    assert site.watch.nominal == after


def test_a_nominal_that_was_learned_in_a_fault_is_unlearned_in_a_day():
    site = Site(200, 200, 200)
    assert site.shows(*FINE) == [("overvoltage", "L1 L2 L3", 230)]
    site.now += 86400
    assert [news[0] for news in site.shows(*FINE)] == ["restored"]
    site.shows(230, 230, 0)
    site.now += 86400
    assert site.shows(200, 200, 0) == [("undervoltage", "L1 L2", 200)]


@pytest.mark.parametrize(
    ("typed", "events"), [(230, []), (400, []), (23, []), (277, ["undervoltage"])]
)
def test_the_owners_nominal_may_be_to_neutral_or_between_lines(typed, events):
    site = Site()
    site.watch.corrected = typed
    assert [news[0] for news in site.shows(*FINE)] == events


def test_a_new_stored_extreme_is_an_event_of_unknown_length():
    site = Site()
    old = 150, 220, 220
    assert site.stores(old) == site.stores((150, 210, 220)) == []
    assert site.stores((150, 0, 220), polls=1) + site.stores((150, 210, 220)) == []
    assert site.stores((150, 190, 220)) == [
        ("undervoltage", "L2", 190),
        ("restored", "L2", 190, None),
    ]
    assert site.stores((150, 190, 220), (240, 240, 260))[0] == (
        "overvoltage",
        "L3",
        260,
    )
    # A reset to zero, and what has changed while the meter was away.
    assert site.stores((0, 0, 0), FINE) == site.stores() == []
    site.watch.forget()
    assert site.stores((0, 0, 0)) == []


@pytest.mark.parametrize("still", [False, True])
def test_a_stored_extreme_that_polls_saw_is_no_second_event(still):
    site, low = Site(), (200, 230, 230)
    site.stores()
    site.shows(*low)
    site.shows(*low if still else FINE)
    assert site.stores((185, 220, 220), live=low if still else FINE) == []
    assert site.watch.learned.latest.worst.extreme == 185


@pytest.mark.parametrize("seed", range(60))
def test_each_real_fault_is_told_once_whatever_the_noise(seed):
    """Among wrong readings, absences, restarts and voltages that hover at a limit."""
    dice = random.Random(seed)
    nominal = dice.choice([100, 120, 230, 277])
    site, told, expected = Site(*[nominal] * 3), [], []
    shares = {"phase_lost": (0, 0.4), "undervoltage": (0.6, 0.885)}
    shares["overvoltage"] = 1.115, 1.4

    def run(polls, phase=None, share=None):
        wrong_at = dice.randrange(2, polls - 2)
        for poll in range(polls):
            volts = [nominal * dice.uniform(0.95, 1.05) for _ in STAR]
            if phase is not None:
                volts[phase] = nominal * dice.uniform(*share)
            if poll == wrong_at:
                volts = [v * dice.choice([0, 0.1, 0.8, 1, 1.3, 10]) for v in volts]
                if dice.random() < 0.3:
                    dice.choice([site.watch.forget, site.restart])()
            told.extend(site.shows(*volts, polls=1))

    for _ in range(8):
        fault, phase = dice.choice(list(shares)), dice.randrange(3)
        run(dice.randrange(5, 20))
        run(dice.randrange(5, 20), phase, shares[fault])
        if fault != "phase_lost":
            limit = 0.9 if fault == "undervoltage" else 1.1
            run(30, phase, (limit - 0.015, limit + 0.015))
        expected += [(fault, f"L{phase + 1}"), ("restored", f"L{phase + 1}")]
    run(5)
    assert [news[:2] for news in told] == expected
    for (fault, *_), (_, _, extreme, _) in zip(told[::2], told[1::2], strict=True):
        assert shares[fault][0] <= extreme / nominal <= shares[fault][1]
    assert site.watch.nominal == nominal
