"""Peaks and reactive ratios for any period, from the journal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
import math
from operator import add
import re
from typing import ClassVar, NamedTuple

from ..journal.earlier import Earlier
from ..journal.entries import HOUR, QUARTER, Quality
from ..journal.keys import IMPORT, RATIOS
from ..journal.profile import Profile

# With fewer counts than these, the last digit would decide a peak or a ratio.
_COUNTS_FOR_A_PEAK = 10
_COUNTS_FOR_A_RATIO = 20
# A pattern that begins with a plain byte is found many times faster than with `+`.
RUNS = re.compile(b"\x01\x01*")

type Span = tuple[float, float]
# From before the journal: a span, its highest demand in W, and the time of that.
type EarlierPeak = tuple[float, float, float, float]


def only(*qualities: Quality) -> bytes:
    """Return the table that translates these qualities to 1, and others to 0."""
    return bytes(quality in qualities for quality in range(256))


def both(one: bytes | bytearray, other: bytes | bytearray) -> bytearray:
    """Return a 1 where two masks of the same length each have one."""
    return bytearray((int.from_bytes(one) & int.from_bytes(other)).to_bytes(len(one)))


@dataclass(slots=True)
class Discarded:
    """The times whose windows count towards no peak. A note of a circuit."""

    NOTE: ClassVar[str] = "discarded "

    spans: list[Span] = field(default_factory=list)

    def change(self, start: float, end: float, *, discard: bool) -> None:
        """Discard a time, or restore it."""
        pieces = [
            piece
            for low, high in self.spans
            for piece in ((low, min(high, start)), (max(low, end), high))
            if piece[0] < piece[1]
        ]
        self.spans = sorted([*pieces, (start, end)] if discard else pieces)


class Peak(NamedTuple):
    """The highest known window of a period, in W."""

    demand: float | None
    start: float | None
    unknown_hours: float


@dataclass(frozen=True, slots=True)
class Windows:
    """Demand windows that follow each other: each one's kWh, and whether it counts."""

    start: int
    seconds: int
    uses: list[float]
    known: bytearray

    @classmethod
    def of(
        cls,
        profile: Profile,
        minutes: int,
        logged_step: float,
        discarded: Sequence[Span],
    ) -> Windows:
        """Return those of a profile that begins and ends with a window."""
        size = minutes * 60 // QUARTER
        uses, qualities = profile.refined_uses(size), profile.qualities(size)
        known = qualities.translate(only(Quality.MEASURED, Quality.LOGGED))
        windows = cls(profile.start, 60 * minutes, uses, known)
        for span in discarded:
            windows.mark(*span, known=False)
        # A coarse window is no gap if even one more count would make it no peak.
        runs = RUNS.finditer(qualities.translate(only(Quality.LOGGED)))
        logged = (index for run in runs for index in range(*run.span()))
        least = _COUNTS_FOR_A_PEAK * logged_step - 1e-9
        coarse = [index for index in logged if known[index] and uses[index] < least]
        for index in coarse:
            known[index] = False
        highest = max(compress(uses, known), default=0) if coarse else 0
        for index in coarse:
            known[index] = uses[index] + logged_step <= highest
        return windows

    def indexes(self, start: float, end: float) -> slice:
        """Return the windows that overlap a time."""
        low, high = ((time - self.start) / self.seconds for time in (start, end))
        return slice(max(math.floor(low), 0), max(math.ceil(high), 0))

    def mark(self, start: float, end: float, *, known: bool) -> None:
        """Have the windows that overlap a time count, or not."""
        part = self.indexes(start, end)
        self.known[part] = bytes([known]) * len(self.known[part])

    @property
    def span(self) -> tuple[int, int]:
        """From the first window's start to the last one's end."""
        return self.start, self.start + len(self.uses) * self.seconds

    def __add__(self, other: Windows) -> Windows:
        """Return the windows of two circuits together, which both must know."""
        uses = list(map(add, self.uses, other.uses, strict=True))
        return Windows(self.start, self.seconds, uses, both(self.known, other.known))

    def watts(self, use: float) -> float:
        """Return the mean power of a window."""
        return round(1000 * use * HOUR / self.seconds, 1)

    def peak(
        self,
        start: float,
        end: float,
        earlier: Sequence[EarlierPeak] = (),
    ) -> Peak:
        """Return the highest window of a time, or of the `earlier` peaks in it."""
        part = self.indexes(start, end)
        uses, known = self.uses[part], self.known[part]
        peaks = []
        if (most := max(compress(uses, known), default=None)) is not None:
            index = uses.index(most)
            while not known[index]:
                index = uses.index(most, index + 1)
            peaks.append(
                (self.watts(most), -(self.start + (part.start + index) * self.seconds))
            )
        covered = Windows(
            self.start + part.start * self.seconds, self.seconds, uses, known
        )
        for low, high, demand, time in earlier:
            if start <= low and high <= end:
                peaks.append((demand, -int(time)))
                covered.mark(low, high, known=True)
        unknown = round(max(end - start - known.count(1) * self.seconds, 0) / HOUR, 2)
        # Of equal ones, the earlier.
        return (
            Peak(max(peaks)[0], -max(peaks)[1], unknown)
            if peaks
            else Peak(None, None, unknown)
        )


class Ratios(NamedTuple):
    """Reactive over active energy in percent, for the known part of a period."""

    percent: dict[str, float]
    unknown_hours: float


def ratios(
    profiles: Mapping[str, Profile], period: Span, step: float, earlier: Earlier
) -> Ratios:
    """Return the ratios over the time that all their counters share.

    `profiles` go by the counters' keys without a prefix. `step` is the active one's.
    """
    keys = {ratio: k for ratio, own in RATIOS.items() for k in own if k in profiles}
    if not keys or IMPORT not in profiles:
        return Ratios({}, round((period[1] - period[0]) / HOUR, 2))
    shared = [profiles[key] for key in (IMPORT, *keys.values())]
    start = min(max(period[0], *(profile.first[0] for profile in shared)), period[1])
    end = max(min(period[1], *(profile.latest[0] for profile in shared)), start)
    sums = {
        ratio: profiles[key].at(end) - profiles[key].at(start)
        for ratio, key in keys.items()
    }
    active, seconds = shared[0].at(end) - shared[0].at(start), end - start
    for low, high, kwh, *reactive in earlier.energies:
        if period[0] <= (low + high) / 2 < start:
            active, seconds = active + kwh, seconds + high - low
            for ratio, kvarh in zip(RATIOS, reactive, strict=True):
                sums[ratio] = sums.get(ratio, 0) + kvarh
    unknown = round(max(period[1] - period[0] - seconds, 0) / HOUR, 2)
    if active < _COUNTS_FOR_A_RATIO * step or not active:
        return Ratios({}, unknown)
    return Ratios(
        {ratio: round(100 * sums[ratio] / active, 2) for ratio in keys}, unknown
    )
