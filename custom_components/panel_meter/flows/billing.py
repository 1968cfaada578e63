"""The billing fields of the form that reconfigures a meter."""

from collections.abc import Mapping
from typing import Any

import probatio

from ..accounting.billing.terms import (
    CONF_BILLING_DAY,
    CONF_BILLING_WINDOW,
    CONF_DEMAND_LIMIT,
    DEFAULTS,
    WINDOWS,
)
from ..runtime.kinds.base import Dropdown, number_box


def billing_fields(stored: Mapping[str, Any]) -> dict[Any, Any]:
    """Return the fields. One that is left out keeps its stored value."""
    selectors = {
        CONF_BILLING_WINDOW: Dropdown(WINDOWS, CONF_BILLING_WINDOW),
        CONF_BILLING_DAY: number_box(1, 31),
        CONF_DEMAND_LIMIT: number_box(0, 1_000_000, 0.1, "kW"),
    }
    return {
        probatio.Optional(key, default=stored.get(key, DEFAULTS[key])): selector
        for key, selector in selectors.items()
    }


def with_billing(stored: Mapping[str, Any], typed: Mapping[str, Any]) -> dict[str, Any]:
    """Return a subentry's data with the answers that change it.

    Storing an untouched default would restart the meter for a mere change of name.
    """
    return {**stored} | {
        key: typed[key]
        for key, default in DEFAULTS.items()
        if typed[key] != stored.get(key, default)
    }
