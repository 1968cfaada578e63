"""The two ways to reach a MEWTOCOL line."""

from ...lines.line import Line, LineOwner, Link, Protocol
from ...lines.mewtocol import MewtocolLine
from ...lines.timing import Timing
from .base import NetworkKind, SerialKind, Shared


def _connect(
    link: Link, timing: Timing, shared: Shared, owner: LineOwner | None
) -> Line:
    return MewtocolLine(link, timing, owner)


MEWTOCOL_TCP = NetworkKind(
    name="mewtocol_tcp",
    protocol=Protocol.MEWTOCOL,
    addresses="1-31",
    highest=99,
    # Usual on Panasonic's controllers; the KW2M's manual names none.
    port=9094,
    connect=_connect,
)
MEWTOCOL_SERIAL = SerialKind(
    name="mewtocol_serial",
    protocol=Protocol.MEWTOCOL,
    addresses="1-31",
    highest=99,
    baudrate=19200,
    parity="o",
    connect=_connect,
)
