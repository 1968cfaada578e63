"""A CC-Link line on a simulated PLC, with or without Home Assistant."""

import asyncio
from contextlib import asynccontextmanager

from custom_components.panel_meter.lines.cclink.words import Item
from custom_components.panel_meter.lines.errors import LineError
from custom_components.panel_meter.lines.line import LineOwner
from custom_components.panel_meter.lines.timing import Timing
from custom_components.panel_meter.runtime.kinds.cclink import CCLINK
from meterlab.cclink import Me96Station, Plc
from meterlab.me96 import Me96

CURRENT = Item(0, 0x01, 0x21)
FREQUENCY = Item(0, 0x0F, 0x01)
SET_REGISTER = Item(0, 0xA1, 0x3A)


def me96(*args, **kwargs):
    """An ME96 whose phase 1 carries 82.2 A."""
    station = Me96Station(Me96(*args, **kwargs))
    station.meter.pin(current_l1=82.2, frequency=50)
    return station


def data_for(port, **devices):
    defaults = {"rx": "X100", "ry": "Y100", "rwr": "W300", "rww": "W400"}
    return (
        {"host": "127.0.0.1", "port": port, "plc": "melsec:qnudv"} | defaults | devices
    )


@asynccontextmanager
async def line_to(port, **devices):
    """A line that collects its notices in `.notices`."""
    notices = []
    owner = LineOwner(notify=notices.append)
    line = CCLINK.line(data_for(port, **devices), Timing(), None, owner)
    line.notices = notices
    try:
        yield line
    finally:
        await line.close()


@asynccontextmanager
async def bench(*stations, plc=None, **devices):
    """Stations from number 1 on, and a line to them."""
    async with (
        Plc(dict(enumerate(stations, 1)), **(plc or {})) as server,
        line_to(server.port, **devices) as line,
    ):
        yield server, line


@asynccontextmanager
async def proven(meter, **kwargs):
    """One station that has answered as a meter, with what that took forgotten."""
    async with bench(meter, **kwargs) as (plc, line):
        await line.station(1).inputs()
        await asyncio.sleep(1)
        plc.cpu.writes.clear()
        meter.log.clear()
        yield plc, line


async def reason_of(call):
    try:
        await call
    except LineError as err:
        return err.reason
    raise AssertionError("it did not fail")


def written(plc):
    """Every device that was ever written, as (device, number, as a single bit)."""
    return {(*write.place, write.bit) for write in plc.cpu.writes}


def when(plc, condition, action):
    """Act once, straight after the first request that leaves a condition true."""

    def watch(_):
        if condition():
            plc.bus.on_exchange = None
            action()

    plc.bus.on_exchange = watch


async def add(rig, *stations, **kwargs):
    """Set a line up in Home Assistant; its PLC is `.plc`."""
    plc = await rig.serve(Plc(dict(enumerate(stations, 1)), link_scan=0))
    addresses = range(1, len(stations) + 1)
    line = await rig.add(
        plc, addresses, kind="cclink", data=data_for(plc.port), **kwargs
    )
    line.plc = plc
    return line
