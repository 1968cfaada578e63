"""A simulated port that has stopped is dead to its line, and free to no other test."""

import os
import socket

import pytest

from meterlab.bus import Bus
from meterlab.ports import SerialPort, TcpPort, UdpPort

pytestmark = pytest.mark.usefixtures("socket_enabled")


@pytest.mark.parametrize(
    ("gateway", "kind"), [(TcpPort, socket.SOCK_STREAM), (UdpPort, socket.SOCK_DGRAM)]
)
async def test_a_stopped_gateway_keeps_its_port_and_can_return(gateway, kind):
    async with gateway(Bus({})) as first:
        address = first.host, first.port

    with socket.socket(type=kind) as other, pytest.raises(OSError, match="in use"):
        other.bind(address)
    with socket.socket(type=kind) as line, pytest.raises(ConnectionRefusedError):
        ask(line, address)
    async with gateway(Bus({}), port=first.port) as second:
        assert second.port == first.port


async def test_a_pulled_adapter_keeps_its_name():
    async with SerialPort(Bus({})) as first:
        pass

    async with SerialPort(Bus({})) as second:
        assert second.device != first.device
        assert not os.access(first.device, os.F_OK)


def ask(line, address):
    line.settimeout(5)
    line.connect(address)
    line.send(b"?")
    line.recv(1)
