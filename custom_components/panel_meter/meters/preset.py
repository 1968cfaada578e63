"""Set a counter that goes on counting, and confirm it."""

from collections.abc import Awaitable, Callable
from decimal import Decimal

from .confirm import confirm
from .driver import OutOfRangeError
from .quantities import counts, exact


def preset_counts(value: Decimal, exponent: int, highest: int) -> int:
    """Return a value in a counter's own steps, or raise `OutOfRangeError`."""
    raw, step = counts(value, exponent), exact(1, exponent)
    if not 0 <= value <= highest * step:
        raise OutOfRangeError(f"0 … {highest * step}")
    if raw * step != value:
        raise OutOfRangeError(str(step), "too_fine")
    return raw


async def set_count(
    read: Callable[[], Awaitable[int]],
    write: Callable[[], Awaitable[None]],
    wanted: int,
    counted_on: int = 10,
) -> None:
    """Write a count unless it is there. It may rise by `counted_on` meanwhile."""

    async def applied() -> bool:
        ahead = await read() - wanted
        # It cannot have come here by counting alone.
        return 0 <= ahead <= counted_on and not 0 < before <= ahead

    if before := await read() - wanted:
        await write()
        await confirm(applied)
