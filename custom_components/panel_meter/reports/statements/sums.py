"""Add subjects up, and count none twice."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...journal.keys import IMPORT
from .curve import rounded

_ADDED = ("used", "estimated", "in_doubt", "adjusted")


def totals_in(figures: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the totals of a meter or a sum in a response, imported energy first."""
    keys = (
        key for key, own in figures.items() if isinstance(own, dict) and "used" in own
    )
    return {key: figures[key] for key in sorted(keys, key=lambda key: key != IMPORT)}


def feeders(
    preferences: Mapping[str, Any], stated: Sequence[str]
) -> dict[str, str | None]:
    """Return, by statistic, the outermost of the others that feeds it.

    That is None where one may: the dashboard does not say which grid feeds a device.
    """
    upstream = {
        device["stat_consumption"]: device.get("included_in_stat")
        for device in preferences.get("device_consumption", ())
    }
    grids = [
        source["stat_energy_from"]
        for source in preferences.get("energy_sources", ())
        if source["type"] == "grid" and source.get("stat_energy_from")
    ]
    stated_grids = [grid for grid in grids if grid in stated]

    def above(statistic_id: str) -> Iterator[str]:
        seen = {statistic_id}
        while (
            statistic_id := upstream.get(statistic_id) or ""
        ) and statistic_id not in seen:
            seen.add(statistic_id)
            yield statistic_id

    found: dict[str, str | None] = {}
    for own in (own for own in stated if own in upstream and own not in grids):
        if stated_grids and stated_grids == grids:
            found[own] = grids[0]
        # Devices that are said to feed each other would leave none to count.
        elif outer := [s for s in above(own) if s in stated and own not in above(s)]:
            found[own] = outer[-1]
        elif stated_grids:
            found[own] = None
    return found


def sum_of(meters: Sequence[Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """Return the sum of each energy total, over those that no other one includes."""
    summed: dict[str, dict[str, Any]] = {}
    for meter in meters:
        for key, figures in totals_in(meter).items():
            if meter["included_in"] is None and "energy" in key and figures["unit"]:
                total = summed.setdefault(key, {"unit": figures["unit"]})
                _add(total, figures)
                for band, share in figures.get("bands", {}).items():
                    _add(total.setdefault("bands", {}).setdefault(band, {}), share)
    return summed


def _add(total: dict[str, Any], figures: Mapping[str, Any]) -> None:
    for name in _ADDED:
        if name in figures:
            total[name] = rounded(total.get(name, 0) + figures[name])
