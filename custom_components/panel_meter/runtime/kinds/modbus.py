"""The three ways to reach a Modbus line."""

from ...lines.line import Line, Link, Protocol, Timing
from ...lines.modbus import ModbusLine
from .base import NetworkKind, SerialKind, Shared


def _rtu(link: Link, timing: Timing, shared: Shared) -> Line:
    return ModbusLine(link, timing, rtu=True, shared=shared)


MODBUS_TCP = NetworkKind(
    name="modbus_tcp",
    protocol=Protocol.MODBUS,
    # An ME96's own port answers as unit 255.
    addresses="1-31, 255",
    highest=255,
    port=502,
    connect=lambda link, timing, shared: ModbusLine(
        link, timing, rtu=False, shared=shared
    ),
)
MODBUS_RTU_OVER_TCP = NetworkKind(
    name="modbus_rtu_over_tcp",
    protocol=Protocol.MODBUS,
    addresses="1-31",
    highest=255,
    port=502,
    connect=_rtu,
)
MODBUS_SERIAL = SerialKind(
    name="modbus_serial",
    protocol=Protocol.MODBUS,
    addresses="1-31",
    highest=255,
    baudrate=19200,
    parity="e",
    connect=_rtu,
)
