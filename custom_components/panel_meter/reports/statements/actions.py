"""The actions that state, issue, find, withdraw and send statements."""

import asyncio
from dataclasses import replace
from functools import partial
from typing import Any

from homeassistant.const import ATTR_DEVICE_ID, ATTR_LABEL_ID, Platform
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
    callback,
)
from homeassistant.exceptions import Unauthorized
from homeassistant.generated.languages import LANGUAGES
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.service import async_register_admin_service
import probatio

from ...const import DOMAIN
from .issued import async_entries, async_entry
from .office import Office
from .sending import Sending

_MOST_BANDS, _LONGEST_TITLE = 24, 200


def _optional(validator: Any) -> Any:
    """Also take the empty text that a blueprint gives for what is left out."""
    return lambda value: None if value in ("", None) else validator(value)


_IDS = probatio.All(cv.ensure_list, [cv.string])
_NUMBER = probatio.All(probatio.Coerce(int), probatio.Range(min=1))
_SHARED: dict[Any, Any] = {
    probatio.Optional(ATTR_DEVICE_ID, default=list): _IDS,
    probatio.Optional(ATTR_LABEL_ID, default=list): _IDS,
    probatio.Optional("bands", default=list): probatio.All(
        cv.entities_domain("schedule"), probatio.Length(max=_MOST_BANDS)
    ),
    probatio.Optional("holidays"): _optional(cv.entity_domain(Platform.CALENDAR)),
    probatio.Optional("language"): _optional(probatio.In(LANGUAGES)),
    probatio.Optional("decimal_comma", default="auto"): probatio.Any(
        "auto", cv.boolean
    ),
}
_STATEMENT = probatio.Schema(
    {
        **_SHARED,
        probatio.Optional("statistic_id"): _IDS,
        probatio.Optional("start"): cv.datetime,
        probatio.Optional("end"): cv.datetime,
        probatio.Optional("title"): probatio.All(
            cv.string, str.strip, probatio.Length(max=_LONGEST_TITLE)
        ),
        probatio.Optional("issue", default=False): cv.boolean,
    }
)
_SEND = probatio.Schema(
    {
        **_SHARED,
        probatio.Required("recipients"): probatio.Schema(cv.TARGET_SERVICE_FIELDS),
        probatio.Optional("since"): cv.datetime,
    }
)


@callback
def async_register_statements(hass: HomeAssistant) -> None:
    """Register the actions, and the addresses of the links."""
    office, sending = Office(hass), asyncio.Lock()

    async def statement(call: ServiceCall) -> ServiceResponse:
        if not call.data["issue"]:
            return await office.async_state(call.data, call.context)
        if user_id := call.context.user_id:
            user = await hass.auth.async_get_user(user_id)
            if not (user and user.is_admin):
                raise Unauthorized(context=call.context)
        return await office.async_as_issued(
            await office.async_issue(call.data, call.context)
        )

    async def issued_statement(call: ServiceCall) -> ServiceResponse:
        if number := call.data.get("number"):
            return await office.async_as_issued(await async_entry(office.site, number))
        entries, _ = await async_entries(office.site)
        return {"statements": [office.summary(entry) for entry in reversed(entries)]}

    async def withdraw(call: ServiceCall) -> None:
        await office.async_amend(call.data["number"], partial(replace, secret=None))

    async def send(call: ServiceCall) -> None:
        async with sending:
            await Sending(office, call).async_run()

    register = partial(hass.services.async_register, DOMAIN)
    register("statement", statement, _STATEMENT, SupportsResponse.ONLY)
    any_number = probatio.Schema({probatio.Optional("number"): _NUMBER})
    register("issued_statement", issued_statement, any_number, SupportsResponse.ONLY)
    for_admins = partial(async_register_admin_service, hass, DOMAIN)
    one_number = probatio.Schema({probatio.Required("number"): _NUMBER})
    for_admins("withdraw_statement_link", withdraw, one_number)
    for_admins("send_statements", send, _SEND)
