"""The gate that every write to a PLC passes.

A command or a flag is written only if, in a read made just before:

1. the CPU is in RUN, and the station is on the link;
2. RY and RWw hold nothing but what we left there;
3. RX asks for that step of a handshake; and
4. the station has answered as a meter on this connection. Until then it gets the
   initial flag and one monitor command, once. An error is reset only if RWr holds a
   meter's error reply to our command.

Taking back our own flags and words needs only that they are still there.
"""

import math

from ..errors import BadReplyError, LineError
from .devices import FLAG_BITS
from .footprint import Change, Footprint
from .image import COMMAND, ERROR, INITIAL, READY, Image, Sight
from .plc import Writes
from .words import MONITOR, UNDEFINED_COMMAND, Item, Words, command, disarmed

# Phase 1 current and the wiring, which every model has.
PROBES = (command(MONITOR, Item(0, 0x01, 0x21)), command(MONITOR, Item(0, 0xE0, 0x13)))
# Seconds after which devices that were wiped may be put down to the PLC once more.
_WIPE_PARDON = 60


class Gate:
    """Writes one station's three flags and four words, or raises `LineError`."""

    def __init__(self, image: Image) -> None:
        """Start closed."""
        self.left = Footprint()
        # Whether the station has answered as a meter.
        self.proven = False
        # Why its one chance to do so failed.
        self.failure: LineError | None = None
        # Whether something else was seen to drive it. Only a reload ends that.
        self.contested = False
        # Whether the handshake in progress has raised the request flag.
        self.requested = False
        # How often that flag may have been raised.
        self.requests = 0
        # Seconds that the station takes to react to a flag.
        self.reaction = 0.0
        self._image = image
        self._wiped_at = -math.inf
        self._failed_in = 0

    @property
    def may_reset(self) -> bool:
        """Whether the error flag is a meter's answer, and so not a drive's trip."""
        seen = self._image.seen
        undefined = self.requested and seen.rwr in UNDEFINED_COMMAND
        return bool(seen.rx & ERROR) and (seen.refused or undefined)

    async def refresh(self) -> None:
        """Read the devices."""
        await self._visit()

    async def look(self) -> Sight:
        """Read the devices, and return them if they are `usable`."""
        await self._visit()
        return self.usable()

    async def write(self, flags: int, words: Words | None = None) -> Sight:
        """Set the flags, and before them the words if given. Return what follows."""
        written = False
        while not written:
            seen = self.usable()
            if not (self.left.intact and self._fits(flags, words)):
                raise BadReplyError("The station or its devices have changed")
            if words:
                self.left.words, self.left.unanswered = words, True
            if flags == COMMAND:
                self.requested, self.requests = True, self.requests + 1
            written = await self._visit(flags, words or seen.rww, whole=bool(words))
        return self.usable()

    async def lower(self, *, in_stop: bool = False) -> None:
        """Lower our flags, and turn a set command of ours into a read.

        The latter is done in STOP too, because RUN would bring the flag back.
        """
        left, written = self.left, False
        while not written:
            seen = self._image.seen
            words = (seen.rww == left.words and disarmed(seen.rww)) or seen.rww
            flags = seen.ry & ~left.raised if seen.running or in_stop else None
            written = await self._visit(flags, words)

    async def put_back(self, *, in_stop: bool = False) -> None:
        """Restore the words that we overwrote, where they are still ours."""
        left = self.left
        while left.words and (self._image.seen.running or in_stop):
            seen = self._image.seen
            words = left.put_back(seen)
            if words == seen.rww or await self._visit(None, words):
                left.words, left.unanswered = None, False

    def give_up(self, failure: LineError) -> None:
        """Close until the next connection, or until the station first restarts."""
        self.failure, self._failed_in = failure, self._image.seen.state

    def usable(self) -> Sight:
        """Return the last read, unless the station is out of reach or contested."""
        image = self._image
        if self.contested:
            raise image.report("devices_contested", image.error("devices_contested"))
        image.seen.check()
        return image.seen

    def _fits(self, flags: int, words: Words | None) -> bool:
        seen = self._image.seen
        if flags == ERROR:
            return self.may_reset
        if self.failure:
            return False
        if flags == INITIAL:
            return seen.state == INITIAL
        idle = seen.state == READY and not seen.rx & COMMAND
        return idle and (self.proven or (words or seen.rww) in PROBES)

    async def _visit(
        self,
        flags: int | None = None,
        words: Words | None = None,
        *,
        whole: bool = False,
    ) -> bool:
        """Write what differs, and read. False means that it only read."""
        image, left = self._image, self.left
        before, session = image.seen, image.session
        ry, words = before.ry if flags is None else flags, words or before.rww
        changed = 0 if flags is None else (flags ^ before.ry) | left.raised & ~flags
        if writes := self._writes(ry, changed, words, whole=whole):
            left.writing(ry & changed, words)
        if written := await image.visit(writes):
            left.wrote(ry, words)
        self._judge(before, reconnected=image.session != session)
        return written or not writes

    def _writes(
        self, ry: int, changed: int, words: Words, *, whole: bool
    ) -> Writes | None:
        image = self._image
        areas, old = image.areas, image.seen.rww
        values = {
            areas.rww.plus(n): (word,)
            for n, word in enumerate(words)
            if word != old[n] or (whole and words != old)
        }
        bits = {}
        for bit in (bit for bit in FLAG_BITS if changed >> bit & 1):
            if areas.ry.has_bits:
                bits[areas.ry.plus(bits=bit)] = bool(ry >> bit & 1)
            else:
                values[areas.ry.plus(bit // 16)] = (ry >> bit // 16 * 16 & 0xFFFF,)
        if not (values or bits):
            return None
        reaction = self.reaction if changed else 0
        return Writes(values, bits, image.session, image.seen_at, reaction)

    def _judge(self, before: Sight, *, reconnected: bool) -> None:
        """Close the gate for whatever the latest read gives cause."""
        seen, now = self._image.seen, self._image.seen_at
        restarted = seen.state == INITIAL != before.state
        if reconnected or (restarted and self._failed_in != INITIAL):
            self.failure = None
        # Another station may be there now.
        self.proven &= seen.present and not restarted
        if reconnected or not seen.running:
            self.proven = self.requested = False
            self.left.lose_sight()
        if reconnected:
            self.left.reconnected(seen)
        change = self.left.compare(seen) if seen.running else Change.NONE
        if change is Change.WIPED:
            self.contested |= now - self._wiped_at < _WIPE_PARDON
            self._wiped_at = now
        self.contested |= change is Change.FOREIGN
        self.proven &= self.left.intact
