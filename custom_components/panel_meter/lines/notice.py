"""What a line has to tell its owner."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Notice:
    """A condition of the line that its owner should hear of, or its end."""

    reason: str
    active: bool = True
    address: int | None = None
    placeholders: Mapping[str, str] = field(default_factory=dict)
