"""Recognise a KW2M, and propose its set-up. No register tells either."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import batched
from typing import NamedTuple

from ...lines.line import RegisterStation
from ..bcd import decode_time
from ..driver import Profile, Trait
from . import circuit, formats, table
from .formats import Format
from .models import LOADS, MODEL_A, MODEL_X, NAME, SLOTS, Place, circuits

_MAINS = range(4000, 7001)
# Volts. Less than this is what an open input picks up.
_LIVE = 20
# The words before the first voltage that are not in the list, and so read 0.
_GAP = 14
# A KW9M's wiring and ratios, which are not in the list either.
_KW9M_SETTINGS = 55


class Slot(NamedTuple):
    """What the registers of an expansion unit show."""

    # None while they show nothing that only one kind of unit has.
    kind: str | None
    has_frequency: bool
    # Whether the kind is taken from outputs 1 and 2 alone, which other kinds have too.
    guessed: bool


async def recognise(station: RegisterStation) -> Profile | None:
    """Return the profile of a KW2M that has voltage on it."""
    if not any(word in _MAINS for word in await station.read(circuit.FREQUENCY, 4)):
        return None
    # The gap, voltages 1 to 3 and their average, and line voltages 1 to 3.
    words = await station.read(circuit.VOLTAGE - _GAP, _GAP + 8)
    words += await station.read(circuit.LINE_VOLTAGE, 6)
    volts = _numbers(words[_GAP:], formats.VOLTAGE)
    if any(words[:_GAP]) or not volts or max(volts) < _LIVE:
        return None
    if any(await station.read(_KW9M_SETTINGS, 4)):
        return None
    if not await _counts_in_64_bits(station):
        return None

    model = await model_shown(station) or MODEL_A
    wiring = _wiring(volts[:3], volts[4:])
    traits: dict[str, Trait] = {"ch2": await _loaded(station, Place(0, 2))}
    detected: dict[str, Trait] = {"model": model, "wiring": wiring}
    for number in SLOTS:
        slot = await read_slot(station, number)
        detected |= {
            f"unit{number}": slot.kind or "none",
            f"frequency{number}": slot.has_frequency,
        }
        traits[f"unit{number}"] = await proposal(station, number, slot.kind or "none")
    profile = Profile(NAME, model, wiring, traits, detected=detected)
    return await with_loads(station, profile)


async def may_be_kw2m(station: RegisterStation) -> bool:
    """Tell a KW2M, even one without voltage, from devices that answer any read."""
    energies = await station.read(circuit.ENERGY, 8)
    words = await station.read(circuit.VOLTAGE - _GAP, _GAP + 8)
    if _has_short_counters(energies) or any(words[:_GAP]):
        return False
    # Even a new one without voltage has a calendar.
    return any(energies + words) or any(await station.read(table.CALENDAR, 3))


async def model_shown(station: RegisterStation) -> str | None:
    """Return the model, if it has a maximum demand. Only the X gives that a date."""
    words = await station.read(circuit.MAXIMUM_DEMAND, 7)
    if not any(words):
        words = await station.read(circuit.MAXIMUM_DEMAND, 24)
    if any(decode_time(words[at : at + 3]) for at in range(0, len(words), 7)):
        return MODEL_X
    return MODEL_A if any(words[3:7]) and not any(words[:3]) else None


async def wiring_shown(station: RegisterStation) -> str | None:
    """Return the wiring, if the voltages are those of one with every phase live."""
    volts = _numbers(await station.read(circuit.VOLTAGE, 14), formats.VOLTAGE)
    if not volts:
        return None
    to_neutral, between = volts[:3], volts[4:]
    wiring = _wiring(to_neutral, between)
    complete = {
        "3p4w": min(*to_neutral, *between) >= _LIVE,
        "3p3w": min(between) >= _LIVE,
        # Where two phases of three are lost, there is still voltage between lines.
        "1p2w": max(between) < _LIVE,
    }
    return wiring if complete.get(wiring, True) else None


async def with_loads(station: RegisterStation, profile: Profile) -> Profile:
    """Return a 1P2W profile with the elements 2 and 3, once either is seen in use."""
    if profile.wiring != "1p2w" or profile.traits.get(LOADS):
        return profile
    for place in circuits(profile):
        if any(await station.read(place.value(circuit.CURRENT + 2), 4)) or any(
            await station.read(place.value(circuit.ENERGY + 4), 8)
        ):
            return replace(profile, traits={**profile.traits, LOADS: True})
    return profile


def _has_short_counters(words: list[int]) -> bool:
    """Tell if eight words are a KW9M's: three 32-bit energies and their total.

    A KW2M has the upper half of a 64-bit energy where that total would be. It is 0
    below 4.3 GWh, and above that it is nothing like the sum of the others.
    """
    *phases, total = (
        formats.integer(list(pair)) for pair in batched(words, 2, strict=True)
    )
    return 0 < total < 10**9 and sum(phases) <= 4 * total


def _numbers(words: list[int], kind: Format) -> list[float] | None:
    """Return a row of values, if all are in range."""
    row = [kind.number(list(own)) for own in batched(words, kind.size, strict=True)]
    numbers = [number for number in row if number is not None]
    return numbers if len(numbers) == len(row) else None


async def _counts_in_64_bits(station: RegisterStation) -> bool:
    """Tell a KW2M from a KW9M, which has its voltages in the same place."""
    energies = await station.read(circuit.ENERGY, 24)
    if not _numbers(energies, formats.ENERGY) or any(
        _has_short_counters(energies[at : at + 8]) for at in (0, 8, 16)
    ):
        return False
    powers = await station.read(circuit.POWER_FACTOR, 22)
    if (
        not _numbers(powers[:4], formats.POWER_FACTOR)
        or any(powers[4:6])
        or not _numbers(powers[6:], formats.POWER)
    ):
        return False
    # Zeros are the same in either width, but a KW2M with current has power too.
    return any(energies + powers[6:]) or not any(await station.read(circuit.CURRENT, 6))


def _wiring(to_neutral: Sequence[float], between: Sequence[float]) -> str:
    live = "".join(str(n) for n, volts in enumerate(to_neutral, 1) if volts >= _LIVE)
    # The loads of 1P2W may each show the one voltage.
    if live and max(between) < _LIVE:
        return "1p2w"
    # Opposite phases add up; two of three, with the third lost, come to 87%.
    if live in {"12", "13"} and max(between) > 0.95 * sum(to_neutral):
        return f"1p3w_1n{live[1]}"
    return {"": "3p3w", "1": "1p2w"}.get(live, "3p4w")


async def _loaded(station: RegisterStation, place: Place) -> bool:
    """Tell if a circuit carries current, or ever has."""
    return any(await station.read(place.value(circuit.CURRENT), 6)) or any(
        # From the total of imported energy to the total of reactive energy.
        await station.read(place.value(circuit.ENERGY + 12), 20)
    )


async def read_slot(station: RegisterStation, number: int) -> Slot:
    """Look at the place of an expansion unit."""
    at = Place(number).value
    # Currents, frequencies, and then pulse counts, inputs and outputs.
    words = await station.read(at(circuit.CURRENT), 24)
    frequency = circuit.FREQUENCY - circuit.CURRENT
    pulses = table.PULSE_COUNT - circuit.CURRENT
    has_frequency = any(words[frequency:pulses])
    outputs = table.OUTPUT - circuit.CURRENT
    kind, guessed = None, False
    if any(await station.read(at(table.LEAKAGE_CURRENT), 9)):
        kind = "leakage"
    elif any(await station.read(at(table.ANALOG_INPUT), 14)):
        kind = "analog"
    elif any(words[:frequency]) or (
        # Any unit may give the frequency, so it takes a load to tell.
        has_frequency
        and (
            any(await station.read(at(circuit.ENERGY + 12), 4))
            or await _loaded(station, Place(number, 2))
        )
    ):
        kind = "power"
    elif any(words[pulses:]):
        kind = "digital"
        guessed = not any(words[pulses:outputs] + words[outputs + 2 :])
    return Slot(kind, has_frequency, guessed)


async def proposal(station: RegisterStation, number: int, kind: str) -> str:
    """Return the answer to propose for a unit: a power unit's CH2 may be unused."""
    if kind == "power" and not await _loaded(station, Place(number, 2)):
        return "power_ch1"
    return kind
