"""Tell, from samples of a station's devices, which values a PLC's program was given."""

from collections import defaultdict
from contextlib import suppress
import math

from ..errors import BadReplyError
from ..heard import Heard
from .image import COMMAND, ERROR, Sight
from .words import (
    Data,
    Item,
    data_in,
    echo,
    is_command,
    is_monitor,
    item_of,
    may_be_error,
)

# Replies leave out the unit number, and these two each stand for two items: the least
# current or voltage of phase 1, and the limit of its unbalance.
_TWINS = (0x2501, 0x2503)
# So many replies beside their own command show that RWw and RWr keep in step.
_IN_STEP = 12
# So many samples without the error flag show that the program draws no errors.
_ERROR_FREE = 50


class Replies:
    """Picks from the samples the replies that are whole, and are surely values."""

    def __init__(self) -> None:
        """Start with nothing heard."""
        self.heard: dict[Item, Heard[Data]] = {}
        self._last: Sight | None = None
        # Whether RWr may hold a reply that has not been taken yet.
        self._pending = False
        # By the first word of their reply: the first words of the commands seen.
        self._commands: defaultdict[int, set[int]] = defaultdict(set)
        self._in_step = 0.0
        self._error_free = 0
        # The first words of those replies that were all zero the last time.
        self._zeros: set[int] = set()

    def interrupt(self) -> None:
        """Note that samples were missed, so that what RWr holds next is of any age."""
        self._last, self._pending = None, False

    def take(self, seen: Sight, now: float) -> None:
        """Take a sample."""
        last, self._last = self._last, seen
        if is_command(seen.rww):
            self._commands[echo(seen.rww)].add(seen.rww[0])
        if last is None:
            return
        self._pending |= seen.rwr != last.rwr or bool(seen.rx & ~last.rx & COMMAND)
        self._error_free += 1
        if seen.rx & ERROR:
            self._pending, self._error_free = False, 0
        if seen.rx & COMMAND and not self._is_shared(seen.rwr[0]):
            self._in_step += 1 if seen.echoed else -math.inf
        # Without the completion flag, RWr may be half way between two replies.
        whole = seen.rx & COMMAND or seen.rwr == last.rwr
        if not (self._pending and whole):
            return
        if item := self._item(seen):
            self._pending = False
            with suppress(BadReplyError):
                self._note(item, data_in(seen.rwr), now)
        (self._zeros.discard if any(seen.rwr[1:]) else self._zeros.add)(seen.rwr[0])

    def _note(self, item: Item, data: Data, now: float) -> None:
        if item in self.heard:
            self.heard[item].again(data, now)
        else:
            self.heard[item] = Heard(data, now)

    def _is_shared(self, head: int) -> bool:
        return head in _TWINS or len(self._commands.get(head, ())) > 1

    def _item(self, seen: Sight) -> Item | None:
        """Return the item whose value RWr holds, if that is certain."""
        reply, head = seen.rwr, seen.rwr[0]
        completed = seen.rx & COMMAND and seen.echoed and is_monitor(seen.rww)
        if self._is_shared(head):
            # Only RWw tells the two apart, so it must still hold what was asked.
            sure = completed and self._in_step >= _IN_STEP
            return item_of(seen.rww) if sure else None
        if completed:
            return item_of(seen.rww)
        # Some values look like an error, and zero like the answer to a set command.
        if may_be_error(reply):
            sure = seen.rx & COMMAND and self._error_free >= _ERROR_FREE
        else:
            sure = any(reply[1:]) or (seen.rx & COMMAND and head in self._zeros)
        if not sure or head not in self._commands:
            return None
        (first,) = self._commands[head]
        words = first, head >> 8, 0, 0
        return item_of(words) if is_monitor(words) else None
