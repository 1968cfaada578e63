"""One MEWTOCOL exchange at a time, on a socket or a serial port."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
import re
from typing import override

from ..errors import BadReplyError, ForeignReplyError, NoAnswerError
from ..line import Link, SerialLink
from ..transport.own_port import OwnPort, Receiver
from ..transport.port import Unasked
from .frames import Frame, Parser, refusal

_MOST_FRAMES = 16
# Fewer bytes are the noise of a driver that turns on or off.
_LEAST_GARBLE = 4
# Seconds for a meter to turn its transmitter off, which the first byte must not meet.
_TURNAROUND = 0.002
_REFUSAL = re.compile(r"!([0-9A-F]{2})")


class _Receiver(Receiver):
    """Keeps the frames that arrive on one connection."""

    def __init__(self, overhear: Callable[[Frame], None]) -> None:
        super().__init__()
        self.parser = Parser()
        self.frames: deque[Frame | BadReplyError] = deque(maxlen=_MOST_FRAMES)
        self.size = 0
        self.expected: int | None = None
        self._overhear = overhear

    def expect(self, station: int) -> None:
        self.parser = Parser()
        self.frames.clear()
        self.size, self.expected = 0, station

    @override
    def take(self, data: bytes) -> None:
        self.size += len(data)
        for frame in self.parser.feed(data):
            self.frames.append(frame)
            if isinstance(frame, Frame) and frame.station != self.expected:
                self._overhear(frame)


class MewtocolPort(OwnPort[_Receiver]):
    """Picks the one reply that fits out of echoes, noise and others' replies."""

    def __init__(self, link: Link, on_unasked: Callable[[Unasked], None]) -> None:
        """Connect later."""
        super().__init__(link, _TURNAROUND if isinstance(link, SerialLink) else 0.0)
        self._on_unasked = on_unasked

    async def ask(self, command: Frame, reply: re.Pattern[str], seconds: float) -> str:
        """Send a command once, and return the text of the reply that matches."""
        await self._await_silence()
        sent, receiver = command.encode(), self._receiver
        receiver.expect(command.station)
        try:
            self._send(sent)
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    while not (text := _answer(receiver, command.station, reply)):
                        await self._await_news()
                    return text
        finally:
            receiver.expected = None
        # The reply and the end of the wait may come in one turn of a busy loop.
        if text := _answer(receiver, command.station, reply):
            return text
        whole = [frame for frame in receiver.frames if isinstance(frame, Frame)]
        others = [f for f in whole if f == command or f.station != command.station]
        if receiver.size - sum(len(f.encode()) for f in others) >= _LEAST_GARBLE:
            raise BadReplyError(f"No valid reply in {list(receiver.frames)}")
        if any(frame != command for frame in others):
            raise ForeignReplyError(f"Only other stations replied: {others}")
        raise NoAnswerError(f"No reply within {seconds:.2g} s")

    @override
    def _make_receiver(self) -> _Receiver:
        return _Receiver(self._overhear)

    def _overhear(self, frame: Frame) -> None:
        if not frame.text.startswith("#"):
            size = (len(frame.text) - 3) // 4 if frame.text.startswith("$RD") else 0
            self._on_unasked(Unasked(frame.station, size))


def _answer(receiver: _Receiver, station: int, reply: re.Pattern[str]) -> str | None:
    """Return the reply if it has come, or raise the refusal."""
    fitting = {
        frame.text
        for frame in receiver.frames
        if isinstance(frame, Frame)
        and frame.station == station
        and (reply.fullmatch(frame.text) or _REFUSAL.fullmatch(frame.text))
    }
    if len(fitting) > 1:
        raise BadReplyError("Two different replies to one command")
    text = next(iter(fitting), None)
    if text and (error := _REFUSAL.fullmatch(text)):
        raise refusal(error[1])
    return text
