"""Finds out, without sending, whether a line has a master already."""

import asyncio
from collections.abc import Mapping
from typing import Any

from homeassistant.const import CONF_TYPE

from ..lines.errors import LineError, LinkError
from ..lines.line import NetworkLink
from ..lines.listening import ListeningRtuLine
from ..lines.listening.traffic import Traffic
from ..lines.timing import Timing
from ..lines.transport.links import RECONNECT_PAUSE
from ..runtime.kinds import KINDS
from ..runtime.kinds.modbus import MODBUS_TCP

# Seconds to listen before a scan. Inverters ask at least once a second, and a scan of
# a few addresses has time for slower masters.
_BRIEFLY, _PATIENTLY = 1.15, 3.0
_FEW_ADDRESSES = 10
# More than a greeting or a heartbeat of the gateway's, which comes in one piece.
_NOISY_READS = 3
# Seconds for a gateway that takes one client to notice that the last has gone.
_HANDOVER = 1.5


async def async_listen(data: Mapping[str, Any], seconds: float) -> Traffic:
    """Listen for a time, or until a master is heard. Raises `LinkError`."""
    link = KINDS[data[CONF_TYPE]].link(data)
    line = ListeningRtuLine(link, Timing())
    try:
        await line.listen_until(lambda: line.traffic.has_master, seconds)
    finally:
        await line.close()
        if isinstance(link, NetworkLink):
            await asyncio.sleep(RECONNECT_PAUSE)
    return line.traffic


async def async_require_silence(
    data: Mapping[str, Any], addresses: int, *, anyway: bool
) -> None:
    """Raise the `LineError` that says why a scan must not send.

    What is not surely a master's request may be passed over `anyway`.
    """
    kind = KINDS[data[CONF_TYPE]]
    # A transparent gateway is often taken for a Modbus TCP one.
    if not (kind.transparent or kind is MODBUS_TCP):
        return
    patient = kind.transparent and addresses <= _FEW_ADDRESSES
    seconds = _PATIENTLY if patient else _BRIEFLY
    try:
        traffic = await async_listen(data, seconds)
    except LinkError as err:
        if err.reason == "port_closed":
            # It may be a gateway in UDP mode.
            return
        if err.reason != "hung_up":
            raise
        await asyncio.sleep(_HANDOVER)
        traffic = await async_listen(data, seconds)
    if traffic.has_master:
        raise LineError("", "master_heard")
    busy = traffic.orphans or traffic.reads >= _NOISY_READS
    if busy and kind.transparent and not anyway:
        raise LineError("", "line_busy")
