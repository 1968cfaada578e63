"""Find lost phases, undervoltages and overvoltages in a meter's polls.

Only what two successive readings show counts, so one wrong reading is never an event.
"""

from collections import deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum, auto
import re
from statistics import median, median_high, median_low
from typing import ClassVar, NamedTuple

from .nominal import LEAST, as_measured, nominal_of
from .points import Value

RESTORED = "restored"
# Shares of the nominal voltage.
LIMIT, _CLEAR, _LOST = 0.1, 0.08, 0.5
# Seconds just inside the limits after which the supply counts as restored even so.
_SETTLED = 600
# No supply is off by this factor: such readings come from a new VT ratio.
_IMPOSSIBLE = 3
# Seconds after which another standard voltage on all phases is the nominal one.
_RELEARNED_AFTER = 86400
# Voltages within this factor are alike.
_ALIKE = 1.05
# Three voltages between lines form a triangle, which falls flat when a phase is lost.
_FLAT = 1.15


class Fault(StrEnum):
    """What is wrong with the supply, the worst last."""

    UNDERVOLTAGE = auto()
    OVERVOLTAGE = auto()
    PHASE_LOST = auto()


@dataclass(slots=True)
class Excursion:
    """One fault of an episode, and the volts at its worst."""

    fault: Fault
    phases: list[str]
    extreme: float


@dataclass(slots=True)
class Episode:
    """A time from a first fault until all phases are back within the limits."""

    start: float
    nominal: float
    excursions: list[Excursion] = field(default_factory=list)
    end: float | None = None
    # Seen only in the meter's stored extremes, and so at some time from start to end.
    between_polls: bool = False
    # Whether it began or ended while the meter was not being read.
    estimated: bool = False

    @property
    def worst(self) -> Excursion:
        """The excursion that went farthest from the nominal voltage."""
        return max(self.excursions, key=lambda each: abs(each.extreme - self.nominal))

    @property
    def seconds(self) -> int | None:
        """How long it lasted, if it is over and that is known."""
        if self.end is None or self.between_polls:
            return None
        return max(round(self.end - self.start), 0)


@dataclass(slots=True)
class Learned:
    """What outlasts a restart."""

    NOTE: ClassVar[str] = "supply"

    # The wiring and the keys for which it holds.
    basis: list[str]
    nominal: float | None = None
    # The keys that have had a voltage. A phase that was never connected is not lost.
    live: list[str] = field(default_factory=list)
    latest: Episode | None = None


class News(NamedTuple):
    """An event: a `Fault` on more phases than before, or `RESTORED`."""

    type: str
    phases: list[str]
    extreme: float
    time: float
    episode: Episode


