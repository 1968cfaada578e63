"""The units that a line holds on the shared connection, and what it asks of it."""

from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractAsyncContextManager, AsyncExitStack, suppress
from typing import Literal

from modbus_connection import (
    ModbusError,
    ModbusSerialParams,
    ModbusTcpParams,
    ModbusUdpParams,
    ModbusUnit,
)

type ModbusParams = ModbusTcpParams | ModbusUdpParams | ModbusSerialParams
type UnitProvider = Callable[
    [ModbusParams, int], AbstractAsyncContextManager[ModbusUnit]
]
type Need = Literal["spacing", "timeout", "connect_delay"]

_REQUIRE: dict[Need, Callable[[ModbusUnit, float], None]] = {
    "spacing": lambda unit, seconds: unit.set_message_spacing(seconds),
    "timeout": lambda unit, seconds: unit.require_timeout(seconds or None),
    "connect_delay": lambda unit, seconds: unit.require_connect_delay(seconds or None),
}


class SharedUnits:
    """Holds a unit for each address in use."""

    def __init__(
        self,
        params: ModbusParams,
        provider: UnitProvider,
        neighbours: Callable[[], Mapping[int, str]],
        on_lost: Callable[[], None],
    ) -> None:
        """Take units later."""
        self._params = params
        self._provider = provider
        self._neighbours = neighbours
        self._on_lost = on_lost
        self._held: dict[int, tuple[ModbusUnit, AsyncExitStack]] = {}
        self._required: dict[tuple[int, Need], float] = {}

    @property
    def any(self) -> ModbusUnit | None:
        """One of the units, for what concerns the whole link."""
        return next((unit for unit, _ in self._held.values()), None)

    async def get(self, address: int) -> ModbusUnit:
        """Return the unit at an address."""
        if address not in self._held:
            hold = AsyncExitStack()
            unit = await hold.enter_async_context(self._provider(self._params, address))
            hold.callback(unit.on_connection_lost(self._on_lost))
            self._held[address] = unit, hold
        return self._held[address][0]

    def require(self, address: int, need: Need, seconds: float) -> None:
        """Ask something of the connection for a unit, or withdraw that with 0.

        The connection keeps one value for each unit id, whoever set it. So a unit that
        a neighbour holds too is left alone.
        """
        if (
            seconds != self._required.get((address, need), 0)
            and address in self._held
            and address not in self._neighbours()
        ):
            self._required[address, need] = seconds
            _REQUIRE[need](self._held[address][0], seconds)

    def withdraw(self, need: Need) -> None:
        """Withdraw a need of every unit."""
        for address in self._held:
            self.require(address, need, 0)

    async def release_except(self, addresses: Collection[int]) -> None:
        """Withdraw what was asked for all other units, and let go of them."""
        while others := self._held.keys() - addresses:
            address = others.pop()
            for need in _REQUIRE:
                self.require(address, need, 0)
            with suppress(ModbusError):
                await self._held.pop(address)[1].aclose()
