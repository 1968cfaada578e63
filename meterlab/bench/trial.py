"""What a scenario is given: how much to do, and when it may measure."""

import asyncio
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass
from typing import Any

from .line import Line, me96s, now
from .site import Site, new_site


@dataclass(frozen=True, slots=True)
class Size:
    """The benchmark's dimensions. The targets are meant for the defaults."""

    few: int = 8
    full: int = 31
    lines: int = 10
    stations: int = 42
    # Seconds. The window is the period of the slow poll, so that it holds one.
    settle: float = 20
    window: float = 60
    # Seconds that hold one of the recorder's statistics runs, and the states before it.
    cycle: float = 300
    commands: int = 100
    # Seconds. Each quarter holds two of the recorder's five-minute statistics runs.
    endurance: float = 2400
    # Seconds in which an hour of five-minute statistics is sure to be compiled.
    recording: float = 3960
    # Seconds: whole quarter-hours, in which the journal's commits are counted.
    undisturbed: float = 1800
    # Of each kind.
    soak_lines: int = 6
    soak_meters: int = 4
    soak_exchanges: int = 100_000


class Stage:
    """Scenarios that run side by side: all set up, and only then do any measure."""

    def __init__(self) -> None:
        self.preparing: set[object] = set()
        self.measuring: set[object] = set()
        self.changed = asyncio.Event()

    async def wait(self, busy: set[object]) -> None:
        """Wait until nobody is left in one of its sets."""
        while busy:
            self.changed.clear()
            await self.changed.wait()


class Trial(AsyncExitStack):
    """One scenario's run. What it starts is stopped when it ends."""

    def __init__(
        self, size: Size, python: str, stage: Stage, tell: Callable[[str], None]
    ) -> None:
        super().__init__()
        self.size = size
        self.tell = tell
        self._python = python
        self._stage = stage
        stage.preparing.add(self)
        stage.measuring.add(self)

    async def site(self, configuration: str = "") -> Site:
        """Start a Home Assistant, with more YAML if given."""
        return await self.enter_async_context(new_site(self._python, configuration))

    async def open(self, line: Line) -> Line:
        """Open a line's port."""
        return await self.enter_async_context(line)

    async def fill(self, site: Site, lines: int, meters: int, **options: Any) -> float:
        """Give a site lines of ME96s, and give the seconds until all show values."""
        first, *rest = [await self.open(Line(me96s(meters))) for _ in range(lines)]
        began = now()
        # The first alone, as a user adds it: the site is not yet a large one then.
        await site.add("line0", first, **options)
        await asyncio.gather(
            *(site.add(f"line{n}", o, **options) for n, o in enumerate(rest, 1))
        )
        await site.all_read()
        return now() - began

    async def quiet(self) -> None:
        """Wait until no neighbour is setting up, and the polls have settled."""
        self._stage.preparing.discard(self)
        self._stage.changed.set()
        await self._stage.wait(self._stage.preparing)
        await asyncio.sleep(self.size.settle)
        self.tell("measuring")

    def make_way(self) -> None:
        """Let the next stage begin: nothing that is left to do depends on timing."""
        self._stage.preparing.discard(self)
        self._stage.measuring.discard(self)
        self._stage.changed.set()
