"""The typed points that a driver offers. Each becomes an entity."""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from enum import Enum, auto

from .quantities import Quantity


class Pace(Enum):
    """How often a point is read."""

    STATUS = auto()
    MEASUREMENT = auto()
    SLOW = auto()


@dataclass(frozen=True, slots=True)
class Reading:
    """A counter as the meter holds it, in the unit of its quantity."""

    value: Decimal
    resolution: Decimal
    # The first value that the counter cannot hold.
    wrap: Decimal
    # The most that it can rise in an hour, where the meter's ratings tell.
    max_rate: Decimal | None = None
    # The seconds since it was read, where another master did that.
    age: float = field(default=0, compare=False)


# A datetime is naive: the meter's own wall clock. None is "the meter has no value".
type Value = bool | float | str | datetime | Reading | None


@dataclass(frozen=True, slots=True)
class Part:
    """A circuit or unit that is a device of its own under the meter."""

    # Every key of its points starts with this and an underscore.
    key: str
    model: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Point:
    """Something that a meter tells or can be told. Its name follows from its key."""

    key: str
    pace: Pace = Pace.SLOW
    enabled: bool = False
    diagnostic: bool = False
    part: Part | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Measurement(Point):
    """A number that goes up and down."""

    quantity: Quantity
    pace: Pace = Pace.MEASUREMENT
    # Off for a stored extreme or record, whose hourly mean would say nothing.
    statistics: bool = True
    # The decimals that the meter has, where its ratings do not change them.
    precision: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Counter(Point):
    """A count that rises; its value is a `Reading`.

    It is shown as a total that never falls, with a `_reading` twin, unless it
    `follows_meter`: then starting again from zero is part of its meaning.
    """

    quantity: Quantity
    pace: Pace = Pace.MEASUREMENT
    follows_meter: bool = False
    presettable: bool = False
    # The counter that sums it with others, and so may move when it is set.
    part_of: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Moment(Point):
    """A time on the meter's clock."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Label(Point):
    """Text that cannot be set: one of `options`, where there are any."""

    options: tuple[str, ...] | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Flag(Point):
    """The state of an input, or of an output that the meter drives."""

    pace: Pace = Pace.STATUS


@dataclass(frozen=True, slots=True, kw_only=True)
class Alarm(Flag):
    """A flag that means trouble."""

    # Set on a bit that only repeats others, so that one alarm makes one event.
    summary: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Switch(Point):
    """An output, or with `setting` a mode, that can be turned on and off."""

    pace: Pace = Pace.STATUS
    setting: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Number(Point):
    """A numeric setting, in the unit of its quantity."""

    quantity: Quantity
    minimum: float
    maximum: float
    step: float = 1


@dataclass(frozen=True, slots=True, kw_only=True)
class Choice(Point):
    """A setting with named values; the names are lower-case keys."""

    options: tuple[str, ...]
    # Set where the codes are a guess. The value may then also be `code_N`, for a code
    # that has no name, and that can be written back.
    unverified: bool = False


def is_output(point: Point) -> bool:
    """Tell if a point that can be written switches something, and is no setting."""
    return isinstance(point, Switch) and not point.setting


@dataclass(frozen=True, slots=True, kw_only=True)
class Command(Point):
    """Something that the meter does once when told. It has no value."""

    # The counters that it sets to zero, which are read just before.
    resets: tuple[str, ...] = ()
    # Some maxima that it erases, each with its minimum or else its present value.
    extremes: tuple[tuple[str, str], ...] = ()
    # The alarms that it ends if their cause has gone.
    releases: tuple[str, ...] = ()
