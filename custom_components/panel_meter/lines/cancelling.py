"""Work that must not stop halfway, such as closing a port."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress


async def finish[T](work: Awaitable[T]) -> T:
    """Await work to its end. If the caller is cancelled, raise that only afterwards."""
    task = asyncio.ensure_future(work)
    cancelled = None
    while not task.done():
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError as err:
            cancelled = err
    try:
        return task.result()
    finally:
        if cancelled:
            raise cancelled


async def uncancellable[T](work: Awaitable[T]) -> T:
    """Await work to its end, and return its result even if the caller is cancelled."""
    task = asyncio.ensure_future(work)
    with suppress(asyncio.CancelledError):
        await finish(task)
    return task.result()
