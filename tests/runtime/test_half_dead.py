"""Half of a full line dies, while the others' counters never rest."""

import asyncio
from collections import defaultdict
from itertools import pairwise

from homeassistant.core import callback
from homeassistant.helpers.event import async_track_state_change_event
import pytest

from meterlab.bus import Bus, Wire
from meterlab.framing import ModbusRtu
from meterlab.me96 import Me96, Me96Modbus
from meterlab.ports import TcpPort

UNITS = range(1, 32)


@pytest.mark.parametrize(
    ("dead", "after"),
    [
        (range(1, 16), 15),
        (range(2, 32, 2), 47.4),
        ((3, 8, 10, 11, 14, 15, 17, 18, 23, 25, 26, 27, 28, 30, 31), 66.35),
    ],
    ids=["a run", "every other", "scattered"],
)
async def test_the_others_show_new_values_at_most_15_s_late(hass, rig, dead, after):
    sound = [unit for unit in UNITS if unit not in dead]
    bus = Bus({u: Me96Modbus(Me96(seed=u)) for u in UNITS}, wire=Wire())
    port = await rig.serve(TcpPort(bus, ModbusRtu()))
    line = await rig.add(port, bus.devices, wait=False)
    await asyncio.sleep(30)
    shown = defaultdict(list)

    @callback
    def note(event):
        shown[event.data["entity_id"]].append(hass.loop.time())

    totals = [line[unit].entity_id("energy_import") for unit in sound]
    async_track_state_change_event(hass, totals, note)
    await asyncio.sleep(after)
    bus.dead.update(dead)
    await asyncio.sleep(30)
    assert {line[unit]["frequency"] for unit in dead} == {"unavailable"}
    await asyncio.sleep(15)
    for total in totals:
        times = [*shown[total], hass.loop.time()]
        assert max(after - before for before, after in pairwise(times)) <= 10 + 15
