"""What a meter file says about a model, once it has been read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from ...lines.line import Layout, Span
from .keys import WIRINGS

FAMILY = "file"
# By type: its registers.
SIZES = {
    "uint16": 1,
    "int16": 1,
    "uint32": 2,
    "int32": 2,
    "uint64": 4,
    "int64": 4,
    "float32": 2,
    "float64": 4,
}
TEXT = "text"
MAIN_WINDOW = "main"


@dataclass(frozen=True, slots=True, kw_only=True)
class Field:
    """A number or a text in registers."""

    # With `INPUT_REGISTERS` added, if it is read by function 04h.
    span: Span
    type: str
    factor: Decimal = Decimal(1)
    low_first: bool = False
    # Whether functions 03h and 04h give the same.
    either_function: bool = False
    # Raw numbers that mean "no value", besides the ends of the type's range.
    marks: tuple[range, ...] = ()
    # Whether it is a power factor that runs on from 1 to 2 in other quadrants.
    folded: bool = False


@dataclass(frozen=True, eq=False)
class Window:
    """One of a model's tables of values. Some meters have several."""

    name: str
    # By key: the fields that add up to the value.
    values: Mapping[str, tuple[Field, ...]]
    # The `current` and `voltage` ratios that the values leave out.
    ratios: Mapping[str, Field]
    # The keys that only some variants have.
    optional: frozenset[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """One model of a file."""

    name: str
    manufacturer: str
    file: str
    line: int
    # Whether the file is the user's.
    own: bool
    # Read by a request of exactly its length.
    identity: Field | None
    codes: tuple[int | str, ...]
    # Whether its readings may tell it, where no identity does.
    by_readings: bool
    serial_number: Field | None
    wiring: Field | None
    wiring_codes: Mapping[int, str]
    # The main one first.
    windows: Mapping[str, Window]
    layout: Layout
    # Whether requests must cover whole pairs of registers.
    even: bool
    # Seconds of silence that it needs after a reply.
    pause: float

    @cached_property
    def wirings(self) -> tuple[str, ...]:
        """The wirings that it can have, the usual one first."""
        single = self.windows[MAIN_WINDOW].values.keys() & {"voltage", "current"}
        return ("1p2w",) if single else WIRINGS

    def spans(self, values: Iterable[Iterable[Field | None]]) -> frozenset[Span]:
        """Return what to read for values. Adjacent parts of a sum come together."""
        spans: set[Span] = set()
        limit = self.layout.limit
        for fields in values:
            runs: list[list[int]] = []
            for start, size in sorted(field.span for field in fields if field):
                end = start + size
                if self.even:
                    start, end = start - start % 2, end + end % 2
                if runs and start <= runs[-1][1] and end - runs[-1][0] <= limit:
                    runs[-1][1] = end
                else:
                    runs.append([start, end])
            spans.update(Span(start, end - start) for start, end in runs)
        return frozenset(spans)
