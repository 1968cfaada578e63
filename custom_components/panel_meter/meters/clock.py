"""Compare and set a meter's clock."""

from collections.abc import Awaitable, Callable
from datetime import datetime

from .confirm import confirm
from .driver import Clock
from .points import Measurement, Pace
from .quantities import Quantity

# Seconds: a clock shows whole ones, and the request takes its time on the line.
_RIGHT = 1
_SET = 5

# Its register decodes to the meter's time, which the driver turns into the drift.
CLOCK_DRIFT = Measurement(
    key="clock_drift", quantity=Quantity.SECONDS, pace=Pace.SLOW, diagnostic=True
)


def drift(shown: datetime, clock: Clock) -> int:
    """Return the whole seconds by which a meter's clock is ahead."""
    return int((shown - clock()).total_seconds())


async def set_clock(
    read: Callable[[], Awaitable[datetime | None]],
    write: Callable[[datetime], Awaitable[None]],
    clock: Clock,
) -> None:
    """Set a clock unless it is right already, and confirm it."""

    async def within(seconds: int) -> bool:
        shown = await read()
        return shown is not None and abs(drift(shown, clock)) <= seconds

    if not await within(_RIGHT):
        await write(clock())
        await confirm(lambda: within(_SET))
