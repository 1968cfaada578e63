"""A socket or serial port that no other integration uses."""

from abc import abstractmethod
import asyncio
from typing import override

from ..cancelling import finish
from ..errors import LinkError
from ..line import Link, SerialLink
from .links import dropped, link_error, open_link
from .port import Port


class Receiver(asyncio.Protocol, asyncio.DatagramProtocol):
    """Wakes an exchange when bytes arrive or the link ends."""

    def __init__(self) -> None:
        """Start with nothing heard."""
        self.last_heard = 0.0
        self.news = asyncio.Event()
        self.gone = asyncio.Event()
        # What the network reported of a datagram that it could not deliver.
        self.undelivered: Exception | None = None
        self._loop = asyncio.get_running_loop()

    @abstractmethod
    def take(self, data: bytes) -> None:
        """Keep bytes that have arrived."""

    @override
    def data_received(self, data: bytes) -> None:
        self.last_heard = self._loop.time()
        self.take(data)
        self.news.set()

    @override
    def datagram_received(self, data: bytes, addr: object) -> None:
        self.data_received(data)

    @override
    def error_received(self, exc: Exception) -> None:
        self.undelivered = exc
        self.news.set()

    @override
    def connection_lost(self, exc: Exception | None) -> None:
        self.gone.set()
        self.news.set()


class OwnPort[R: Receiver](Port):
    """Opens and closes the link, so that a subclass need only frame its exchanges."""

    def __init__(self, link: Link, silence: float) -> None:
        """Connect later. A request keeps `silence` seconds from the last byte heard."""
        self._link = link
        self._silence = silence
        self._transport: asyncio.WriteTransport | asyncio.DatagramTransport | None
        self._transport = None
        self._receiver: R

    @abstractmethod
    def _make_receiver(self) -> R: ...

    @property
    @override
    def connected(self) -> bool:
        return self._transport is not None and not self._transport.is_closing()

    @override
    async def connect(self, address: int, pause: float) -> None:
        await self.disconnect()
        # A serial port opens in a thread, and would stay open if that were abandoned.
        serial = isinstance(self._link, SerialLink)
        await (finish(self._open()) if serial else self._open())
        await asyncio.sleep(pause)

    @override
    async def disconnect(self) -> None:
        if self._transport:
            self._transport.abort()
            await self._receiver.gone.wait()
            self._transport = None

    async def _open(self) -> None:
        self._receiver = self._make_receiver()
        self._transport = await open_link(self._link, self._receiver)

    async def _await_silence(self) -> None:
        now = asyncio.get_running_loop().time()
        if (pause := self._receiver.last_heard + self._silence - now) > 0:
            await asyncio.sleep(pause)

    def _send(self, frame: bytes) -> None:
        if not self._transport or self._transport.is_closing():
            raise dropped(self._link, "The link closed before the request was sent")
        self._receiver.undelivered = None
        self.sent_at = asyncio.get_running_loop().time()
        try:
            if isinstance(self._transport, asyncio.DatagramTransport):
                self._transport.sendto(frame)
            else:
                self._transport.write(frame)
        except OSError as err:
            self._transport.abort()
            raise dropped(self._link, str(err)) from err

    async def _await_news(self) -> None:
        """Wait for more bytes. Raises `LinkError` if none can come."""
        if failure := self._failure():
            raise failure
        self._receiver.news.clear()
        await self._receiver.news.wait()

    def _failure(self) -> LinkError | None:
        if self._receiver.undelivered:
            return link_error(self._link, self._receiver.undelivered)
        if self._receiver.gone.is_set():
            return dropped(self._link, "The link closed before the reply came")
        return None
