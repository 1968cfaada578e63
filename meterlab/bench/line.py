"""A simulated line, and what is seen on its wire."""

import asyncio
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, Self

from meterlab.bus import Bus, Device, Exchange
from meterlab.framing import Framing, ModbusRtu, ModbusTcp
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mewtocol import Mewtocol, MewtocolSlave
from meterlab.ports import SerialPort, TcpPort, UdpPort

from .arithmetic import Read, sweep
from .figures import BenchError
from .floors import WIRE, Values

GATEWAY = "modbus_rtu_over_tcp"
_OVERTIME = 60
_FRAMINGS: dict[str, Framing] = {
    GATEWAY: ModbusRtu(),
    "modbus_serial": ModbusRtu(),
    "modbus_tcp": ModbusTcp(),
    "modbus_udp": ModbusTcp(),
    "mewtocol_serial": Mewtocol(),
    "mewtocol_tcp": Mewtocol(),
}


def now() -> float:
    """Give the time by the clock that the wire keeps."""
    return asyncio.get_running_loop().time()


async def after(seconds: float, figure: Callable[[], float]) -> float:
    """Work a figure out after some time, or as soon after as enough has been seen."""
    await asyncio.sleep(seconds)
    for _ in range(_OVERTIME):
        with suppress(BenchError):
            return figure()
        await asyncio.sleep(1)
    return figure()


def me96s(count: int) -> dict[int, Me96Modbus]:
    """Give ME96SSHBs in 3P4W by address, each on a load of its own."""
    return {unit: Me96Modbus(Me96(seed=unit)) for unit in range(1, count + 1)}


class Line:
    """Meters behind a port that is open while the context lasts."""

    def __init__(self, devices: Mapping[int, Device], kind: str = GATEWAY) -> None:
        """Take the integration's name for the kind of line."""
        self.kind = kind
        self.bus = Bus(devices, wire=WIRE, keep=1000)
        self.bus.on_exchange = self._note
        serial = kind.endswith("serial")
        network = UdpPort if kind.endswith("udp") else TcpPort
        self.port = (SerialPort if serial else network)(self.bus, _FRAMINGS[kind])
        self._reads: list[Read] | None = None

    async def __aenter__(self) -> Self:
        await self.port.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.port.stop()

    @property
    def fields(self) -> dict[str, Any]:
        """What to type in the form that adds it."""
        if not isinstance(port := self.port, SerialPort):
            return {"host": port.host, "port": port.port}
        # 11 bits a character; a pseudo-terminal takes no parity.
        return {
            "device": port.device,
            "baudrate": str(WIRE.baudrate),
            "parity": "n",
            "stopbits": "2",
        }

    async def sweep(
        self, seconds: float, values: Values, units: Collection[int] = ()
    ) -> float:
        """Watch the wire, and give the time of a sweep of these meters or of all."""
        registers = [value[-1] for value in values.values()]
        with self.watch() as reads:
            return await after(
                seconds, lambda: sweep(reads, units or self.bus.devices, registers)
            )

    @contextmanager
    def watch(self) -> Iterator[list[Read]]:
        """Collect the reads that are answered meanwhile."""
        self._reads = []
        try:
            yield self._reads
        finally:
            self._reads = None

    def _note(self, exchange: Exchange) -> None:
        if self._reads is not None and exchange.reply and exchange.error is None:
            read = Read(exchange.time, exchange.unit, self._registers(exchange))
            self._reads.append(read)

    def _registers(self, exchange: Exchange) -> Collection[int]:
        device, pdu = self.bus.devices[exchange.unit], exchange.pdu
        if not isinstance(device, MewtocolSlave):
            count = exchange.quantity if exchange.function == 0x03 else 0
            return range(exchange.address, exchange.address + count)
        if pdu.startswith(b"#RDD"):
            return range(int(pdu[4:9]), int(pdu[9:14]) + 1)
        return tuple(device.monitored) if pdu == b"#MG" else ()
