"""What the owner says of a circuit: its breaker, and its nominal voltage."""

from collections.abc import Mapping
from typing import Any

from ...meters.nominal import LEAST

CONF_BREAKER_RATING = "breaker_rating"
CONF_NOMINAL_VOLTAGE = "nominal_voltage"
# The least and the most, and the unit. A part's breaker is stored under its prefix.
RATINGS = {
    CONF_BREAKER_RATING: (0.1, 20_000, "A"),
    CONF_NOMINAL_VOLTAGE: (LEAST, 500_000, "V"),
}


def with_ratings(
    stored: Mapping[str, Any], ratings: Mapping[str, float | None]
) -> dict[str, Any]:
    """Return a subentry's data with some ratings set, or cleared by None or 0."""
    data = {**stored, **ratings}
    return {key: value for key, value in data.items() if value or key not in ratings}


def without_ratings(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return the part of a subentry's data that a running meter is built from."""
    return {k: value for k, value in stored.items() if not k.endswith(tuple(RATINGS))}
