"""Puts the integration in `neighbour/` beside ours, and asks what it has read."""

import json
from pathlib import Path
import shutil
from typing import Any

from meterlab.modbus import Registers
from meterlab.ports import SerialPort

from .floors import WIRE
from .line import Line
from .site import Site

# Far from the meters' addresses, since a misaddressed reply bears the next one.
UNIT = 50

_WORDS = [7000 + 3 * address for address in range(8)]
_FLOWS = "/api/config/config_entries/flow"
_MANIFEST = {
    "domain": "neighbour",
    "name": "Neighbour",
    "version": "1.0.0",
    "config_flow": True,
    "dependencies": ["modbus"],
}


async def install(site: Site) -> None:
    """Copy the integration in, and restart so that it is found."""
    folder = site.folder / "custom_components" / "neighbour"
    shutil.copytree(Path(__file__).with_name("neighbour"), folder)
    (folder / "manifest.json").write_text(json.dumps(_MANIFEST))
    await site.restart()


def fit_device(line: Line) -> None:
    """Put somebody else's device on a line. Its own replies are never spoiled."""
    line.bus.devices[UNIT] = Registers(dict(enumerate(_WORDS)))
    line.bus.faults.spared.add(UNIT)


async def add(site: Site, line: Line) -> None:
    """Have the neighbour poll that device."""
    fit_device(line)
    step = await site.client.rest("POST", _FLOWS, json={"handler": "neighbour"})
    data = {"unit": UNIT, "words": _WORDS, **_link(line)}
    await site.client.rest("POST", f"{_FLOWS}/{step['flow_id']}", json=data)


async def reads(site: Site) -> dict[str, int]:
    """Count the neighbour's reads that were `right`, `wrong` and `failed`."""
    reply = await site.client.command(
        "call_service", domain="neighbour", service="report", return_response=True
    )
    return dict(reply["response"])


def _link(line: Line) -> dict[str, Any]:
    port = line.port
    if isinstance(port, SerialPort):
        params = {"device": port.device, "baudrate": WIRE.baudrate, "stopbits": 2}
    elif line.kind == "modbus_rtu_over_tcp":
        params = {"device": f"socket://{port.host}:{port.port}", "baudrate": 115200}
    else:
        return {"transport": line.kind.removeprefix("modbus_"), "params": line.fields}
    return {"transport": "rtu", "params": params}
