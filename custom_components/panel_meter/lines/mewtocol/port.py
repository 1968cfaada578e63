"""One MEWTOCOL exchange at a time, on a socket or a serial port."""

import asyncio
from collections import deque
from contextlib import suppress
import re

from ..errors import BadReplyError, DroppedError, NoAnswerError
from ..line import Link, SerialLink
from ..links import RECONNECT_PAUSE, open_link
from .frames import Frame, Parser, refusal

# After so many exchanges in a row without a reply, the link is opened anew.
_MOST_MISSES = 4
_MOST_FRAMES = 16
# Seconds for a meter to turn its transmitter off, which the first byte must not meet.
_TURNAROUND = 0.002
_REFUSAL = re.compile(r"!([0-9A-F]{2})")


class _Receiver(asyncio.Protocol):
    """Keeps the frames that arrive on one connection."""

    def __init__(self) -> None:
        self.parser = Parser()
        self.frames: deque[Frame | BadReplyError] = deque(maxlen=_MOST_FRAMES)
        self.size = 0
        self.last_heard = 0.0
        self.news = asyncio.Event()
        self.gone = asyncio.Event()
        self._loop = asyncio.get_running_loop()

    def forget(self) -> None:
        self.parser = Parser()
        self.frames.clear()
        self.size = 0

    def data_received(self, data: bytes) -> None:
        self.size += len(data)
        self.last_heard = self._loop.time()
        if frames := self.parser.feed(data):
            self.frames.extend(frames)
            self.news.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self.gone.set()
        self.news.set()


class MewtocolPort:
    """Picks the one reply that fits out of echoes, noise and others' replies."""

    def __init__(self, link: Link) -> None:
        """Connect later."""
        self._link = link
        self._quiet = _TURNAROUND if isinstance(link, SerialLink) else 0.0
        self._connection: tuple[asyncio.Transport, _Receiver] | None = None
        self._misses = 0

    async def ask(self, command: Frame, reply: re.Pattern[str], seconds: float) -> str:
        """Send a command once, and return the text of the reply that matches."""
        transport, receiver = await self._connect()
        now = asyncio.get_running_loop().time()
        if (pause := receiver.last_heard + self._quiet - now) > 0:
            await asyncio.sleep(pause)
        sent = command.encode()
        receiver.forget()
        try:
            transport.write(sent)
        except OSError as err:
            await self.close()
            raise DroppedError(str(err)) from err
        misses, self._misses = self._misses + 1, 0
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not receiver.gone.is_set():
                    receiver.news.clear()
                    await receiver.news.wait()
                    if text := _answer(receiver, command.station, reply):
                        return text
                raise DroppedError("The link closed before the reply came")
        # The reply and the end of the wait may come in one turn of a busy loop.
        if text := _answer(receiver, command.station, reply):
            return text
        self._misses = misses
        if receiver.size == len(sent) * (command in receiver.frames):
            raise NoAnswerError(f"No reply within {seconds:.2g} s")
        raise BadReplyError(f"No valid reply in {list(receiver.frames)}")

    async def close(self) -> None:
        """Drop the link, and wait until it has gone."""
        if self._connection:
            (transport, receiver), self._connection = self._connection, None
            transport.abort()
            await receiver.gone.wait()

    async def _connect(self) -> tuple[asyncio.Transport, _Receiver]:
        if self._misses >= _MOST_MISSES:
            self._misses = 0
            await self.close()
            await asyncio.sleep(RECONNECT_PAUSE)
        elif self._connection and self._connection[0].is_closing():
            await self.close()
        if not self._connection:
            receiver = _Receiver()
            self._connection = await open_link(self._link, receiver), receiver
        return self._connection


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
