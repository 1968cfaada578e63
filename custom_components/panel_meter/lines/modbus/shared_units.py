"""The units that a line holds on the shared connection, and what it asked of it."""

from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractAsyncContextManager, AsyncExitStack, suppress

from modbus_connection import (
    ModbusError,
    ModbusSerialParams,
    ModbusTcpParams,
    ModbusUdpParams,
    ModbusUnit,
)

from ..line import Line

type ModbusParams = ModbusTcpParams | ModbusUdpParams | ModbusSerialParams
type UnitProvider = Callable[
    [ModbusParams, int], AbstractAsyncContextManager[ModbusUnit]
]


class SharedUnits:
    """Holds a unit for each address in use.

    The connection keeps one spacing and one timeout for each unit id, whoever set them.
    So neither is touched for a unit that a neighbour holds too.
    """

    def __init__(
        self,
        params: ModbusParams,
        provider: UnitProvider,
        line: Line,
        on_lost: Callable[[], None],
    ) -> None:
        """Take units later."""
        self.params = params
        self._provider = provider
        self._line = line
        self._on_lost = on_lost
        self._held: dict[int, tuple[ModbusUnit, AsyncExitStack]] = {}
        self._spacings: dict[int, float] = {}
        # For each unit that raised the timeout: the neighbours that had it too short.
        self._raised: dict[int, Mapping[int, str]] = {}

    @property
    def any(self) -> ModbusUnit | None:
        """One of the units, for what concerns the whole link."""
        return next((unit for unit, _ in self._held.values()), None)

    @property
    def spacing(self) -> float:
        """The longest spacing that was asked for."""
        return max(self._spacings.values(), default=0)

    async def get(self, address: int) -> ModbusUnit:
        """Return the unit at an address."""
        if address not in self._held:
            hold = AsyncExitStack()
            unit = await hold.enter_async_context(self._provider(self.params, address))
            hold.callback(unit.on_connection_lost(self._on_lost))
            self._held[address] = unit, hold
        # Without those neighbours, our timeout could be below the default.
        for raiser, cause in list(self._raised.items()):
            if cause != self._line.neighbours():
                self._withdraw_timeout(raiser)
        return self._held[address][0]

    def space(self, address: int, seconds: float) -> None:
        """Keep the neighbours' requests at a distance from this unit's."""
        if seconds != self._spacings.get(address, 0):
            if address not in self._line.neighbours():
                self._held[address][0].set_message_spacing(seconds)
            self._spacings[address] = seconds

    def raise_timeout(self, address: int, seconds: float) -> None:
        """Ask for a timeout, which must be longer than the one in force."""
        neighbours = self._line.neighbours()
        if address in self._held and address not in neighbours:
            self._raised[address] = neighbours
            self._held[address][0].require_timeout(seconds)

    async def release_except(self, addresses: Collection[int]) -> None:
        """Withdraw what was asked for all other units, and let go of them."""
        while others := self._held.keys() - addresses:
            await self._release(others.pop())

    async def _release(self, address: int) -> None:
        self._withdraw_timeout(address)
        self.space(address, 0)
        _, hold = self._held.pop(address)
        with suppress(ModbusError):
            await hold.aclose()

    def _withdraw_timeout(self, address: int) -> None:
        raised = self._raised.pop(address, None) is not None
        if raised and address not in self._line.neighbours():
            self._held[address][0].require_timeout(None)
