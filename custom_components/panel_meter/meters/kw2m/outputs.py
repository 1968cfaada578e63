"""Switch a level output.

The manual's two lists disagree on its register, and nothing tells whether an output is
set to level, pulses or an alarm. So a write counts only if the output's status follows
and stays, and every register that did not switch the output is put back.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from ...lines.errors import LineError
from ...lines.line import RegisterStation
from ...lines.registers.twice import TwiceReader
from ..confirm import PATIENCE
from ..driver import MeterError
from .table import LAYOUT

# The meter refreshes its values once a second, so a pulse may show for that long.
_REFRESH = 1.1
_PAUSE = 0.1


class LevelOutput:
    """An output, and the registers of which one switches it."""

    def __init__(
        self, station: RegisterStation, status: int, levels: tuple[int, ...]
    ) -> None:
        """Take the registers in the order in which to try them."""
        self._station = station
        self._twice = TwiceReader(station, LAYOUT)
        self._status = status
        self._levels = levels
        self._switching = asyncio.Lock()

    async def switch(self, on: bool) -> None:
        """Return once the status is as wanted, and is no passing pulse."""
        async with self._switching:
            held = await self._held(self._levels)
            if await self._shows(on, 0):
                if not on or 1 in held.values():
                    return
            elif to_try := [level for level, word in held.items() if word == 1 - on]:
                await self._try(to_try, on)
                return
            raise MeterError(reason="output_not_level")

    async def _try(self, levels: list[int], on: bool) -> None:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + PATIENCE
        # The registers to put back, in the order in which they were written.
        written: list[int] = []
        try:
            for level in levels:
                written.append(level)
                await self._station.write(level, [int(on)], single=True)
                if level != levels[-1] and await self._follows(level, on):
                    break
            followed = await self._shows(on, deadline - loop.time())
            taken = await self._holding(written, on)
            if followed and taken:
                working = taken[-1]
                # One that was written later may take the value yet.
                late = written[written.index(working) + 1 :]
                written = []
                await self._put_back(taken[:-1] + late, on)
                if not await self._shows(not on, _REFRESH):
                    # A register that does not exist reads 0, so only a 1 is proof.
                    self._levels = (working,) if on else self._levels
                    return
                written = [working]
            reason = "output_not_level" if followed or taken else "write_ignored"
            raise MeterError(reason=reason)
        finally:
            if written:
                with suppress(LineError):
                    await self._put_back(await self._holding(written, on), on)

    async def _follows(self, level: int, on: bool) -> bool:
        """Wait for the status; twice as long if the register turns out to exist."""
        return await self._shows(on, _REFRESH) or bool(
            await self._holding([level], on) and await self._shows(on, _REFRESH)
        )

    async def _holding(self, levels: Sequence[int], on: bool) -> list[int]:
        return [at for at, word in (await self._held(levels)).items() if word == on]

    async def _put_back(self, levels: Sequence[int], on: bool) -> None:
        for level in levels:
            await self._station.write(level, [int(not on)], single=True)

    async def _shows(self, on: bool, seconds: float) -> bool:
        """Tell if the status is seen in a state within some seconds."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + seconds
        while await self._station.read(self._status, 1) != [on]:
            if loop.time() >= deadline:
                return False
            await asyncio.sleep(_PAUSE)
        return True

    async def _held(self, levels: Sequence[int]) -> dict[int, int]:
        first = min(levels)
        words = await self._twice.read(first, max(levels) - first + 1)
        return {level: words[level - first] for level in levels}
