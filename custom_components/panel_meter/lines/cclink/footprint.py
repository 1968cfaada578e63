"""What we have left in a station's RY and RWw, and what was there before."""

from enum import Enum, auto

from .image import Sight
from .words import ZEROS, Words, echo, is_command, is_monitor


class Change(Enum):
    """How RY and RWw differ from what we left."""

    NONE = auto()
    # While we could not see: in STOP, or between two connections.
    UNSEEN = auto()
    # To zero, as a latch clear does.
    WIPED = auto()
    FOREIGN = auto()


class Footprint:
    """Keeps account of writes, including those that may or may not have arrived."""

    def __init__(self) -> None:
        """Start with nothing that is ours."""
        # Whether RY and RWw hold nothing but what we left there.
        self.intact = False
        # The flags that we raised, and have not yet seen down again.
        self.raised = 0
        # The last words that we wrote, until they are put back.
        self.words: Words | None = None
        # Whether no meter has answered those words.
        self.unanswered = False
        self._found = ZEROS
        self._possible = {ZEROS}
        self._expected: tuple[int, Words] | None = None

    def adopt(self, seen: Sight) -> None:
        """Take over devices that are empty, or hold what an earlier run left."""
        self.intact, self.raised = True, seen.ry
        self._found = seen.rww if is_monitor(seen.rww) else ZEROS
        self.words = None if seen.rww == self._found else seen.rww
        self.unanswered = bool(self.words)
        self._possible, self._expected = {seen.rww}, (seen.ry, seen.rww)

    def writing(self, flags: int, words: Words) -> None:
        """Note a write that is about to be sent."""
        self.raised |= flags
        self._possible.add(words)
        self.lose_sight()

    def wrote(self, flags: int, words: Words) -> None:
        """Note that it arrived."""
        self._expected = flags, words

    def lose_sight(self) -> None:
        """Note that the devices may change without anyone being at fault."""
        self._expected = None

    def reconnected(self, seen: Sight) -> None:
        """Give up our claim if the command is gone: the PLC has been reset.

        A flag or word that is on now is then its program's, however like ours.
        """
        if self.words and echo(seen.rww) != echo(self.words):
            self.raised = 0
            if seen.rww not in self._possible:
                self.words, self.unanswered = None, False

    def compare(self, seen: Sight) -> Change:
        """Take a read that was made in RUN."""
        now, change = (seen.ry, seen.rww), Change.NONE
        if self.intact and self._expected not in (None, now):
            wiped = not seen.ry and seen.rww in (ZEROS, *self._possible)
            change = Change.WIPED if wiped else Change.FOREIGN
        elif self.intact and (seen.ry & ~self.raised or seen.rww not in self._possible):
            change = Change.UNSEEN
        self.intact &= change is Change.NONE
        self.raised &= seen.ry
        self._possible, self._expected = {seen.rww}, now
        return change

    def put_back(self, seen: Sight) -> Words:
        """Return RWw with the old words in place of those that are still ours."""
        if self.intact:
            return self._found
        # Whatever has taken over from an answered command is not to be touched.
        if not (self.words and self.unanswered):
            return seen.rww
        if seen.rww != self.words and is_command(seen.rww):
            return seen.rww
        words = zip(seen.rww, self.words, self._found, strict=True)
        return tuple(old if now == ours else now for now, ours, old in words)
