"""Decide whether a reply answers the request that was heard before it.

A reply names no register. If one reply and the next request are both lost, the bytes
that remain look like a sound exchange, and watts could be booked as kWh. That can
happen only between rivals: requests to one unit whose replies have the same header.
Such a reply gives itself away by coming late, or by looking like the rival's.
"""

from collections import deque
from collections.abc import Collection
from operator import eq
from statistics import median_high

from ..heard import Heard

_SAMPLES = 32
_LEAST_SAMPLES = 4
# Another request's reply is late by a whole exchange. This share of one is allowed.
_LEEWAY = 0.6
# Seconds that the port's timing cannot resolve.
_JITTER = 0.005
# Replies in a row that establish new content: with timing to back them, and without.
_RUN_IF_TIMED, _RUN_IF_UNTIMED = 2, 6


class Poll:
    """One read request that a master repeats."""

    def __init__(self) -> None:
        """Start with nothing heard."""
        self.requests = self.replies = self.refusals = 0
        self.asked_at = 0.0
        self._periods: deque[float] = deque(maxlen=_SAMPLES)
        # The data of the latest reply that counted.
        self.heard: Heard[bytes] | None = None
        # The seconds up to each reply from the last read before its request. Unlike the
        # reply's delay, that does not shrink when the request is handed over late.
        self.spans: deque[float] = deque(maxlen=_SAMPLES)
        # The bytes that the last two replies which counted have in common.
        self.steadiness = 0
        # The latest of a run of replies that have not counted yet, and its length.
        self.doubted = b""
        self.run = 0

    @property
    def period(self) -> float | None:
        """The usual seconds between two requests."""
        return median_high(self._periods) if self._periods else None

    @property
    def content(self) -> bytes:
        """What its replies look like, as far as that is known."""
        return self.heard.data if self.heard else self.doubted

    def asked(self, now: float) -> None:
        """Count a request."""
        if self.requests:
            self._periods.append(now - self.asked_at)
        self.requests += 1
        self.asked_at = now

    def accept(self, data: bytes, now: float) -> None:
        """Let a reply count."""
        self.steadiness = _alike(data, self.doubted or self.content)
        self.doubted, self.run = b"", 0
        if self.heard:
            self.heard.again(data, now)
        else:
            self.heard = Heard(data, now, self.period or 0)


class Rivals:
    """The polls of one unit that have the same function and length."""

    def __init__(self) -> None:
        """Start with none."""
        self.polls: list[Poll] = []
        # Seconds from a request to the end of its reply, and to the next request.
        self._delays: deque[float] = deque(maxlen=_SAMPLES)
        self.spacings: deque[float] = deque(maxlen=2 * _SAMPLES)

    def judge(
        self, poll: Poll, data: bytes, delay: float, span: float, *, early: bool
    ) -> bool:
        """Tell if a reply counts. While it is `early`, rivals may be yet unheard."""
        self._delays.append(delay)
        poll.spans.append(span)
        quick = sorted(self._delays)[len(self._delays) // 4]
        leeway = _LEEWAY * max(quick, min(self.spacings, default=0), _JITTER)
        late = delay > quick + leeway
        rivals = [other for other in self.polls if other is not poll]
        if not rivals:
            # It may answer a request that was never heard, so the first never counts.
            if late and 2 * _alike(data, poll.content) < len(data):
                return False
            return bool(poll.heard) or _runs(poll, data, -1, _RUN_IF_TIMED + early)

        # Requests and replies that arrive together say nothing about delays.
        timed = quick > _JITTER
        if (
            late
            or (timed and delay < quick / 2)
            or span > median_high(poll.spans) + leeway
            or len(self._delays) < _LEAST_SAMPLES
        ):
            return False
        return _looks_right(poll, data, rivals, timed=timed, early=early)


def _looks_right(
    poll: Poll, data: bytes, rivals: Collection[Poll], *, timed: bool, early: bool
) -> bool:
    theirs = max(_alike(data, rival.content) for rival in rivals)
    if poll.heard:
        own = _alike(data, poll.heard.data)
        distinct = own > theirs and own >= poll.steadiness - 1
        if own == len(data) or (own >= theirs if timed else distinct):
            return True
    new = not poll.heard and _alike(data, poll.doubted) > theirs
    needed = _RUN_IF_TIMED + early if timed or new else _RUN_IF_UNTIMED
    return _runs(poll, data, theirs, needed)


def _runs(poll: Poll, data: bytes, theirs: int, needed: int) -> bool:
    """Tell if enough replies in a row were as like each other as like any rival's."""
    poll.run = poll.run + 1 if _alike(data, poll.doubted) >= theirs else 1
    if poll.run >= needed:
        return True
    poll.doubted = data
    return False


def _alike(one: bytes, other: bytes) -> int:
    """Count equal bytes, which measures nearness in any number format."""
    return sum(map(eq, one, other, strict=False))
