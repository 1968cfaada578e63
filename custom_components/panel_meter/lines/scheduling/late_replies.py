"""Replies that may still arrive, and be mistaken for the reply to a later request."""

import asyncio
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

type _Signature = tuple[Hashable, Hashable]


class Request(NamedTuple):
    """A request, split by how much of it a reply repeats."""

    # Repeated by every reply, even a refusal: the function code.
    function: Hashable
    # Repeated by a good reply only, such as the number of registers.
    shape: Hashable
    # Not repeated, such as the address that was read.
    subject: Hashable

    @property
    def signature(self) -> _Signature:
        """Equal for two requests whose replies cannot be told apart."""
        return self.function, self.shape


@dataclass(slots=True)
class LateReply:
    """A reply that a station may still send."""

    # The request that may be sent meanwhile, since this reply would be right for it.
    request: Request | None
    timer: asyncio.TimerHandle
    # True if a reply is known to be missing; False if that is only possible.
    overdue: bool
    expired: asyncio.Event = field(default_factory=asyncio.Event)


class LateReplies:
    """The replies that one station may still send."""

    def __init__(self) -> None:
        """Start with none."""
        self._replies: dict[_Signature, LateReply] = {}

    def like(self, request: Request) -> LateReply | None:
        """Return the late reply that would look like this request's."""
        return self._replies.get(request.signature)

    def blocking(self, request: Request, own: LateReply | None) -> LateReply | None:
        """Return the late reply that must expire before this request is sent.

        A retry need not wait for `own`, the late reply to its first attempt.
        """
        late = self.like(request)
        return late if late and late is not own and late.request != request else None

    def rivals(self, request: Request) -> list[LateReply]:
        """Return the overdue replies to other requests with the same function.

        If one of them is a refusal, it looks like a refusal of this request.
        """
        return [
            late
            for (function, shape), late in self._replies.items()
            if late.overdue and function == request.function and shape != request.shape
        ]

    def add(
        self, request: Request, until: float, *, repeatable: bool, overdue: bool = True
    ) -> None:
        """Expect a late reply to a request until a time on the loop's clock."""
        loop = asyncio.get_running_loop()
        timer = loop.call_at(until, self._expire, request.signature)
        if late := self.like(request):
            late.timer.cancel()
            late.timer, late.overdue = timer, overdue
        else:
            late = self._replies[request.signature] = LateReply(request, timer, overdue)
        if not repeatable:
            late.request = None

    def outdate(self) -> None:
        """Accept no late reply as an answer, not even for a repeat of its request."""
        for late in self._replies.values():
            late.request = None

    def close(self) -> None:
        """Leave no timer behind."""
        for signature in list(self._replies):
            self._expire(signature)

    def _expire(self, signature: _Signature) -> None:
        late = self._replies.pop(signature)
        late.timer.cancel()
        late.expired.set()


class Strays:
    """The overdue replies on a whole line, which may come under another address.

    A gateway does that when it puts a late reply under the header of the request that
    it is serving.
    """

    def __init__(self) -> None:
        """Start with none."""
        self._until: defaultdict[_Signature, dict[int, float]] = defaultdict(dict)

    def add(self, address: int, request: Request, until: float) -> None:
        """Expect a station's late reply until a time on the loop's clock."""
        self._until[request.signature][address] = until

    def seconds_left(self, address: int, request: Request) -> float:
        """Tell for how long another station's reply could pass for this one's."""
        now = asyncio.get_running_loop().time()
        owed = self._until.get(request.signature, {})
        others = (until for at, until in owed.items() if at != address)
        return max([now, *others]) - now
