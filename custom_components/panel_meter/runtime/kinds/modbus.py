"""The four ways to reach a Modbus line."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, replace
from typing import Any, override

from homeassistant.const import CONF_TYPE

from ...lines.line import Line, LineOwner, Link, NetworkLink, Protocol
from ...lines.modbus import ModbusLine
from ...lines.modbus.shared import modbus_params
from ...lines.timing import Timing
from .base import Data, NetworkKind, SerialKind, Shared

# In the data of a UDP line whose datagrams hold RTU frames.
CONF_RTU = "rtu"


def _rtu(link: Link, timing: Timing, shared: Shared, owner: LineOwner | None) -> Line:
    return ModbusLine(link, timing, rtu=True, shared=shared, owner=owner)


def _mbap(link: Link, timing: Timing, shared: Shared, owner: LineOwner | None) -> Line:
    return ModbusLine(link, timing, rtu=False, shared=shared, owner=owner)


@dataclass(frozen=True, kw_only=True)
class UdpKind(NetworkKind):
    """A gateway in UDP mode."""

    @override
    def link(self, data: Data) -> NetworkLink:
        return replace(super().link(data), udp=True)

    @override
    def line(
        self, data: Data, timing: Timing, shared: Shared, owner: LineOwner | None = None
    ) -> Line:
        # The shared connection has no RTU over UDP.
        if data.get(CONF_RTU):
            return _rtu(self.link(data), timing, None, owner)
        return super().line(data, timing, shared, owner)


MODBUS_TCP = NetworkKind(
    name="modbus_tcp",
    protocol=Protocol.MODBUS,
    # An ME96's own port answers as unit 255.
    addresses="1-31, 255",
    highest=255,
    port=502,
    connect=_mbap,
)
MODBUS_UDP = UdpKind(
    name="modbus_udp",
    protocol=Protocol.MODBUS,
    addresses=MODBUS_TCP.addresses,
    highest=255,
    port=502,
    connect=_mbap,
)
MODBUS_RTU_OVER_TCP = NetworkKind(
    name="modbus_rtu_over_tcp",
    protocol=Protocol.MODBUS,
    addresses="1-31",
    highest=255,
    port=502,
    connect=_rtu,
    transparent=True,
)
MODBUS_SERIAL = SerialKind(
    name="modbus_serial",
    protocol=Protocol.MODBUS,
    addresses="1-31",
    highest=255,
    baudrate=19200,
    parity="e",
    connect=_rtu,
    transparent=True,
)

_OTHER_FRAMING: dict[str, dict[str, Any]] = {
    MODBUS_TCP.name: {CONF_TYPE: MODBUS_RTU_OVER_TCP.name},
    MODBUS_RTU_OVER_TCP.name: {CONF_TYPE: MODBUS_TCP.name},
    MODBUS_UDP.name: {CONF_RTU: True},
}
_OVER_TCP = (MODBUS_TCP.name, MODBUS_RTU_OVER_TCP.name)


def other_framing(data: Data) -> list[dict[str, Any]]:
    """Return a gateway's data for the framing that was not chosen, if it has one."""
    change = _OTHER_FRAMING.get(data[CONF_TYPE])
    return [{**data, **change}] if change else []


def as_udp(data: Data) -> list[dict[str, Any]]:
    """Return a TCP gateway's data for UDP mode, in both framings."""
    if data[CONF_TYPE] not in _OVER_TCP:
        return []
    udp = {**data, CONF_TYPE: MODBUS_UDP.name}
    return [udp, *other_framing(udp)]


def in_use_as(
    framings: Iterable[dict[str, Any]], endpoints: Container[object]
) -> list[dict[str, Any]]:
    """Return those of a TCP gateway's framings in which it has a shared connection."""
    return [
        data
        for data in framings
        if data[CONF_TYPE] in _OVER_TCP
        and modbus_params(
            MODBUS_TCP.link(data), rtu=data[CONF_TYPE] == MODBUS_RTU_OVER_TCP.name
        ).endpoint
        in endpoints
    ]
