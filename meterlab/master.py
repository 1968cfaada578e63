"""Another master on an RTU line, such as an inverter, and the port that hears it."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from random import Random
import struct
from typing import NamedTuple, Self

from .framing import ModbusRtu, Request
from .ports import SerialPort, TcpPort

_RTU = ModbusRtu()


class Ask(NamedTuple):
    """A request, and the seconds from one to the next."""

    function: int
    address: int
    registers: int
    period: float = 1
    unit: int = 1

    @property
    def request(self) -> Request:
        """Give its frame."""
        pdu = struct.pack(">BHH", self.function, self.address, self.registers)
        return Request(self.unit, pdu, _RTU.wrap(Request(0, b"", b""), self.unit, pdu))


class Habit(NamedTuple):
    """The meter that a kind of master expects, and what it asks of it."""

    model: str
    asks: Sequence[Ask]

    def at(self, unit: int) -> list[Ask]:
        """Give the requests with the meter at an address."""
        return [ask._replace(unit=unit + ask.unit - 1) for ask in self.asks]


# The inverters' are from their owners' captures.
HABITS = {
    "fronius": Habit(
        "TS65A-3", [Ask(3, 258, 16), Ask(3, 286, 42), Ask(3, 1024, 16, 10)]
    ),
    # Every other request goes to the next address, where there is nothing.
    "solax": Habit(
        "SDM230", [Ask(4, 0x48, 2), Ask(3, 0x0B, 1, 0.5, unit=2), Ask(4, 0x0C, 2)]
    ),
    "sigenergy": Habit(
        "DTSU666-OEM",
        [
            Ask(4, 0x151C, 16, 0.06),
            Ask(3, 0x0003, 5, 5.4),
            Ask(4, 0x1528, 14, 5.4),
            Ask(4, 0x150A, 30, 5.4),
            Ask(4, 0x180A, 22, 5.4),
            Ask(4, 0x1828, 4, 5.4),
            Ask(4, 0x154E, 2, 5.4),
        ],
    ),
    "huawei": Habit("DTSU666-H", [Ask(3, 2102, 80, 0.25)]),
    # It never asks for energy.
    "growatt": Habit("SDM230", [Ask(4, 0, 18, 0.25)]),
    # It knows the ratings, and so never asks for them.
    "building": Habit("ME96SSHB", [Ask(3, 0x0300, 27), Ask(3, 0x0518, 16, 5)]),
}


class Master:
    """Polls the devices on a port's bus. Every attribute may change while it runs."""

    def __init__(self, port: TcpPort | SerialPort, asks: Sequence[Ask]) -> None:
        """Let the port's clients hear both directions."""
        self.port = port
        self.asks = list(asks)
        self.asleep = False
        self.timeout = 0.2
        self.gap = 0.005
        """Seconds from a reply to the next request."""
        self.lost_pairs = 0.0
        """The share of the replies that the port misses along with the next request."""
        self._random = Random(0)
        self._lost = False
        self._task: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        """Start."""
        self._task = asyncio.create_task(self._poll())
        return self

    async def __aexit__(self, *_: object) -> None:
        """Stop."""
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def _poll(self) -> None:
        now = asyncio.get_running_loop().time
        due: dict[Ask, float] = {}
        while True:
            if self.asleep or not self.asks:
                await asyncio.sleep(1)
                continue
            ask = min(self.asks, key=lambda ask: due.get(ask, 0))
            await asyncio.sleep(max(due.get(ask, 0) - now(), self.gap))
            due[ask] = now() + ask.period
            await self._exchange(ask.request)

    async def _exchange(self, request: Request) -> None:
        answered = asyncio.Event()

        def reply(frame: bytes) -> None:
            answered.set()
            self._lost = self._random.random() < self.lost_pairs
            if not self._lost:
                self.port.pass_on(frame)

        if not self._lost:
            self.port.pass_on(request.frame)
        self._lost = False
        try:
            self.port.bus.carry(request, _RTU, reply)
            with suppress(TimeoutError):
                await asyncio.wait_for(answered.wait(), self.timeout)
        finally:
            if not answered.is_set():
                self.port.bus.drop(reply)
