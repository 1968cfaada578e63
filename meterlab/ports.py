"""Where a master reaches a bus: a loopback socket, TCP or UDP, or a pseudo-terminal."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
import math
import os
from pathlib import Path
import termios
import tty
from typing import Any, Self, cast

from .bus import Bus
from .framing import Framing, HangUpError, ModbusRtu, ModbusTcp

_STALE = 0.15  # seconds after which half a frame is given up


class _Receiver:
    """Turns one master's bytes into requests on the bus."""

    def __init__(
        self, bus: Bus, framing: Framing, send: Callable[[bytes], None]
    ) -> None:
        self._bus, self._framing, self._send = bus, framing, send
        self._buffer = bytearray()
        self._last = 0.0

    def feed(self, data: bytes) -> None:
        now = asyncio.get_running_loop().time()
        if now - self._last > _STALE:
            self._buffer.clear()
        self._last = now
        self._buffer += data
        while request := self._framing.take(self._buffer):
            self._bus.carry(request, self._framing, self._send)

    def close(self) -> None:
        self._bus.drop(self._send)


class TcpPort:
    """A gateway, or a meter's own Ethernet port, on loopback."""

    host = "127.0.0.1"

    def __init__(
        self,
        bus: Bus,
        framing: Framing | None = None,
        *,
        port: int = 0,
        max_connections: int | None = None,
    ) -> None:
        """Serve Modbus TCP unless told otherwise, on a free port unless given one."""
        self.bus = bus
        self.framing = framing or ModbusTcp()
        self.port = port
        self.max_connections = max_connections
        self.mute = False
        """Sockets stay open, but nothing gets through."""
        self.deaf_for = 0.0
        """Seconds at the start of each connection in which requests are ignored."""
        self.rest = 0.0
        """Seconds after a client has gone in which the next one is turned away."""
        self.broadcasts = False
        """Every client gets every reply."""
        self.left_at = -math.inf
        self.peak = 0
        """The most sockets open at once, counting one that was then turned away."""
        self.accepted = 0
        self.refused = 0
        self.received = 0
        """The bytes that clients have sent."""
        self._connections: set[_Connection] = set()
        self._server: asyncio.Server | None = None

    @property
    def open(self) -> int:
        """Count the sockets that are open now."""
        return len(self._connections)

    async def start(self) -> None:
        """Listen, on the same port as before."""
        self._server = await asyncio.get_running_loop().create_server(
            lambda: _Connection(self, self._connections), self.host, self.port
        )
        self.port = self._server.sockets[0].getsockname()[1]

    async def stop(self) -> None:
        """Cut every connection and stop listening."""
        if server := self._server:
            self._server = None
            server.close()
            # A socket that was accepted just now gets its transport a turn later.
            await asyncio.sleep(0)
            server.abort_clients()
            await server.wait_closed()

    def hang_up(self) -> None:
        """Cut every connection, but go on listening."""
        if self._server:
            self._server.abort_clients()

    def pass_on(self, data: bytes) -> None:
        """Let every client hear bytes on the wire."""
        for connection in self._connections:
            connection.write(data)

    def wedge(self) -> None:
        """Leave the sockets that are open now mute for good. New ones work."""
        for connection in self._connections:
            connection.wedged = True

    async def __aenter__(self) -> Self:
        """Start."""
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        """Stop."""
        await self.stop()


class _Connection(asyncio.Protocol):
    _transport: asyncio.Transport
    _hears_from: float

    def __init__(self, port: TcpPort, connections: set[_Connection]) -> None:
        self.wedged = False
        self._port, self._connections = port, connections
        self._receiver = _Receiver(port.bus, port.framing, self._send)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast("asyncio.Transport", transport)
        port = self._port
        port.peak = max(port.peak, port.open + 1)
        now = asyncio.get_running_loop().time()
        self._hears_from = now + port.deaf_for
        full = port.max_connections is not None and port.open >= port.max_connections
        if full or now < port.left_at + port.rest:
            port.refused += 1
            self._transport.abort()
        else:
            port.accepted += 1
            self._connections.add(self)

    def data_received(self, data: bytes) -> None:
        self._port.received += len(data)
        deaf = asyncio.get_running_loop().time() < self._hears_from
        if not (deaf or self.wedged or self._port.mute):
            try:
                self._receiver.feed(data)
            except HangUpError:
                self._transport.abort()

    def eof_received(self) -> None:
        if self in self._connections:
            self._connections.remove(self)
            self._port.left_at = asyncio.get_running_loop().time()

    def connection_lost(self, exc: Exception | None) -> None:
        self.eof_received()
        self._receiver.close()

    def write(self, data: bytes) -> None:
        if not (self.wedged or self._port.mute or self._transport.is_closing()):
            self._transport.write(data)

    def _send(self, data: bytes) -> None:
        for client in self._connections if self._port.broadcasts else [self]:
            client.write(data)


