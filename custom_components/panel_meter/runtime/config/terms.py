"""How a meter is billed, as its owner has set it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

CONF_BILLING_WINDOW = "billing_window"
CONF_BILLING_DAY = "billing_day"
CONF_DEMAND_LIMIT = "demand_limit"

OFF = "off"
WINDOWS = (OFF, "15", "30", "60")
DEFAULTS: Mapping[str, Any] = {
    CONF_BILLING_WINDOW: OFF,
    CONF_BILLING_DAY: 1,
    CONF_DEMAND_LIMIT: 0,
}


@dataclass(frozen=True, slots=True)
class Terms:
    """The billing settings of one meter."""

    # The length of a demand window; None while billing is off.
    minutes: int | None
    # The day of the month on which a billing period begins.
    day: int
    # In W; None if there is no limit.
    limit: float | None

    @classmethod
    def of(cls, data: Mapping[str, Any]) -> Self:
        """Return the terms in a subentry's data."""
        data = {**DEFAULTS, **data}
        window = data[CONF_BILLING_WINDOW]
        return cls(
            None if window == OFF else int(window),
            int(data[CONF_BILLING_DAY]),
            1000 * data[CONF_DEMAND_LIMIT] or None,
        )
