"""The billing fields of the form that reconfigures a meter."""

from collections.abc import Mapping
from typing import Any

import probatio

from ..runtime.config.terms import (
    CONF_BILLING_DAY,
    CONF_BILLING_WINDOW,
    CONF_DEMAND_LIMIT,
    DEFAULTS,
    OFF,
    WINDOWS,
)
from .parsing import InputError
from .selectors import Dropdown, number_box


def billing_fields(stored: Mapping[str, Any]) -> dict[Any, Any]:
    """Return the fields.

    One that can be cleared has no default: the front end leaves a cleared field out.
    """
    day = stored.get(CONF_BILLING_DAY, DEFAULTS[CONF_BILLING_DAY])
    return {
        probatio.Optional(CONF_BILLING_WINDOW): Dropdown(WINDOWS, CONF_BILLING_WINDOW),
        probatio.Required(CONF_BILLING_DAY, default=day): number_box(1, 31),
        probatio.Optional(CONF_DEMAND_LIMIT): number_box(0, 1_000_000, 0.1, "kW"),
    }


def billing_values(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return what the fields show at first."""
    return {key: value for key in DEFAULTS if (value := stored.get(key, DEFAULTS[key]))}


def with_billing(stored: Mapping[str, Any], typed: Mapping[str, Any]) -> dict[str, Any]:
    """Return a subentry's data with the answers that change it. Raises `InputError`.

    Storing an untouched default would restart the meter for a mere change of name.
    """
    old = {key: stored.get(key, default) for key, default in DEFAULTS.items()}
    new = {key: typed.get(key, default) for key, default in DEFAULTS.items()}
    if new[CONF_DEMAND_LIMIT] and new[CONF_BILLING_WINDOW] == OFF:
        untouched = new[CONF_DEMAND_LIMIT] == old[CONF_DEMAND_LIMIT]
        if old[CONF_BILLING_WINDOW] == OFF or not untouched:
            raise InputError(CONF_DEMAND_LIMIT, "limit_needs_window")
        # Billing is being turned off, and the limit goes with it.
        new[CONF_DEMAND_LIMIT] = 0
    return {**stored} | {key: new[key] for key in new if new[key] != old[key]}
