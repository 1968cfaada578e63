"""Reads that count only when two replies agree.

A reply does not say which registers it holds. Where a second master's replies reach us
too, one of the right length passes for ours. So the second read has another length,
where the meter allows it.
"""

from collections.abc import Iterable
from itertools import cycle, islice

from ..errors import BadReplyError, IllegalAddressError, IllegalValueError
from ..line import Layout, RegisterStation, Span
from .plan import Block, block, plan, wider

_MOST_REREADS = 4
# Adjacent words are read again together, and no others.
_REQUEST_COST = 0.5


class TwiceReader:
    """Checks the words of one meter that an alarm or a write depends on."""

    def __init__(self, station: RegisterStation, layout: Layout) -> None:
        """Start with no word known."""
        self._station = station
        self._layout = layout
        self._agreed: dict[int, int] = {}

    async def read(self, address: int, count: int) -> list[int]:
        """Read registers until two replies in a row agree. Raises `LineError`."""
        words = await self._words(Span(address, count))
        await self._agree(block((Span(address, count),)), words)
        return list(words.values())

    async def check_changes(self, words: dict[int, int], spans: Iterable[Span]) -> None:
        """Read again those of the spans that changed, and correct `words`."""
        changed = frozenset(
            span
            for span in spans
            for at in _addresses(span)
            if at in words and words[at] != self._agreed.get(at)
        )
        for planned in plan(changed, self._layout, _REQUEST_COST) if changed else ():
            await self._agree(planned, words)
            self._agreed |= {
                at: words[at] for span in planned.spans for at in _addresses(span)
            }

    async def _agree(self, planned: Block, words: dict[int, int]) -> None:
        exact = Span(planned.address, planned.size)
        lengths = cycle((next(wider(exact, self._layout), exact), exact))
        for span in islice(lengths, _MOST_REREADS):
            try:
                again = await self._words(span)
            except IllegalAddressError, IllegalValueError:
                # A sister model may lack the extra registers.
                again = await self._words(exact)
            if all(again[at] == words[at] for at in _addresses(exact)):
                return
            words.update((at, again[at]) for at in _addresses(exact))
        raise BadReplyError(f"No two reads of {exact.address:04X}h agree")

    async def _words(self, span: Span) -> dict[int, int]:
        return dict(enumerate(await self._station.read(*span), span.address))


def _addresses(span: Span) -> range:
    return range(span.address, span.address + span.size)
