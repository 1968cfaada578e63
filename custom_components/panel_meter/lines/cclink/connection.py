"""One SLMP connection to a PLC, which keeps to a rate limit."""

import asyncio
from collections.abc import (
    AsyncIterator,
    Callable,
    Iterable,
    Iterator,
    Mapping,
    Sequence,
)
from contextlib import asynccontextmanager
from itertools import batched
import math

from slmp import (
    AsyncSlmpClient,
    SlmpError,
    SlmpProfileLimitKey,
    SlmpTarget,
    profile_limit,
)

from ..errors import LinkError
from ..line import NetworkLink
from ..transport.links import RECONNECT_PAUSE, causes, link_error
from .devices import Device, reference
from .words import Words

# A first device, and a number of words.
type Stretch = tuple[Device, int]

_OWN_CPU = SlmpTarget(network=0, station=0xFF, module_io=0x03FF, multidrop=0)
_MOST_WORDS = 960
# A request costs a scan of the PLC; words that nobody wants cost next to nothing.
_WIDEST_GAP = 256
_MOST_BITS = 94
_DOUBLE_WORD_WEIGHT = 14

NO_SUCH_DEVICE = "plc_no_such_device"
HUNG_UP = "plc_hung_up"
_NO_SUCH_COMMAND = "plc_wrong_family"
_ADVICE = {
    0x0055: "plc_write_disabled",
    0xC050: "plc_ascii",
    **dict.fromkeys((0x4030, 0x4031, 0xC056, 0xC05B), NO_SUCH_DEVICE),
    **dict.fromkeys((0xC059, 0xC05C), _NO_SUCH_COMMAND),
}


class Connection:
    """Reads and writes devices. Every failure is a `LinkError`."""

    def __init__(
        self, link: NetworkLink, family: str, timeout: float, gap: Callable[[], float]
    ) -> None:
        """Connect when first used. `gap` gives the seconds from request to request."""
        # Counts lost connections: behind any of them the PLC may have been reset.
        self.session = 0
        # When the next request may be sent.
        self.free_at = -math.inf
        self._link = link
        self._family = family
        self._gap = gap
        self._client = AsyncSlmpClient(
            link.host,
            link.port,
            transport="tcp",
            default_target=_OWN_CPU,
            plc_profile=family,
            timeout=timeout,
        )
        reads = profile_limit(family, SlmpProfileLimitKey.RANDOM_READ_WORD)
        writes = profile_limit(family, SlmpProfileLimitKey.RANDOM_WRITE_WORD)
        assert reads and writes and writes.weighted_max_points
        self._most_read = reads.max_points
        self._most_written = writes.weighted_max_points // _DOUBLE_WORD_WEIGHT
        self._reads_at_random = True
        self._turn = asyncio.Lock()
        self._connected = False
        self._closed = False

    async def read(self, groups: Sequence[Sequence[Stretch]]) -> dict[Stretch, Words]:
        """Read each group in one request, so that it is from one scan of the PLC.

        A port that refuses the random read command is read area by area.
        """
        if self._reads_at_random:
            try:
                return await self._read_at_random(groups)
            except LinkError as err:
                if err.reason != _NO_SUCH_COMMAND:
                    raise
        found = await self._read_areas(s for group in groups for s in group)
        self._reads_at_random = False
        return found

    async def write(
        self, words: Mapping[Device, Words], bits: Mapping[Device, bool]
    ) -> None:
        """Write words, and then single bits."""
        family, runs = self._family, _runs(words)
        if len(runs) == 1:
            ((first, values),) = runs
            async with self._request() as client:
                await client.write_devices(
                    reference(first, family), values, bit_unit=False
                )
        else:
            pieces = (
                (reference(first.plus(2 * index), family), pair)
                for first, values in runs
                for index, pair in enumerate(batched(values, 2, strict=False))
            )
            for some in batched(pieces, self._most_written, strict=False):
                async with self._request() as client:
                    await client.write_random_words(
                        word_values=[(at, w[0]) for at, w in some if len(w) == 1],
                        dword_values=[
                            (at, w[0] | w[1] << 16) for at, w in some if len(w) == 2
                        ],
                    )
        for flags in batched(bits.items(), _MOST_BITS, strict=False):
            async with self._request() as client:
                await client.write_random_bits(
                    [(reference(bit, family), on) for bit, on in flags]
                )

    async def close(self) -> None:
        """Hang up."""
        self._closed = True
        await self._client.close()
        if self._connected:
            # The port takes one client, and needs a moment to see that it has gone.
            self._connected = False
            await asyncio.sleep(RECONNECT_PAUSE)

    async def _read_at_random(
        self, groups: Sequence[Sequence[Stretch]]
    ) -> dict[Stretch, Words]:
        found: dict[Stretch, Words] = {}
        for stretches in _packed(groups, self._most_read):
            singles = [device for device, size in stretches if size == 1]
            doubles = [
                device.plus(at)
                for device, size in stretches
                for at in range(0, size - 1, 2)
            ]
            async with self._request() as client:
                reply = await client.read_random(
                    word_devices=[reference(d, self._family) for d in singles],
                    dword_devices=[reference(d, self._family) for d in doubles],
                )
            words = iter(reply.word.values())
            halves = (w for d in reply.dword.values() for w in (d & 0xFFFF, d >> 16))
            for device, size in stretches:
                source = words if size == 1 else halves
                found[device, size] = tuple(next(source) for _ in range(size))
        return found

    async def _read_areas(self, stretches: Iterable[Stretch]) -> dict[Stretch, Words]:
        found = {}
        for first, count, members in _merged(stretches):
            async with self._request() as client:
                words = await client.read_devices(
                    reference(first, self._family), count, bit_unit=False
                )
            for device, size in members:
                at = (device.bit - first.bit) // 16
                found[device, size] = tuple(words[at : at + size])
        return found

    @asynccontextmanager
    async def _request(self) -> AsyncIterator[AsyncSlmpClient]:
        now = asyncio.get_running_loop().time
        async with self._turn:
            await asyncio.sleep(self.free_at - now())
            await self._connect()
            self.free_at = now() + self._gap()
            try:
                yield self._client
            except SlmpError as err:
                if err.end_code is None:
                    self._connected = False
                    self.session += 1
                    await self._client.close()
                raise _advice(err) from err

    async def _connect(self) -> None:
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


def _packed(groups: Iterable[Sequence[Stretch]], most: int) -> Iterator[set[Stretch]]:
    """Yield what each random read takes: whole groups, up to `most` points."""

    def points(stretches: set[Stretch]) -> int:
        return sum((size + 1) // 2 for _, size in stretches)

    taken: set[Stretch] = set()
    count = 0
    for group in map(set, groups):
        if count + points(group - taken) > most:
            yield taken
            taken, count = set(), 0
        count += points(group - taken)
        taken |= group
    if taken:
        yield taken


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
