"""Clear extremes and demands, by writing zeros to them (3.10)."""

from itertools import groupby

from modbus_connection.decode import decode_int

from ...lines.line import RegisterStation, Span
from ..confirm import confirm, send_once
from . import addresses
from .measurements import items

# All of 3P4W's, or a later change of wiring would show extremes from before the reset.
_ITEMS = items("3p4w")
CLEARED = {
    "reset_min_max": [key for key in _ITEMS if key.endswith(("_max", "_min"))],
    "reset_demand": [key for key in _ITEMS if "_demand" in key],
}


async def clear(station: RegisterStation, command: str) -> None:
    """Run one of the commands in `CLEARED`, and confirm it by the extremes."""
    keys = CLEARED[command]
    names = [key.removesuffix("_max") for key in keys if key.endswith("_max")]
    spans = {key: Span(_ITEMS[key].address, 1) for key in keys}

    async def extremes() -> list[tuple[int, int]]:
        words = await station.gather(frozenset(spans.values()), addresses.LAYOUT)

        def count(key: str) -> int:
            word = words.get(spans[key].address, 0)
            return decode_int([word], signed=_ITEMS[key].kind.signed)

        return [(count(f"{name}_min"), count(f"{name}_max")) for name in names]

    async def applied() -> bool:
        # Only a reset brings two extremes together. The meter goes on measuring, so
        # they may be a count apart by the time that they are read.
        now = await extremes()
        return all(high - low <= 1 for low, high in now) or any(
            high < old_high or low > old_low
            for (low, high), (old_low, old_high) in zip(now, before, strict=True)
        )

    before = await extremes()
    cleared = enumerate(_ITEMS[key].address for key in keys)
    for _, run in groupby(cleared, lambda pair: pair[1] - pair[0]):
        (_, first), *others = run
        zeros = [0] * (1 + len(others))
        await send_once(station.write(first, zeros, repeatable=False))
    await confirm(applied)
