"""Tell an MPR60S, its variant and its scale from what can be read of it."""

from collections.abc import Mapping
from dataclasses import replace
import re

from ...lines.errors import RefusedError
from ...lines.line import Span
from ...lines.modbus import ModbusStation
from ..driver import Profile
from . import addresses
from .measurements import long_address
from .models import MODELS, NAME, NAMED, WIRING_CODES, model_with
from .scale import Scale

SCALE = frozenset({Span(addresses.CT_RATIO, 2), Span(addresses.ENERGY_UNIT, 1)})
SERIAL_NUMBER = range(addresses.SERIAL_NUMBER, addresses.SERIAL_NUMBER + 4)
SET_UP = SCALE | {
    Span(addresses.WIRING, 1),
    Span(SERIAL_NUMBER.start, len(SERIAL_NUMBER)),
    *(Span(address, 1) for address in addresses.FUNCTIONS.values()),
}
_PULSES = range(addresses.PULSES, addresses.PULSES + 4)
_INPUTS = (addresses.INPUT_FUNCTIONS, addresses.INPUT_FUNCTIONS + 1)
_ANALOG = (*range(addresses.ANALOG, addresses.ANALOG + 3), addresses.ANALOG_RANGE)
_OPTIONS = frozenset(Span(at, 1) for at in (*_PULSES, *_INPUTS, *_ANALOG, addresses.IO))
_INPUT_BITS = 0b1100

_MODEL = re.compile(r"MPR[- ]?(60 ?S|63)(?:[- ]?(\d\d))?\b", re.IGNORECASE)
_VERSION = re.compile(r"(?:v(?:er)?[. ]*)?\d+(?:\.\d+)+[a-z]?", re.IGNORECASE)


def scale_from(words: Mapping[int, int]) -> Scale | None:
    """Return the scale that the set-up registers give, if an MPR60S could hold them.

    Older firmware has no register for the unit, and counts kWh.
    """
    try:
        ct, vt = words[addresses.CT_RATIO], words[addresses.VT_RATIO]
    except KeyError:
        return None
    return Scale.of(ct, vt, words.get(addresses.ENERGY_UNIT, 0))


def as_set_up(profile: Profile, words: Mapping[int, int]) -> Profile | None:
    """Return a profile with the wiring, relays and serial number that were read."""
    wiring = WIRING_CODES.get(words.get(addresses.WIRING, -1))
    functions = {n: words.get(at) for n, at in addresses.FUNCTIONS.items()}
    if wiring is None or not set(functions.values()) <= {0, 1}:
        return None
    serial = b"".join(words.get(at, 0).to_bytes(2) for at in SERIAL_NUMBER)
    traits = {f"output_{n}": True for n, function in functions.items() if function}
    if addresses.ENERGY_UNIT not in words:
        traits["kwh_only"] = True
    return replace(
        profile,
        wiring=wiring,
        traits=traits,
        serial_number=_text(serial),
    )


async def identify(station: ModbusStation) -> tuple[str | None, str | None]:
    """Return the variant and firmware, as far as function 2Bh gives them (3.4).

    The manual does not say which object is which, so they go by their looks.
    """
    texts = [_text(text) or "" for text in (await station.identification()).values()]
    return (
        next(filter(None, map(_model_named, texts)), None),
        next(filter(_VERSION.fullmatch, texts), None),
    )


async def recognise(station: ModbusStation) -> Profile | None:
    """Return the profile of the MPR60S at a station, by reading only.

    It holds its ratios three times over, in three tables and two widths.
    """
    try:
        ct_high, ct, vt_high, vt = await station.read(long_address(addresses.RATIOS), 4)
        if ct_high or vt_high or not Scale.of(ct, vt, 0):
            return None
        for address in (addresses.RATIOS, addresses.CT_RATIO):
            if await station.read(address, 2) != [ct, vt]:
                return None
        words = await station.gather(SET_UP | _OPTIONS, addresses.LAYOUT)
    except RefusedError:
        return None
    profile = as_set_up(Profile(NAME, _likely_model(words), "3p4w"), words)
    if profile is None or scale_from(words) is None:
        return None
    model, firmware = await identify(station)
    return replace(profile, model=model or profile.model, firmware=firmware)


async def as_replaced(station: ModbusStation, profile: Profile) -> Profile:
    """Return a profile with the variant and firmware of a meter that is new here."""
    model, firmware = await identify(station)
    if model is None:
        model = _likely_model(await station.gather(_OPTIONS, addresses.LAYOUT))
        old = MODELS[profile.model]
        if model == model_with(inputs=old.inputs, analog=bool(old.analog)):
            model = profile.model
    return replace(profile, model=model, firmware=firmware)


def _model_named(text: str) -> str | None:
    if not (found := _MODEL.search(text)):
        return None
    series = "MPR63" if found[1] == "63" else "MPR60S"
    name = f"{series}-{found[2]}" if found[2] else series
    if name in NAMED:
        return name
    # The registers can tell an MPR60S's variant, but not that a meter is an MPR63.
    return series if series == "MPR63" else None


def _likely_model(words: Mapping[int, int]) -> str:
    """Go by which of the registers that some variants leave reserved are in use."""
    used = {address for address, word in words.items() if word not in (0, 0xFFFF)}
    return model_with(
        inputs=bool(words.get(addresses.IO, 0) & _INPUT_BITS)
        or not used.isdisjoint(_INPUTS)
        or used.isdisjoint(_PULSES),
        analog=not used.isdisjoint(_ANALOG),
    )


def _text(raw: bytes) -> str | None:
    text = raw.strip(b"\0 ").decode("latin-1")
    return text if text and text.isascii() and text.isprintable() else None
