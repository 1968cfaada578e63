"""A circuit's harmonics, by quantity, phase and order."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
import re

from .circuits import prefix_of
from .driver import Driver
from .points import Part

_KEY = re.compile(
    r"(?P<quantity>current|voltage)(?:_(?P<phase>l\d(?:_l\d)?)(?:_n)?)?"
    r"_(?:thd|harmonic_(?P<order>\d+)_ratio)"
)


@dataclass(slots=True)
class Spectrum:
    """One phase's distortion, in percent of the fundamental."""

    # Such as l1, or l1_l2 for a voltage between lines.
    name: str
    thd: float | None
    orders: dict[int, float]


def spectrum_keys(
    keys: Iterable[str], part: Part | None
) -> Mapping[str, re.Match[str]]:
    """Return those of a meter's keys that make up a circuit's spectra."""
    prefix = prefix_of(part)
    found = {
        key: match
        for key in keys
        if key.startswith(prefix) and (match := _KEY.fullmatch(key, len(prefix)))
    }
    # Of each quantity, the kind that says most: a phase, a pair, or else the whole.
    best: dict[str, int] = {}
    for match in found.values():
        best[match["quantity"]] = min(_rank(match), best.get(match["quantity"], 2))
    return {k: m for k, m in found.items() if _rank(m) == best[m["quantity"]]}


def _rank(match: re.Match[str]) -> int:
    return str(match["phase"]).count("_") if match["phase"] else 2


async def read_spectra(driver: Driver, part: Part | None) -> dict[str, list[Spectrum]]:
    """Read the spectra of `current` and of `voltage`. Raises `LineError`."""
    keys = spectrum_keys(driver.points, part)
    values = await driver.read(frozenset(keys))
    spectra: dict[str, dict[str, Spectrum]] = {}
    for key, match in sorted(keys.items()):
        if not isinstance(ratio := values.get(key), int | float):
            continue
        name, phases = match["phase"] or "l1", spectra.setdefault(match["quantity"], {})
        spectrum = phases.setdefault(name, Spectrum(name, None, {}))
        if match["order"]:
            spectrum.orders[int(match["order"])] = ratio
        else:
            spectrum.thd = ratio
    return {quantity: list(phases.values()) for quantity, phases in spectra.items()}
