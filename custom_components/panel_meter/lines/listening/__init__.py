"""A Modbus RTU line that has another master. Nothing here can send."""

import asyncio
from collections.abc import Callable, Mapping
import struct
from typing import NamedTuple, override

from ..errors import LineError, NoAnswerError
from ..line import BaseLine, LineOwner, Link, Protocol, Span, Station
from ..notice import Notice
from ..timing import Timing
from .polls import Poll
from .port import ListeningPort
from .traffic import Traffic

# Seconds to listen before a master's round is taken as known. Inverters ask for energy
# every 10 s or so, and a request counts from its second reply.
_SHORTEST_SURVEY, _LONGEST_SURVEY = 12.0, 35.0
_GLANCE = 0.05
_NOISE_FOR_A_REPLY = 100


class Reply(NamedTuple):
    """The latest reply that counted for one request."""

    words: Mapping[int, int]
    time: float
    live: bool


class ListeningRtuLine(BaseLine["Overheard"]):
    """A serial port or transparent gateway, on which both directions are heard."""

    protocol = Protocol.MODBUS
    listens = True

    def __init__(
        self, link: Link, timing: Timing, owner: LineOwner | None = None
    ) -> None:
        """Connect later."""
        super().__init__(timing, owner, parallel=True)
        self.traffic = Traffic(self._record)
        self.port = ListeningPort(link, self.traffic.take, self.traffic.interrupt)
        self._began: float | None = None

    @property
    def units(self) -> list[int]:
        """The units that have answered a read."""
        return sorted(
            unit
            for unit, polls in self.traffic.polls.items()
            if any(poll.replies for poll in polls.values())
        )

    async def listen(self) -> float:
        """Return the seconds for which it has listened. Raises `LinkError`."""
        await self.port.open()
        now = asyncio.get_running_loop().time()
        self._began = self._began or now
        return now - self._began

    async def listen_until(
        self, done: Callable[[], object], seconds: float = _LONGEST_SURVEY
    ) -> None:
        """Wait for something, until it has listened so long. Raises `LinkError`."""
        while await self.listen() < seconds and not done():
            await asyncio.sleep(_GLANCE)

    async def survey(self, progress: Callable[[float], None]) -> None:
        """Listen until the master's round is known. Raises `LinkError`."""
        for second in range(1, int(_LONGEST_SURVEY) + 1):
            await self.listen_until(bool, second)
            progress(second / _LONGEST_SURVEY)
            polls = [p for own in self.traffic.polls.values() for p in own.values()]
            settled = self.units and all(poll.heard for poll in polls if poll.replies)
            if settled and second >= _SHORTEST_SURVEY:
                return

    def require_requests(self) -> None:
        """Raise the `LineError` that names the cause, if no master was heard."""
        traffic = self.traffic
        if traffic.has_master:
            return
        if traffic.orphans > traffic.noise // _NOISE_FOR_A_REPLY:
            raise LineError("", "replies_only")
        raise LineError("", "noise_only" if traffic.noise else "nothing_heard")

    def _record(
        self, unit: int, began: float, seconds: float, error: LineError | None
    ) -> None:
        self.scheduler.stats(unit).record(began, seconds, error)

    @override
    def _make_station(self, address: int) -> Overheard:
        return Overheard(self, address)

    @override
    async def _close_link(self) -> None:
        await self.port.close()


class Overheard(Station):
    """A unit, as known from its replies to the other master."""

    def __init__(self, line: ListeningRtuLine, address: int) -> None:
        """Follow one unit's polls."""
        self.address = address
        self.polls: Mapping[Span, Poll] = line.traffic.polls[address]
        self._line = line
        self._first_heard: float | None = None

    @property
    @override
    def connection(self) -> int:
        return self._line.port.connection

    @property
    def known_for(self) -> float:
        """The seconds since `listen` first found a value."""
        now = asyncio.get_running_loop().time()
        return now - (self._first_heard or now)

    @override
    async def answers(self, patience: float) -> bool:
        await self._line.listen()
        return self.address in self._line.units

    def replies(self) -> dict[Span, Reply]:
        """Return the replies by request, the oldest first."""
        now = asyncio.get_running_loop().time()
        heard = [(span, poll.heard) for span, poll in self.polls.items() if poll.heard]
        return {
            span: Reply(
                dict(
                    enumerate(struct.unpack(f">{span.size}H", own.data), span.address)
                ),
                own.time,
                own.is_live(now),
            )
            for span, own in sorted(heard, key=lambda pair: pair[1].time)
        }

    async def listen(self) -> dict[Span, Reply]:
        """Like `replies`, once there is one that is live. Raises `LineError`."""
        await self._line.listen_until(lambda: any(p.heard for p in self.polls.values()))
        replies = self.replies()
        if not any(reply.live for reply in replies.values()):
            raise NoAnswerError("No reply was heard", "not_heard")
        self._first_heard = self._first_heard or asyncio.get_running_loop().time()
        return replies

    def notify(self, reason: str, *, active: bool) -> None:
        """Raise or withdraw a notice about this unit."""
        self._line.notify(Notice(reason, active, self.address))
