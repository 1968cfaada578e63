"""Which scattered words to register with MD, so that one MG reads them all.

MG's reply does not name its registers, and anyone may change the registration. So
ours ends in copies of two of its words, and a reply counts only if the copies are
equal to them and not zero.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from ..line import Span
from ..plan import Block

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
        cls, blocks: Iterable[Block], words: Mapping[int, int], request_cost: float
    ) -> Self | None:
        """Return a registration in place of some requests, if that saves time."""
        spans: set[Span] = set()
        spared = 0.0
        for block in sorted(blocks, key=lambda block: len(_covered(block.spans))):
            if len(_covered(spans.union(block.spans))) <= _MOST_WORDS - _COPIES:
                spans.update(block.spans)
                spared += request_cost + block.size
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


def _telling(copies: Sequence[int]) -> bool:
    return len(set(copies) - {0}) == _COPIES


def _covered(spans: Iterable[Span]) -> list[int]:
    return sorted({span.address + i for span in spans for i in range(span.size)})
