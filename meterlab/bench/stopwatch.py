"""An integration that times the event loop of the Home Assistant that it is put in.

From outside, a long callback cannot be told from Python's garbage collector, which
stops every thread for a time that grows with all that the process holds.
"""

import asyncio
import gc
import sys
from time import perf_counter, process_time
from typing import Any

from homeassistant.const import EVENT_RECORDER_5MIN_STATISTICS_GENERATED
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
)
from homeassistant.helpers.typing import ConfigType

_BEAT = 0.005


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Offer the actions `watch`, `count` and `align`."""

    async def answer(call: ServiceCall) -> ServiceResponse:
        return {**await watch(call.data["seconds"])}

    async def count(_: ServiceCall) -> ServiceResponse:
        return {"blocks": sys.getallocatedblocks()}

    async def align(_: ServiceCall) -> ServiceResponse:
        began, cpu = perf_counter(), process_time()
        hass.bus.async_fire(EVENT_RECORDER_5MIN_STATISTICS_GENERATED)
        await asyncio.wait(
            [t for t in asyncio.all_tasks() if t.get_name().endswith(" statistics")]
        )
        return {"seconds": perf_counter() - began, "cpu": process_time() - cpu}

    for name, action in (("watch", answer), ("count", count), ("align", align)):
        hass.services.async_register(
            "stopwatch", name, action, supports_response=SupportsResponse.ONLY
        )
    return True


async def watch(seconds: float) -> dict[str, float]:
    """Give the longest callback, collection and stall, in ms by the wall clock.

    `collecting` is the percentage of the time that all collections took.
    """
    longest = {"callback": 0.0, "collection": 0.0, "stall": 0.0}
    # The seconds of the collections that are over, and the start of one that is not.
    state: tuple[float, float | None] = 0.0, None
    run = asyncio.Handle._run  # noqa: SLF001

    def note(what: str, took: float) -> None:
        longest[what] = max(longest[what], 1000 * took)

    def collecting(phase: str, _: dict[str, Any]) -> None:
        nonlocal state
        collected, since = state
        if phase == "start":
            state = collected, perf_counter()
        elif since is not None:
            took = perf_counter() - since
            state = collected + took, None
            note("collection", took)

    def clock() -> float:
        """Give a time that stands still during a collection in any thread."""
        while True:
            seen, now = state, perf_counter()
            if seen is state:
                return (seen[1] or now) - seen[0]

    def timed(handle: asyncio.Handle) -> None:
        began = clock()
        run(handle)
        note("callback", clock() - began)

    full = gc.get_stats()[-1]["collections"]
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
    full = gc.get_stats()[-1]["collections"] - full
    return longest | {
        "collecting": 100 * state[0] / seconds,
        "full_a_minute": 60 * full / seconds,
    }
