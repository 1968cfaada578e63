"""How a meter is stored in its config subentry."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

from homeassistant.config_entries import ConfigSubentryData
from homeassistant.const import CONF_ADDRESS

from ...const import SUBENTRY_METER
from ...meters.driver import Profile
from .ratings import with_ratings


def meter_data(
    stored: Mapping[str, Any], address: int, profile: Profile
) -> dict[str, Any]:
    """Return a subentry's data. All but the address and the profile stay as stored."""
    data = {**stored, CONF_ADDRESS: address, **asdict(profile)}
    if not profile.detected:
        del data["detected"]
    return data


def new_meter(
    address: int,
    profile: Profile,
    name: str,
    ratings: Mapping[str, float | None] | None = None,
) -> ConfigSubentryData:
    """Return a whole subentry."""
    return ConfigSubentryData(
        data=meter_data(with_ratings({}, ratings or {}), address, profile),
        subentry_type=SUBENTRY_METER,
        title=name,
        unique_id=str(address),
    )


def profile_in(data: Mapping[str, Any]) -> Profile:
    """Return the profile in a subentry's data."""
    return Profile(**{f.name: data[f.name] for f in fields(Profile) if f.name in data})


def default_name(address: int, profile: Profile) -> str:
    """Return what a meter is called until its owner names it."""
    return f"{profile.model} {address}"
