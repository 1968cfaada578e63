"""How long a line keeps quiet after a meter's reply."""

from typing import Any
import zlib

from ..lines.line import Line
from ..lines.registers.station import RegisterLine
from .driver import Family, Profile

_OWN_PORT = "own_port"


def on_own_port(line: Line, profile: Profile) -> Profile:
    """Return the profile of a meter that was found to be the line's own endpoint."""
    return profile.answered({_OWN_PORT: _endpoint(line)})


def hold_off(line: Line, address: int, family: Family[Any], profile: Profile) -> float:
    """Return the family's hold-off, or 0 where there is surely no RS-485 to hold."""
    if address == family.spare_address or profile.answer(_OWN_PORT) == _endpoint(line):
        return 0
    return family.hold_off


def _endpoint(line: Line) -> int:
    """Tell one link from another, without a host name that diagnostics would show.

    A line that is moved may then have a gateway.
    """
    link = line.link if isinstance(line, RegisterLine) else None
    return zlib.crc32(repr(link).encode())
