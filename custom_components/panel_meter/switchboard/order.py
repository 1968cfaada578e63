"""Put circuits in the order of what feeds them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
import re


def in_feeding_order(
    names: Mapping[str, str], feeders: Mapping[str, str | None]
) -> Iterator[tuple[str, int]]:
    """Yield each circuit and its depth: those that feed others first, then by name."""
    fed: defaultdict[str | None, list[str]] = defaultdict(list)
    for circuit in (ordered := sorted(names, key=lambda each: _natural(names[each]))):
        feeder = feeders.get(circuit)
        fed[feeder if feeder in names else None].append(circuit)
    left = set(names)

    def branch(circuit: str, depth: int) -> Iterator[tuple[str, int]]:
        if circuit in left:
            left.remove(circuit)
            yield circuit, depth
            for below in fed[circuit]:
                yield from branch(below, depth + 1)

    # The rest are those that feed each other in a circle.
    for circuit in *sorted(fed[None], key=lambda each: not fed[each]), *ordered:
        yield from branch(circuit, 0)


def _natural(name: str) -> list[tuple[int, str]]:
    """Sort "Feeder 2" before "Feeder 10"."""
    parts = re.findall(r"(\d{0,9})(\D*)", name.casefold())
    return [(int(number or 10**9), text) for number, text in parts]
