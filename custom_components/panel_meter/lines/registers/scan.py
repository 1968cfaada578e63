"""Finds the addresses at which anything answers, by reading only."""

import asyncio
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field

from ..errors import BadReplyError, LineError, NoAnswerError
from ..line import Line, NetworkLink
from ..quirks import MOST
from ..scheduling.exchanges import Outcome
from ..scheduling.turns import Priority
from .station import ABSENT_MARGIN, PlannedStation, Probe, RegisterLine

type Progress = Callable[[float], None]

# Seconds. A scan shares the first among its addresses, but gives each at least the
# second; a few addresses get the meters' full second and the time on the wire.
_SCAN_TIME = 11.0
LEAST_PATIENCE = 0.35
# The share of that which is enough where a late reply is noticed, and asked for again.
_HASTE = 0.7
# Seconds for each address when a silent gateway is scanned again. One that tries an
# absent unit several times takes about 2 s.
SLOW_GATEWAY = 2.5
# Seconds by which a reply may vary without showing that the gateway was busy.
_JITTER = 0.05
# Attempts to time a gateway, which a lost reply or a neighbour may spoil.
_MOST_TIMINGS = 6
# Seconds at the start of a connection that a gateway may ignore.
_DEAF_FOR = 1.5
# The most seconds for which a device goes on driving RS-485 after its reply.
_LONGEST_HOLD_OFF = 0.02
_REPLIES = (Outcome.ANSWERED, Outcome.ABSENT)


@dataclass(slots=True)
class Scan:
    """What a scan found."""

    present: list[int] = field(default_factory=list)
    # Addresses that answered more than once, and never in a valid frame.
    garbled: list[int] = field(default_factory=list)
    # The units that other integrations hold, with each holder's name. None was asked.
    neighbours: Mapping[int, str] = field(default_factory=dict)
    # Whether any valid reply came, if only a gateway's report of an absent unit.
    replied: bool = False
    # Whether all was silent, perhaps because a gateway held the replies back.
    may_be_queued: bool = False
    skipped_all: bool = False

    def require_meters(self) -> None:
        """Raise the `LineError` that names the cause, if nothing is present."""
        if self.present:
            return
        if self.garbled:
            raise BadReplyError("", "garbled", addresses=listed(self.garbled))
        if self.skipped_all:
            raise LineError("", "addresses_held", addresses=listed(self.neighbours))
        raise NoAnswerError


def listed(addresses: Iterable[int]) -> str:
    """Return addresses as text for a message."""
    return ", ".join(map(str, sorted(addresses)))


def expect_any_device(line: Line, address: int) -> None:
    """Give an address the longest hold-off, until a meter is added there."""
    if isinstance(line, RegisterLine):
        line.scheduler.hold_offs.setdefault(address, _LONGEST_HOLD_OFF)


async def scan(
    line: Line,
    addresses: Sequence[int],
    timeout: float,
    progress: Progress,
    *,
    ours: Collection[int] = (),
    patient: bool = False,
) -> Scan:
    """Ask each address, and again those whose silence may not mean absence.

    `ours` are the line's present meters. A `patient` scan gives every address the
    whole timeout. Raises `LineError`.
    """
    patience = max(_SCAN_TIME / len(addresses), LEAST_PATIENCE)
    if not isinstance(line, RegisterLine):
        found = Scan()
        for done, address in enumerate(addresses, 1):
            if await line.station(address).answers(min(patience, timeout)):
                found.present.append(address)
            progress(done / len(addresses))
        return found
    # The requests of an earlier, hurried scan may still be in the queue.
    linger = LEAST_PATIENCE * len(addresses) if patient else 0
    with nullcontext() if patient else line.hearing_late_replies() as hurried:
        patience = min(_HASTE * patience, timeout) if hurried else timeout
        sweep = _Sweep(line, patience, timeout, ours)
        found = await sweep.run(addresses, progress, linger=linger)
    found.may_be_queued &= not patient and isinstance(line.link, NetworkLink)
    return found


