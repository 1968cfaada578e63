"""One station's devices in the PLC. All that is written to a PLC is decided here."""

import asyncio
from collections.abc import Callable
import math
from typing import NamedTuple, NoReturn

from ..errors import BadReplyError, LineError, LinkError, NoAnswerError
from ..line import Notice
from .devices import FLAG_BITS, SIZES, Refresh
from .plc import STATE_PERIOD, Plc, Stretch, Words, Writes

# The meter's flags in RX, and in the same places the master's answers in RY.
COMMAND, INITIAL, ERROR = (1 << bit for bit in FLAG_BITS)
FLAGS = COMMAND | INITIAL | ERROR
READY = 1 << 0x1B

MONITOR, SET = 1, 2

# Seconds after which devices that were wiped may be put down to the PLC once more.
_WIPE_PARDON = 60


class Sight(NamedTuple):
    """A station's devices at one moment."""

    rx: int
    ry: int
    rwr: Words
    rww: Words
    linked: bool

    @property
    def state(self) -> int:
        """READY, INITIAL, ERROR or none, with any bits that no meter ever sets."""
        return self.rx & 0xFFFF0000


class Image:
    """Writes three flags and four words, and notices if anything else does."""

    def __init__(
        self,
        address: int,
        refresh: Refresh,
        plc: Plc,
        notify: Callable[[Notice], None],
    ) -> None:
        """Know nothing of the devices yet."""
        self.placeholders = {
            "station": str(address),
            "devices": refresh.written(address),
        }
        self.seen = Sight(0, 0, (), (), linked=True)
        self.seen_at = -math.inf
        # The flags that were raised from here, and not yet seen to be down again.
        self.raised = 0
        self._address = address
        self._plc = plc
        self._notify = notify
        self._areas = refresh.areas(address)
        self._reads: list[Stretch] = list(zip(self._areas, SIZES, strict=True))
        self._link_error = 0
        if status := refresh.link_status(address):
            self._reads.append((status[0], 1))
            self._link_error = status[1]
        # What the flags and words should be, and in which session that was known.
        self._flags = 0
        self._words: Words = ()
        self._session: int | None = None
        # Whether the words may hold a set command that was written from here.
        self._loaded = False
        self._wiped_at = -math.inf
        self._contested = False

    @property
    def known(self) -> bool:
        """Whether nothing has happened that could hide a change to the devices."""
        return self._session == self._plc.session

    async def peek(self) -> Sight:
        """Read the devices apart from the other stations, and judge nothing."""
        found = await self._plc.read(self._reads)
        return self._sight([found[stretch] for stretch in self._reads])

    async def look(self, flags: int | None = None, words: Words | None = None) -> Sight:
        """Set the flags and words, if given, and read everything back."""
        if self._contested:
            raise self._contest()
        known, session = self.known, self._plc.session
        writes = None
        if flags is not None or words is not None:
            flags = self._flags if flags is None else flags
            writes = self._writes(flags, flags ^ self._flags, words)
            self.raised |= flags
            self._flags, self._words = flags, words or self._words
            self._loaded |= disarmed(self._words) is not None
            # Should this fail or be cancelled, nobody knows what was written.
            self._session = None
        seen = self.seen = self._sight(await self._plc.visit(writes, self._reads))
        since, self.seen_at = self.seen_at, asyncio.get_running_loop().time()
        self._session = session
        expected = self._flags, self._words
        self._flags, self._words = seen.ry & FLAGS, seen.rww
        if known and expected != (self._flags, self._words):
            await self._judge(expected[1], since)
        self.raised &= self._flags
        self._loaded &= disarmed(seen.rww) is not None
        if not seen.linked:
            raise NoAnswerError("The master reports a link error", "station_unlinked")
        return seen

    def withdraw(self) -> None:
        """Take back a handshake that failed, so that nothing comes of it later."""
        if (self.raised or self._loaded) and not self._contested:
            words = disarmed(self._words) if self._loaded else None
            if writes := self._writes(0, self.raised, words):
                self._plc.post(writes)
                self._session = None

    def notice(self, reason: str, *, active: bool = True) -> None:
        """Tell the line's owner about this station."""
        self._notify(Notice(reason, active, self._address, self.placeholders))

    def _writes(self, flags: int, changed: int, words: Words | None) -> Writes | None:
        ry = self._areas.ry
        whole = {self._areas.rww: words} if words else {}
        bits = {}
        for bit in FLAG_BITS:
            if not changed >> bit & 1:
                continue
            if ry.has_bits:
                bits[ry.plus(bits=bit)] = bool(flags >> bit & 1)
            else:
                value = self.seen.ry & ~FLAGS | flags
                whole[ry.plus(bit // 16)] = (value >> bit // 16 * 16 & 0xFFFF,)
        return Writes(whole, bits) if whole or bits else None

    def _sight(self, found: list[Words]) -> Sight:
        rx, ry, rwr, rww = found[:4]
        linked = not found[-1][0] & self._link_error
        return Sight(rx[0] | rx[1] << 16, ry[0] | ry[1] << 16, rwr, rww, linked)

    async def _judge(self, words: Words, since: float) -> NoReturn:
        """Tell the PLC's own doings since the last look from another master's."""
        self._session = None
        # STOP turns every Y off and RUN brings it back; a latch clear wipes words.
        only_flags = self._words == words
        wiped = not self._flags and (only_flags or not any(self._words))
        running = await self._plc.running()
        if wiped and running is False:
            raise LinkError("The PLC is in STOP", "plc_stopped")
        if not (only_flags and self._plc.stopped_at > since - 2 * STATE_PERIOD):
            self._contested = not wiped
            if wiped and running:
                self._contested = self.seen_at - self._wiped_at < _WIPE_PARDON
                self._wiped_at = self.seen_at
        if self._contested:
            self.notice("devices_contested")
            raise self._contest()
        raise BadReplyError("The PLC reset the station's devices")

    def _contest(self) -> LineError:
        detail = f"Something else writes {self.placeholders['devices']}"
        return LineError(detail, "devices_contested", **self.placeholders)


def disarmed(words: Words) -> Words | None:
    """Return a set command turned into a read, or None for any other words.

    Only one word changes, so no mixture of old and new sets anything else.
    """
    if words and words[0] & 0xF == SET:
        return (words[0] & ~0xF | MONITOR, *words[1:])
    return None
