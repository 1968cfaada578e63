"""Opens a socket or a serial port, and says why one would not open."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
import errno
from ipaddress import ip_address
from pathlib import PurePath
import socket
import termios
from urllib.parse import parse_qs, urlsplit

import serialx

from ..errors import DroppedError, LinkError
from ..line import Link, NetworkLink, SerialLink

CONNECT_TIMEOUT = 5.0
# A gateway that takes one connection needs a moment to see that the last has gone.
RECONNECT_PAUSE = 0.1
# What is assumed of the wire behind a gateway.
_USUAL_BAUDRATE = 19200
# Seconds after which a name's next address is tried as well (RFC 8305).
_NEXT_ADDRESS_AFTER = 0.25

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
    errno.EINVAL: "settings_refused",
}


def character_time(link: Link) -> float:
    """Return the seconds that one character takes on the wire."""
    if isinstance(link, NetworkLink):
        return 11 / _USUAL_BAUDRATE
    return (9 + (link.parity != "n") + link.stopbits) / link.baudrate


def device_name(device: str) -> str:
    """Return a short name for a serial device, without the key that a URL may hold."""
    if "://" not in device:
        return PurePath(device).name
    with suppress(ValueError):
        url = urlsplit(device)
        place = url.netloc.rpartition("@")[2] + url.path.rstrip("/")
        return " ".join([place, *parse_qs(url.query).get("port_name", ())])
    return device.partition("://")[0]


async def open_link(
    link: Link, protocol: asyncio.Protocol
) -> asyncio.Transport | asyncio.DatagramTransport:
    """Connect a protocol to a link. Raises `LinkError`."""
    loop = asyncio.get_running_loop()
    transport: asyncio.Transport | asyncio.DatagramTransport
    try:
        async with asyncio.timeout(CONNECT_TIMEOUT):
            if isinstance(link, NetworkLink) and link.udp:
                transport, _ = await loop.create_datagram_endpoint(
                    lambda: protocol, remote_addr=await _udp_address(link)
                )
            elif isinstance(link, NetworkLink):
                transport, _ = await loop.create_connection(  # type: ignore[call-overload]
                    lambda: protocol,
                    link.host,
                    link.port,
                    happy_eyeballs_delay=_NEXT_ADDRESS_AFTER,
                    all_errors=True,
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


def dropped(link: Link, detail: str) -> DroppedError:
    """Return the error for a link that ended during an exchange."""
    if isinstance(link, NetworkLink):
        return DroppedError(detail, "hung_up")
    return DroppedError(detail)


def link_error(link: Link, error: BaseException) -> LinkError:
    """Name the cause of a failure to connect, however deeply it was wrapped."""
    chain = list(causes(error))
    reason = next(filter(None, (_reason(link, cause) for cause in chain)), None)
    detail = str(chain[-1]) or type(chain[-1]).__name__
    if isinstance(link, SerialLink) and "://" in link.device:
        detail = detail.replace(link.device, device_name(link.device))
    return LinkError(detail, reason)


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error, and then each that it was raised from or holds."""
    while error:
        yield error
        if isinstance(error, BaseExceptionGroup):
            for member in error.exceptions:
                yield from causes(member)
        error = error.__cause__


def is_address(host: str) -> bool:
    """Tell an IP address from a name."""
    try:
        ip_address(host)
    except ValueError:
        return False
    return True


async def _udp_address(link: NetworkLink) -> tuple[str, int]:
    """Prefer IPv4, which is all that most gateways have: UDP cannot try each."""
    if is_address(link.host):
        return link.host, link.port
    found = await asyncio.get_running_loop().getaddrinfo(
        link.host, link.port, type=socket.SOCK_DGRAM
    )
    hosts = [str(info[4][0]) for info in found]
    return min(hosts, key=lambda host: ":" in host), link.port


def _reason(link: Link, error: BaseException) -> str | None:
    if isinstance(error, socket.gaierror | UnicodeError):
        return "unknown_host"
    if isinstance(error, ConnectionRefusedError):
        return "port_closed"
    if isinstance(link, NetworkLink):
        return "hung_up" if isinstance(error, ConnectionResetError) else None
    if isinstance(error, OSError | termios.error) and error.args:
        return _DEVICE_REASONS.get(error.args[0])
    return None
