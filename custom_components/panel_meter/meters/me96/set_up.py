"""Tell an ME96, and its scale, from its set-up registers."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

from modbus_connection.decode import decode_int16, decode_uint32

from ...lines.errors import IllegalAddressError, RefusedError
from ...lines.line import RegisterStation
from ..driver import Profile
from ..quantities import exact
from . import addresses
from .models import MODEL_CODES, NAME, NSR, WIRING_CODES, Variant, variant_of
from .scale import Ratings, Scale
from .table import table

# An address that every model refuses, and the NSR's frequency.
_ILLEGAL = 0x0214
_FREQUENCY = addresses.MEASUREMENTS["frequency"]
# Words that make no MAC address, and the ids that a logging module can have.
_BLANK = {0, 0x8000, 0xFFFF}
_LOGGING_IDS = range(1, 256)


def scale_from(variant: Variant, words: Mapping[int, int]) -> Scale | None:
    """Return the scale that the set-up registers give, if an ME96 could hold them."""

    def long(address: int, exponent: int) -> Decimal:
        return exact(decode_uint32([words[address], words[address + 1]]), exponent)

    try:
        voltage = (
            long(addresses.PHASE_VOLTAGE, -1)
            if variant.four_wire
            else long(addresses.LINE_VOLTAGE, 0)
        )
        ratings = Ratings(variant.wiring, voltage, long(addresses.PRIMARY_CURRENT, -1))
        if not (0 < voltage <= 750_000 and 0 < ratings.current <= 30_000):
            return None
        if variant.nsr:
            line = long(addresses.LINE_VOLTAGE, 0) or voltage * Decimal("1.732")
            return Scale.from_ratings(ratings, line)
        at = {
            name: address
            for name, address in addresses.FACTORS.items()
            if variant.has_demand or not name.endswith("_thd")
        }
        at["line_voltage"] = (
            addresses.LINE_VOLTAGE_FACTOR if variant.four_wire else at["voltage"]
        )
        factors = {name: decode_int16([words[at[name]]]) for name in at}
    except KeyError:
        return None
    # Rules out a block of zeros, which would pass for factors of one.
    if factors["extended"] >= factors["energy"]:
        return None
    return Scale(ratings, **factors) if max(map(abs, factors.values())) <= 5 else None


async def recognise(station: RegisterStation) -> Profile | None:
    """Return the profile of the ME96 at a station, by reading only."""
    try:
        (code,) = await station.read(addresses.WIRING, 1)
        if code not in WIRING_CODES:
            return None
        model_code = await _read_if_legal(station, addresses.MODEL_CODE, 1)
        model = MODEL_CODES.get(model_code[0]) if model_code else NSR
        if model is None:
            return None
        variant = Variant(model, WIRING_CODES[code])
        if variant.wiring not in variant.wirings:
            return None
        plain = table(variant, False, False, False)
        if not scale_from(variant, await station.gather(plain.set_up, plain.layout)):
            return None
        if variant.nsr and not await _looks_like_nsr(station):
            return None
        profile = Profile(NAME, model, variant.wiring)
        return await with_modules(station, profile)
    except RefusedError:
        return None


async def _looks_like_nsr(station: RegisterStation) -> bool:
    """Tell an NSR, which has no model code, by the addresses that it serves."""
    await station.read(addresses.WORDS["monitor_2"], 1)
    (frequency,) = await station.read(_FREQUENCY, 1)
    if frequency and not 445 <= frequency <= 999:
        return False
    return not await _read_if_legal(station, _ILLEGAL, 1)


async def has_model_code(station: RegisterStation) -> bool:
    """Tell an SS model from the NSR, whose registers it has too."""
    return any(await _read_if_legal(station, addresses.MODEL_CODE, 1))


async def with_modules(station: RegisterStation, profile: Profile) -> Profile:
    """Return a profile with the plug-in module that is fitted now."""
    if not variant_of(profile).full_a:
        return profile
    mac = await _read_if_legal(station, addresses.MAC, 4)
    logging_id = await _read_if_legal(station, addresses.LOGGING_ID, 1)
    modules = {
        "ethernet": not set(mac) <= _BLANK,
        "logger": any(word in _LOGGING_IDS for word in logging_id),
    }
    others = {key: value for key, value in profile.traits.items() if key not in modules}
    return replace(
        profile, traits=others | {key: True for key in modules if modules[key]}
    )


async def _read_if_legal(
    station: RegisterStation, address: int, count: int
) -> list[int]:
    try:
        return await station.read(address, count)
    except IllegalAddressError:
        return []
