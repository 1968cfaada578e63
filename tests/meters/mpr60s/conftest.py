from contextlib import AsyncExitStack

import pytest

from custom_components.panel_meter.lines.line import NetworkLink, Timing
from custom_components.panel_meter.lines.modbus import ModbusLine
from meterlab.bus import Bus
from meterlab.framing import ModbusRtu, ModbusTcp
from meterlab.ports import TcpPort


@pytest.fixture
async def connect(socket_enabled):
    """Put a device on a line of its own, and return its station and its bus."""
    async with AsyncExitStack() as stack:

        async def connect(device, *, rtu=True):
            port = TcpPort(Bus({1: device}), ModbusRtu() if rtu else ModbusTcp())
            await stack.enter_async_context(port)
            link = NetworkLink(port.host, port.port)
            line = ModbusLine(link, Timing(timeout=10), rtu=rtu, shared=None)
            stack.push_async_callback(line.close)
            return line.station(1), port.bus

        yield connect
