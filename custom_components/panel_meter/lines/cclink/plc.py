"""One SLMP connection, which serves all the stations that wait in shared rounds."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager
from contextvars import Context
from itertools import batched
import math
from typing import NamedTuple

from slmp import (
    AsyncSlmpClient,
    CpuOperationStatus,
    SlmpError,
    SlmpProfileLimitKey,
    SlmpTarget,
    profile_limit,
)

from ..errors import LinkError
from ..line import NetworkLink
from ..links import RECONNECT_PAUSE, causes, link_error
from .devices import Device, reference

type Stretch = tuple[Device, int]
type Words = tuple[int, ...]

_OWN_CPU = SlmpTarget(network=0, station=0xFF, module_io=0x03FF, multidrop=0)
_MOST_WORDS = 960
# A request costs a scan of the PLC; words that nobody wants cost next to nothing.
_WIDEST_GAP = 256
_MOST_BITS = 94
_DOUBLE_WORD_WEIGHT = 14
# Seconds between rounds in which nothing is written: short at first, since a meter
# answers within a few link scans, and then growing with the wait.
_LEAST_PAUSE = 0.002
_LONGEST_PAUSE = 0.05

STATE_PERIOD = 1.0

NO_SUCH_DEVICE = "plc_no_such_device"
HUNG_UP = "plc_hung_up"
_ADVICE = {
    0x0055: "plc_write_disabled",
    0xC050: "plc_ascii",
    **dict.fromkeys((0x4030, 0x4031, 0xC056, 0xC05B), NO_SUCH_DEVICE),
    **dict.fromkeys((0xC059, 0xC05C), "plc_wrong_family"),
}


class Writes(NamedTuple):
    """Whole words by their first device, and single bits."""

    words: Mapping[Device, Words]
    bits: Mapping[Device, bool]


class _Visit(NamedTuple):
    writes: Writes | None
    reads: Sequence[Stretch]
    seen: asyncio.Future[list[Words]] | None


class Plc:
    """Reads and writes devices. Every failure is a `LinkError`."""

    def __init__(self, link: NetworkLink, family: str, timeout: float) -> None:
        """Connect when first used."""
        # Counts lost connections: behind any of them the PLC may have been reset.
        self.session = 0
        # Whether any station has answered, which proves the refresh devices right.
        self.proven = False
        # When the CPU was last seen out of RUN. While there are rounds, it is watched.
        self.stopped_at = self._asked_at = -math.inf
        self._link = link
        self._family = family
        self._client = AsyncSlmpClient(
            link.host,
            link.port,
            transport="tcp",
            default_target=_OWN_CPU,
            plc_profile=family,
            timeout=timeout,
        )
        limit = profile_limit(family, SlmpProfileLimitKey.RANDOM_WRITE_WORD)
        assert limit and limit.weighted_max_points
        self._most_scattered = limit.weighted_max_points // _DOUBLE_WORD_WEIGHT
        self._connected = False
        self._closed = False
        self._waiting: list[_Visit] = []
        self._rounds: asyncio.Task[None] | None = None
        self._busy_at = 0.0

    def visit(
        self, writes: Writes | None, reads: Sequence[Stretch]
    ) -> asyncio.Future[list[Words]]:
        """In the next round, write and then read. Cancelled in time, it does not."""
        seen = asyncio.get_running_loop().create_future()
        self._join(_Visit(writes, reads, seen))
        return seen

    def post(self, writes: Writes) -> None:
        """Write in the next round if that can be done, with nobody waiting for it."""
        self._join(_Visit(writes, (), None))

    async def read(self, stretches: Iterable[Stretch]) -> dict[Stretch, Words]:
        """Read now, in as few requests as will do."""
        found = {}
        async with self._connection() as client:
            for first, count, members in _merged(stretches):
                words = await client.read_devices(
                    reference(first, self._family), count, bit_unit=False
                )
                for device, size in members:
                    at = (device.bit - first.bit) // 16
                    found[device, size] = tuple(words[at : at + size])
        return found

    async def running(self) -> bool | None:
        """Tell whether the CPU is in RUN, if it will say."""
        now = self._asked_at = asyncio.get_running_loop().time()
        try:
            async with self._connection() as client:
                state = await client.read_cpu_operation_state()
        except LinkError as err:
            if err.reason == NO_SUCH_DEVICE:
                self._asked_at = math.inf
            return None
        if state.status is not CpuOperationStatus.Run:
            self.stopped_at = now
        return state.status is CpuOperationStatus.Run

    async def close(self) -> None:
        """Finish what was posted, and hang up."""
        try:
            if self._rounds:
                await asyncio.wait([self._rounds])
        finally:
            self._closed = True
            await self._client.close()
        if self._connected:
            # The port takes one client, and needs a moment to see that it has gone.
            self._connected = False
            await asyncio.sleep(RECONNECT_PAUSE)

    def _join(self, visit: _Visit) -> None:
        self._waiting.append(visit)
        if not self._rounds:
            loop = asyncio.get_running_loop()
            self._rounds = loop.create_task(
                self._serve(), name="panel_meter PLC rounds", context=Context()
            )

    async def _serve(self) -> None:
        loop = asyncio.get_running_loop()
        self._busy_at = loop.time()
        try:
            while self._waiting:
                visits = [v for v in self._waiting if not (v.seen and v.seen.done())]
                self._waiting = []
                await self._round(visits)
                # Let the stations that were served say what they want next. Between
                # two commands that takes them a second turn of the loop.
                await asyncio.sleep(0)
                await asyncio.sleep(0)
                if self._waiting and not any(v.writes for v in self._waiting):
                    pause = (loop.time() - self._busy_at) / 8
                    await asyncio.sleep(min(max(pause, _LEAST_PAUSE), _LONGEST_PAUSE))
        finally:
            self._rounds = None

    async def _round(self, visits: list[_Visit]) -> None:
        try:
            if writes := [visit.writes for visit in visits if visit.writes]:
                self._busy_at = asyncio.get_running_loop().time()
                await self._write(writes)
            found = await self.read(s for visit in visits for s in visit.reads)
            if asyncio.get_running_loop().time() - self._asked_at > STATE_PERIOD:
                await self.running()
        except Exception as err:  # noqa: BLE001 - it is raised to all who wait
            for visit in visits:
                if visit.seen and not visit.seen.done():
                    visit.seen.set_exception(err)
            return
        for visit in visits:
            if visit.seen and not visit.seen.done():
                visit.seen.set_result([found[stretch] for stretch in visit.reads])

    async def _write(self, writes: list[Writes]) -> None:
        family = self._family
        runs = _runs({k: v for each in writes for k, v in each.words.items()})
        bits = {k: v for each in writes for k, v in each.bits.items()}
        async with self._connection() as client:
            if len(runs) == 1:
                ((first, words),) = runs
                await client.write_devices(
                    reference(first, family), words, bit_unit=False
                )
            else:
                pieces = (
                    (reference(first.plus(2 * index), family), pair)
                    for first, words in runs
                    for index, pair in enumerate(batched(words, 2, strict=False))
                )
                for some in batched(pieces, self._most_scattered, strict=False):
                    await client.write_random_words(
                        word_values=[(at, w[0]) for at, w in some if len(w) == 1],
                        dword_values=[
                            (at, w[0] | w[1] << 16) for at, w in some if len(w) == 2
                        ],
                    )
            for flags in batched(bits.items(), _MOST_BITS, strict=False):
                await client.write_random_bits(
                    [(reference(bit, family), on) for bit, on in flags]
                )

    @asynccontextmanager
    async def _connection(self) -> AsyncIterator[AsyncSlmpClient]:
        if self.session and not self._connected:
            await asyncio.sleep(RECONNECT_PAUSE)
        if self._closed:
            raise LinkError("The line is closed")
        if not self._connected:
            try:
                await self._client.connect()
            except SlmpError as err:
                raise link_error(self._link, err) from err
            self._connected = True
        try:
            yield self._client
        except SlmpError as err:
            if err.end_code is None:
                self._connected = False
                self.session += 1
                await self._client.close()
            raise _advice(err) from err


def _advice(error: SlmpError) -> LinkError:
    if (code := error.end_code) is not None:
        locked = error.is_remote_password_error
        reason = "plc_locked" if locked else _ADVICE.get(code, "plc_refused")
        return LinkError(
            f"The PLC gave end code {code:04X}", reason, code=f"{code:04X}"
        )
    chain = list(causes(error))
    if any(isinstance(cause, TimeoutError) for cause in chain):
        return LinkError("The PLC did not answer", "plc_silent")
    if any(isinstance(cause, OSError) for cause in chain):
        return LinkError("The PLC closed the connection", HUNG_UP)
    return LinkError(str(error), "plc_garbled")


def _merged(
    stretches: Iterable[Stretch],
) -> Iterator[tuple[Device, int, list[Stretch]]]:
    """Yield each read's first device, its length in words, and what it covers."""
    members: list[Stretch] = []
    first, count = Device("", 0), 0
    # X comes before W: a reply's flag is then never newer than its words.
    for stretch in sorted(stretches, key=lambda s: (s[0].code != "X", s)):
        device, size = stretch
        at, askew = divmod(device.bit - first.bit, 16)
        if (
            device.code != first.code
            or askew
            or at - count > _WIDEST_GAP
            or at + size > _MOST_WORDS
        ):
            if members:
                yield first, count, members
            first, count, members, at = device, 0, [], 0
        count = max(count, at + size)
        members.append(stretch)
    if members:
        yield first, count, members


def _runs(words: Mapping[Device, Words]) -> list[tuple[Device, list[int]]]:
    """Join writes that touch. A gap is never written."""
    runs: list[tuple[Device, list[int]]] = []
    for device, values in sorted(words.items()):
        if runs and runs[-1][0].plus(len(runs[-1][1])) == device:
            runs[-1][1].extend(values)
        else:
            runs.append((device, list(values)))
    return runs
