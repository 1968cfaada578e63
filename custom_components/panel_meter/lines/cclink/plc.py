"""Serve all stations that wait in shared rounds: their writes, then their reads."""

import asyncio
from collections.abc import Mapping, Sequence
from contextvars import Context
import math
from typing import NamedTuple

from .connection import Connection, Stretch
from .devices import Device
from .words import Words

# Seconds for which what was read may justify a write.
FRESH = 0.25
# Seconds in which the stations that were served say what they want next.
_GATHER = 0.002


class Writes(NamedTuple):
    """Words by their first device, single bits, and the read that they rest on."""

    words: Mapping[Device, Words]
    bits: Mapping[Device, bool]
    session: int
    read_at: float
    # Seconds that the station will take to react.
    reaction: float


class Visited(NamedTuple):
    """What a round found, and whether it carried out the writes first."""

    words: list[Words]
    written: bool
    session: int
    time: float


class _Visit(NamedTuple):
    writes: Writes | None
    reads: Sequence[Stretch]
    done: asyncio.Future[Visited]


class Plc:
    """The PLC as its stations share it."""

    def __init__(self, connection: Connection) -> None:
        """Touch nothing yet."""
        self.connection = connection
        # Whether any station has answered, which proves the refresh devices right.
        self.proven = False
        # Until then stations are tried one by one, and the next not before this time.
        self.next_trial = -math.inf
        self._waiting: list[_Visit] = []
        self._rounds: asyncio.Task[None] | None = None

    def visit(
        self, writes: Writes | None, reads: Sequence[Stretch]
    ) -> asyncio.Future[Visited]:
        """In the next round, write and then read. Cancelled in time, it does not.

        Writes are dropped if their read is too old, or from an earlier connection.
        """
        loop = asyncio.get_running_loop()
        done = loop.create_future()
        self._waiting.append(_Visit(writes, reads, done))
        if not self._rounds:
            self._rounds = loop.create_task(
                self._serve(), name="panel_meter PLC rounds", context=Context()
            )
        return done

    async def close(self) -> None:
        """Finish the round, and hang up."""
        try:
            if self._rounds:
                await asyncio.wait([self._rounds])
        finally:
            await self.connection.close()

    async def _serve(self) -> None:
        now = asyncio.get_running_loop().time
        try:
            while self._waiting:
                await asyncio.sleep(max(self.connection.free_at - now(), _GATHER))
                visits = [visit for visit in self._waiting if not visit.done.done()]
                self._waiting = []
                await self._round(visits)
        finally:
            self._rounds = None

    async def _round(self, visits: list[_Visit]) -> None:
        connection, now = self.connection, asyncio.get_running_loop().time
        writes = {
            visit.done: each
            for visit in visits
            if (each := visit.writes)
            and each.session == connection.session
            and now() - each.read_at < FRESH
        }
        # Words cost a request of their own. A few stations that are out of step wait a
        # round, and then share it with the rest.
        flags_only = {done: each for done, each in writes.items() if not each.words}
        if 2 * len(flags_only) > len(writes):
            writes = flags_only
        try:
            if writes:
                await connection.write(
                    {k: v for each in writes.values() for k, v in each.words.items()},
                    {k: v for each in writes.values() for k, v in each.bits.items()},
                )
                await asyncio.sleep(min(each.reaction for each in writes.values()))
            found = await connection.read([visit.reads for visit in visits])
        except Exception as err:  # noqa: BLE001 - it is raised to all who wait
            for visit in visits:
                if not visit.done.done():
                    visit.done.set_exception(err)
            return
        for _, reads, done in visits:
            if not done.done():
                words = [found[stretch] for stretch in reads]
                done.set_result(
                    Visited(words, done in writes, connection.session, now())
                )
