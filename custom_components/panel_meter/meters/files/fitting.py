"""Which models fit a device's registers, and the profile that each would have."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ...lines.line import Span
from ..driver import Profile, Trait
from . import physics
from .decode import Words, label, numbers, ratios_in, wiring_in, words_of
from .folder import MeterFiles
from .keys import BETWEEN_LINES, COUNTERS, TO_NEUTRAL, wired
from .model import FAMILY, MAIN_WINDOW, Model, Window

# The traits of a profile. The keys are stored so that a meter keeps its entities while
# its file is broken.
STORED_KEYS = "keys"
WINDOW = "window"
NAMED_AS = "named_as"
OWN_FILE = "own_file"
WIRING_IS_READ = "wiring_is_read"
TRAITS = (STORED_KEYS, WINDOW, NAMED_AS, OWN_FILE, WIRING_IS_READ)

# Whole replies, by the request. An identity may be another number inside a longer read.
type Replies = Mapping[Span, Sequence[int]]


def named_by(files: MeterFiles, replies: Replies) -> list[Model]:
    """Return the models whose identity is among the replies."""
    return [model for model in files.models.values() if is_named(model, replies)]


def is_named(model: Model, replies: Replies) -> bool:
    """Tell if a model's identity is among the replies."""
    if not (field := model.identity):
        return False
    for span, reply in replies.items():
        own = words_of(field, dict(enumerate(reply, span.address)))
        if own and span.size == field.span.size:
            shown = label(field, own)
            if isinstance(shown, str):
                return any(str(code).lower() in shown.lower() for code in model.codes)
            return shown in model.codes
    return False


def told_by_readings(files: MeterFiles) -> list[Model]:
    """Return a model for each map that may be recognised without an identity."""
    first: dict[tuple[str, bool], Model] = {}
    for model in files.models.values():
        if model.by_readings:
            first.setdefault((model.file, model.own), model)
    return list(first.values())


def profile_of(
    model: Model,
    window: Window,
    words: Words,
    keys: Collection[str],
    wiring: str,
    *,
    named: bool,
) -> Profile:
    """Return a meter's profile. A register that tells the wiring overrules."""
    told, field = wiring_in(model, words), model.serial_number
    serial = label(field, own) if field and (own := words_of(field, words)) else None
    traits: dict[str, Trait] = {
        STORED_KEYS: " ".join(key for key in window.values if key in keys),
        WINDOW: window.name != MAIN_WINDOW and window.name,
        NAMED_AS: named and model.name,
        OWN_FILE: model.own,
        WIRING_IS_READ: bool(told),
    }
    return Profile(
        FAMILY,
        model.name,
        next(w for w in (told or wiring, *model.wirings) if w in model.wirings),
        {name: trait for name, trait in traits.items() if trait},
        None if serial is None else str(serial),
    )


def plain_profile(model: Model) -> Profile:
    """Return the profile to start from when the user names the model."""
    window = model.windows[MAIN_WINDOW]
    keys = window.values.keys() - window.optional
    return profile_of(model, window, {}, keys, model.wirings[0], named=False)


@dataclass(frozen=True, eq=False)
class Trial:
    """One window of a model, laid over a device's registers."""

    model: Model
    window: Window
    words: Words
    # Whether the device's identity names the model.
    named: bool = False

    @cached_property
    def numbers(self) -> physics.Numbers:
        """What the window makes of the registers."""
        return numbers(self.window, self.words, ratios_in(self.window, self.words))

    @cached_property
    def wiring(self) -> str:
        """The wiring that a register tells, or else that the voltages suggest."""
        wirings = self.model.wirings
        if len(wirings) == 1:
            return wirings[0]
        return wiring_in(self.model, self.words) or likely_wiring(self.numbers)

    @cached_property
    def judged(self) -> physics.Numbers:
        """The numbers that mean something in the wiring."""
        if self.wiring != "3p3w":
            return self.numbers
        return {key: self.numbers[key] for key in wired(self.numbers, self.wiring)}

    @cached_property
    def fits(self) -> bool:
        """Whether the readings bear the model out, or do not belie its identity."""
        if not self.named:
            return physics.agree(self.judged)
        frequency = self.numbers.get("frequency")
        return (
            bool(self.numbers)
            and (not frequency or physics.is_mains(frequency))
            and not physics.impossible(self.judged)
        )

    @property
    def has_counters(self) -> bool:
        """Whether it has all of the model's counters. A near relative may not."""
        counters = self.window.values.keys() & COUNTERS.keys() - self.window.optional
        return counters <= self.numbers.keys()

    @property
    def profile(self) -> Profile:
        """The meter, with the keys that it has shown."""
        keys = [
            key
            for key, number in self.numbers.items()
            if number is not None or key not in self.window.optional
        ]
        return profile_of(
            self.model, self.window, self.words, keys, self.wiring, named=self.named
        )

    def addresses(self, keys: Iterable[str]) -> set[int]:
        """Return where those of some keys are that do not read zero."""
        values = self.window.values
        return {values[key][0].span.address for key in keys if self.numbers[key]}


def best(trials: Sequence[Trial]) -> list[Trial]:
    """Return the trials that fit, less those that another explains better.

    A single-phase map also fits L1 of its three-phase sibling. The user's own files are
    never passed over.
    """
    return [
        trial
        for trial in trials
        if trial.fits
        and (
            trial.named
            or trial.model.own
            or not any(_is_better(other, trial) for other in trials)
        )
    ]


def _is_better(one: Trial, other: Trial) -> bool:
    voltages = [t.addresses(physics.live_voltages(t.numbers)) for t in (one, other)]
    if voltages[0] > voltages[1]:
        return True
    if not one.fits:
        return False
    explained, rival = (
        t.addresses(t.numbers) | ({-1} if wiring_in(t.model, t.words) else set())
        for t in (one, other)
    )
    # Of two that explain the same, one has phases that are not there.
    return explained > rival or (
        explained == rival and len(one.model.wirings) < len(other.model.wirings)
    )


def likely_wiring(shown: physics.Numbers) -> str:
    """Return the wiring that the voltages suggest."""
    live = physics.live_voltages(shown)
    phases = [n for n, key in enumerate(TO_NEUTRAL, 1) if key in live]
    between = max(shown.get(key) or 0 for key in BETWEEN_LINES)
    if not phases:
        return "3p3w" if live else "3p4w"
    if phases == [1] and TO_NEUTRAL[1] in shown:
        return "1p2w"
    # Opposite phases add up; two of three, with the third lost, come to 87%.
    if phases in ([1, 2], [1, 3]) and between > 0.95 * sum(
        shown[TO_NEUTRAL[n - 1]] or 0 for n in phases
    ):
        return f"1p3w_1n{phases[1]}"
    return "3p4w"
