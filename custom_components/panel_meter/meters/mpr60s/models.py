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


SOLD = {
    "MPR60S": Model(False),
    "MPR60S-10": Model(True),
    "MPR60S-20": Model(True, _VOLTS),
    "MPR60S-21": Model(False, _VOLTS),
    "MPR60S-40": Model(True, _MILLIAMPS),
    "MPR60S-41": Model(False, _MILLIAMPS),
}
# No register tells a voltage output from a current output.
MODELS = SOLD | {
    "MPR60S-20/40": Model(True, _EITHER),
    "MPR60S-21/41": Model(False, _EITHER),
}
PROFILES = {model: Profile(NAME, model, "3p4w") for model in SOLD}


def model_with(*, inputs: bool, analog: bool) -> str:
    """Return the name that claims no more than is known."""
    wanted = Model(inputs, _EITHER if analog else ())
    return next(name for name, model in MODELS.items() if model == wanted)


def outputs(profile: Profile) -> tuple[bool, bool]:
    """Tell which relays are digital outputs; the others are alarms."""
    return bool(profile.traits.get("output_1")), bool(profile.traits.get("output_2"))


def questions(profile: Profile) -> list[Question]:
    """Let the user name the variant."""
    return [Question("model", tuple(dict.fromkeys((*SOLD, profile.model))))]
