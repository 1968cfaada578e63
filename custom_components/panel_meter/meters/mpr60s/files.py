"""The record files (3.5 and 3.6): read, check and search them, and erase them."""

from collections.abc import AsyncIterator, Sequence
from datetime import datetime, timedelta
import struct
from typing import NamedTuple

from pymodbus.framer import FramerRTU

from ...lines.errors import IllegalAddressError, IllegalValueError, LineError
from ...lines.modbus import ModbusStation
from ..confirm import confirm, send_once
from ..driver import MeterError
from . import addresses
from .times import record_time

DATA_FILES = range(15)
ENERGY_FILE = 15
FILE_SIZE = 1000

# The words of a record before its CRC, of which the first four are index and time.
_BODY = 31
# The words of record that a reply may hold, whatever its byte count says.
_RECORD_SIZES = (34, 32, 31)
_HOUR = timedelta(hours=1)
# Records read beyond each end of a search, for the hour that a clock repeats.
_MOST_MARGIN = 12
# The most records, spread over a log, that are read to tell their form.
_SAMPLES = 16


class Stored(NamedTuple):
    """A sound record, and its place among the others."""

    place: int
    time: datetime
    words: Sequence[int]


async def record_counts(station: ModbusStation) -> tuple[int, list[int]]:
    """Return the data file that is being written, and the records in each file."""
    open_file, *counts = await station.read(addresses.OPEN_FILE, ENERGY_FILE + 2)
    return open_file, [min(count, FILE_SIZE) for count in counts]


async def erase(station: ModbusStation, files: Sequence[int]) -> None:
    """Empty files, each by a request of its own."""
    _, before = await record_counts(station)
    used = [file for file in files if before[file]]
    for file in used:
        address = addresses.RECORD_COUNTS + file
        await send_once(station.write(address, [0], single=True, repeatable=False))

    async def applied() -> bool:
        _, now = await record_counts(station)
        return all(now[file] < before[file] for file in used)

    await confirm(applied)


class Shelf:
    """The records of one log as they stand, oldest first. Each is read at most once."""

    def __init__(
        self,
        station: ModbusStation,
        slots: list[tuple[int, int]],
        period: int,
        now: datetime,
    ) -> None:
        """Take each record's file and number, their usual spacing, and the time."""
        self._station = station
        self._slots = slots
        self._step = timedelta(seconds=period) or _HOUR
        self._now = now
        self._known: dict[tuple[int, int], list[int]] = {}
        self.have_crc = True

    def __len__(self) -> int:
        return len(self._slots)

    async def check(self) -> None:
        """Find the form of the records, or raise `MeterError` if none is sound."""
        if not self._slots or await self._any_sound():
            return
        # How a record's CRC is made is a guess, and the example in 3.5 has none. If no
        # record fits the guess, only the frame's CRC is left to go by.
        self.have_crc = False
        if not await self._any_sound():
            raise MeterError(reason="log_damaged")

    async def unroll(self) -> None:
        """Put the oldest record of a full ring first.

        It follows the largest step back in time: the clock may have made small ones.
        """
        first = await self.sound(0)
        assert first, "`check` comes first"
        low, high = first, first._replace(place=len(self))
        until = high.place
        while until - low.place > 1:
            middle = (low.place + until) // 2
            if not (found := await self.sound(middle, until)):
                until = middle
            elif low.time - found.time > found.time - high.time:
                high, until = found, middle
            else:
                low = found
        # The oldest is read now: the meter may write over it at any moment.
        turn = (low.place + 1) % len(self)
        await self.sound(turn, turn + 1)
        self._slots = self._slots[turn:] + self._slots[:turn]

    async def sound(self, place: int, until: int | None = None) -> Stored | None:
        """Return the first sound record from a place on."""
        for at in range(place, len(self) if until is None else until):
            if found := await self._record(at):
                return found
        return None

    async def place_of(self, time: datetime) -> int:
        """Return the place from which the records are of this time or later."""
        low, high = 0, len(self)
        while low < high:
            middle = (low + high) // 2
            found = await self.sound(middle, high)
            if found and found.time < time:
                low = found.place + 1
            else:
                high = middle
        return low

    async def between(
        self, start: datetime, end: datetime, *, hourly: bool = False
    ) -> AsyncIterator[Stored]:
        """Yield the records of a time range, or only those at or around each hour."""
        margin = min(_HOUR // self._step + 1, _MOST_MARGIN)
        # The first and last hours have records around them too.
        slack = self._step - timedelta(seconds=1) if hourly else timedelta()
        place = max(await self.place_of(start) - margin, 0)
        beyond = 0
        while beyond <= margin and (found := await self.sound(place)):
            place = found.place + 1
            beyond = beyond + 1 if found.time > end else 0
            if start - found.time <= slack and found.time - end <= slack:
                yield found
                if hourly:
                    place = await self._next_needed(found, start, end)

    async def _next_needed(self, last: Stored, start: datetime, end: datetime) -> int:
        """Skip to the last record up to the next hour, if all are evenly spaced."""
        into = (last.time - start) % _HOUR
        ahead = min(_HOUR - into, end - last.time) // self._step
        place = min(last.place + ahead, len(self) - 1)
        if place > last.place + 1:
            due = last.time + (place - last.place) * self._step
            found = await self.sound(place, place + 1)
            if found and abs(found.time - due) < self._step / 2:
                return place
        return last.place + 1

    async def _words(self, place: int) -> list[int]:
        slot = self._slots[place]
        if slot not in self._known:
            try:
                self._known[slot] = await self._station.read_file(*slot, _RECORD_SIZES)
            except IllegalAddressError, IllegalValueError:
                self._known[slot] = []
            except LineError as err:
                if err.reason == "needs_exclusive":
                    raise MeterError(reason=err.reason) from err
                raise
        return self._known[slot]

    async def _record(self, place: int) -> Stored | None:
        words = await self._words(place)
        body = _checked(words if self.have_crc else words[:_BODY])
        if not body or body[0] != self._slots[place][1]:
            return None
        time = record_time(struct.pack(">3H", *body[1:4]), self._now)
        return Stored(place, time, body[4:]) if time else None

    async def _any_sound(self) -> bool:
        for place in range(0, len(self), len(self) // _SAMPLES + 1):
            if await self._record(place):
                return True
        return False


def _checked(words: list[int]) -> list[int] | None:
    """Return a record less its CRC, if that fits."""
    if len(words) == _BODY:
        # The frame's CRC stands in for the record's.
        return words
    # A data record with all 28 words that 3.5 numbers would be one word longer.
    for size in range(_BODY, min(len(words), _BODY + 2)):
        crc = FramerRTU.compute_CRC(struct.pack(f">{size}H", *words[:size]))
        if words[size] in (crc, int.from_bytes(crc.to_bytes(2), "little")):
            return words[:size]
    return None
