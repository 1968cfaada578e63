"""Which scattered words to register with MD, so that one MG reads them all.

MG's reply does not name its registers, and anyone may change the registration. So
ours ends in copies of two of its words, and a reply counts only if the copies are
equal to them and not zero.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from ..line import Span
from ..registers.plan import Block, block

_MOST_WORDS = 16
_COPIES = 2
# MG has no addresses, but its reply has counts: that much shorter, in registers.
_SHORTER_THAN_RD = 1.5


@dataclass(frozen=True, slots=True)
class Monitor:
    """A registration."""

    spans: frozenset[Span]
    # In the order of the reply, the copies last.
    addresses: tuple[int, ...]

    @classmethod
    def choose(
        cls,
        blocks: Sequence[Block],
        words: Mapping[int, int],
        request_cost: float,
        limit: int,
    ) -> Self | None:
        """Return the registration that saves most time on these requests, if any."""
        ordered = sorted(span for planned in blocks for span in planned.spans)
        cost, spans = _best_split(ordered, request_cost, limit)
        by_rd = cost - sum(span.size for span in spans)
        spared = sum(request_cost + planned.size for planned in blocks) - by_rd
        addresses = _covered(spans)
        # Of different values, so that a run of equal words cannot pass for copies.
        by_word = {words[at]: at for at in addresses if words.get(at)}
        copies = [by_word[word] for word in sorted(by_word)[-_COPIES:]]
        monitor = cls(frozenset(spans), (*addresses, *copies))
        pays = monitor.cost(request_cost) < spared
        return monitor if pays and len(copies) == _COPIES else None

    def cost(self, request_cost: float) -> float:
        """Return the time that one MG takes, counted in registers."""
        return request_cost - _SHORTER_THAN_RD + len(self.addresses)

    def words(self, reply: Sequence[int]) -> dict[int, int] | None:
        """Return a reply's words by address, unless it is to another registration."""
        if len(reply) != len(self.addresses):
            return None
        words = dict(zip(self.addresses[:-_COPIES], reply, strict=False))
        copies = [words[at] for at in self.addresses[-_COPIES:]]
        return words if copies == reply[-_COPIES:] and _telling(copies) else None


def left_by_us(reply: Sequence[int]) -> bool:
    """Tell if a reply is to a registration that a `Monitor` once made."""
    copies = reply[-_COPIES:]
    return _telling(copies) and set(copies) <= set(reply[:-_COPIES])


def _best_split(
    ordered: Sequence[Span], request_cost: float, limit: int
) -> tuple[float, tuple[Span, ...]]:
    """Return the least cost of reading spans, and those to register for it."""
    rooms = range(_MOST_WORDS - _COPIES + 1)
    # For the spans from each index on, by the words of room left in the registration.
    best: dict[int, list[tuple[float, tuple[Span, ...]]]]
    best = {len(ordered): [(0, ()) for _ in rooms]}
    for first, span in reversed(list(enumerate(ordered))):
        ways: list[list[tuple[float, tuple[Span, ...]]]] = [[] for _ in rooms]
        for room in rooms[span.size :]:
            cost, chosen = best[first + 1][room - span.size]
            ways[room].append((cost + span.size, (span, *chosen)))
        for stop in range(first + 1, len(ordered) + 1):
            size = block(tuple(ordered[first:stop])).size
            if size > limit and stop > first + 1:
                break
            for room, (cost, chosen) in enumerate(best[stop]):
                ways[room].append((cost + request_cost + size, chosen))
        best[first] = [min(own) for own in ways]
    return best[0][-1]


def _telling(copies: Sequence[int]) -> bool:
    return len(set(copies) - {0}) == _COPIES


def _covered(spans: Iterable[Span]) -> list[int]:
    return sorted({span.address + i for span in spans for i in range(span.size)})
