"""The fields for a meter's breaker and its nominal voltage."""

from collections.abc import Mapping
from typing import Any

import probatio

from ..runtime.config.ratings import RATINGS
from .parsing import InputError
from .selectors import number_box


def rating_fields() -> dict[Any, Any]:
    """Return the fields. Neither has a default, so that it can be cleared."""
    return {
        probatio.Optional(key): number_box(0, most, "any", unit)
        for key, (_, most, unit) in RATINGS.items()
    }


def rating_values(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return what the fields show at first."""
    return {key: stored[key] for key in RATINGS if key in stored}


def ratings_typed(typed: Mapping[str, Any]) -> dict[str, float | None]:
    """Return the answers. Raises `InputError`, as for one in kV."""
    for key, (least, _, unit) in RATINGS.items():
        if (value := typed.get(key)) and not value >= least:
            raise InputError(key, "rating_too_low", least=f"{least} {unit}")
    return {key: typed.get(key) for key in RATINGS}
