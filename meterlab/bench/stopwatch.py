"""An integration that times the event loop of the Home Assistant that it is put in.

From outside, a long callback cannot be told from Python's garbage collector, which
stops every thread for a time that grows with all that the process holds.
"""

import asyncio
import gc
from time import perf_counter
from typing import Any

from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
)
from homeassistant.helpers.typing import ConfigType

_BEAT = 0.005


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Offer the action `stopwatch.watch`."""

    async def answer(call: ServiceCall) -> ServiceResponse:
        return {**await watch(call.data["seconds"])}

    hass.services.async_register(
        "stopwatch", "watch", answer, supports_response=SupportsResponse.ONLY
    )
    return True


async def watch(seconds: float) -> dict[str, float]:
    """Give the longest callback, collection and stall, in ms by the wall clock."""
    longest = {"callback": 0.0, "collection": 0.0, "stall": 0.0}
    collected = since = 0.0
    run = asyncio.Handle._run  # noqa: SLF001

    def note(what: str, took: float) -> None:
        longest[what] = max(longest[what], 1000 * took)

    def collecting(phase: str, _: dict[str, Any]) -> None:
        nonlocal collected, since
        if phase == "start":
            since = perf_counter()
        else:
            collected += (took := perf_counter() - since)
            note("collection", took)

    def timed(handle: asyncio.Handle) -> None:
        began, before = perf_counter(), collected
        run(handle)
        note("callback", perf_counter() - began - (collected - before))

    gc.callbacks.append(collecting)
    asyncio.Handle._run = timed  # type: ignore[assignment,method-assign]  # noqa: SLF001
    try:
        end = perf_counter() + seconds
        while (began := perf_counter()) < end:
            await asyncio.sleep(_BEAT)
            note("stall", perf_counter() - began - _BEAT)
    finally:
        asyncio.Handle._run = run  # type: ignore[method-assign]  # noqa: SLF001
        gc.callbacks.remove(collecting)
    return longest
