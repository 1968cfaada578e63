"""Opens a socket or a serial port, and says why one would not open."""

import asyncio
from collections.abc import Iterator
import errno
import socket
import termios

import serialx

from .errors import LinkError
from .line import Link, NetworkLink

CONNECT_TIMEOUT = 5.0
# A gateway that takes one connection needs a moment to see that the last has gone.
RECONNECT_PAUSE = 0.1
# What is assumed of the wire behind a gateway.
_USUAL_BAUDRATE = 19200

_DEVICE_REASONS = {
    errno.ENOENT: "device_missing",
    errno.ENODEV: "device_missing",
    errno.ENXIO: "device_missing",
    errno.ENOTDIR: "device_missing",
    errno.EBUSY: "device_busy",
    errno.EACCES: "device_denied",
    errno.EPERM: "device_denied",
    errno.ENOTTY: "not_serial",
    errno.EISDIR: "not_serial",
}


def character_time(link: Link) -> float:
    """Return the seconds that one character takes on the wire."""
    if isinstance(link, NetworkLink):
        return 11 / _USUAL_BAUDRATE
    return (9 + (link.parity != "n") + link.stopbits) / link.baudrate


async def open_link(link: Link, protocol: asyncio.Protocol) -> asyncio.Transport:
    """Connect a protocol to a link. Raises `LinkError`."""
    loop = asyncio.get_running_loop()
    transport: asyncio.Transport
    try:
        async with asyncio.timeout(CONNECT_TIMEOUT):
            if isinstance(link, NetworkLink):
                transport, _ = await loop.create_connection(
                    lambda: protocol, link.host, link.port
                )
            else:
                transport, _ = await serialx.create_serial_connection(
                    loop,
                    lambda: protocol,
                    link.device,
                    link.baudrate,
                    serialx.Parity(link.parity.upper()),
                    serialx.StopBits(link.stopbits),
                )
    # Each of serialx's back ends has errors of its own.
    except Exception as err:
        raise link_error(link, err) from err
    return transport


def link_error(link: Link, error: BaseException) -> LinkError:
    """Name the cause of a failure to connect, however deeply it was wrapped."""
    chain = list(causes(error))
    reason = next(filter(None, (_reason(link, cause) for cause in chain)), None)
    detail = str(chain[-1]) or type(chain[-1]).__name__
    return LinkError(detail, reason)


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error, and then each that it was raised from."""
    while error:
        yield error
        error = error.__cause__


def _reason(link: Link, error: BaseException) -> str | None:
    if isinstance(error, socket.gaierror | UnicodeError):
        return "unknown_host"
    # asyncio merges the errors of a host's several addresses into one text.
    if isinstance(error, ConnectionRefusedError) or (
        isinstance(error, OSError) and f"[Errno {errno.ECONNREFUSED}]" in str(error)
    ):
        return "port_closed"
    if isinstance(link, NetworkLink):
        return None
    if isinstance(error, OSError | termios.error) and error.args:
        return _DEVICE_REASONS.get(error.args[0])
    return None
