"""The installation check of each circuit, for the probe."""

from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
import json
from textwrap import fill
from typing import Any

from custom_components.panel_meter.meters.circuits import Snapshot, circuits_of
from custom_components.panel_meter.meters.driver import Driver
from custom_components.panel_meter.meters.findings import Kind
from custom_components.panel_meter.meters.installation import check, take_snapshots

_GENERATION = (
    "Generation could explain the readings on {phases}. "
    "If nothing generates here, probe again with --no-generation."
)


async def verdicts(driver: Driver, generation: bool | None) -> list[dict[str, Any]]:
    """Check each of a meter's circuits. Raises `LineError`."""
    english = files("custom_components.panel_meter") / "translations/en.json"
    strings = json.loads(english.read_bytes())["common"]
    strings[f"finding_{Kind.POSSIBLE_GENERATION}"] = _GENERATION
    results = []
    for part in circuits_of(driver.points):
        snapshots: list[Snapshot] = []
        await take_snapshots(driver, part, snapshots)
        result = check(snapshots, generation).as_dict(strings)
        results.append({"circuit": part and part.key, **result})
    return results


def report(devices: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """Yield the lines that give every verdict with its findings."""
    for device in devices:
        for result in device.get("installation", ()):
            place = f"{device['address']} {result['circuit'] or ''}".strip()
            yield f"\nInstallation at {place}: {result['verdict'].replace('_', ' ')}"
            for finding in result["findings"]:
                yield fill(
                    finding["text"], 80, initial_indent="- ", subsequent_indent="  "
                )
