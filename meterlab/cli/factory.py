"""The small factory that the demo shows: its meters, and the lines that they are on."""

import asyncio
from contextlib import AsyncExitStack
from datetime import timedelta
from typing import NamedTuple

from meterlab.bus import Bus, Wire
from meterlab.load import Load
from meterlab.me96 import Me96, Me96Modbus
from meterlab.ports import TcpPort
from meterlab.strangers import FloatMeter

from .catalogue import FRAMINGS

# Seconds.
ALARM_EVERY = 90
ALARM_LASTS = 20


class Line(NamedTuple):
    """A line to add, and what to call its meters, by address."""

    title: str
    kind: str
    port: TcpPort
    names: dict[int, str]


class Factory:
    """An incomer with solar panels behind it, and feeders on every protocol."""

    def __init__(self, utc_offset: timedelta) -> None:
        ahead = utc_offset.total_seconds()

        def load(seed: int, kilowatts: float, solar: float = 0) -> Load:
            return Load(seed, 1000 * kilowatts, solar=solar, utc_offset=ahead)

        incomer = Me96(load=load(1, 150, 0.35), ahead=ahead, primary_current=300)
        self._workshop = Me96("ME96SSRB", load=load(2, 25), ahead=ahead)
        switchboard = {1: Me96Modbus(incomer), 2: Me96Modbus(self._workshop)}
        self.lines = [
            Line(
                "Main switchboard",
                "modbus_tcp",
                _gateway(Bus(switchboard, keep=0)),
                {1: "Main incomer", 2: "Workshop"},
            )
        ]
        spare = {
            1: Me96Modbus(Me96(seed=7, ahead=ahead)),
            4: Me96Modbus(Me96("ME96NSR", "3P3W_2CT", seed=8)),
            9: FloatMeter(),
        }
        # Left for the user to add.
        self.spare = _gateway(Bus(spare, wire=Wire(), keep=0))

    async def switch_on(self, stack: AsyncExitStack) -> None:
        """Open every port until the stack closes."""
        for port in (self.spare, *(line.port for line in self.lines)):
            await stack.enter_async_context(port)

    async def misbehave(self) -> None:
        """Raise and clear an alarm now and then, for ever."""
        while True:
            self._workshop.raise_alarm("current_upper")
            await asyncio.sleep(ALARM_LASTS)
            self._workshop.clear_alarm("current_upper")
            await asyncio.sleep(ALARM_EVERY - ALARM_LASTS)


def _gateway(bus: Bus) -> TcpPort:
    return TcpPort(bus, FRAMINGS["modbus_tcp"]())
