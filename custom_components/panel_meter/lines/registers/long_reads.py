"""Reads through a gateway that loses, or cuts short, replies above some length."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field

from ..errors import BadReplyError, DroppedError, EchoError, NoAnswerError, RefusedError
from ..line import Line, Span

# Multiples of four, so that no value of two or four registers is cut.
_LENGTHS = (4, 8, 12, 16, 24, 32, 48, 64, 96)
_SHORT = _LENGTHS[0]
_LOST = (NoAnswerError, BadReplyError, DroppedError)


@dataclass(slots=True)
class Proven:
    """The longest read that has come through on a line."""

    length: int = _SHORT
    # Once a limit has been met, one station at a time may try a greater length.
    limited: bool = False
    trial: asyncio.Lock = field(default_factory=asyncio.Lock)


class LongReads:
    """One station's reads, in parts if its line needs that.

    A dead meter also fails long reads, and must cost no further timeouts. So a length
    is blamed only while a short read of the same registers works.
    """

    def __init__(
        self,
        line: Line,
        proven: Proven,
        read: Callable[[int, int], Awaitable[list[int]]],
    ) -> None:
        """Take the station's way to send one request."""
        self._line = line
        self._proven = proven
        self._read = read
        # The last long read, if it failed.
        self._failed: Span | None = None

    async def read(self, address: int, count: int) -> list[int]:
        """Read exactly `count` registers. Raises `LineError`."""
        if count <= _SHORT:
            return await self._read(address, count)
        proven = self._proven
        if limit := int(self._line.quirks.get("longest_read")):
            proven.length, proven.limited = limit, True
            if count > limit:
                return await self._in_parts(self.read, address, count, limit)
        if not proven.limited or count <= proven.length:
            return await self._read_whole(address, count)
        if proven.trial.locked():
            return await self._in_parts(self.read, address, count, proven.length)
        async with proven.trial:
            return await self._read_whole(address, count)

    async def _read_whole(self, address: int, count: int) -> list[int]:
        if failed := self._failed:
            # This is how a dead meter is looked for. While it may reply late, all reads
            # of the same length are repeated, and polls have many of the shortest.
            roomy = min(failed.size, self._proven.length) > 2 * _SHORT
            await self._ask_for_little(failed.address, 2 * _SHORT if roomy else _SHORT)
        try:
            words = await self._read(address, count)
        except EchoError:
            raise
        except _LOST:
            self._failed = Span(address, count)
            if count <= self._proven.length and not failed:
                raise
            words = await self._learn_limit(address, count)
        else:
            self._proven.length = max(self._proven.length, count)
        self._failed = None
        return words

    async def _ask_for_little(self, address: int, count: int = _SHORT) -> None:
        with suppress(RefusedError):
            await self._read(address, count)

    async def _learn_limit(self, address: int, count: int) -> list[int]:
        """Try longer and longer reads, and return the registers in the end."""
        await self._ask_for_little(address)
        limit = _SHORT
        with suppress(*_LOST):
            for length in _LENGTHS[1:]:
                if length < count:
                    with suppress(RefusedError):
                        await self._read(address, length)
                    limit = length
            words = await self._read(address, count)
            self._proven.length = max(self._proven.length, count)
            return words
        # Some devices are silent on a register that they lack. Then a part fails too.
        words = await self._in_parts(self._read, address, count, limit)
        self._proven.length, self._proven.limited = limit, True
        self._line.quirks.learn("longest_read", limit)
        return words

    @staticmethod
    async def _in_parts(
        read: Callable[[int, int], Awaitable[list[int]]],
        address: int,
        count: int,
        limit: int,
    ) -> list[int]:
        words = []
        for start in range(address, address + count, limit):
            words += await read(start, min(limit, address + count - start))
        return words
