"""Compile and read the recorder's statistics, as the energy dashboard sees them."""

from datetime import timedelta
from itertools import pairwise

from homeassistant.components.recorder import get_instance, history, statistics
from homeassistant.components.recorder.tasks import StatisticsTask
from homeassistant.util import dt as dt_util
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_recording_done,
    get_start_time,
)

PERIOD = timedelta(minutes=5)
EVER = dt_util.utc_from_timestamp(1)
# A `recorder_config` that spares the tests a commit for each of a meter's entities.
ENERGY_ONLY = {
    "include": {"entity_globs": ["sensor.*energy*"]},
    "exclude": {
        "event_types": [
            "call_service",
            "component_loaded",
            "device_registry_updated",
            "entity_registry_updated",
            "service_registered",
        ]
    },
}


async def compile_statistics(hass, start, end=None):
    """Compile each five minutes from the one that holds `start` to that of `end`.

    `end` is now unless given. A period is compiled only once, so what happens later
    in the last one is seen only by the next. Compiling minute 55 compiles its hour.
    """
    await async_wait_recording_done(hass)
    period, end = get_start_time(start), end or dt_util.utcnow()
    while period <= end:
        get_instance(hass).queue_task(StatisticsTask(period, period + PERIOD > end))
        period += PERIOD
    await async_wait_recording_done(hass)


async def rows(hass, entity_id, period="5minute"):
    """Give an entity's statistics, oldest first: start, state, sum and change."""
    await async_wait_recording_done(hass)
    found = await get_instance(hass).async_add_executor_job(
        statistics.statistics_during_period,
        hass,
        EVER,
        None,
        {entity_id},
        period,
        None,
        {"state", "sum", "change"},
    )
    return found.get(entity_id, [])


async def bars(hass, entity_id, period="hour"):
    """Give the dashboard's bars: the use in each period, by its start in UTC."""
    return {
        dt_util.utc_from_timestamp(row["start"]): row["change"]
        for row in await rows(hass, entity_id, period)
    }


async def booked(hass, entity_id):
    """Give all the use in the five-minute statistics, whose sum must never fall."""
    sums = [row["sum"] for row in await rows(hass, entity_id)]
    assert all(before <= after for before, after in pairwise(sums)), sums
    return round(sums[-1], 6)


async def recorded(hass, entity_id):
    """Give every number that an entity has shown, oldest first."""
    await async_wait_recording_done(hass)
    found = await get_instance(hass).async_add_executor_job(
        history.state_changes_during_period, hass, EVER, None, entity_id
    )
    return [
        float(state.state)
        for state in found.get(entity_id, [])
        if state.state not in ("unknown", "unavailable", "")
    ]
