"""The initial, normal and error communication with one station."""

import asyncio
from collections.abc import Callable
import math

from ..errors import BadReplyError, LineError, NoAnswerError
from .gate import PROBES, Gate
from .image import COMMAND, ERROR, FLAGS, INITIAL, READY, Image, Sight
from .plc import FRESH, Plc
from .watch import WATCH, Watch
from .words import UNDEFINED_COMMAND, Words, disarmed, echo

# Seconds for which a meter may restart its measurement after a set command (7.2.2).
RESTART = 4.0
# Seconds for words and flags, which the link may carry apart, to catch up.
_CATCH_UP = 0.05
# Seconds to watch devices that show no trace of a program.
_SHORT_WATCH = 0.3
# Seconds between the first trials. If RY were a station out, flags that rose together
# would each draw an answer from the neighbour, and all would seem right.
_STAGGER = 0.5
_SLOWEST_REACTION = 0.25
_MOST_WRONG_REPLIES = 3


class Handshake:
    """Gets a station ready from any state, and carries commands through."""

    def __init__(self, image: Image, plc: Plc, timeout: float) -> None:
        """Allow each step `timeout` seconds."""
        # Whether the latest command may have reached the meter.
        self.requested = False
        self._image = image
        self._gate = Gate(image)
        self._plc = plc
        self._timeout = timeout
        self._restarted_by = -math.inf
        self._last_reply: Words | None = None
        self._wrong_replies = 0
        self._on_trial = False

    @property
    def unfinished(self) -> bool:
        """Whether flags or unanswered words of ours may be in the PLC."""
        return bool(self._gate.left.raised or self._gate.left.unanswered)

    @property
    def untidy(self) -> bool:
        """Whether anything of ours may be in the PLC."""
        return self.unfinished or bool(self._gate.left.words)

    @property
    def flag_heeded(self) -> bool:
        """Whether a failed trial at least showed RY and RWw to be a station's."""
        failure = self._gate.failure
        return isinstance(failure, BadReplyError) and (
            self._image.seen.rwr not in UNDEFINED_COMMAND
        )

    async def get_ready(self, *, anew: bool = False) -> Sight:
        """Return the station when it is ready, and has answered as a meter."""
        gate, image = self._gate, self._image
        self.requested = False
        age = asyncio.get_running_loop().time() - image.seen_at
        if anew or age > FRESH / 2 or not gate.proven or self.unfinished:
            await gate.look()
        if not image.seen.present and image.seen_at < self._restarted_by:
            await self._until(lambda seen: seen.present)
        seen = image.seen
        idle = seen.state == READY and not seen.rx & COMMAND
        # A meter's reply changes only when it is asked.
        gate.proven &= idle and seen.rwr == self._last_reply
        if not gate.proven or self.unfinished:
            await self._prove()
        return image.seen

    async def run(self, words: Words) -> tuple[Words, bool]:
        """Return the reply to a command, and whether it came with the error flag."""
        await self.get_ready()
        requests = self._gate.requests
        try:
            return await self._exchange(words)
        finally:
            self.requested = self._gate.requests > requests

    async def load_probe(self) -> None:
        """Give a station that is ready a harmless command, but not the request flag."""
        await self._gate.look()
        await self._adopt()
        await self._gate.write(0, PROBES[0])

    async def withdraw(self, *, in_stop: bool = False) -> None:
        """Lower our flags and put the old words back. `in_stop` is for the last try."""
        gate = self._gate
        # A meter's own devices can wait for RUN, where a later run will know them.
        in_stop &= self._last_reply is None
        await gate.refresh()
        awaited = gate.requested and not self._image.seen.rx & (COMMAND | ERROR)
        if gate.left.raised or gate.left.unanswered:
            await gate.lower(in_stop=in_stop)
        if awaited:
            # Its answer may still come, and an error must not be left standing.
            await asyncio.sleep(_CATCH_UP + _SLOWEST_REACTION)
            await gate.refresh()
        if gate.may_reset and gate.left.intact and self._image.seen.running:
            await self._try_reset()
        gate.requested = False
        if gate.may_reset:
            # Only these words show that the error is a meter's, and may be reset later.
            gate.left.unanswered = False
        else:
            await gate.put_back(in_stop=in_stop)

    async def _try_reset(self) -> None:
        try:
            await self._acknowledge(ERROR)
        except NoAnswerError, BadReplyError:
            await self._gate.lower()

    async def _prove(self) -> None:
        """Clear up what was left undone, and have the station answer a command."""
        gate, image, plc = self._gate, self._image, self._plc
        if gate.failure:
            raise gate.failure.with_traceback(None)
        self._on_trial = not gate.proven
        if gate.left.raised or (self.unfinished and not gate.left.intact):
            await self.withdraw()
        await self._adopt()
        while not plc.proven and image.seen_at < plc.next_trial:
            await gate.look()
        plc.next_trial = image.seen_at + _STAGGER
        if gate.left.raised or gate.may_reset:
            await self.withdraw()
        seen = await self._until(lambda seen: seen.present)
        if seen.rx & ERROR:
            raise image.report("station_in_error", image.error("station_in_error"))
        if seen.rx & INITIAL:
            await self._acknowledge(INITIAL)
        seen = await self._until(lambda s: s.state == READY and not s.rx & COMMAND)
        # An old reply that happens to fit would prove nothing.
        await self._exchange(next(p for p in PROBES if echo(p) != seen.rwr[0]))
        self._on_trial, plc.proven = False, True
        image.end_report()

    async def _adopt(self) -> None:
        """Take over RY and RWw if they are free, and stay so while they are watched."""
        gate, image = self._gate, self._image
        seen = image.seen
        # Some meters show nothing at all until the error reset request is down again.
        if not (seen.present or (seen.refused and not seen.state and seen.ry)):
            raise NoAnswerError("RX shows no meter", "station_silent")
        if gate.left.intact:
            return
        watch = Watch(image)
        await watch.keep(gate.look, WATCH if any(seen.rww) else _SHORT_WATCH)
        if watch.active:
            gate.contested = True
            await gate.look()
        if error := image.in_use(watch.seen):
            raise image.report("devices_in_use", error)
        gate.left.adopt(watch.seen)

    async def _exchange(self, words: Words) -> tuple[Words, bool]:
        gate, before = self._gate, self._image.seen
        # Old words under the new flag would not show in a reply with the same item.
        alike = before.rww != words and echo(before.rww) == echo(words)
        if disarmed(words) or alike or not gate.proven:
            await gate.write(0, words)
            await asyncio.sleep(_CATCH_UP)
            await gate.look()
        if disarmed(words):
            self._restarted_by = self._image.seen_at + RESTART + self._timeout
        await gate.write(COMMAND, words)
        seen = await self._reaction(lambda seen: seen.rx & FLAGS)
        if seen.rwr[0] != echo(words) or seen.rwr == before.rwr:
            await asyncio.sleep(_CATCH_UP)
            seen = await gate.look()
        if not seen.rx & (COMMAND | ERROR) or seen.rx & INITIAL:
            raise BadReplyError("The meter restarted")
        if seen.rwr[0] != echo(words) or (seen.rx & ERROR and not gate.may_reset):
            self._wrong_replies += 1
            gate.proven &= self._wrong_replies < _MOST_WRONG_REPLIES
            if gate.proven:
                self._last_reply = seen.rwr
            raise self._in_vain(BadReplyError, "wrong_reply")

        await gate.lower()
        if seen.rx & ERROR:
            await self._acknowledge(ERROR)
        after = await self._reaction(lambda seen: not seen.rx & COMMAND)
        self._last_reply, self._wrong_replies = after.rwr, 0
        gate.proven = gate.left.intact and not gate.contested
        gate.requested = gate.left.unanswered = False
        return seen.rwr, bool(seen.rx & ERROR)

    async def _acknowledge(self, flag: int) -> None:
        await self._gate.write(flag)
        await self._reaction(lambda seen: not seen.rx & flag)
        await self._gate.lower()
        await self._reaction(lambda seen: seen.state)

    async def _reaction(self, reached: Callable[[Sight], object]) -> Sight:
        """Wait for the answer to a flag, and learn when to look for the next one."""
        gate = self._gate
        if reached(self._image.seen):
            gate.reaction *= 0.98
        else:
            gate.reaction = min(1.25 * gate.reaction + 0.01, _SLOWEST_REACTION)
        return await self._until(reached)

    async def _until(self, reached: Callable[[Sight], object]) -> Sight:
        image = self._image
        seen = self._gate.usable()
        deadline = max(image.seen_at + self._timeout, self._restarted_by)
        # Judged by when a look began, so that a stalled event loop is no timeout.
        began = image.seen_at
        while not reached(seen):
            if not self._gate.left.intact:
                raise BadReplyError("The PLC reset the station's devices")
            if began > deadline:
                if not seen.present:
                    raise NoAnswerError("RX shows no meter", "station_silent")
                raise self._in_vain(NoAnswerError, "no_handshake")
            began = image.seen_at
            seen = await self._gate.look()
        return seen

    def _in_vain(self, kind: type[LineError], reason: str) -> LineError:
        """Return the error for devices that did not act as a meter's do."""
        error = self._image.error(reason, kind)
        if self._on_trial:
            self._gate.give_up(self._image.report("devices_unanswered", error))
        return error
