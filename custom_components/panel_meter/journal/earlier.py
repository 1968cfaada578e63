"""What releases before the journal knew of the time before it."""

from dataclasses import dataclass, field
from typing import ClassVar


@dataclass(frozen=True, slots=True)
class Edit:
    """What a fill did to the statistics of a total, or of its cost."""

    key: str
    cost: bool
    # Each row's start, its state before and after, and what its sum gained.
    hours: list[tuple[float, float | None, float | None, float]]
    periods: list[tuple[float, float | None, float | None, float]]
    # What was then added to all sums from a time on.
    shift_from: float
    shift: float


@dataclass(slots=True)
class Earlier:
    """One meter's note. Spans are (start, end)."""

    NOTE: ClassVar[str] = "earlier"

    # By the window's minutes: spans, each with its highest demand in W, and its time.
    peaks: dict[str, list[tuple[float, float, float, float]]] = field(
        default_factory=dict
    )
    # Spans, each with its active, lagging and leading energy.
    energies: list[tuple[float, float, float, float, float]] = field(
        default_factory=list
    )
    # By counter: from when its total stood how far from the meter's reading.
    offsets: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    # By counter: since when it was watched, but for spans that were filled or unknown.
    watched: dict[str, float] = field(default_factory=dict)
    filled: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    unknown: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    last_fill: list[Edit] = field(default_factory=list)
