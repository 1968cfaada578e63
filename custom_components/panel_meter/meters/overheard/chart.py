"""What a family's registers mean, when it is another master that picks them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from ...lines.line import Span
from ..clock import CLOCK_DRIFT
from ..driver import Profile, Question
from ..points import Counter, Flag, Measurement, Point, Value
from ..registers import Register

# By address, with `INPUT_REGISTERS` added for function 04h.
type Words = Mapping[int, int]

# The traits that hold a scale, whether it was heard or the owner gave it.
CT_RATIO, VT_RATIO = "ct_ratio", "vt_ratio"
PRIMARY_CURRENT = "primary_current"
PRIMARY_VOLTAGE, PHASE_VOLTAGE = "primary_voltage", "primary_phase_voltage"
ENERGY_UNIT = "energy_unit"
# Begins the trait of a power of ten that was heard.
FACTOR = "factor_"
SCALE_QUESTIONS = {
    question.key: question
    for question in (
        Question(CT_RATIO, most=100_000),
        Question(VT_RATIO, most=100_000),
        Question(PRIMARY_CURRENT, most=30_000),
        Question(PRIMARY_VOLTAGE, most=750_000),
        Question(PHASE_VOLTAGE, most=750_000),
        Question(ENERGY_UNIT, ("kwh", "mwh")),
    )
}


class Place(NamedTuple):
    """Registers that give a point its value. One reply must hold them all."""

    span: Span
    decode: Callable[[Words], Value]
    # The scale that `decode` needs, and that the profile lacks.
    lacks: Sequence[str] = ()

    def is_in(self, request: Span) -> bool:
        """Tell if a request covers it."""
        return request.address <= self.span.address and sum(self.span) <= sum(request)


class Source(NamedTuple):
    """A point, and its places with the best first."""

    point: Point
    places: Sequence[Place]
    # Whether its value adds several numbers up.
    summed: bool = False


class Chart(ABC):
    """One family's map, read from replies alone."""

    @abstractmethod
    def sources(self, profile: Profile) -> Iterable[Source]:
        """Return all that the model can be heard to tell."""

    def set_up(self, profile: Profile, words: Words) -> Profile:
        """Return the profile with the wiring and scale that these registers give."""
        return profile

    def unwatched(
        self, profile: Profile, points: Mapping[str, Point], words: Words
    ) -> frozenset[str]:
        """Return the alarms that these registers do not show to be watched."""
        return frozenset()

    def named(self, replies: Mapping[Span, Sequence[int]]) -> list[Profile]:
        """Return the models whose identity is among the replies."""
        return []

    def told_by_readings(self) -> list[Profile]:
        """Return a model for each map that its readings can bear out."""
        return []

    def is_other(self, profile: Profile, named: Profile) -> bool:
        """Tell if a meter that names itself cannot be read by a profile's map."""
        return False

    def questions(self, profile: Profile, polled: Sequence[Question]) -> list[Question]:
        """Return what to ask, given what is asked about a meter that is polled."""
        return list(polled)


def number_in(profile: Profile, trait: str) -> Decimal:
    """Return part of a scale. One that is lacking is 1, and `Place.lacks` names it."""
    return Decimal(str(profile.traits.get(trait, 1)))


def lacking(profile: Profile, *traits: str) -> list[str]:
    """Return those parts of a scale that are not known."""
    return [trait for trait in traits if trait not in profile.traits]


def as_trait(number: float | Decimal) -> str:
    """Return a number as a profile stores it."""
    return f"{float(number):.10g}"


def is_heard_alone(point: Point) -> bool:
    """Tell a reading from a setting, an output, or what needs our own clock."""
    return isinstance(point, Measurement | Counter | Flag) and (
        not point.key.endswith(CLOCK_DRIFT.key)
    )


def place_of[S](register: Register[S], scale: S, lacks: Sequence[str] = ()) -> Place:
    """Return where a polled meter's table has a point."""
    addresses = range(register.address, register.address + register.size)
    return Place(
        register.span,
        lambda words: register.value([words[at] for at in addresses], scale),
        lacks,
    )
