"""Half of a full line dies, while the others' counters never rest."""

import asyncio
from collections import defaultdict
from itertools import pairwise

from homeassistant.core import callback
from homeassistant.helpers.event import async_track_state_change_event

from meterlab.bus import Bus, Wire
from meterlab.framing import ModbusRtu
from meterlab.me96 import Me96, Me96Modbus
from meterlab.ports import TcpPort


async def test_the_others_show_new_values_at_most_5_s_late(hass, rig):
    dead, sound = range(1, 16), range(16, 32)
    bus = Bus({u: Me96Modbus(Me96(seed=u)) for u in (*dead, *sound)}, wire=Wire())
    port = await rig.serve(TcpPort(bus, ModbusRtu()))
    line = await rig.add(port, bus.devices, wait=False)
    await asyncio.sleep(30)
    shown = defaultdict(list)

    @callback
    def note(event):
        shown[event.data["entity_id"]].append(hass.loop.time())

    totals = [line[unit].entity_id("energy_import") for unit in sound]
    async_track_state_change_event(hass, totals, note)
    await asyncio.sleep(15)
    bus.dead.update(dead)
    await asyncio.sleep(15)
    assert {line[unit]["frequency"] for unit in dead} == {"unavailable"}
    await asyncio.sleep(15)
    for total in totals:
        times = [*shown[total], hass.loop.time()]
        assert max(after - before for before, after in pairwise(times)) <= 10 + 5
