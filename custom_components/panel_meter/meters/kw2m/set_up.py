"""Recognise a KW2M, and propose its set-up. No register tells either."""

from collections.abc import Sequence
from itertools import batched

from ...lines.line import RegisterStation
from ..bcd import decode_time
from ..driver import Profile, Trait
from . import circuit, formats, table
from .formats import Format
from .models import MODEL_A, MODEL_X, NAME, SLOTS, Place

_MAINS = range(4000, 7001)
# Volts. Less than this is what an open input picks up.
_LIVE = 20
# The words before the first voltage that are not in the list, and so read 0.
_GAP = 14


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
    if not await _counts_in_64_bits(station):
        return None

    dates = await station.read(circuit.MAXIMUM_DEMAND, 24)
    dated = any(decode_time(dates[at : at + 3]) for at in range(0, 24, 7))
    traits: dict[str, Trait] = {"ch2": await _loaded(station, Place(0, 2))}
    for slot in SLOTS:
        traits[f"unit{slot}"] = await _unit(station, slot)
    wiring = _wiring(volts[:3], volts[4:])
    return Profile(NAME, MODEL_X if dated else MODEL_A, wiring, traits)


def has_short_counters(words: list[int]) -> bool:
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
        has_short_counters(energies[at : at + 8]) for at in (0, 8, 16)
    ):
        return False
    powers = await station.read(circuit.POWER_FACTOR, 22)
    if (
        not _numbers(powers[:4], formats.POWER_FACTOR)
        or any(powers[4:6])
        or not _numbers(powers[6:], formats.POWER)
    ):
        return False
    # Zeros are the same in either width: something of a KW2M's own must show.
    return (
        any(energies + powers[6:])
        or any(await station.read(circuit.HOUR_METERS, 8))
        or any(await station.read(Place(0, 2).value(circuit.VOLTAGE), 24))
    )


def _wiring(to_neutral: Sequence[float], between: Sequence[float]) -> str:
    live = "".join(str(n) for n, volts in enumerate(to_neutral, 1) if volts >= _LIVE)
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


async def _unit(station: RegisterStation, slot: int) -> str:
    """Return the kind of an expansion unit. One that reads all 0 cannot be seen."""
    at = Place(slot).value
    if any(await station.read(at(table.LEAKAGE_CURRENT), 9)):
        return "leakage"
    if any(await station.read(at(table.ANALOG_INPUT), 14)):
        return "analog"
    # Currents and frequencies, and then pulse counts, inputs and outputs.
    words = await station.read(at(circuit.CURRENT), 24)
    measured = table.PULSE_COUNT - circuit.CURRENT
    if any(words[:measured]) or any(await station.read(at(circuit.ENERGY + 12), 4)):
        return "power" if await _loaded(station, Place(slot, 2)) else "power_ch1"
    return "digital" if any(words[measured:]) else "none"
