from contextlib import AsyncExitStack

import pytest

from custom_components.panel_meter.lines.line import NetworkLink
from custom_components.panel_meter.lines.modbus import ModbusLine
from custom_components.panel_meter.lines.timing import Timing
from custom_components.panel_meter.meters.files.folder import SHIPPED
from meterlab.bus import Bus
from meterlab.framing import ModbusRtu
from meterlab.ports import TcpPort


@pytest.fixture
async def connect(socket_enabled):
    """Return a line with a device at address 1; its bus is `.bus`."""
    async with AsyncExitStack() as stack:

        async def connect(device, **options):
            bus = Bus({1: device}, **options)
            port = await stack.enter_async_context(TcpPort(bus, ModbusRtu()))
            link = NetworkLink(port.host, port.port)
            line = ModbusLine(link, Timing(1.5), rtu=True, shared=None)
            stack.push_async_callback(line.close)
            line.bus = bus
            return line

        yield connect


@pytest.fixture
def own(tmp_path):
    """Return the shipped files together with some of the user's."""

    def own(*texts):
        paths = [tmp_path / f"own{number}.yaml" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return SHIPPED.plus(paths)

    return own
