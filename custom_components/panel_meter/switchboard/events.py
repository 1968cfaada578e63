"""The site's supply events, with one entry for what several meters saw together."""

from collections.abc import Sequence
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr

from ..const import DOMAIN
from ..meters.supply import Episode, Fault
from ..runtime.site import SITE

# The latest so many entries are shown, from the latest so many episodes.
_MOST_ENTRIES, _MOST_EPISODES = 100, 5000
# Seconds before a poll in which what it saw may have begun.
_BETWEEN_POLLS = 60


async def async_supply_events(
    hass: HomeAssistant, meter: str | None
) -> list[dict[str, Any]]:
    """Return the entries of all meters or of one, the newest first."""
    registry = dr.async_get(hass)
    devices = {
        own: {"id": device.id, "name": device.name_by_user or device.name}
        for entry in hass.config_entries.async_entries(DOMAIN)
        for own in entry.subentries
        if meter in (None, own)
        and (
            device := registry.async_get_device_by_identifier(
                (DOMAIN, own), entry.entry_id
            )
        )
    }

    def entries(episodes: list[tuple[str, Episode]]) -> list[dict[str, Any]]:
        return [
            _summary(list(group.values()))
            | {"meters": [devices[own] | _summary([e]) for own, e in group.items()]}
            for group in _together(episodes)[::-1][:_MOST_ENTRIES]
        ]

    return await hass.data[SITE].async_read(
        lambda file: entries(file.episodes(devices, _MOST_EPISODES))
    )


def _onset(episode: Episode) -> tuple[float, float]:
    """Return the earliest and the latest time at which it can have begun."""
    if episode.between_polls and episode.end:
        return episode.start, episode.end
    return episode.start - _BETWEEN_POLLS, episode.start


def _together(episodes: list[tuple[str, Episode]]) -> list[dict[str, Episode]]:
    """Group, by meter, the episodes that can have begun at one moment."""
    groups: list[dict[str, Episode]] = []
    moment = 0.0
    for meter, episode in sorted(episodes, key=lambda pair: _onset(pair[1])[1]):
        earliest, latest = _onset(episode)
        if not groups or earliest > moment or meter in groups[-1]:
            groups.append({})
            moment = latest
        groups[-1][meter] = episode
    return groups


def _summary(episodes: Sequence[Episode]) -> dict[str, Any]:
    faults = []
    for fault in reversed(Fault):
        if seen := [
            (each.extreme / episode.nominal, each)
            for episode in episodes
            for each in episode.excursions
            if each.fault is fault
        ]:
            share, worst = max(seen, key=lambda pair: abs(pair[0] - 1))
            faults.append(
                {
                    "fault": str(fault),
                    "phases": sorted({p for _, each in seen for p in each.phases}),
                    "extreme": worst.extreme,
                    "percent": round(100 * share),
                }
            )
    timed = [each for each in episodes if each.seconds is not None]
    longest = max(timed, key=lambda each: each.seconds or 0, default=None)
    return {
        "time": min(_onset(episode)[1] for episode in episodes),
        "faults": faults,
        "standing": any(episode.end is None for episode in episodes),
        "seconds": longest and longest.seconds,
        "estimated": bool(longest and longest.estimated),
    }
