"""Keep a test's addresses from the tests that run beside it.

A line goes on trying a gateway that has stopped or an adapter that is pulled out. Were
the address given to another test meanwhile, the line would talk on that test's bus.
"""

from contextlib import ExitStack, suppress
import os
import socket
from unittest.mock import patch

import pytest

from meterlab.ports import SerialPort, TcpPort, UdpPort


def kept_port(wanted=0):
    """Return a closed port that, for a minute, only a server that names it can get."""
    with (
        socket.create_server((TcpPort.host, wanted)) as server,
        socket.create_connection(server.getsockname()),
    ):
        # The end that closes first stays in TIME_WAIT.
        server.accept()[0].close()
        return server.getsockname()[1]


@pytest.fixture(autouse=True)
def kept_addresses():
    """Keep the address of every simulated port that stops."""
    stop_gateway, stop_adapter = TcpPort.stop, SerialPort.stop
    start_udp, stop_udp = UdpPort.start, UdpPort.stop
    udp_sockets = {}

    async def keep_port(gateway):
        await stop_gateway(gateway)
        with suppress(OSError):  # the test has put another gateway there
            kept_port(gateway.port)

    async def keep_udp_port(gateway):
        # UDP has no TIME_WAIT. A socket that is connected to itself refuses all others.
        if gateway._transport:
            own = kept.enter_context(gateway._transport.get_extra_info("socket").dup())
            own.connect(own.getsockname())
            udp_sockets[gateway.port] = own
        await stop_udp(gateway)

    async def return_udp_port(gateway):
        if own := udp_sockets.pop(gateway.port, None):
            own.close()
        await start_udp(gateway)

    async def keep_terminal(adapter):
        # The device goes with our end, but its number only with the last of theirs.
        if adapter._ends:
            kept.callback(os.close, os.dup(adapter._ends[1]))
        await stop_adapter(adapter)

    with (
        ExitStack() as kept,
        patch.object(TcpPort, "stop", keep_port),
        patch.object(UdpPort, "stop", keep_udp_port),
        patch.object(UdpPort, "start", return_udp_port),
        patch.object(SerialPort, "stop", keep_terminal),
    ):
        yield
