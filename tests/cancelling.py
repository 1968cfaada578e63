"""Cancel a coroutine at each of its awaits in turn."""

import asyncio
import types


async def cancelled_at(step, work):
    """Run work, cancelled as it suspends for the nth time. Tell if it got that far."""
    reached = False

    @types.coroutine
    def counted():
        nonlocal reached
        resume, value, steps = work.send, None, 0
        while True:
            try:
                waiting_for = resume(value)
            except StopIteration:
                return
            if (steps := steps + 1) == step:
                reached = True
                asyncio.get_running_loop().call_soon(task.cancel)
            try:
                resume, value = work.send, (yield waiting_for)
            except asyncio.CancelledError as err:
                resume, value = work.throw, err

    async def run():
        await counted()

    task = asyncio.get_running_loop().create_task(run())
    await asyncio.wait([task])
    if not task.cancelled():
        task.result()
    return reached
