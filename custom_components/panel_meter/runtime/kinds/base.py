"""What tells one kind of line from another: how it is reached."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, override

from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_PORT

from ...const import CONF_BAUDRATE, CONF_LISTEN_ONLY, CONF_PARITY, CONF_STOPBITS
from ...lines.line import Line, LineOwner, Link, NetworkLink, Protocol, SerialLink
from ...lines.listening import ListeningRtuLine
from ...lines.modbus.shared_units import UnitProvider
from ...lines.timing import Timing
from ...lines.transport.links import device_name

type Data = Mapping[str, Any]
# Holds a unit on Home Assistant's shared Modbus connection; None on an exclusive line.
type Shared = UnitProvider | None

_USUAL_SPEEDS = (19200, 9600, 38400, 4800, 2400)


@dataclass(frozen=True, kw_only=True)
class LineKind(ABC):
    """One option of the menu."""

    name: str
    protocol: Protocol
    # What the form proposes to scan, and the last address that the protocol has.
    addresses: str
    highest: int
    connect: Callable[[Link, Timing, Shared, LineOwner | None], Line]
    # Whether it carries Modbus RTU as it is on the wire, so that it can be listened to.
    transparent: bool = False

    @abstractmethod
    def link(self, data: Data) -> Link:
        """Return the port or endpoint in an entry's data."""

    @abstractmethod
    def title(self, data: Data) -> str:
        """Return what the line is called until its owner names it."""

    def line(
        self, data: Data, timing: Timing, shared: Shared, owner: LineOwner | None = None
    ) -> Line:
        """Return the line, not yet connected."""
        if data.get(CONF_LISTEN_ONLY):
            return ListeningRtuLine(self.link(data), timing, owner)
        return self.connect(self.link(data), timing, shared, owner)

    def alternatives(self, data: Data) -> list[dict[str, Any]]:
        """Return other settings that are worth a try when nothing answers."""
        return []


@dataclass(frozen=True, kw_only=True)
class NetworkKind(LineKind):
    """A line behind a network port."""

    port: int

    @override
    def link(self, data: Data) -> NetworkLink:
        return NetworkLink(data[CONF_HOST], data[CONF_PORT])

    @override
    def title(self, data: Data) -> str:
        host = data[CONF_HOST]
        return (
            f"[{host}]:{data[CONF_PORT]}"
            if ":" in host
            else f"{host}:{data[CONF_PORT]}"
        )


@dataclass(frozen=True, kw_only=True)
class SerialKind(LineKind):
    """A line on a serial port."""

    baudrate: int
    parity: str

    @override
    def link(self, data: Data) -> SerialLink:
        return SerialLink(
            data[CONF_DEVICE],
            data[CONF_BAUDRATE],
            data[CONF_PARITY],
            data[CONF_STOPBITS],
        )

    @override
    def title(self, data: Data) -> str:
        return device_name(data[CONF_DEVICE])

    @override
    def alternatives(self, data: Data) -> list[dict[str, Any]]:
        parities = dict.fromkeys(data[CONF_PARITY] + "eno")
        others = [
            {**data, CONF_BAUDRATE: speed, CONF_PARITY: parity}
            for speed, parity in product(_USUAL_SPEEDS, parities)
        ]
        return [other for other in others if other != data]
