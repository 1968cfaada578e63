import asyncio

from custom_components.panel_meter.lines.registers.scan import scan
from custom_components.panel_meter.runtime.link.connection import line_for_flow
from tests.rig import form_for, me96


async def test_a_stall_of_our_own_does_not_hide_a_meter(hass, rig, clock, exclusive):
    port = await rig.serve({1: me96()})
    port.bus.slow[1] = 0.1

    def stall_once(_):
        port.bus.on_exchange = None
        asyncio.get_running_loop().call_soon(clock.skip, 2.5)

    port.bus.on_exchange = stall_once
    kind, fields = form_for(port)
    async with line_for_flow(
        hass, {"type": kind, **fields}, {"exclusive": exclusive}
    ) as line:
        assert (await scan(line, [1], 1, lambda _: None)).present == [1]
