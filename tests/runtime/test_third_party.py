"""Through programs that we did not write. CI must have them all."""

import asyncio
from contextlib import asynccontextmanager
import os
from pathlib import Path
import shutil
import sys

from homeassistant.const import EVENT_STATE_CHANGED
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from meterlab.bus import Bus, Wire
from meterlab.hass.process import HOST
from meterlab.ports import SerialPort, TcpPort
from tests.addresses import kept_port
from tests.rig import LineView, me96, until

pytestmark = pytest.mark.real_time


def program(name):
    path = os.pathsep.join(
        [str(Path(sys.executable).parent), *os.get_exec_path(), "/usr/sbin"]
    )
    found = shutil.which(name, path=path)
    if not found and "CI" not in os.environ:
        pytest.skip(f"{name} is not installed")
    assert found, f"{name} is not installed"
    return found


@asynccontextmanager
async def running(*words):
    process = await asyncio.create_subprocess_exec(
        *map(str, words),
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )
    try:
        yield process
    finally:
        if process.returncode is None:
            process.kill()
        await process.communicate()


def listening(port):
    """Tell without connecting, which would use up a gateway's one client."""
    rows = Path("/proc/net/tcp").read_text().splitlines()
    return any(f"0100007F:{port:04X} 00000000:0000 0A" in row for row in rows)


async def start_ser2net(rig, bus, tmp_path):
    adapter, port = await rig.serve(SerialPort(bus)), kept_port()
    (tmp_path / "ser2net.yaml").write_text(
        f"""\
connection: &meters
  accepter: tcp,{HOST},{port}
  connector: serialdev,{adapter.device},19200n81,local
"""
    )
    words = program("ser2net"), "-n", "-u", "-c", tmp_path / "ser2net.yaml"
    await rig.enter_async_context(running(*words))
    await until(lambda: listening(port))
    return port


async def add(rig, kind, port, exclusive):
    fields = {"host": HOST, "port": port, "addresses": "1"}
    result = await rig.submit(kind, fields | {"advanced": {"exclusive": exclusive}})
    entry = (await rig.answer(result, {}))["result"]
    assert entry.options.get("exclusive", False) == exclusive
    meter = LineView(rig.hass, entry)[1]
    await meter.shows("voltage_l1_n", "234.0")
    await meter.shows("relay_1", "off")
    return meter


async def test_ser2net_as_a_transparent_gateway(rig, tmp_path, exclusive):
    device = me96(voltage_l1_n=234.0)
    port = await start_ser2net(rig, Bus({1: device}), tmp_path)
    meter = await add(rig, "modbus_rtu_over_tcp", port, exclusive)
    await meter.call("turn_on", "relay_1")
    assert device.meter.relays == [True, False]


async def test_mbpoll_as_a_second_master_through_modbus_proxy(hass, rig, exclusive):
    device = me96(voltage_l1_n=234.0)
    bus = Bus({1: device}, wire=Wire(115200, turnaround=0.002))
    gateway, port = await rig.serve(TcpPort(bus, max_connections=1)), kept_port()
    proxy = "-b", f"tcp://{HOST}:{port}", "--modbus", f"tcp://{HOST}:{gateway.port}"
    await rig.enter_async_context(running(program("modbus-proxy"), *proxy))
    await until(lambda: listening(port))
    meter = await add(rig, "modbus_tcp", port, exclusive)
    events = async_capture_events(hass, EVENT_STATE_CHANGED)

    voltage = "-a", 1, "-0", "-r", 0x030E, "-l", 20, "-p", port, HOST
    async with running(program("mbpoll"), *voltage) as mbpoll:
        await until(lambda: sum(e.address == 0x030E for e in bus.log) > 3)
        for action in ("turn_on", "turn_off"):
            await meter.call(action, "relay_1")
            assert device.meter.relays == [action == "turn_on", False]
            await meter.poll()
        mbpoll.send_signal(2)
        shown = (await mbpoll.stdout.read()).decode().splitlines()

    assert {row.split()[-1] for row in shown if row.startswith("[")} == {"2340"}
    states = [event.data["new_state"] for event in events]
    turned_on = {state.entity_id for state in states if state.state == "on"}
    assert turned_on == {meter.entity_id("relay_1")}
