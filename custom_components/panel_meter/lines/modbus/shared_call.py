"""One request on the shared connection, timed from when it gets the wire.

The connection has one timeout for all integrations, and does not say when a request
leaves its queue. But the queue keeps its order, and a read of no registers is rejected
in its turn without being sent. So one goes just ahead of each request, as a marker.
"""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from contextvars import Context
from typing import Any

from modbus_connection import ModbusUnit

# Seconds by which a wait may overrun before the event loop counts as having stalled.
_STALL = 0.05


def start[T](call: Coroutine[Any, Any, T], context: Context) -> asyncio.Task[T]:
    """Put a call into the connection's queue, at once."""
    task = asyncio.Task(
        call,
        loop=asyncio.get_running_loop(),
        name="panel_meter call on the shared connection",
        context=context,
        eager_start=True,
    )
    task.add_done_callback(_mark_as_seen)
    return task


async def take_turn(unit: ModbusUnit) -> None:
    """Return once the link is open and every earlier request on it has ended."""
    with suppress(ValueError):
        await unit.read_holding_registers(0, 0)


async def ends_within(task: asyncio.Task[Any], seconds: float) -> bool:
    """Wait for a call, not counting a stall of the event loop. It is left running."""
    now = asyncio.get_running_loop().time
    while not task.done():
        due = now() + seconds
        await asyncio.wait([task], timeout=seconds)
        if (seconds := min(now() - due, seconds)) < _STALL:
            break
    return task.done()


async def stop(*tasks: asyncio.Task[Any]) -> None:
    """Cancel the calls that are still running, and wait until they have ended."""
    if running := [task for task in tasks if task.cancel()]:
        await asyncio.wait(running)


def _mark_as_seen(task: asyncio.Task[Any]) -> None:
    if not task.cancelled():
        task.exception()