class Watch:
    """Judges one meter's voltages."""

    def __init__(
        self,
        wiring: str,
        keys: Sequence[str],
        learned: Learned | None,
        country: str | None,
    ) -> None:
        """Take up what was learned, unless that was of other voltages."""
        basis = [wiring, *keys]
        if learned is None or learned.basis != basis:
            learned = Learned(basis, latest=learned.latest if learned else None)
        self.learned = learned
        # The owner's nominal voltage.
        self.corrected: float | None = None
        # Whether `learned` has changed.
        self.unsaved = False
        self.stored = StoredExtremes(keys)
        self._wiring, self._keys, self._country = wiring, keys, country
        self._between_lines = any(len(_phases_of(key)) > 1 for key in keys)
        self._readings: dict[str, deque[float]] = {}
        self._read_at = 0.0
        self._inside_since: float | None = None
        self._resumed = True

    @property
    def nominal(self) -> float | None:
        """The nominal value of the voltages that are judged."""
        if not self.corrected:
            return self.learned.nominal
        latest = (readings[-1] for readings in self._readings.values())
        volts = self.learned.nominal or max([*latest, LEAST])
        wiring = "" if self._between_lines else self._wiring
        return as_measured(self.corrected, wiring, volts)

    @property
    def standing(self) -> Episode | None:
        """The episode that is not over."""
        latest = self.learned.latest
        return latest if latest and latest.end is None else None

    def forget(self) -> None:
        """Note that the meter is away, which says nothing of its supply."""
        self._readings.clear()
        self.stored.forget()
        self._inside_since, self._resumed = None, True

    def take(self, now: float, values: Mapping[str, Value]) -> list[News]:
        """Take a poll."""
        news = []
        if fresh := _numbers(values, self._keys):
            for key, volts in fresh.items():
                self._readings.setdefault(key, deque(maxlen=2)).append(volts)
            before, self._read_at = self._read_at, now
            if pairs := {k: two for k, two in self._readings.items() if len(two) == 2}:
                self._learn(now, pairs.values())
                news = self._judge(before, now, pairs)
        self.stored.take(now, values, self.nominal)
        return news + self._judge_stored()

    def _learn(self, now: float, pairs: Collection[Sequence[float]]) -> None:
        polls = [[v for v in poll if v >= LEAST] for poll in zip(*pairs, strict=True)]
        if not all(polls):
            return
        # A lost phase lowers two of the three voltages between lines.
        picks = (max,) if self._between_lines else (median_low, median_high)
        levels = [pick(poll) for poll in polls for pick in picks]
        if (old := self.learned.nominal) is not None:
            episode = self.standing
            lasting = episode and now - episode.start >= _RELEARNED_AFTER
            if not lasting and _is_possible(levels[0], old):
                return
            levels = [*polls[0], *polls[1]]
            if len(levels) < 2 * len(self.learned.live):
                return
        star = self._wiring == "3p4w" and not self._between_lines
        new = nominal_of(median(levels), self._country, star=star)
        if new and new != old and max(levels) <= _ALIKE * min(levels):
            self.learned.nominal, self.unsaved = new, True

    def _judge(
        self, before: float, now: float, pairs: Mapping[str, Sequence[float]]
    ) -> list[News]:
        if not (nominal := self.nominal):
            return []
        certain = {key: median((*two, nominal)) for key, two in pairs.items()}
        if max(certain.values()) >= _IMPOSSIBLE * nominal or not _is_possible(
            self.learned.nominal or nominal, nominal
        ):
            return []
        live = self.learned.live
        for key, two in pairs.items():
            if key not in live and min(two) >= _LOST * nominal:
                live.append(key)
                self.unsaved = True
        faults = self._faults({k: v for k, v in certain.items() if k in live}, nominal)
        resumed, self._resumed = self._resumed, False
        episode = self.standing
        if faults:
            self._inside_since = None
            if not episode:
                episode = Episode(before, nominal, estimated=resumed)
                self.learned.latest = episode
            return self._enter(episode, faults, before)
        if not episode:
            return []
        episode.estimated |= resumed
        if self._inside_since is None:
            self._inside_since = before if resumed else now
        readings = (volts for key in live for volts in pairs.get(key, (0,)))
        clear = all(abs(volts / nominal - 1) <= _CLEAR for volts in readings)
        if clear or now - self._inside_since >= _SETTLED:
            return [self._end(episode, self._inside_since)]
        return []

    def _judge_stored(self) -> list[News]:
        """Tell of a new stored extreme, once it is clear that no poll has seen it."""
        nominal, episode, found = self.nominal, self.learned.latest, self.stored.found
        if not (found and nominal) or self._read_at < found.end:
            return []
        live = self.learned.live
        latest = {k: two[-1] for k, two in self._readings.items() if k in live}
        if not self.standing and self._faults(latest, nominal):
            return []
        self.stored.found = None
        faults = [
            fault
            for volts in (found.lowest, found.highest)
            for fault in self._faults({k: volts.get(k, nominal) for k in live}, nominal)
            if fault.extreme < _IMPOSSIBLE * nominal
        ]
        if not faults:
            return []
        if episode and episode.end is None:
            return self._enter(episode, faults, found.end)
        if episode and episode.end and episode.end > found.start:
            self._enter(episode, faults, found.end)
            return []
        self.learned.latest = Episode(found.start, nominal, between_polls=True)
        news = self._enter(self.learned.latest, faults, found.end)
        return [*news, self._end(self.learned.latest, found.end)]

    def _faults(self, volts: Mapping[str, float], nominal: float) -> list[Excursion]:
        low, lost = (1 - LIMIT) * nominal, _LOST * nominal
        if self._between_lines and len(volts) == 3:
            *shorter, longest = sorted(volts.values())
            lost = low if sum(shorter) <= _FLAT * longest else lost
        found: dict[Fault, dict[str, float]] = {}
        for key, value in volts.items():
            if value < low:
                fault = Fault.PHASE_LOST if value < lost else Fault.UNDERVOLTAGE
                found.setdefault(fault, {})[key] = value
            elif value > (1 + LIMIT) * nominal:
                found.setdefault(Fault.OVERVOLTAGE, {})[key] = value
        return [
            Excursion(fault, _blamed(own), _farthest(own.values(), nominal))
            for fault in Fault
            if (own := found.get(fault))
        ]

    def _enter(
        self, episode: Episode, faults: Iterable[Excursion], time: float
    ) -> list[News]:
        news, known = [], {each.fault: each for each in episode.excursions}
        for new in faults:
            lost = known.get(Fault.PHASE_LOST)
            # A lost phase passes through an undervoltage on its way back.
            if (
                new.fault is Fault.UNDERVOLTAGE
                and lost
                and {*new.phases} <= {*lost.phases}
            ):
                continue
            if (own := known.get(new.fault)) is None:
                episode.excursions.append(own := Excursion(new.fault, [], new.extreme))
            phases = sorted({*own.phases, *new.phases})
            extreme = _farthest((own.extreme, new.extreme), episode.nominal)
            if phases != own.phases:
                news.append(News(new.fault, phases, extreme, time, episode))
            self.unsaved |= (phases, extreme) != (own.phases, own.extreme)
            own.phases, own.extreme = phases, extreme
        return news

    def _end(self, episode: Episode, time: float) -> News:
        episode.end, self._inside_since, self.unsaved = time, None, True
        phases = sorted({phase for each in episode.excursions for phase in each.phases})
        return News(RESTORED, phases, episode.worst.extreme, time, episode)


