"""Hear the replies that a PLC's own program gets from a meter. Nothing is written."""

import asyncio
from collections.abc import Callable
from contextvars import Context
import math
from typing import override

from ..errors import LineError, NoAnswerError
from ..heard import Heard
from ..line import Station
from ..notice import Notice
from .devices import Refresh
from .image import Image
from .plc import Plc
from .replies import Replies
from .watch import WATCH
from .words import Data, Item

# Seconds for which RX may show nothing: a meter restarts after a setting.
_LONGEST_BLANK = 5.0
_RETRY_PAUSE = 0.5
# Seconds after the last question at which the sampling ends.
_UNWANTED = 150.0


class Listener(Station):
    """A station that is sampled for as long as anyone asks what was heard."""

    def __init__(
        self, address: int, refresh: Refresh, plc: Plc, notify: Callable[[Notice], None]
    ) -> None:
        """Take the devices that the refresh parameters give this address."""
        self.address = address
        self.image = Image(address, refresh, plc, notify)
        self._plc = plc
        # RX0 to RXE, as of the last sample that showed a meter.
        self.inputs = 0
        self._replies = Replies()
        self._began = self._present_at = self._asked_at = -math.inf
        self._error: LineError | None = None
        self._sampled = asyncio.Event()
        self._sampling: asyncio.Task[None] | None = None

    @property
    def ever_heard(self) -> frozenset[Item]:
        """The items that were heard since the line was made."""
        return frozenset(self._replies.heard)

    @property
    @override
    def connection(self) -> int:
        return self._plc.connection.session

    @override
    async def answers(self, patience: float) -> bool:
        seen = await self.image.peek()
        return bool(seen and seen.present)

    async def listen(self) -> dict[Item, Heard[Data]]:
        """Return the values that are live. Raises `LineError`."""
        loop = asyncio.get_running_loop()
        self._asked_at = loop.time()
        if not self._sampling or self._sampling.done():
            self._began = loop.time()
            self._sampled.clear()
            self._sampling = loop.create_task(
                self._sample(), name="panel_meter PLC sampling", context=Context()
            )
        await self._sampled.wait()
        if self._error:
            raise self._error.with_traceback(None)
        if self.image.seen_at - self._present_at > _LONGEST_BLANK:
            raise NoAnswerError("RX shows no meter", "station_silent")
        heard, now = self._replies.heard, loop.time()
        return {item: each for item, each in heard.items() if each.is_live(now)}

    async def hear_out(self) -> dict[Item, Heard[Data]]:
        """Like `listen`, but not before the sampling has run for a few seconds."""
        await self.listen()
        await asyncio.sleep(self._began + WATCH - asyncio.get_running_loop().time())
        return await self.listen()

    async def close(self) -> None:
        """Stop sampling."""
        if self._sampling:
            self._sampling.cancel()
            await asyncio.wait([self._sampling])

    async def _sample(self) -> None:
        image, now = self.image, asyncio.get_running_loop().time
        self._replies.interrupt()
        try:
            while now() - self._asked_at < _UNWANTED:
                try:
                    (seen := await image.look()).check()
                except LineError as err:
                    self._error = err
                    self._replies.interrupt()
                    self._sampled.set()
                    await asyncio.sleep(_RETRY_PAUSE)
                    continue
                if seen.present:
                    self.inputs, self._present_at = seen.inputs, image.seen_at
                    self._replies.take(seen, image.seen_at)
                self._error = None
                self._sampled.set()
        finally:
            self._error = NoAnswerError("The line is closed")
            self._sampled.set()
