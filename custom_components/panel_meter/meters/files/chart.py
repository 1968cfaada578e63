"""The meter files, for a line that only listens."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import override

from ...lines.line import INPUT_REGISTERS, Span
from ..driver import Profile, Trait
from ..listening import listed
from ..overheard.chart import (
    CT_RATIO,
    VT_RATIO,
    Chart,
    Place,
    Source,
    Words,
    as_trait,
    lacking,
    number_in,
)
from .decode import decode, ratios_for, ratios_in, wiring_in
from .driver import NoFileError, decimals_of, model_of
from .fitting import STORED_KEYS, WIRING_IS_READ, named_by, plain_profile
from .folder import MeterFiles
from .keys import KEYS, point, wired
from .model import Window

_TRAITS = {"current": CT_RATIO, "voltage": VT_RATIO}


@dataclass(frozen=True)
class FileChart(Chart):
    """Every window of a model serves, since the master may ask for any."""

    files: MeterFiles

    @override
    def sources(self, profile: Profile) -> Iterator[Source]:
        model = model_of(profile, self.files)
        windows = list(model.windows.values()) if model else []
        # Without its file a meter keeps its entities.
        stored = listed(profile) | listed(profile, STORED_KEYS)
        keys = [key for window in windows for key in window.values] or stored
        for key, own in wired([k for k in KEYS if k in keys], profile.wiring).items():
            having = [window for window in windows if own in window.values]
            decimals = decimals_of(having[0].values[own]) if having else None
            summed = any(len(window.values[own]) > 1 for window in having)
            places = [p for window in having for p in _places(window, own, profile)]
            yield Source(point(key, profile.wiring, decimals), places, summed)

    @override
    def set_up(self, profile: Profile, words: Words) -> Profile:
        if not (model := model_of(profile, self.files)):
            raise NoFileError(model=profile.model)
        heard: dict[str, Trait] = {
            _TRAITS[name]: as_trait(ratio)
            for window in model.windows.values()
            for name, ratio in ratios_in(window, words).items()
        }
        if wiring := wiring_in(model, words):
            heard |= {"wiring": wiring, WIRING_IS_READ: True}
        elif profile.wiring not in model.wirings:
            heard["wiring"] = model.wirings[0]
        return profile.answered(heard)

    @override
    def named(self, replies: Mapping[Span, Sequence[int]]) -> list[Profile]:
        return [plain_profile(model) for model in named_by(self.files, replies)]

    @override
    def told_by_readings(self) -> list[Profile]:
        """Return one for each file: an identity is seldom asked for."""
        models = sorted(self.files.models.values(), key=lambda m: not m.by_readings)
        first = {(model.file, model.own): model for model in reversed(models)}
        return [plain_profile(model) for model in reversed(first.values())]

    @override
    def is_other(self, profile: Profile, named: Profile) -> bool:
        model = self.files.models.get(profile.model)
        other = self.files.models[named.model]
        # Only in its own register: in another, a reading may equal some model's code.
        return bool(
            model
            and not model.own
            and model.identity == other.identity
            and model.file != other.file
        )


def _places(window: Window, key: str, profile: Profile) -> Iterator[Place]:
    fields = window.values[key]
    first = min(field.span.address for field in fields)
    size = max(sum(field.span) for field in fields) - first
    ratios = {name: number_in(profile, trait) for name, trait in _TRAITS.items()}
    lacks = lacking(profile, *(_TRAITS[name] for name in ratios_for(window, key)))
    for address in (first, first ^ INPUT_REGISTERS)[: 1 + fields[0].either_function]:
        yield Place(
            Span(address, size),
            lambda words: decode(window, words, ratios, (key,)).get(key),
            lacks,
        )
