"""A Modbus line wired to simulated devices whose every word tells where it is from."""

import asyncio
from collections import Counter
from contextlib import asynccontextmanager
from dataclasses import dataclass
from itertools import cycle

from modbus_connection import ModbusError
from modbus_connection.tmodbus import ModbusConnection

from custom_components.panel_meter.lines.line import LineOwner, NetworkLink, SerialLink
from custom_components.panel_meter.lines.modbus import ModbusLine
from custom_components.panel_meter.lines.modbus.shared import modbus_params
from custom_components.panel_meter.lines.timing import Timing
from meterlab.bus import Bus, Wire
from meterlab.framing import ModbusRtu, ModbusTcp
from meterlab.modbus import Registers
from meterlab.ports import SerialPort, TcpPort, UdpPort


def words(unit, address, count=1):
    return [(unit * 7919 + at * 31) & 0xFFFF for at in range(address, address + count)]


def device(unit):
    return Registers(dict(enumerate(words(unit, 0, 0x400))))


class LastingBus(Bus):
    """Gives a late reply to whoever is connected by then, as a bare wire does."""

    def carry(self, request, framing, send):
        self._master = send
        super().carry(request, framing, self.forward)

    def forward(self, data):
        self._master(data)


class Sharing:
    """Hands out units as Home Assistant does: one connection, closed after the last."""

    def __init__(self):
        self.connection = None
        self.holds = 0

    @asynccontextmanager
    async def __call__(self, params, unit):
        self.connection = self.connection or ModbusConnection(params)
        self.holds += 1
        try:
            yield self.connection.for_unit(unit)
        finally:
            self.holds -= 1
            if not self.holds:
                connection, self.connection = self.connection, None
                await connection.close()


@dataclass
class Bench:
    bus: Bus
    port: TcpPort | SerialPort
    line: ModbusLine
    sharing: Sharing | None
    notices: list

    @property
    def params(self):
        return modbus_params(self.line.link, rtu=self.line.rtu)

    @asynccontextmanager
    async def neighbour(self, unit):
        """Hold a unit as another integration's config entry does."""
        async with self.sharing(self.params, unit) as held:
            self.line.neighbours = lambda: {unit: "Inverter"}
            yield held
            self.line.neighbours = dict

    @asynccontextmanager
    async def polling_neighbour(self, unit, pause=0.0):
        """Yield a count of a neighbour's reads, by what came of them."""
        reads = Counter()

        async def poll(held):
            for address in cycle(range(8)):
                try:
                    read = await held.read_holding_registers(address, 1)
                    reads["right" if read == words(unit, address) else "wrong"] += 1
                except ModbusError:
                    reads["failed"] += 1
                await asyncio.sleep(pause)

        self.bus.devices[unit] = device(unit)
        self.bus.faults.spared.add(unit)
        async with self.neighbour(unit) as held:
            task = asyncio.create_task(poll(held))
            await asyncio.sleep(0.1)
            try:
                yield reads
            finally:
                task.cancel()
                await asyncio.wait([task])

    async def reads_right(self, unit, address, count=1):
        read = await self.line.station(unit).read(address, count)
        assert read == words(unit, address, count)


@asynccontextmanager
async def line_on(link, provider, timing=None, rtu=True, owner=None):
    sharing = Sharing() if provider == "shared" else None
    line = ModbusLine(link, timing or Timing(), rtu=rtu, shared=sharing, owner=owner)
    try:
        yield line, sharing
    finally:
        await line.close()


@asynccontextmanager
async def bench(provider, kind="rtu", timing=None, units=(1, 2), framing=None, **port):
    devices = {unit: device(unit) for unit in units}
    bus = (Bus if kind in ("tcp", "udp") else LastingBus)(devices, wire=Wire())
    if kind == "serial":
        server = SerialPort(bus, **port)
    elif kind == "udp":
        server = UdpPort(bus)
    else:
        framing = framing or (ModbusRtu() if kind == "rtu" else ModbusTcp())
        server = TcpPort(bus, framing, **port)
    async with server:
        if kind == "serial":
            link = SerialLink(server.device, 19200, "n", 1)
        else:
            link = NetworkLink(server.host, server.port, kind == "udp")
        rtu = isinstance(bus, LastingBus)
        notices = []
        owner = LineOwner(notify=notices.append)
        async with line_on(link, provider, timing, rtu, owner) as (line, sharing):
            yield Bench(bus, server, line, sharing, notices)
        if rtu:
            bus.drop(bus.forward)
