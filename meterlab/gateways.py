"""Gateways and adapters that behave as their users have reported."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
import struct

from .framing import ModbusRtu, ModbusTcp, Request
from .modbus import Code
from .ports import Port, TcpPort

_TCP = ("modbus_tcp", "modbus_rtu_over_tcp", "mewtocol_tcp")
# These convert between Modbus TCP and RTU, and so wait for each reply themselves.
_CONVERTING = ("modbus_tcp", "modbus_udp")
_RTU = ("modbus_serial", "modbus_rtu_over_tcp")


@dataclass(frozen=True)
class Gateway:
    """One way to misbehave, and the kinds of line on which it can."""

    summary: str
    lines: tuple[str, ...]
    fit: Callable[[Port], None]


def _queueing(seconds: float, code: int | None) -> Callable[[Port], None]:
    def fit(port: Port) -> None:
        port.bus.absent_time = seconds
        port.framing = ModbusTcp(absent_code=code)

    return fit


def _bus(**settings: object) -> Callable[[Port], None]:
    return lambda port: vars(port.bus).update(settings)


def _socket(**settings: object) -> Callable[[Port], None]:
    return lambda port: vars(port).update(settings)


GATEWAYS = {
    "queueing": Gateway(
        "spends 1 s on an absent unit, and queues what is asked meanwhile",
        _CONVERTING,
        _queueing(1.0, None),
    ),
    "retrying": Gateway(
        "tries an absent unit for 2.1 s, then reports it; queues likewise",
        _CONVERTING,
        _queueing(2.1, Code.NO_ANSWER),
    ),
    "deaf": Gateway(
        "ignores the first 0.2 s of a connection", _TCP, _socket(deaf_for=0.2)
    ),
    "cutting": Gateway(
        "cuts short a reply of more than 16 registers",
        (*_CONVERTING, *_RTU),
        _bus(longest_read=16, cuts=True),
    ),
    "dropping": Gateway(
        "drops a reply of more than 16 registers",
        (*_CONVERTING, *_RTU),
        _bus(longest_read=16),
    ),
    "padding": Gateway("puts 00h around each reply", _RTU, _bus(padding=b"\0")),
    "appending": Gateway(
        "adds a byte to each reply, within the length in its header",
        _CONVERTING,
        _socket(framing=ModbusTcp(trailer=b"\xa5")),
    ),
    "one_client": Gateway(
        "hangs up on a second client", _TCP, _socket(max_connections=1)
    ),
    "resting": Gateway(
        "hangs up on a client that comes within 50 ms of the last",
        _TCP,
        _socket(rest=0.05),
    ),
    "hanging_up": Gateway("hangs up on every client", _TCP, _socket(max_connections=0)),
    "broadcasting": Gateway(
        "sends each reply to all its clients",
        ("modbus_rtu_over_tcp",),
        _socket(broadcasts=True),
    ),
}


@asynccontextmanager
async def second_master(
    port: TcpPort, unit: int, address: int, period: float = 1.0, count: int = 1
) -> AsyncIterator[None]:
    """Have another client read registers through a transparent gateway."""
    pdu = struct.pack(">BHH", 0x03, address, count)
    request = ModbusRtu().wrap(Request(unit, pdu, b""), unit, pdu)
    transport, _ = await asyncio.get_running_loop().create_connection(
        asyncio.Protocol, port.host, port.port
    )

    async def poll() -> None:
        while not transport.is_closing():
            transport.write(request)
            await asyncio.sleep(period)

    task = asyncio.create_task(poll())
    try:
        yield
    finally:
        transport.abort()
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
