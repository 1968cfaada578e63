"""The actions `load_profile` and `discard_demand`."""

import math
import time
from typing import Any

from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
    callback,
)
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.service import async_register_admin_service
import probatio

from ..const import DOMAIN
from ..journal.entries import DAY, QUARTER, Quality
from ..journal.file import File
from ..journal.keys import DIRECTIONS, IMPORT
from ..runtime.line import running_meters
from ..runtime.site import SITE
from .books import Books, refusal, times_of
from .demand import Discarded
from .statements.actions import async_register_statements

_MOST_DAYS = 366
_LOAD_PROFILE = probatio.Schema(
    {
        probatio.Required(ATTR_DEVICE_ID): cv.string,
        probatio.Optional("start"): cv.datetime,
        probatio.Optional("end"): cv.datetime,
    }
)
_DISCARD_DEMAND = probatio.Schema(
    {
        probatio.Required(ATTR_DEVICE_ID): cv.string,
        probatio.Required("start"): cv.datetime,
        probatio.Required("end"): cv.datetime,
        probatio.Optional("restore", default=False): cv.boolean,
    }
)


@callback
def async_register_reports(hass: HomeAssistant) -> None:
    """Register these actions, and those of the statements."""
    hass.services.async_register(
        DOMAIN,
        "load_profile",
        _async_load_profile,
        _LOAD_PROFILE,
        SupportsResponse.ONLY,
    )
    async_register_admin_service(
        hass,
        DOMAIN,
        "discard_demand",
        _async_discard_demand,
        _DISCARD_DEMAND,
        SupportsResponse.OPTIONAL,
    )
    async_register_statements(hass)


async def _async_load_profile(call: ServiceCall) -> ServiceResponse:
    books, _ = Books.of_device(call.hass, call.data[ATTR_DEVICE_ID])
    start, end = times_of(call.data)
    last = time.time() // QUARTER * QUARTER
    if end:
        last = min(last, math.ceil(end / QUARTER) * QUARTER)
    first = (start or last - DAY) // QUARTER * QUARTER
    if last - first > (_MOST_DAYS + 1) * DAY:
        raise refusal(reason="profile_too_long", days=str(_MOST_DAYS))
    period = first, max(first, last)

    def read(file: File) -> list[Any]:
        profiles = books.profiles(file, period)
        uses = {key: profile.uses() for key, profile in profiles.items()}
        qualities = {key: profile.qualities() for key, profile in profiles.items()}
        intervals = []
        for index, when in enumerate(range(int(first), int(last), QUARTER)):
            own = {key: Quality(each[index]) for key, each in qualities.items()}
            quality = own.get(IMPORT, Quality.MISSING)
            for key in own.keys() & DIRECTIONS:
                quality |= own[key] & Quality.IN_DOUBT
            interval: dict[str, Any] = {
                "start": books.calendar.text(when),
                "quality": quality.label,
            }
            for key, keeper in books.keepers.items():
                if keeper.account.intervals:
                    known = not own.get(key, Quality.MISSING) & Quality.MISSING
                    interval[key] = round(uses[key][index], 6) if known else None
            intervals.append(interval)
        return intervals

    return {
        "intervals": await call.hass.data[SITE].async_read(read, books.keepers.values())
    }


async def _async_discard_demand(call: ServiceCall) -> ServiceResponse:
    books, _ = Books.of_device(call.hass, call.data[ATTR_DEVICE_ID])
    start, end = times_of(call.data)
    assert start
    assert end
    books.discarded.change(start, end, discard=not call.data["restore"])
    books.journal.put_note(books.meter, Discarded.NOTE + books.prefix, books.discarded)
    for meter in running_meters(call.hass):
        if meter.subentry.subentry_id == books.meter:
            meter.totals.changed(decided=True)
    await call.hass.data[SITE].async_commit()
    text = books.calendar.text
    return {
        "discarded": [
            {"start": text(a), "end": text(b)} for a, b in books.discarded.spans
        ]
    }
