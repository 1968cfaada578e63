"""All that is remembered of a counter between two readings."""

from dataclasses import dataclass, field
import math

from .entries import Event
from .refined import Refined
from .timing import Suspicion
from .total import Total


@dataclass(slots=True)
class Account:
    """One counter. Stored as a note of its meter, under its key."""

    unit: str | None = None
    # The key of its part of the meter.
    part: str | None = None
    # Whether its quarter-hours are kept, and what refines them for demand.
    intervals: bool = False
    refined: Refined | None = None
    total: Total = field(default_factory=Total)
    # When it was first and last read, on a clock that never goes back.
    began: float | None = None
    time: float = 0
    suspicion: Suspicion | None = None
    # The open questions, and the jumps that the owner has yet to read of.
    doubts: list[Event] = field(default_factory=list)
    jumps: list[Event] = field(default_factory=list)
    # The step of the totals that came from the meter's log.
    logged_step: float = 0
    # For the statistics: from when they may show it, if that is before it began; from
    # when entries have changed; whether the clock was set back over them; and until
    # when they have seen more than the journal.
    history_from: float | None = None
    revised: float = math.inf
    rewound: bool = False
    lost_until: float = 0
