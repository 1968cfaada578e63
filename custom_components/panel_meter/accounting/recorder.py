"""Read the recorder's database, one query at a time for the whole site."""

import asyncio
from collections.abc import Callable

from homeassistant.core import HomeAssistant
from homeassistant.helpers.recorder import get_instance
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN

_TURN: HassKey[asyncio.Lock] = HassKey(f"{DOMAIN}_queries")


async def async_query[T](hass: HomeAssistant, query: Callable[[], T]) -> T:
    """Run a query on one of the recorder's workers.

    Every meter asks at a start. All at once, they would keep the history and the
    dashboards waiting, and fill a connection's cache for each of the workers.
    """
    async with hass.data.setdefault(_TURN, asyncio.Lock()):
        return await get_instance(hass).async_add_executor_job(query)