class UdpPort(asyncio.DatagramProtocol):
    """A gateway in UDP mode, on loopback. It answers whoever asked last."""

    host = "127.0.0.1"

    def __init__(
        self, bus: Bus, framing: Framing | None = None, *, port: int = 0
    ) -> None:
        """Serve Modbus TCP's frames unless told otherwise."""
        self.bus = bus
        self.framing = framing or ModbusTcp()
        self.port = port
        self._transport: asyncio.DatagramTransport | None = None
        self._master: Any = None

    async def start(self) -> None:
        """Listen, on the same port as before."""
        self._transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
            lambda: self, (self.host, self.port)
        )
        self.port = self._transport.get_extra_info("sockname")[1]

    async def stop(self) -> None:
        """Stop listening."""
        if self._transport:
            self._transport.abort()
            self._transport = None
            self.bus.drop(self._send)
            await asyncio.sleep(0)

    def datagram_received(self, data: bytes, addr: Any) -> None:
        """Take one whole request."""
        self._master = addr
        with suppress(HangUpError):
            if request := self.framing.take(bytearray(data)):
                self.bus.carry(request, self.framing, self._send)

    async def __aenter__(self) -> Self:
        """Start."""
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        """Stop."""
        await self.stop()

    def _send(self, data: bytes) -> None:
        if self._transport:
            self._transport.sendto(data, self._master)


class SerialPort:
    """A USB adapter: a pseudo-terminal, optionally behind a by-id style link."""

    def __init__(
        self,
        bus: Bus,
        framing: Framing | None = None,
        *,
        link: Path | None = None,
        baudrate: int | None = None,
        stopbits: int | None = None,
    ) -> None:
        """Serve Modbus RTU unless told otherwise.

        Given a baud rate or stop bits, the devices hear only a master that uses them.
        Parity cannot be checked, as a pseudo-terminal does not keep it.
        """
        self.bus = bus
        self.framing = framing or ModbusRtu()
        self.link = link
        self.baudrate = baudrate
        self.stopbits = stopbits
        self.mute = False
        self.received = 0
        """The bytes that the master has sent."""
        self.terminal = ""
        """The pseudo-terminal's own name."""
        self._ends: tuple[int, int, _Receiver] | None = None

    @property
    def device(self) -> str:
        """Give the path for a master to open."""
        return str(self.link or self.terminal)

    async def start(self) -> None:
        """Plug the adapter in."""
        self._plug(*os.openpty())

    async def stop(self) -> None:
        """Pull the adapter out."""
        if self._ends:
            ours, theirs, receiver = self._ends
            self._ends = None
            receiver.close()
            asyncio.get_running_loop().remove_reader(ours)
            os.close(ours)
            os.close(theirs)
            if self.link:
                self.link.unlink(missing_ok=True)

    def pass_on(self, data: bytes) -> None:
        """Let the master hear bytes on the wire."""
        if self._ends:
            with suppress(BlockingIOError):  # nobody reads, and the buffer is full
                os.write(self._ends[0], data)

    async def replug(self) -> None:
        """Plug the adapter in anew: under another name, behind the same link."""
        ends = os.openpty()
        await self.stop()
        self._plug(*ends)

    async def __aenter__(self) -> Self:
        """Start."""
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        """Stop."""
        await self.stop()

    def _plug(self, ours: int, theirs: int) -> None:
        def receive() -> None:
            with suppress(BlockingIOError, HangUpError):
                data = os.read(ours, 4096)
                self.received += len(data)
                if not self.mute and self._in_tune(theirs):
                    receiver.feed(data)

        # Their end stays open here too, or ours would fail whenever the master closes.
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        receiver = _Receiver(self.bus, self.framing, self.pass_on)
        self._ends = ours, theirs, receiver
        self.terminal = os.ttyname(theirs)
        if self.link:
            if self.link.is_symlink():
                self.link.unlink()
            self.link.symlink_to(self.terminal)
        asyncio.get_running_loop().add_reader(ours, receive)

    def _in_tune(self, terminal: int) -> bool:
        _, _, control, _, _, speed, _ = termios.tcgetattr(terminal)
        if self.baudrate and speed != getattr(termios, f"B{self.baudrate}"):
            return False
        return self.stopbits in {None, 2 if control & termios.CSTOPB else 1}


type Port = TcpPort | UdpPort | SerialPort
