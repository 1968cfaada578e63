"""Replies that may yet come, and so could pass for the reply to another request."""

import asyncio
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

type _Look = tuple[Hashable, Hashable]


class Request(NamedTuple):
    """What tells one request's reply from another's, and what does not."""

    # All that a refusal says of its request.
    function: Hashable
    # What else a good reply says of it, such as the number of registers.
    shape: Hashable
    # What the reply does not say, such as the address that was read.
    subject: Hashable

    @property
    def look(self) -> _Look:
        """All that its reply says of it."""
        return self.function, self.shape


@dataclass(slots=True)
class Doubt:
    """A reply that may yet come from a station."""

    # The request that may be sent regardless, since that reply would be right for it.
    request: Request | None
    timer: asyncio.TimerHandle
    # Whether a reply is known to be missing, and not only may be.
    overdue: bool
    over: asyncio.Event = field(default_factory=asyncio.Event)


class Doubts:
    """What one station may still owe."""

    def __init__(self) -> None:
        """Start with none."""
        self._doubts: dict[_Look, Doubt] = {}

    def about(self, request: Request) -> Doubt | None:
        """Return the doubt about a reply that would look like this request's."""
        return self._doubts.get(request.look)

    def barring(self, request: Request, own: Doubt | None) -> Doubt | None:
        """Return the doubt that a request must wait for. Its `own` is none such."""
        doubt = self.about(request)
        return (
            doubt if doubt and doubt is not own and doubt.request != request else None
        )

    def rivals(self, request: Request) -> list[Doubt]:
        """Return the doubts about other requests whose refusal would look the same."""
        return [
            doubt
            for (function, shape), doubt in self._doubts.items()
            if doubt.overdue and function == request.function and shape != request.shape
        ]

    def add(
        self, request: Request, until: float, *, repeatable: bool, overdue: bool = True
    ) -> None:
        """Reckon with a reply to a request until a time on the loop's clock."""
        timer = asyncio.get_running_loop().call_at(until, self._settle, request.look)
        if doubt := self.about(request):
            doubt.timer.cancel()
            doubt.timer, doubt.overdue = timer, overdue
        else:
            doubt = self._doubts[request.look] = Doubt(request, timer, overdue)
        if not repeatable:
            doubt.request = None

    def outdate(self) -> None:
        """Let no request profit by a reply that is still to come."""
        for doubt in self._doubts.values():
            doubt.request = None

    def close(self) -> None:
        """Leave no timer behind."""
        for look in list(self._doubts):
            self._settle(look)

    def _settle(self, look: _Look) -> None:
        doubt = self._doubts.pop(look)
        doubt.timer.cancel()
        doubt.over.set()


class Strays:
    """The overdue replies on a whole line, which may come under another address.

    A gateway does that when it puts a late reply under the header of the request that
    it has in hand.
    """

    def __init__(self) -> None:
        """Start with none."""
        self._until: defaultdict[_Look, dict[int, float]] = defaultdict(dict)

    def add(self, address: int, request: Request, until: float) -> None:
        """Reckon with a station's reply until a time on the loop's clock."""
        self._until[request.look][address] = until

    def seconds_left(self, address: int, request: Request) -> float:
        """Tell for how long another station's reply could pass for this one's."""
        now = asyncio.get_running_loop().time()
        owed = self._until.get(request.look, {})
        return max([0.0, *(until - now for at, until in owed.items() if at != address)])
