"""Which requests read a set of values in the least time on the wire."""

from collections.abc import Iterator
from functools import lru_cache
import math
from typing import NamedTuple

from ..line import INPUT_REGISTERS, Layout, Span

# Even numbers, so as not to cut a value of two registers.
_EXTRA_REGISTERS = (2, 4, 6)


class Block(NamedTuple):
    """One request, and the values that it is for."""

    address: int
    size: int
    spans: tuple[Span, ...]


def block(spans: tuple[Span, ...]) -> Block:
    """Return the request that covers spans, which are in order."""
    first = spans[0].address
    return Block(first, max(span.address + span.size for span in spans) - first, spans)


def wider(span: Span, layout: Layout) -> Iterator[Span]:
    """Yield the reads that cover a span, and whose replies have other lengths."""
    for extra in _EXTRA_REGISTERS:
        size = span.size + extra
        for start in (span.address, span.address - extra):
            if size <= layout.limit and any(
                start in readable and start + size - 1 in readable
                for readable in layout.readable
            ):
                yield Span(start, size)


@lru_cache(maxsize=256)
def plan(
    spans: frozenset[Span],
    layout: Layout,
    request_cost: float,
    cuts: frozenset[int] = frozenset(),
) -> tuple[Block, ...]:
    """Group spans into requests.

    `request_cost` is what one more request takes, counted in registers read. No
    request joins spans across a cut, which lies just below the address that names it.
    """
    ordered = sorted(spans)
    # For the spans from each index on: their least cost, and their first block's end.
    costs = [math.inf] * len(ordered) + [0.0]
    stops = [0] * len(ordered)
    for first in reversed(range(len(ordered))):
        start = end = ordered[first].address
        cut = min(
            (cut for cut in (*cuts, INPUT_REGISTERS) if cut > start), default=math.inf
        )
        furthest = min(start + layout.limit, cut)
        for last in range(first, len(ordered)):
            span = ordered[last]
            bridged = span.address <= end or any(
                end in readable and span.address - 1 in readable
                for readable in layout.readable
            )
            end = max(end, span.address + span.size)
            if last > first and (end > furthest or not bridged):
                break
            cost = request_cost + end - start + costs[last + 1]
            if cost <= costs[first]:
                costs[first], stops[first] = cost, last + 1
    blocks = []
    first = 0
    while first < len(ordered):
        blocks.append(block(tuple(ordered[first : stops[first]])))
        first = stops[first]
    return tuple(blocks)
