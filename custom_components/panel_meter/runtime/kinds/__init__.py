"""The kinds of line in the menu."""

from .base import LineKind
from .cclink import CCLINK
from .mewtocol import MEWTOCOL_SERIAL, MEWTOCOL_TCP
from .modbus import MODBUS_RTU_OVER_TCP, MODBUS_SERIAL, MODBUS_TCP, MODBUS_UDP

KINDS: dict[str, LineKind] = {
    kind.name: kind
    for kind in (
        MODBUS_TCP,
        MODBUS_SERIAL,
        MODBUS_RTU_OVER_TCP,
        MODBUS_UDP,
        MEWTOCOL_TCP,
        MEWTOCOL_SERIAL,
        CCLINK,
    )
}
