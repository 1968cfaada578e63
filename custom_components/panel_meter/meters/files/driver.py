"""The one driver for every meter file. It can only read."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, Never

from ...lines.errors import IllegalAddressError, IllegalFunctionError, IllegalValueError
from ...lines.line import INPUT_REGISTERS, Protocol, RegisterStation, Span
from ..alike import by_key, one_copy
from ..driver import (
    Clock,
    Driver,
    Family,
    MeterError,
    OtherMeterError,
    Profile,
    Question,
)
from ..points import Value
from ..transformers import Transformers
from . import physics
from .decode import Ratios, decode, numbers, ratios_in
from .fitting import (
    NAMED_AS,
    OWN_FILE,
    STORED_KEYS,
    TRAITS,
    WINDOW,
    WIRING_IS_READ,
    named_by,
    plain_profile,
    profile_of,
)
from .folder import MeterFiles
from .keys import KEYS, VOLTAGES, point, wired
from .model import FAMILY, MAIN_WINDOW, Field, Model, Window
from .recognition import read_set_up


class NoFileError(MeterError):
    """The file that describes the meter is missing, or has a mistake."""

    default_reason = "no_meter_file"


def model_of(profile: Profile, files: MeterFiles) -> Model | None:
    """Return what the files say about a meter, if they can be relied on."""
    model = files.models.get(profile.model)
    # The broken file may be the one that corrects ours.
    if model and not model.own and profile.traits.get(OWN_FILE) and files.mistakes:
        return None
    return model


class FileDriver(Driver):
    """A meter that a file describes. Without the file it has points, but no values."""

    def __init__(
        self, files: MeterFiles, profile: Profile, station: RegisterStation, _: Clock
    ) -> None:
        """Make the points that were stored. `refresh` follows changes to the file."""
        self.profile = profile
        self.station = station
        self.model = model_of(profile, files)
        self.ratios: Ratios = {}
        self._files = files
        self._keys = [k for k in str(profile.traits[STORED_KEYS]).split() if k in KEYS]
        # By the key of each point: the file's key.
        self.sources = wired(self._keys, profile.wiring)
        values = self.window.values if self.model else {}
        self.points = by_key(
            *(
                point(key, profile.wiring, decimals_of(values.get(source)))
                for key, source in self.sources.items()
            )
        )
        self._words: dict[int, int] = {}
        self._spans: dict[frozenset[str], frozenset[Span]] = {}

    @property
    def window(self) -> Window:
        """The table that is polled."""
        windows = self._described().windows
        return windows.get(str(self.profile.traits.get(WINDOW))) or windows[MAIN_WINDOW]

    @property
    def private(self) -> range:
        """The registers of the serial number, which are kept out of reports."""
        serial = self.model and self.model.serial_number
        return range(serial.span.address, sum(serial.span)) if serial else range(0)

    async def refresh(self) -> Profile:
        """Check what answers, and read its ratios, wiring and serial number."""
        model, window, old = self._described(), self.window, self.profile
        named = await self._is_named(model)
        # A value that a variant lacks gets its entity once the meter gives it.
        unseen = [key for key in window.values if key not in self._keys]
        signs = [] if named else _signs_of_life(window)
        words = await read_set_up(self.station, model, window)
        self._words.update(words)
        words |= await self._gather(
            model.spans(window.values[key] for key in (*unseen, *signs))
        )
        ratios = ratios_in(window, words)
        shown = numbers(window, words, ratios)
        if ratios.keys() != window.ratios.keys() or not _is_alive(shown, signs):
            raise OtherMeterError
        self.ratios = ratios
        ct, vt = (float(ratios.get(name, 0)) or None for name in ("current", "voltage"))
        self.transformers = Transformers(ct_ratio=ct, vt_ratio=vt)

        keys = [*self._keys, *(key for key in unseen if shown.get(key) is not None)]
        new = profile_of(model, window, words, keys, old.wiring, named=named)
        others = {key: trait for key, trait in old.traits.items() if key not in TRAITS}
        return replace(new, traits={**new.traits, **others})

    async def read(self, keys: frozenset[str]) -> dict[str, Value]:
        """Read these points in the least time on the wire."""
        window = self.window
        sources = {key: self.sources[key] for key in keys}
        if (spans := self._spans.get(keys)) is None:
            fields = (window.values[source] for source in sources.values())
            spans = one_copy(self._described().spans(fields))
            self._spans[one_copy(keys)] = spans
        values = decode(
            window, await self._gather(spans), self.ratios, sources.values()
        )
        return {key: values[own] for key, own in sources.items() if own in values}

    async def write(self, key: str, value: Value) -> Never:
        """Refuse: a file has no points that can be written."""
        raise MeterError

    async def press(self, key: str) -> Never:
        """Refuse: a file has no commands."""
        raise MeterError

    def diagnostics(self) -> dict[str, Any]:
        """Return the ratios, the read plans and the words last read."""
        return {
            "file": self.model and self.model.file,
            "ratios": {name: str(ratio) for name, ratio in self.ratios.items()},
            "read_plans": [
                [f"{_shown(span.address)}+{span.size}" for span in plan]
                for plan in self.station.plans()
            ],
            "registers": {
                _shown(address): word
                for address, word in sorted(self._words.items())
                if address not in self.private
            },
        }

    def _described(self) -> Model:
        if not self.model:
            name = self.profile.model
            raise NoFileError(f"no sound meter file describes {name}", model=name)
        return self.model

    async def _gather(self, spans: frozenset[Span]) -> dict[int, int]:
        words = await self.station.gather(spans, self._described().layout)
        self._words.update(words)
        return words

    async def _is_named(self, model: Model) -> bool:
        """Tell if the identity names the model. Raises `OtherMeterError`."""
        if not model.identity:
            return False
        span, named = model.identity.span, []
        with suppress(IllegalAddressError, IllegalFunctionError, IllegalValueError):
            named = named_by(self._files, {span: await self.station.read(*span)})
        was_named = model.codes and self.profile.traits.get(NAMED_AS) == model.name
        if model not in named and (was_named or (named and not model.own)):
            raise OtherMeterError
        return model in named


def _signs_of_life(window: Window) -> list[str]:
    """Return a few keys that are not all zero on a meter, even one that is cut off."""
    if "energy_import" not in window.values:
        return []
    voltage = [key for key in VOLTAGES if key in window.values][:1]
    signs = {*voltage, "frequency", "energy_import"} - window.optional
    return [key for key in window.values if key in signs]


def _is_alive(shown: physics.Numbers, signs: list[str]) -> bool:
    vital = {key: shown[key] for key in signs if key in shown}
    return not signs or (
        len(vital) == len(signs)
        and any(number != 0 for number in vital.values())
        and not physics.impossible(vital)
    )


def decimals_of(fields: tuple[Field, ...] | None) -> int | None:
    """Return the decimals of a value, unless it is a float."""
    if not fields or fields[0].type.startswith("float"):
        return None
    return min(max(0, -int(fields[0].factor.normalize().as_tuple().exponent)), 3)


def _shown(address: int) -> str:
    table = "input " if address >= INPUT_REGISTERS else ""
    return f"{table}{address % INPUT_REGISTERS:04X}h"


@lru_cache(maxsize=16)
def family(files: MeterFiles, model_name: str = "") -> Family[Any]:
    """Return the family of all files, with the maker and the pause of one model."""
    model = files.models.get(model_name)
    return Family(
        name=FAMILY,
        manufacturer=model.manufacturer if model else "",
        protocols=frozenset({Protocol.MODBUS}),
        models={
            name: plain_profile(files.models[name])
            for name in sorted(files.models, key=str.lower)
        },
        driver=partial(FileDriver, files),
        questions=partial(_questions, files.models),
        # Beyond the addresses of RS-485.
        spare_address=248,
        hold_off=model.pause if model else 0,
    )


def _questions(models: Mapping[str, Model], profile: Profile) -> list[Question]:
    questions = [
        Question("model", tuple(sorted({*models, profile.model}, key=str.lower)))
    ]
    model = models.get(profile.model)
    if model and len(model.wirings) > 1 and not profile.traits.get(WIRING_IS_READ):
        questions.append(Question("wiring", model.wirings))
    return questions
