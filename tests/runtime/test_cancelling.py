"""Whatever is cancelled, and wherever, the port stays usable and the entry reloads."""

import asyncio
from contextlib import suppress
from itertools import count

from homeassistant.config_entries import ConfigEntryState
from homeassistant.exceptions import HomeAssistantError
import pytest

from custom_components.panel_meter.runtime.writes import async_press
from meterlab.bus import Bus
from meterlab.faults import Fault
from meterlab.me96 import Me96, Me96Modbus
from meterlab.modbus import Registers
from meterlab.ports import SerialPort
from tests.cancelling import cancelled_at
from tests.neighbour import add_neighbour
from tests.rig import filled_in


@pytest.fixture
async def port(rig):
    # The model with the fewest entities, since it is set up many times.
    meter = Me96("ME96SSE", "1P2W")
    meter.pin(frequency=50)
    return await rig.serve(SerialPort(Bus({1: Me96Modbus(meter)})))


async def works_again(line):
    await line.reload()
    await line[1].shows("frequency", "50.0")


@pytest.mark.parametrize("job", ["async_setup", "async_unload"])
async def test_set_up_and_unload(hass, rig, port, exclusive, job):
    line = await rig.add(port, exclusive=exclusive)
    for step in count(1):
        if job == "async_setup":
            await hass.config_entries.async_unload(line.entry.entry_id)
        work = getattr(hass.config_entries, job)(line.entry.entry_id)
        reached = await cancelled_at(step, work)
        await works_again(line)
        if not reached:
            break
    assert step > 1


async def test_action(rig, port, exclusive):
    line = await rig.add(port, exclusive=exclusive, enable=["reset_min_max"])

    async def press():
        port.bus.faults.clear()
        port.bus.faults.script(Fault.LOST)
        # Not by the action, which would hide the steps in a task of its own.
        meter = line.entry.runtime_data.meters[line[1].subentry_id]
        await async_press(meter, meter.points["reset_min_max"])

    for step in count(1):
        if not await cancelled_at(step, press()):
            break
        port.bus.faults.clear()
        await line[1].poll()
        assert line[1]["frequency"] == "50.0"
    assert step > 3
    await works_again(line)


@pytest.mark.parametrize("after", [0, 0.5, 1.7, 3.3])
async def test_reconfigure_that_is_closed_while_meters_are_silent(
    hass, rig, port, exclusive, after
):
    line = await rig.add(port, exclusive=exclusive)
    port.mute = True
    await asyncio.sleep(2.1)
    flows = hass.config_entries.flow
    result = await line.entry.start_reconfigure_flow(hass)
    await flows.async_configure(result["flow_id"], filled_in(result))
    await asyncio.sleep(after)
    flows.async_abort(result["flow_id"])
    await hass.async_block_till_done()
    assert line.entry.state is ConfigEntryState.LOADED
    await line[1].shows("frequency", "unavailable", 20)
    port.mute = False
    await line[1].shows("frequency", "50.0")


async def test_command_that_loses_its_reply_beside_a_sleeping_neighbour(rig, port):
    line = await rig.add(port, enable=["reset_min_max"])
    inverter = await add_neighbour(rig, port, 9)
    asleep = []

    def lose_the_reply(exchange):
        port.mute = True
        asleep.append(asyncio.create_task(inverter.read_holding_registers(0, 1)))
        port.bus.on_exchange = None

    port.bus.on_exchange = lose_the_reply
    with suppress(HomeAssistantError):
        await line[1].call("press", "reset_min_max")
    await asyncio.gather(*asleep, return_exceptions=True)
    port.mute, port.bus.devices[9] = False, Registers({0: 4321})
    assert await inverter.read_holding_registers(0, 1) == [4321]
    await works_again(line)
