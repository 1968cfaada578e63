"""Tell whether two spellings name the same line."""

from contextlib import suppress
import os
import socket

from ..lines.line import Link, NetworkLink, SerialLink
from .parsing import InputError, parse_host


def same_line(one: Link, other: Link) -> bool:
    """Compare two links, following symbolic links and host names. It blocks."""
    one, other = _unwrapped(one), _unwrapped(other)
    if isinstance(one, SerialLink) and isinstance(other, SerialLink):
        return os.path.realpath(one.device) == os.path.realpath(other.device)
    if isinstance(one, NetworkLink) and isinstance(other, NetworkLink):
        return one.port == other.port and (
            one.host == other.host or bool(_resolved(one) & _resolved(other))
        )
    return False


def _unwrapped(link: Link) -> Link:
    if isinstance(link, SerialLink) and link.device.startswith("socket://"):
        with suppress(InputError):
            host, port = parse_host(link.device)
            return NetworkLink(host, port or 0)
    return link


def _resolved(link: NetworkLink) -> set[object]:
    try:
        return {info[4][0] for info in socket.getaddrinfo(link.host, link.port)}
    except OSError:
        return set()
