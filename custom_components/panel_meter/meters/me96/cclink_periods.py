"""Which periods are selected. CC-Link can set that but not read it."""

from collections.abc import Awaitable, Callable

from ...lines.cclink.words import Data, Item
from ..cclink.items import FIXED

# The Wh by which import must have risen for a period counter to be sure to show it.
_ENOUGH = 2


class Periods:
    """Knows what was last sent, and corrects that by which counters move."""

    def __init__(self, numbers: range, get: Callable[[Item], Awaitable[Data]]) -> None:
        """Start knowing nothing."""
        self.selected: dict[int, bool | None] = dict.fromkeys(numbers)
        self._get = get
        self._counts: dict[int, int] = {}
        self._imported: int | None = None

    def unknown(self, changes: dict[int, bool]) -> bool:
        """Tell if periods are in use, and one that is not changed may be selected."""
        used = not self._counts or any(self._counts.values())
        return used and None in (self.selected | changes).values()

    def bits(self, changes: dict[int, bool]) -> int:
        """Return the selections, so changed, as set register 2 takes them."""
        return sum(bool(on) << n - 1 for n, on in (self.selected | changes).items())

    def sent(self, bits: int, *, arrived: bool) -> None:
        """Take note of set register 2, which has surely `arrived`, or only perhaps."""
        self._imported = None
        for number, before in self.selected.items():
            on = bool(bits >> number - 1 & 1)
            self.selected[number] = on if arrived or on == before else None

    def forget_counts(self) -> None:
        """Draw nothing from the counters' next move, which is not the load's."""
        self._imported = None

    async def observe(self) -> None:
        """Compare the period counters with import, once that has risen enough."""
        before = await self._wh("energy_import")
        if self._imported is not None and 0 <= before - self._imported < _ENOUGH:
            return
        counts = {n: await self._wh(f"energy_period_{n}") for n in self.selected}
        after = await self._wh("energy_import")
        if self._imported is not None and before > self._imported:
            for number, count in counts.items():
                # One that fell was reset, or rolled over.
                if count >= self._counts[number]:
                    self.selected[number] = count > self._counts[number]
        self._counts, self._imported = counts, after

    async def _wh(self, key: str) -> int:
        return (await self._get(FIXED[key][0])).number
