"""The MPR60S's variants, and what each has (3.12 to 3.17)."""

from dataclasses import dataclass

from ..driver import Profile, Question

NAME = "mpr60s"
MANUFACTURER = "Entes"
WIRING_CODES = {0: "3p4w", 1: "3p3w", 2: "aron"}

_VOLTS = ("2_10_v", "0_10_v")
_MILLIAMPS = ("4_20_ma", "0_20_ma")
_EITHER = ("live_zero", "true_zero")


@dataclass(frozen=True, slots=True)
class Model:
    """What a variant has. One without digital inputs has pulse outputs."""

    inputs: bool
    # The ranges of its analog output, by code.
    analog: tuple[str, ...] = ()


_VARIANTS = {
    "": Model(False),
    "-10": Model(True),
    "-20": Model(True, _VOLTS),
    "-21": Model(False, _VOLTS),
    "-40": Model(True, _MILLIAMPS),
    "-41": Model(False, _MILLIAMPS),
}
SOLD = {f"MPR60S{suffix}": model for suffix, model in _VARIANTS.items()}
# The MPR63 shares the map, and is taken to number its variants alike.
NAMED = SOLD | {f"MPR63{suffix}": model for suffix, model in _VARIANTS.items()}
# No register tells a voltage output from a current output.
MODELS = NAMED | {
    "MPR60S-20/40": Model(True, _EITHER),
    "MPR60S-21/41": Model(False, _EITHER),
}
PROFILES = {model: Profile(NAME, model, "3p4w") for model in (*SOLD, "MPR63")}


def model_with(*, inputs: bool, analog: bool) -> str:
    """Return the variant with these parts, whose analog output is of either kind."""
    wanted = Model(inputs, _EITHER if analog else ())
    return next(name for name, model in MODELS.items() if model == wanted)


def outputs(profile: Profile) -> tuple[bool, bool]:
    """Tell which relays are digital outputs; the others are alarms."""
    return bool(profile.traits.get("output_1")), bool(profile.traits.get("output_2"))


def questions(profile: Profile) -> list[Question]:
    """Let the user name the variant."""
    return [Question("model", tuple(dict.fromkeys((*NAMED, profile.model))))]
