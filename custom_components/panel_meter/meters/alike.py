"""One copy of what alike meters would each hold, since a site can have hundreds."""

from collections.abc import Mapping
from functools import lru_cache
from types import MappingProxyType
from typing import Any

from .points import Point


@lru_cache(maxsize=64)
def by_key(*points: Point) -> Mapping[str, Point]:
    """Return points by their keys, in the same order."""
    return MappingProxyType({point.key: point for point in points})


@lru_cache(maxsize=256)
def one_copy(items: frozenset[Any]) -> frozenset[Any]:
    """Return the equal set that other meters already hold, or else this one."""
    return items
