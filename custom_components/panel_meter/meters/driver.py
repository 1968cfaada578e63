"""What the integration asks of a meter family, whatever its brand and protocol."""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Any, ClassVar, Self

from ..lines.errors import LineError
from ..lines.line import Protocol, Station
from .points import Point, Value
from .restart import Restart
from .transformers import Transformers

# The naive local time that a meter's clock should show now.
type Clock = Callable[[], datetime]
type Trait = str | int | bool


class MeterError(LineError):
    """The line works, but the meter cannot or did not do what was asked."""

    default_reason = "unsupported"


class OtherMeterError(MeterError):
    """What answers at the address is not the meter that was added."""

    default_reason = "other_meter"


class ProfileChangedError(MeterError):
    """A read found the meter set up otherwise; `refresh` will tell how."""

    default_reason = "profile_changed"


class OutOfRangeError(MeterError):
    """The meter would not take the value, so it was not sent."""

    default_reason = "out_of_range"

    def __init__(self, allowed: str, reason: str | None = None) -> None:
        """Say what is allowed, in figures that need no translation."""
        super().__init__(reason=reason, allowed=allowed)


@dataclass(frozen=True, slots=True)
class Profile:
    """All that decides a meter's points. Stored, so they exist while it is off."""

    family: str
    model: str
    # One of 3p4w, 3p3w, 3p3w_2ct, 3p3w_3ct, aron, 1p3w, 1p3w_1n2, 1p3w_1n3, 1p2w.
    wiring: str
    # What else was detected or chosen, under keys of the family's own.
    traits: Mapping[str, Trait] = field(default_factory=dict)
    serial_number: str | None = None
    firmware: str | None = None
    # What the meter's readings showed, where the user may answer otherwise.
    detected: Mapping[str, Trait] = field(default_factory=dict)

    def answer(self, key: str) -> Trait | None:
        """Return the present answer to a `Question`."""
        own = {"model": self.model, "wiring": self.wiring}
        return own[key] if key in own else self.traits.get(key)

    def answered(self, answers: Mapping[str, Any]) -> Self:
        """Return this profile with answers to `Question`s applied."""
        traits = {**self.traits, **answers}
        return replace(
            self,
            model=traits.pop("model", self.model),
            wiring=traits.pop("wiring", self.wiring),
            traits=traits,
        )


@dataclass(frozen=True, slots=True)
class Question:
    """What the user may say about a meter: `model`, `wiring` or a trait."""

    key: str
    # Lower-case keys, or model names; none for yes or no.
    options: tuple[str, ...] = ()
    # Set for a positive number, which is stored as text: the highest that it can be.
    most: float = 0


@dataclass(frozen=True, slots=True)
class Record:
    """One entry of a stored log. Values go by the keys of the meter's points."""

    time: datetime
    values: Mapping[str, Value]


class Log(ABC):
    """Records that a meter stores."""

    @abstractmethod
    def records(self, start: datetime, end: datetime) -> AsyncIterator[Record]:
        """Yield the records from `start` to `end` on the meter's clock, as written.

        Missing and damaged records are skipped. Raises `MeterError`, with a reason
        that says what to change, if the log cannot be read.
        """

    def hourly(self, start: datetime, end: datetime) -> AsyncIterator[Record]:
        """Like `records`, but free to skip what hourly statistics do not need."""
        return self.records(start, end)

    async def is_off(self, shown: datetime | None) -> bool:
        """Tell if no records are being written, given what the meter's clock shows."""
        return False


class Driver(ABC):
    """One meter, as points. Making one touches no wire; methods raise `LineError`."""

    profile: Profile
    points: Mapping[str, Point]
    # By name. `energy` feeds the backfill and `alarm` the alarm events.
    logs: Mapping[str, Log] = {}
    # By key: the decimals of the measurements whose step follows the meter's ratings.
    # Replaced as a whole when they change.
    decimals: Mapping[str, int] = {}
    # As of the last `refresh`, if the meter tells them.
    transformers: Transformers | None = None
    # The alarms and limits that the meter is not set to watch. They read as None,
    # but for an alarm whose bit is set.
    unwatched: frozenset[str] = frozenset()
    # The most seconds that the meter takes to measure again after a setting.
    restart_time: ClassVar[float] = 0
    # Whether each value comes with its own factor, from a station that cannot be
    # replaced without an outage. A jump then needs no check.
    values_carry_scale: ClassVar[bool] = False
    # Whether one request can read its status together with some measurements.
    status_with_measurements: ClassVar[bool] = False
    # Whether a reset or preset may take that long too.
    restarts_after_commands: ClassVar[bool] = False

    @cached_property
    def restart(self) -> Restart:
        """The meter's restart. `write` begins it, and polls wait for its end."""
        return Restart(self.restart_time)

    @abstractmethod
    async def refresh(self) -> Profile:
        """Read the scale factors anew, and return the profile that the meter has now.

        Called before the first read, at the slow pace, and after a write or an
        outage. If the profile differs, this driver is replaced before it reads
        again. Raises `OtherMeterError`.
        """

    @abstractmethod
    async def read(self, keys: frozenset[str]) -> dict[str, Value]:
        """Read these points, and no others.

        A key that the meter refuses is left out. A counter whose reading cannot be
        trusted this time is None.
        """

    @abstractmethod
    async def write(self, key: str, value: Value) -> Value:
        """Set a switch, number or choice, and return what the meter then confirms."""

    @abstractmethod
    async def press(self, key: str) -> None:
        """Run a command, at most once."""

    async def preset(self, key: str, value: Decimal) -> None:
        """Set a presettable counter, and confirm it."""
        raise MeterError

    async def read_clock(self) -> datetime | None:
        """Return the time on the meter's clock, if it has one that runs."""
        return None

    async def choose_logged(self, keys: Sequence[str]) -> None:
        """Say which points the meter is to log."""
        raise MeterError

    @abstractmethod
    def diagnostics(self) -> dict[str, Any]:
        """Return factors and raw words, with nothing that identifies the owner."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Family[S: Station]:
    """A range of meters, as reached over some protocols."""

    name: str
    manufacturer: str
    protocols: frozenset[Protocol]
    # By model: the profile to start from when the user names the model by hand.
    models: Mapping[str, Profile]
    # Reads only, and returns None for anything that is not surely of this family.
    # Meter files have none, since several of them may fit.
    recognise: Callable[[S], Awaitable[Profile | None]] | None = None
    driver: Callable[[Profile, S, Clock], Driver]
    questions: Callable[[Profile], Sequence[Question]] = lambda _: ()
    # Set where the stored logs need replies that the shared connection drops.
    wants_exclusive: bool = False
    # A Modbus address that it cannot have on RS-485, for a meter whose own Ethernet
    # port may answer at every address.
    spare_address: int | None = None
    # Seconds for which it goes on driving RS-485 after a reply.
    hold_off: float = 0
