"""A Modbus line wired to simulated devices whose every word tells where it is from."""

from contextlib import asynccontextmanager
from dataclasses import dataclass

from modbus_connection.tmodbus import ModbusConnection

from custom_components.panel_meter.lines.line import NetworkLink, SerialLink, Timing
from custom_components.panel_meter.lines.modbus import ModbusLine
from custom_components.panel_meter.lines.modbus.shared import modbus_params
from meterlab.bus import Bus, Wire
from meterlab.framing import ModbusRtu, ModbusTcp
from meterlab.modbus import Registers
from meterlab.ports import SerialPort, TcpPort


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

    @property
    def params(self):
        return modbus_params(self.line.link, rtu=self.line.rtu)

    async def reads_right(self, unit, address, count=1):
        read = await self.line.station(unit).read(address, count)
        assert read == words(unit, address, count)


@asynccontextmanager
async def line_on(link, provider, timing=None, rtu=True):
    sharing = Sharing() if provider == "shared" else None
    line = ModbusLine(link, timing or Timing(), rtu=rtu, shared=sharing)
    try:
        yield line, sharing
    finally:
        await line.close()


@asynccontextmanager
async def bench(provider, kind="rtu", timing=None, units=(1, 2), framing=None, **port):
    devices = {unit: device(unit) for unit in units}
    bus = (Bus if kind == "tcp" else LastingBus)(devices, wire=Wire())
    if kind == "serial":
        server = SerialPort(bus, **port)
    else:
        framing = framing or (ModbusRtu() if kind == "rtu" else ModbusTcp())
        server = TcpPort(bus, framing, **port)
    async with server:
        if kind == "serial":
            link = SerialLink(server.device, 19200, "n", 1)
        else:
            link = NetworkLink(server.host, server.port)
        async with line_on(link, provider, timing, kind != "tcp") as (line, sharing):
            yield Bench(bus, server, line, sharing)
        if kind != "tcp":
            bus.drop(bus.forward)
