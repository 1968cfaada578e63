"""The initial, normal and error communication with one station."""

import asyncio
from collections.abc import Callable

from ..errors import BadReplyError, LineError, LinkError, NoAnswerError
from .image import COMMAND, ERROR, FLAGS, INITIAL, READY, Image, Sight, disarmed
from .plc import Plc, Words

# Seconds. What was seen this recently need not be read again before a command.
_FRESH = 0.05
# For words and flags, which the link may carry apart, to catch up with each other.
_CATCH_UP = 0.05
# For which unknown devices are only watched: another master may be at work, or the
# reply to a forgotten request on its way.
_WATCH = 0.1
# Wrong devices may be a machine's, so they are not tried for ever.
_MOST_TRIES = 3


class Handshake:
    """Gets a station ready from any state, and carries commands through."""

    def __init__(self, image: Image, plc: Plc, timeout: float) -> None:
        """Allow each step `timeout` seconds."""
        # Whether the latest command may have reached the meter.
        self.requested = False
        self._image = image
        self._plc = plc
        self._timeout = timeout
        self._proven = False
        self._tries = 0
        self._given_up_in: tuple[int, int] | None = None

    async def get_ready(self, *, anew: bool = False) -> Sight:
        """Finish whatever was left undone, and return the station when it is ready."""
        image = self._image
        self.requested = False
        known, seen = image.known, image.seen
        age = asyncio.get_running_loop().time() - image.seen_at
        if anew or not known or age > _FRESH or seen.state != READY:
            seen = await image.look()
        if not self._alive(seen):
            raise NoAnswerError("RX shows no meter", "station_silent")
        self._check_not_given_up(seen)
        if not known:
            await asyncio.sleep(_WATCH)
            seen = await image.look()
        if seen.ry & FLAGS or disarmed(seen.rww):
            # First of all, lest a meter that becomes ready runs an old command.
            await image.look(0, disarmed(seen.rww))
            seen = await self._until(lambda seen: seen.state)
        for flag in (INITIAL, ERROR):
            if seen.rx & flag:
                seen = await self._acknowledge(flag)
        if seen.state != READY or seen.rx & COMMAND:
            seen = await self._until(lambda s: s.state == READY and not s.rx & COMMAND)
        return seen

    async def run(self, words: Words) -> tuple[Words, bool]:
        """Return the reply to a command, and whether it came with the error flag."""
        image = self._image
        before = await self.get_ready()
        await image.look(words=words)
        # Old words under the new flag would not show in a reply with the same item.
        if disarmed(words) or (
            before.rww != words and _item(before.rww) == _item(words)
        ):
            await asyncio.sleep(_CATCH_UP)
            await image.look()
        if image.seen.rww != words or image.seen.state != READY:
            raise BadReplyError("The meter or the PLC restarted")

        self.requested = True
        await image.look(COMMAND)
        seen = await self._until(lambda seen: seen.rx & FLAGS)
        if seen.rwr == before.rwr or seen.rwr[0] != _item(words):
            await asyncio.sleep(_CATCH_UP)
            seen = await image.look()
        if not seen.rx & (COMMAND | ERROR) or seen.rx & INITIAL:
            raise BadReplyError("The meter restarted")

        await image.look(0, disarmed(words))
        if seen.rx & ERROR:
            await self._acknowledge(ERROR)
        await self._until(lambda seen: not seen.rx & COMMAND)
        if seen.rwr[0] != _item(words):
            raise self._in_vain(BadReplyError, "wrong_reply")
        self._proven = self._plc.proven = True
        return seen.rwr, bool(seen.rx & ERROR)

    def _alive(self, seen: Sight) -> bool:
        if seen.state:
            return not seen.state & ~(READY | INITIAL | ERROR)
        # An ME110 shows nothing at all until the error reset request is down again.
        return seen.ry == ERROR

    async def _acknowledge(self, flag: int) -> Sight:
        await self._image.look(flag)
        await self._until(lambda seen: not seen.rx & flag)
        await self._image.look(0)
        return await self._until(lambda seen: seen.state)

    async def _until(self, reached: Callable[[Sight], object]) -> Sight:
        image = self._image
        seen, deadline = image.seen, image.seen_at + self._timeout
        # Judged by when a look began, so that a stalled event loop is no timeout.
        began = image.seen_at
        while not reached(seen):
            if began > deadline:
                if await self._plc.running() is False:
                    raise LinkError("The PLC is in STOP", "plc_stopped")
                if not seen.state:
                    raise NoAnswerError("RX shows no meter", "station_silent")
                raise self._in_vain(NoAnswerError, "no_handshake")
            began = image.seen_at
            seen = await image.look()
        return seen

    def _in_vain(self, kind: type[LineError], reason: str) -> LineError:
        """Return the error for devices that did not act as a meter's do."""
        image = self._image
        self._tries += 1
        if not self._proven and self._tries >= _MOST_TRIES:
            self._given_up_in = self._plc.session, image.seen.state
            image.notice("devices_unanswered")
        # Until one station has answered, the whole line is unproven, and a scan ends.
        kind = kind if self._plc.proven else LinkError
        detail = f"No meter answers {image.placeholders['devices']} as it should"
        return kind(detail, reason, **image.placeholders)

    def _check_not_given_up(self, seen: Sight) -> None:
        if self._given_up_in == (self._plc.session, seen.state):
            raise LineError("Not driven", "no_handshake", **self._image.placeholders)
        if self._given_up_in:
            # The meter or the PLC has restarted.
            self._given_up_in, self._tries = None, 0
            self._image.notice("devices_unanswered", active=False)


def _item(command: Words) -> int:
    """Return the first word of the reply to a command: its channel and group."""
    return (command[1] & 0xFF) << 8 | command[0] >> 8
