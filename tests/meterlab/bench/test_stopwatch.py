import asyncio
import gc
import time

from meterlab.bench.stopwatch import watch


async def test_it_sees_a_callback_that_blocks_and_leaves_no_hook_behind():
    hooks = asyncio.Handle._run, list(gc.callbacks)
    loop = asyncio.get_running_loop()
    loop.call_soon(time.sleep, 0.06)
    loop.call_soon(gc.collect, 0)
    longest = await watch(0.02)
    assert longest["callback"] >= 60
    assert longest["stall"] >= 50
    assert longest["collection"] > 0
    assert longest["collecting"] > 0
    assert (asyncio.Handle._run, gc.callbacks) == hooks
