"""A driver for any meter whose points sit in 16-bit registers."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, ClassVar

from ..lines.line import Layout, RegisterStation, Span
from ..lines.registers.twice import TwiceReader
from .alike import by_key, one_copy
from .clock import CLOCK_DRIFT, drift
from .confirm import confirm, send_once
from .driver import Clock, Driver, MeterError, Profile
from .points import Pace, Point, Value, is_output
from .restart import Restart


@dataclass(frozen=True, slots=True)
class Register[S]:
    """Where a point sits and how its words read, given the meter's scale `S`."""

    point: Point
    address: int
    size: int = 1
    decode: Callable[[list[int], S], Value] | None = None
    # A command is given None. May raise `OutOfRangeError`.
    encode: Callable[[Any, S], list[int]] | None = None
    # For a point that has only these bits of one word. The other bits are hidden
    # from `decode`, and a write carries over those of them that are in `keep`.
    mask: int | None = None
    keep: int = 0
    # Set where the meter moves a value to a step of its own.
    rounds: bool = False
    # Tells if the meter may round a first value to a second, at a scale.
    rounds_to: Callable[[Any, Any, S], bool] | None = None
    # Left out of diagnostics.
    private: bool = False

    @property
    def span(self) -> Span:
        """The registers to read."""
        return Span(self.address, self.size)

    def value(self, words: list[int], scale: S) -> Value:
        """Decode its words."""
        assert self.decode
        return self.decode(
            words if self.mask is None else [words[0] & self.mask], scale
        )


def bit(point: Point, address: int, number: int, keep: int = 0) -> Register[Any]:
    """Declare a flag, switch or command that is one bit of a word."""
    mask = 1 << number
    return Register(
        point,
        address,
        decode=lambda words, _: bool(words[0]),
        encode=lambda value, _: [0 if value is False else mask],
        mask=mask,
        keep=keep,
    )


class RegisterDriver[S](Driver):
    """Reads and writes by a table of registers. `refresh` must set `scale`."""

    # Whether one register is written by function 06h rather than 10h.
    single_writes: ClassVar[bool] = False
    scale: S

    def __init__(
        self,
        profile: Profile,
        station: RegisterStation,
        clock: Clock,
        registers: Mapping[str, Register[S]],
        layout: Layout,
    ) -> None:
        """Take a table, by key, that meters of one kind may share."""
        self.profile = profile
        self.station = station
        self.clock = clock
        self.registers = registers
        self.layout = layout
        self.points = by_key(*(register.point for register in registers.values()))
        self.twice = TwiceReader(station, layout)
        self._status = one_copy(
            frozenset(r.span for r in registers.values() if r.point.pace is Pace.STATUS)
        )
        self._words: dict[int, int] = {}
        self._spans: dict[frozenset[str], frozenset[Span]] = {}
        self._writing = asyncio.Lock()
        self._ordering: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        # Bits sent and not yet shown by the meter, as (address, mask, bits).
        self._pending: list[tuple[int, int, int]] = []

    async def gather(self, spans: frozenset[Span]) -> dict[int, int]:
        """Read words by address, and remember them for diagnostics."""
        words = await self.station.gather(spans, self.layout)
        self._words.update(words)
        return words

    async def read(self, keys: frozenset[str]) -> dict[str, Value]:
        """Read these points in the least time on the wire."""
        if (spans := self._spans.get(keys)) is None:
            spans = one_copy(frozenset(self.registers[key].span for key in keys))
            self._spans[one_copy(keys)] = spans
        words = await self.gather(spans)
        await self.twice.check_changes(words, spans & self._status)
        values: dict[str, Value] = {}
        for key in keys:
            register = self.registers[key]
            try:
                own = [words[register.address + i] for i in range(register.size)]
            except KeyError:
                continue
            values[key] = self._decode(register, own)
        if isinstance(time := values.get(CLOCK_DRIFT.key), datetime):
            values[CLOCK_DRIFT.key] = drift(time, self.clock)
        return values

    async def write(self, key: str, value: Value) -> Value:
        """Write a value unless it is there already, and wait until it shows."""
        return await self.write_register(self.registers[key], value)

    async def write_register(self, register: Register[S], value: Value) -> Value:
        """Do the work of `write`, also for a register that is not in the table."""
        # One at a time for a point, or a second order would be confirmed by the very
        # state that the first is about to change.
        async with self._ordering[register.point.key]:
            return await self._write(register, value)

    async def _write(self, register: Register[S], value: Value) -> Value:
        assert register.encode
        words = register.encode(value, self.scale)
        wanted = self._decode(register, words)
        claim = (register.address, register.mask or 0, words[0])
        restart = Restart(0) if is_output(register.point) else self.restart
        async with self._writing:
            now = await self.restart.retrying(partial(self.twice.read, *register.span))
            shown = before = self._decode(register, now)
            if before == wanted:
                return wanted
            if register.mask is not None:
                words = [self._merge(register, now[0], words[0])]
            with restart.following():
                await self.restart.retrying(partial(self.send, register.address, words))
            self._pending.append(claim)

        rounds_to_present = bool(
            register.rounds_to and register.rounds_to(wanted, before, self.scale)
        )

        async def applied() -> bool:
            nonlocal shown
            settled = not restart.under_way
            read = partial(self.station.read, *register.span)
            shown = self._decode(register, await self.restart.retrying(read))
            if shown != before:
                return shown == wanted or register.rounds
            # No change is what a value that rounds to the present one looks like.
            return settled and rounds_to_present

        try:
            # A meter that shows the value late may have taken it late.
            with restart.following():
                await confirm(applied, restart.seconds)
        except MeterError:
            # The meter made something else of the value.
            if shown != before and register.mask is None:
                await self.send(register.address, now)
            raise
        finally:
            self._pending.remove(claim)
        return shown

    async def press(self, key: str) -> None:
        """Send a command once, with the outputs that share its word as they are."""
        register = self.registers[key]
        assert register.encode
        async with self._writing:
            words = register.encode(None, self.scale)
            if register.keep:
                (now,) = await self.twice.read(register.address, 1)
                words = [self._merge(register, now, words[0])]
            await send_once(self.send(register.address, words, repeatable=False))

    async def send(
        self, address: int, words: Sequence[int], *, repeatable: bool = True
    ) -> None:
        """Write registers by the function that this family takes."""
        single = self.single_writes and len(words) == 1
        await self.station.write(address, words, single=single, repeatable=repeatable)

    def diagnostics(self) -> dict[str, Any]:
        """Return the scale, the read plans and the words last read."""
        hidden = {
            register.address + i
            for register in self.registers.values()
            if register.private
            for i in range(register.size)
        }
        return {
            "scale": repr(getattr(self, "scale", None)),
            "read_plans": [
                [f"{span.address:04X}h+{span.size}" for span in plan]
                for plan in self.station.plans()
            ],
            "registers": {
                f"{address:04X}h": word
                for address, word in sorted(self._words.items())
                if address not in hidden
            },
        }

    def _decode(self, register: Register[S], words: list[int]) -> Value:
        return register.value(words, self.scale)

    def _merge(self, register: Register[S], now: int, bits: int) -> int:
        # A neighbour's write may not show yet, and must not be undone by this one.
        for address, mask, sent in self._pending:
            if address == register.address:
                now = now & ~mask | sent & mask
        return now & register.keep & ~(register.mask or 0) | bits
