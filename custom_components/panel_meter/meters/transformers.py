"""The CT and VT that a meter is set to."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True, slots=True)
class Transformers:
    """Some meters tell primary ratings, in A and V, and others ratios."""

    NOTE: ClassVar[str] = "transformers"

    primary_current: float | None = None
    primary_voltage: float | None = None
    ct_ratio: float | None = None
    vt_ratio: float | None = None
