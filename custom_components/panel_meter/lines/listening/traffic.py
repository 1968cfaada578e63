"""Who asks what on a line, and what they are told."""

from collections import Counter, defaultdict
from collections.abc import Callable
import math
import struct

from ..errors import LineError, NoAnswerError, RefusedError
from ..line import INPUT_REGISTERS, Span
from .frames import READS, REFUSED, Cutter, Frame, Kind
from .polls import Poll, Rivals

# A transceiver that turns round may leave a byte on either side of the silence.
_MOST_STRAY_BYTES = 2
# Beyond this, the poll that was asked longest ago is forgotten.
_MOST_POLLS = 2048
# Bytes of noise in which a good CRC is still unlikely.
_NOISE_FOR_A_CHANCE = 500
# Seconds after the first request in which a master's round may be incomplete.
_EARLY = 10.0


class Traffic:
    """The exchanges heard on one line."""

    def __init__(
        self, on_exchange: Callable[[int, float, float, LineError | None], None]
    ) -> None:
        """Report each read's unit, start, seconds and error."""
        # By unit, and by the registers that are asked for.
        self.polls: defaultdict[int, dict[Span, Poll]] = defaultdict(dict)
        # By unit and function: the requests that are not reads of registers.
        self.others: Counter[tuple[int, int]] = Counter()
        self.reads = self.requests = 0
        # Replies to no request that was heard.
        self.orphans = 0
        self._on_exchange = on_exchange
        # By the request's bytes, the one that was asked longest ago first.
        self._polls: dict[bytes, Poll] = {}
        self._answered: set[bytes] = set()
        self._rivals: defaultdict[bytes, Rivals] = defaultdict(Rivals)
        self._cutter = Cutter(self._answered)
        self._request: Frame | None = None
        self._awaiting = False
        self._began = 0.0

    @property
    def noise(self) -> int:
        """The bytes on this connection that belonged to no frame."""
        return self._cutter.noise

    @property
    def has_master(self) -> bool:
        """Whether a request was heard. One among much noise may be chance."""
        return self.requests > self.noise // _NOISE_FOR_A_CHANCE

    def interrupt(self) -> None:
        """Note that bytes may have been missed."""
        self._cutter = Cutter(self._answered)
        self._request, self._awaiting = None, False

    def take(self, data: bytes, now: float) -> None:
        """Take bytes from the port."""
        self.reads += 1
        for frame in self._cutter.feed(data, now):
            if frame.kind is Kind.REQUEST:
                self._take_request(frame)
            else:
                self._take_reply(frame)

    def _take_request(self, frame: Frame) -> None:
        body, last = frame.body, self._request
        if last:
            self._rivals[_header(last.body)].spacings.append(frame.began - last.began)
            if self._awaiting:
                self._on_exchange(last.body[0], last.began, 0, NoAnswerError())
        if not self.requests:
            self._began = frame.began
        self.requests += 1
        self._request, self._awaiting = frame, True
        if body[1] not in READS:
            self.others[body[0], body[1]] += 1
            self._request = None
            return
        if (poll := self._polls.pop(body, None)) is None:
            poll = self.polls[body[0]][_span(body)] = Poll()
            self._rivals[_header(body)].polls.append(poll)
        self._polls[body] = poll
        poll.asked(frame.began)
        if len(self._polls) > _MOST_POLLS:
            self._forget(next(iter(self._polls)))

    def _take_reply(self, frame: Frame) -> None:
        request, body = self._request if self._awaiting else None, frame.body
        self._awaiting = False
        if not request or frame.skipped > _MOST_STRAY_BYTES:
            self.orphans += 1
            return
        asked, delay = request.body, frame.ended - request.began
        poll, header = self._polls[asked], _header(asked)
        if body[:2] == bytes((asked[0], asked[1] | REFUSED)):
            poll.refusals += 1
            self._answered.add(asked)
            self._on_exchange(asked[0], request.began, delay, RefusedError())
        elif body[:2] == asked[:2] and body[2] == 2 * asked[5]:
            poll.replies += 1
            self._answered.add(asked)
            self._on_exchange(asked[0], request.began, delay, None)
            # Noise says nothing of when the master last spoke.
            noisy = request.skipped > _MOST_STRAY_BYTES
            span = math.inf if noisy else frame.ended - request.after
            early = frame.ended < self._began + _EARLY
            if self._rivals[header].judge(poll, body[3:], delay, span, early=early):
                poll.accept(body[3:], frame.ended)
        else:
            self.orphans += 1

    def _forget(self, request: bytes) -> None:
        self._rivals[_header(request)].polls.remove(self._polls.pop(request))
        del self.polls[request[0]][_span(request)]
        self._answered.discard(request)


def _header(request: bytes) -> bytes:
    """Return what of a read request shows in its reply: unit, function and length."""
    return request[:2] + request[5:]


def _span(request: bytes) -> Span:
    function, address, count = struct.unpack(">xBHH", request)
    return Span(address + INPUT_REGISTERS * (function == 0x04), count)
