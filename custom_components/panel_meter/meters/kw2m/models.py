"""The models, wirings and expansion units, and the circuits that they make."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..driver import Profile, Question
from ..points import Part

NAME = "kw2m"
MANUFACTURER = "Panasonic"
MODEL_A = "KW2M-A"
MODEL_X = "KW2M-X"
PROFILES = {model: Profile(NAME, model, "3p4w") for model in (MODEL_A, MODEL_X)}

# By wiring: which of its three measuring elements are in use.
ELEMENTS = {
    "3p4w": (1, 2, 3),
    "3p3w": (1, 2, 3),
    "1p3w_1n3": (1, 3),
    "1p3w_1n2": (1, 2),
    "1p2w": (1,),
}
# The trait of a 1P2W meter whose elements 2 and 3 measure loads of their own, and the
# wiring under which they are listed.
LOADS = "1p2w_loads"
SLOTS = (1, 2, 3)
# By the kind of expansion unit: its channels that measure power.
_CHANNELS = {
    "none": (),
    "power": (1, 2),
    "power_ch1": (1,),
    "leakage": (),
    "analog": (),
    "digital": (),
}


@dataclass(frozen=True, slots=True)
class Place:
    """A unit, or with a channel one of its circuits. The main unit is number 0."""

    unit: int
    channel: int | None = None

    @property
    def part(self) -> Part | None:
        """Its device; the main unit and its CH1 are the meter itself."""
        names = [f"unit{self.unit}"] * bool(self.unit)
        if self.channel and (self.unit or self.channel > 1):
            names.append(f"ch{self.channel}")
        return Part("_".join(names)) if names else None

    def key(self, name: str) -> str:
        """Return the key of one of its points."""
        return f"{part.key}_{name}" if (part := self.part) else name

    def value(self, address: int) -> int:
        """Return the address of a measurement value, given the main CH1's."""
        return address + 10000 * self.unit + 5000 * (self.channel == 2)

    def setting(self, address: int) -> int:
        """Return the address of a circuit's setting, given the main CH1's."""
        return address + 1000 * self.unit + 500 * (self.channel == 2)


def units(profile: Profile) -> Iterator[tuple[Place, str]]:
    """Yield the main unit and the expansion units, each with its kind."""
    yield Place(0), "main"
    for slot in SLOTS:
        if (kind := str(profile.traits.get(f"unit{slot}", "none"))) != "none":
            yield Place(slot), kind


def circuits(profile: Profile) -> Iterator[Place]:
    """Yield the circuits that are in use."""
    main = (1, 2) if profile.traits.get("ch2") else (1,)
    for place, kind in units(profile):
        for channel in _CHANNELS.get(kind, main):
            yield Place(place.unit, channel)


def questions(profile: Profile) -> list[Question]:
    """Ask all that no register tells, and about the large families of points."""
    return [
        Question("model", tuple(PROFILES)),
        Question("wiring", tuple(ELEMENTS)),
        Question("ch2"),
        *(Question(f"unit{slot}", tuple(_CHANNELS)) for slot in SLOTS),
        Question("harmonics"),
        *[Question("tariffs")] * (profile.model == MODEL_X),
    ]