class _Sweep:
    """One scan of a line whose stations take turns.

    A gateway may spend longer on an absent unit than we wait, and queue the requests
    that follow. It is timed with a witness: an address known to draw a reply.
    """

    def __init__(
        self,
        line: RegisterLine[PlannedStation],
        patience: float,
        timeout: float,
        ours: Collection[int],
    ) -> None:
        self._line = line
        self._patience = patience
        self._timeout = timeout
        self._ours = ours
        self._outcomes: dict[int, Outcome] = {}
        self._failed_witnesses: set[int] = set()
        self._timings_left = _MOST_TIMINGS
        self._timed = False
        self._delays: list[float] = []
        self._now = asyncio.get_running_loop().time
        self._replies_due = 0.0
        # The addresses that answered after they had failed to.
        self._recovered: set[int] = set()

    async def run(
        self, addresses: Sequence[int], progress: Progress, *, linger: float
    ) -> Scan:
        """Scan. If all is silent, go on listening for `linger` seconds."""
        late = self._line.unasked.senders
        late.clear()
        deaf_until, unheard = self._now() + _DEAF_FOR, []
        for done, address in enumerate(addresses, 1):
            early = self._now() < deaf_until and not self._with(*_REPLIES)
            if await self._ask(address, self._patience) is Outcome.SILENT and early:
                unheard.append(address)
                # The first at once: it is the likeliest witness, and queues grow.
                if done == 1:
                    await self._ask(address, self._patience)
            await self._time_gateway()
            progress(done / len(addresses))
        replies_due = self._replies_due
        for address in unheard:
            if self._outcomes.get(address) is Outcome.SILENT:
                await self._ask(address, self._patience)
        if not (late or self._with(*_REPLIES)):
            replies_due += linger
        await asyncio.sleep(max(0, replies_due - self._now()))
        await self._time_gateway()

        await self._look_again(unheard)
        return Scan(
            self._with(Outcome.ANSWERED),
            self._with(Outcome.GARBLED),
            self._neighbours(),
            replied=bool(self._with(*_REPLIES)),
            may_be_queued=not self._timed
            and 1 < len(self._with(Outcome.SILENT)) == len(self._outcomes),
            skipped_all=not self._outcomes,
        )

    async def _look_again(self, unheard: Collection[int]) -> None:
        late = self._line.unasked.senders
        patience = max(self._timeout, self._patience)
        for address in sorted(late.intersection(self._with(Outcome.SILENT))):
            await self._ask(address, patience)
        for address in self._with(Outcome.GARBLED):
            # Replies that collide may also leave nothing at all.
            if await self._ask(address, patience) is Outcome.SILENT:
                await self._ask(address, patience)
        # A line that has lost one reply may have lost others.
        if self._recovered.difference(late, unheard):
            for address in self._with(Outcome.SILENT):
                await self._ask(address, self._patience)

    def _neighbours(self) -> dict[int, str]:
        held = self._line.neighbours().items()
        return {unit: name for unit, name in held if unit not in self._ours}

    def _at_least(self, patience: float) -> float:
        # A reply that we gave up on could reach a neighbour.
        return max(patience, self._timeout) if self._line.has_neighbours else patience

    def _with(self, *outcomes: Outcome) -> list[int]:
        return [at for at, outcome in self._outcomes.items() if outcome in outcomes]

    async def _ask(self, address: int, patience: float) -> Outcome | None:
        """Probe an address and note the outcome, unless a neighbour holds it."""
        if address in self._neighbours():
            self._outcomes.pop(address, None)
            return None
        patience = self._at_least(patience)
        expect_any_device(self._line, address)
        station = self._line.station(address)
        outcome, seconds = await station.probe(patience)
        if outcome is Outcome.SILENT and self._line.has_neighbours:
            # The connection's own timeout applied, which may outwait any gateway.
            if seconds > MOST["absent_time"]:
                self._timings_left, self._timed = 0, True
        elif outcome is Outcome.SILENT and seconds > 2 * patience:
            # We were held up ourselves, so a reply may have lain unread.
            outcome, seconds = await station.probe(patience)
        if outcome not in _REPLIES:
            self._replies_due = self._now() + self._timeout - seconds
        if outcome is Outcome.ANSWERED and address in self._outcomes:
            self._recovered.add(address)
        self._outcomes[address] = outcome
        return outcome

    async def _time_gateway(self) -> None:
        """Once it can be done, find what an absent unit costs, and allow for that."""
        if not (self._timings_left and self._with(Outcome.SILENT)):
            return
        stats = self._line.scheduler.stats
        witnesses = [
            *self._with(Outcome.ANSWERED),
            *(at for at in self._ours if stats(at).exchanges and not stats(at).misses),
            *sorted(self._line.unasked.senders.intersection(self._outcomes)),
        ]
        untried = (at for at in witnesses if at not in self._failed_witnesses)
        if (witness := next(untried, None)) is None:
            return
        # No poll may come between, or it would take the delay that is measured.
        with self._line.scheduler.priority(Priority.WRITE):
            cost = await self._absent_time(witness)
        if cost is None:
            self._timings_left -= 1
            return
        self._timings_left, self._timed = 0, True
        self._line.quirks.learn("absent_time", cost)
        if cost and cost + ABSENT_MARGIN > self._patience:
            self._patience = cost + ABSENT_MARGIN
            for address in self._with(Outcome.SILENT):
                await self._ask(address, self._patience)

    async def _absent_time(self, witness: int) -> float | None:
        """Return the seconds, 0 if too few to tell, or None if unknown."""
        drained = await self._await_reply(witness)
        if drained and drained.outcome is Outcome.ABSENT:
            probe = await self._line.station(witness).probe(MOST["absent_time"])
            return probe.seconds if probe.outcome is Outcome.ABSENT else None
        delays = self._delays
        wait = self._at_least(min(self._patience, LEAST_PATIENCE))
        # Twice, since one slow reply may be chance.
        while drained and len(delays) < 2:
            usual = await self._await_reply(witness)
            if not usual or not await self._ask_an_absent_unit(wait):
                return None
            asked = self._now()
            if not (delayed := await self._await_reply(witness)):
                return None
            if (delay := delayed.seconds - usual.seconds) < _JITTER:
                # A neighbour's request may have come between, and taken the delay.
                queued = self._now() - asked - delayed.seconds
                return 0 if queued < 2 * _JITTER + 3 * self._line.timing.gap else None
            delays.append(delay)
        return wait + min(delays) if drained else None

    async def _ask_an_absent_unit(self, patience: float) -> bool:
        silent = self._with(Outcome.SILENT)
        return bool(silent) and (await self._ask(silent[0], patience) is Outcome.SILENT)

    async def _await_reply(self, witness: int) -> Probe | None:
        """Ask until the gateway has worked through its queue, and add up the time."""
        total, patience = 0.0, self._timeout
        for _ in range(2 + len(self._with(Outcome.SILENT)) // 2):
            outcome, seconds = await self._line.station(witness).probe(patience)
            total, patience = total + seconds, max(patience, MOST["absent_time"])
            if outcome in _REPLIES:
                if witness in self._outcomes:
                    self._outcomes[witness] = outcome
                return Probe(outcome, total)
        self._failed_witnesses.add(witness)
        return None
