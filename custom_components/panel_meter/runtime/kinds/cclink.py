"""A CC-Link network, reached through the Ethernet port of its master PLC."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, override

from ...const import CONF_LISTEN_ONLY
from ...lines.cclink import CcLinkLine, ListeningLine
from ...lines.cclink.devices import Areas, Device, Refresh
from ...lines.line import Line, LineOwner, Protocol
from ...lines.timing import Timing
from .base import Data, NetworkKind, Shared

CONF_PLC = "plc"
CONF_SW = "sw"
CONF_STATIONS = "stations"

_AREAS = ("rx", "ry", "rwr", "rww")


@dataclass(frozen=True, kw_only=True)
class CcLinkKind(NetworkKind):
    """A PLC, and the devices to which its master refreshes the stations."""

    # A link is not enough to make this line.
    connect: Any = None

    @override
    def line(
        self, data: Data, timing: Timing, shared: Shared, owner: LineOwner | None = None
    ) -> Line:
        kind = ListeningLine if data.get(CONF_LISTEN_ONLY) else CcLinkLine
        return kind(self.link(data), timing, refresh_in(data), owner)


def refresh_in(data: Data) -> Refresh:
    """Return the refresh devices in an entry's data."""
    family = data[CONF_PLC]

    def areas(names: Iterable[str]) -> Areas:
        pairs = zip(names, _AREAS, strict=True)
        return Areas(*(Device.parse(name, role, family) for name, role in pairs))

    return Refresh(
        family,
        areas(data[role] for role in _AREAS),
        Device.parse(data[CONF_SW], CONF_SW, family) if CONF_SW in data else None,
        {int(n): areas(names) for n, names in data.get(CONF_STATIONS, {}).items()},
    )


CCLINK = CcLinkKind(
    name="cclink", protocol=Protocol.CCLINK, addresses="1-42", highest=64, port=1025
)
