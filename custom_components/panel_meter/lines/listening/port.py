"""A serial port or socket that can only be read."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from contextvars import Context
from typing import override

from ..cancelling import finish
from ..errors import LinkError
from ..line import Link, NetworkLink
from ..transport.links import dropped, open_link

# Seconds at the start of a connection that hold what a buffer kept, or a greeting.
_STALE = 0.1
_RETRY_PAUSE = 2.0
# Seconds of silence after which a socket is replaced. One that never sends cannot
# learn otherwise that the gateway has restarted.
_LONGEST_SILENCE = 60.0


class _Receiver(asyncio.Protocol):
    """Passes bytes on. It does not keep the transport."""

    def __init__(self, take: Callable[[bytes, float], None]) -> None:
        self._take = take
        self._now = asyncio.get_running_loop().time
        self._opened_at = self.heard_at = self._now()
        self.gone = asyncio.Event()

    @override
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._opened_at = self.heard_at = self._now()

    @override
    def data_received(self, data: bytes) -> None:
        self.heard_at = self._now()
        if self.heard_at - self._opened_at > _STALE:
            self._take(data, self.heard_at)

    @override
    def connection_lost(self, exc: Exception | None) -> None:
        self.gone.set()


class ListeningPort:
    """Stays connected from `open` to `close`. It keeps only the link's `abort`."""

    def __init__(
        self,
        link: Link,
        take: Callable[[bytes, float], None],
        interrupt: Callable[[], None],
    ) -> None:
        """Pass bytes to `take`, and call `interrupt` before each new connection."""
        self._link, self._take, self._interrupt = link, take, interrupt
        self.connection = 0
        self._error: LinkError | None = None
        self._tried = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    async def open(self) -> None:
        """Begin to listen, unless it has. Raises `LinkError` while it cannot."""
        if not self._tried.is_set() and not self._task:
            self._task = asyncio.get_running_loop().create_task(
                self._stay_connected(), name="panel_meter listening", context=Context()
            )
        await self._tried.wait()
        if self._error:
            raise self._error.with_traceback(None)

    async def close(self) -> None:
        """Give the link up for good."""
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        self._error = LinkError("The line is closed")
        self._tried.set()

    async def _stay_connected(self) -> None:
        while True:
            try:
                await self._listen()
            except LinkError as err:
                self._error = err
                self._tried.set()
                await asyncio.sleep(_RETRY_PAUSE)

    async def _listen(self) -> None:
        receiver, network = _Receiver(self._take), isinstance(self._link, NetworkLink)
        aborts: list[Callable[[], None]] = []

        async def connect() -> None:
            aborts.append((await open_link(self._link, receiver)).abort)

        self._interrupt()
        try:
            # A serial port opens in a thread, and would stay open if abandoned.
            await (connect() if network else finish(connect()))
            self.connection += 1
            self._error = None
            self._tried.set()
            now = asyncio.get_running_loop().time
            while not network or now() - receiver.heard_at < _LONGEST_SILENCE:
                with suppress(TimeoutError):
                    await asyncio.wait_for(receiver.gone.wait(), _LONGEST_SILENCE / 4)
                    raise dropped(self._link, "The link closed")
        finally:
            for abort in aborts:
                abort()
                await finish(receiver.gone.wait())
        # A gateway that takes one client must first see that the last has gone.
        await asyncio.sleep(_RETRY_PAUSE)
