"""Switch a level output, judging by its status alone."""

import asyncio

from ...lines.line import RegisterStation
from ..confirm import PATIENCE
from ..driver import MeterError

# Seconds for a status to follow: the meter refreshes its values once a second.
_REFRESH = 1.2
_PAUSE = 0.2
# Seconds more for a second register, which is written later.
_SECOND_TRY = 0.5


class LevelOutput:
    """An output, and the registers of which one switches it."""

    def __init__(
        self, station: RegisterStation, status: int, levels: tuple[int, ...]
    ) -> None:
        """Take the registers in the order in which to try them."""
        self._station = station
        self._status = status
        self._levels = levels
        self._switching = asyncio.Lock()

    async def switch(self, on: bool) -> None:
        """Return once the status is as wanted."""
        async with self._switching:
            if await self._shows(on, 0):
                return
            loop = asyncio.get_running_loop()
            deadline = loop.time() + PATIENCE + _SECOND_TRY * (len(self._levels) - 1)
            others = [at for at, word in (await self._held()).items() if word == 1 - on]
            for level in others:
                await self._station.write(level, [int(on)], single=True)
                if level != others[-1] and await self._shows(on, _REFRESH):
                    break
            switched = await self._shows(on, deadline - loop.time())
            if switched and not (on and len(self._levels) > 1):
                return
            ones = tuple(at for at, word in (await self._held()).items() if word == 1)
            if switched:
                # A register that does not exist reads 0.
                self._levels = ones or self._levels
                return
            # Or the output would come on whenever it is made a level output.
            for level in ones if on else ():
                if level in others:
                    await self._station.write(level, [0], single=True)
            taken = bool(ones) == on
            raise MeterError(reason="output_not_level" if taken else "write_ignored")

    async def _shows(self, on: bool, seconds: float) -> bool:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + seconds
        while await self._station.read(self._status, 1) != [on]:
            if loop.time() >= deadline:
                return False
            await asyncio.sleep(_PAUSE)
        return True

    async def _held(self) -> dict[int, int]:
        first = min(self._levels)
        words = await self._station.read(first, max(self._levels) - first + 1)
        return {level: words[level - first] for level in self._levels}