class Found(NamedTuple):
    """New extremes by the keys of their voltages, and the time that holds them."""

    lowest: dict[str, float]
    highest: dict[str, float]
    start: float
    end: float


class StoredExtremes:
    """Follows the lowest and highest voltages that a meter stores."""

    def __init__(self, keys: Sequence[str]) -> None:
        """Know none yet."""
        self.keys = [key + end for key in keys for end in ("_min", "_max")]
        self.found: Found | None = None
        # Whether the last poll was the first to show one beyond the limits.
        self.unconfirmed = False
        self._known: dict[str, float] = {}
        self._last: dict[str, float] = {}
        self._times: deque[float] = deque(maxlen=3)

    def forget(self) -> None:
        """Start anew: what changes unwatched may be another meter's, or a power-up."""
        self._known, self.found = {}, None

    def take(
        self, now: float, values: Mapping[str, Value], nominal: float | None
    ) -> None:
        """Take a poll, which may have none of them."""
        self.unconfirmed = False
        if not (new := _numbers(values, self.keys)):
            return
        known, last, self._last = self._known, self._last, new
        self._times.append(now)
        if new.keys() != known.keys():
            self._known = new
            return

        def is_news(key: str, volts: float) -> bool:
            beyond = nominal and abs(volts / nominal - 1) > LIMIT
            return bool(beyond) and volts != known[key]

        self.unconfirmed = any(
            is_news(key, new[key]) and not is_news(key, last[key]) for key in new
        )
        self._known = {key: median((known[key], last[key], new[key])) for key in new}
        moved = {key: v for key, v in self._known.items() if v != known[key]}
        # Only a reset or a new ratio makes one recede.
        if moved and all(
            (v < known[k]) == k.endswith("_min") for k, v in moved.items()
        ):
            lowest, highest = (
                {k.removesuffix(end): v for k, v in moved.items() if k.endswith(end)}
                for end in ("_min", "_max")
            )
            self.found = Found(lowest, highest, self._times[0], self._times[1])


def _numbers(values: Mapping[str, Value], keys: Iterable[str]) -> dict[str, float]:
    return {k: float(v) for k in keys if isinstance(v := values.get(k), int | float)}


def _is_possible(volts: float, nominal: float) -> bool:
    return 1 / _IMPOSSIBLE < volts / nominal < _IMPOSSIBLE


def _farthest(volts: Iterable[float], nominal: float) -> float:
    return max(volts, key=lambda each: abs(each - nominal))


def _phases_of(key: str) -> set[str]:
    return set(re.findall(r"L\d", key.upper())) or {"L1"}


def _blamed(keys: Iterable[str]) -> list[str]:
    """Return the phases of some voltages; of two between lines, the one they share."""
    phases = [_phases_of(key) for key in keys]
    return sorted(set.intersection(*phases) or set.union(*phases))
