"""The pause in which a meter restarts its measurement after a setting."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
import math

from ..lines.errors import BusyError, NoAnswerError, RefusedError

_RETRY_PAUSE = 0.25


class Restart:
    """Tells if a meter may be restarting.

    Until that is over its values may be on either scale, and it may be busy or silent.
    """

    def __init__(self, seconds: float) -> None:
        """Take the longest that a restart lasts; 0 for a meter that has none."""
        self.seconds = seconds
        self._ends = -math.inf

    @property
    def under_way(self) -> bool:
        """Whether the meter may be restarting now."""
        return asyncio.get_running_loop().time() < self._ends

    @contextmanager
    def following(self) -> Iterator[None]:
        """Expect a restart after the setting that is sent inside, unless it is refused.

        The meter may have taken a setting whose reply was lost, or not awaited.
        """
        refused = False
        try:
            yield
        except RefusedError:
            refused = True
            raise
        finally:
            if not refused:
                self.begin()

    def begin(self) -> None:
        """Expect a restart from now on."""
        self._ends = asyncio.get_running_loop().time() + self.seconds

    async def wait(self) -> None:
        """Return once the meter is sure to be measuring."""
        while (left := self._ends - asyncio.get_running_loop().time()) > 0:
            await asyncio.sleep(left)

    async def retrying[T](self, request: Callable[[], Awaitable[T]]) -> T:
        """Make a request, and repeat it if a restart left the meter busy or silent."""
        while self.under_way:
            try:
                return await request()
            except BusyError, NoAnswerError:
                await asyncio.sleep(_RETRY_PAUSE)
        return await request()
